"""Many backtests at once: variants of a site, several sites, or both.

This process reads the inputs and stores the results. Workers only compute.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from datetime import date
from itertools import product
from math import prod
from typing import Any

from models.assessment.yearly import calendar_charges_per_year
from models.core.errors import FlexdeskError, InputError, MissingDataError
from models.forecast.store import MemoryModelStore
from models.site import Site
from models.site.tables.plugins import short_name
from pipelines.experiments.executors import as_finished
from pipelines.replay.backtest import Job, Simulation, prepare, simulate, store_simulation
from pipelines.replay.strategies import chosen_strategy
from pipelines.workspace import Workspace, check_name
from pipelines.workspace.site_file import parse_changes
from warehouse.results import SweepPoint

STRATEGY_KEY = "strategy"  # can be varied like a key of the site file
_SCENARIO_KEYS = re.compile(r"seed|assumptions\..*")  # no owner can choose their values
_EMPTY_SITE = {"markets": [], "units.no_load": {"type": "electric_demand", "daily_mw": 0}}
MOST_VARIANTS = 10_000
_MODELS = MemoryModelStore()  # variants mostly need the same fits, so a worker keeps them
_VALUE_PARTS = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class Variant:
    site: Site
    strategy: str
    settings: dict[str, Any]  # the varied keys alone
    run: str
    reference: str | None = None  # the run that its gain is measured against; None is the first


@dataclass(frozen=True)
class Sweep:
    name: str
    variants: list[Variant]
    first: date
    last: date


@dataclass(frozen=True)
class VariantResult:
    """What a variant's money does not show. The money is in the table `sweep_results`."""

    variant: Variant
    error: FlexdeskError | None = None
    unserved_mwh: float = 0.0
    stored_mwh: float = 0.0  # the rise of all stores, less that of all backlogs
    labels: list[str] = field(default_factory=list)
    calendar_charges_eur_per_year: float | None = None


def parse_variations(options: Iterable[str]) -> dict[str, list[Any]]:
    """Read `KEY=A,B,C` options. Each value is TOML, or a bare word."""
    variations: dict[str, list[Any]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        texts = _split(text)
        if not (key and equals and all(texts)):
            raise InputError(
                f"Cannot read '{option}'. Write KEY=A,B,C, as in units.tank.capacity_mwh=30,60,90."
            )
        if key in variations:
            raise InputError(f"'{key}' is varied twice. List all its values in one --vary.")
        values = variations[key] = [parse_changes([f"{key}={each}"])[key] for each in texts]
        if any(value in values[:place] for place, value in enumerate(values)):
            raise InputError(f"'{option}' repeats a value. Write decimals with a point, as in 0.9.")
    return variations


def _split(text: str) -> list[str]:
    """At the commas outside quotes and brackets."""
    values, depth = [""], 0
    for part in _VALUE_PARTS.findall(text):
        depth += (part in ("[", "{")) - (part in ("]", "}"))
        if part == "," and depth == 0:
            values.append("")
        else:
            values[-1] += part
    return [value.strip() for value in values]


def plan_sweep(
    workspace: Workspace,
    sites: Sequence[str],
    first: date,
    last: date,
    variations: Mapping[str, Sequence[Any]],
    changes: Mapping[str, Any] | None = None,
    strategy: str | None = None,
    name: str | None = None,
    scenario_keys: Collection[str] = (),
) -> Sweep:
    """Every combination of the values, at every site. A wrong one is refused before any runs.

    `scenario_keys` are those of the `variations` that describe the world and not the plant.
    """
    sites, changes = list(dict.fromkeys(sites)), changes or {}
    if (count := len(sites) * prod(map(len, variations.values()))) > MOST_VARIANTS:
        raise InputError(f"That makes {count:,} backtests. Keep a sweep to {MOST_VARIANTS:,}.")
    for key in variations.keys() & changes.keys():
        raise InputError(f"'{key}' is both set and varied. Leave out one of the two.")
    name = check_name("sweep", name or _default_name(variations))
    grid = [dict(zip(variations, row, strict=True)) for row in product(*variations.values())]
    runs, variants = _run_names(name, grid), []
    references = _references(grid, runs, scenario_keys)
    for site, (settings, run) in product(sites, zip(grid, runs, strict=True)):
        keys = {key: value for key, value in settings.items() if key != STRATEGY_KEY}
        changed = _variant_site(workspace, site, {**changes, **keys})
        named = str(settings[STRATEGY_KEY]) if STRATEGY_KEY in settings else strategy
        chosen = chosen_strategy(workspace, changed, named)
        variants.append(Variant(changed, chosen, settings, run, references[run]))
    return Sweep(name, variants, first, last)


def _variant_site(workspace: Workspace, name: str, changes: dict[str, Any]) -> Site:
    """With every unit switched off, as for "no battery", it is a connection that draws nothing."""
    off = [key for key, value in changes.items() if key.endswith(".enabled") and value is False]
    if off:
        units = workspace.site(name, changes | dict.fromkeys(off, True)).units
        if all(f"units.{unit}.enabled" in off for unit in units):
            changes = changes | _EMPTY_SITE
    return workspace.site(name, changes)


def _references(
    grid: list[dict[str, Any]], runs: list[str], scenario_keys: Collection[str]
) -> dict[str, str]:
    """For each run, the first one in the same scenario. With scenarios alone, the very first.

    A tank at half the reserve prices must be set against no tank at half the prices, or the fall
    in prices would be charged to the tank.
    """
    keys = [key for key in grid[0] if key in scenario_keys or _SCENARIO_KEYS.fullmatch(key)]
    if len(keys) == len(grid[0]):
        keys = []
    first: dict[str, str] = {}
    return {
        run: first.setdefault(repr([settings[key] for key in keys]), run)
        for settings, run in zip(grid, runs, strict=True)
    }


def _default_name(keys: Iterable[str]) -> str:
    name = "+".join(re.sub(r"[^\w.-]", "_", key.removeprefix("units.")) for key in keys)
    return f"sweep-{name}"[:80].rstrip("-.")


def _run_names(sweep: str, grid: list[dict[str, Any]]) -> list[str]:
    """After their values where those make names that differ on any file system, else numbered."""
    rows = ([short_name(str(value)) for value in row.values()] for row in grid)
    names = [f"{sweep}={','.join(row) or 'all'}" for row in rows]
    try:
        if len({check_name("run", name).lower() for name in names}) == len(names):
            return names
    except InputError:
        pass
    width = len(str(len(grid)))
    return [check_name("run", f"{sweep}={n:0{width}}") for n in range(1, len(grid) + 1)]


def run_sweep(
    workspace: Workspace,
    sweep: Sweep,
    executor: Executor,
    on_done: Callable[[], None] | None = None,
    portable: bool = True,
) -> list[VariantResult]:
    """Store each variant as a run, as it ends. One that fails does not stop the others.

    Workers on this machine can do without a `portable` copy of the per-second prices.
    """
    results: dict[int, VariantResult] = {}
    jobs = _jobs(workspace, sweep, portable)
    for position, outcome in as_finished(executor, _simulate, jobs):
        results[position] = _store(workspace, sweep.variants[position], outcome)
        if on_done:
            on_done()
    ordered = [results[position] for position in range(len(results))]
    errors = [result.error for result in ordered if result.error]
    if errors and len(errors) == len(ordered):
        raise errors[0]
    for site in dict.fromkeys(variant.site.name for variant in sweep.variants):
        own = [each for each in ordered if each.variant.site.name == site]
        workspace.warehouse.save_sweep(sweep.name, site, _points(own))
    return ordered


def _points(results: list[VariantResult]) -> Iterator[SweepPoint]:
    """The investment is unknown, not zero, where no variant gives any."""
    costs = [
        sum(unit.investment_total_eur() for unit in each.variant.site.units.values())
        for each in results
    ]
    is_priced = any(costs)
    for result, cost in zip(results, costs, strict=True):
        variant, error = result.variant, str(result.error or "")
        investment = cost if is_priced else None
        yield SweepPoint(
            variant.run,
            variant.settings,
            error,
            variant.reference,
            investment,
            result.calendar_charges_eur_per_year,
        )


def _jobs(workspace: Workspace, sweep: Sweep, portable: bool) -> Iterator[Job | FlexdeskError]:
    for each in sweep.variants:
        try:
            yield prepare(workspace, each.site, sweep.first, sweep.last, each.strategy, portable)
        except MissingDataError as error:
            yield error


def _simulate(job: Job | FlexdeskError) -> tuple[Simulation, float] | FlexdeskError:
    """The backtest, and its calendar charges for a year."""
    if isinstance(job, FlexdeskError):
        return job
    try:
        simulation = simulate(job, _MODELS)
    except FlexdeskError as error:
        return error
    deliveries, truth = simulation.journal.deliveries, job.history.latest()
    return simulation, calendar_charges_per_year(job.site, deliveries, truth)


def _store(
    workspace: Workspace, variant: Variant, computed: tuple[Simulation, float] | FlexdeskError
) -> VariantResult:
    if isinstance(computed, FlexdeskError):
        return VariantResult(variant, computed)
    outcome, charges = computed
    report = store_simulation(workspace, outcome, variant.run)
    stores = outcome.assessment.stores if outcome.assessment else ()
    stored = sum(store.end_mwh - store.start_mwh for store in stores)
    unserved = sum(delivery.unserved_mwh for delivery in outcome.journal.deliveries)
    return VariantResult(variant, None, unserved, stored, report.labels, charges)
