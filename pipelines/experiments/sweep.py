"""Many backtests at once: variants of a site, several sites, or both.

This process reads the inputs and stores the results. Workers only compute.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from math import prod
from typing import Any

from models.assessment.lifetime import NO_LOAD, fade_per_year, is_priced
from models.core.errors import InputError
from models.site import Site
from models.site.tables.plugins import short_name
from pipelines.experiments.executors import as_finished
from pipelines.experiments.outcomes import VariantResult, compute, store_outcome, task_of
from pipelines.experiments.references import Variant, with_references
from pipelines.replay.strategies import chosen_strategy
from pipelines.workspace import Workspace, check_name
from pipelines.workspace.site_file import parse_changes
from warehouse.results import SweepPoint

STRATEGY_KEY = "strategy"  # can be varied like a key of the site file
_EMPTY_SITE = {"markets": [], "units.no_load": NO_LOAD}
MOST_VARIANTS = 10_000
_VALUE_PARTS = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


@dataclass(frozen=True)
class Sweep:
    name: str
    variants: list[Variant]
    first: date
    last: date
    is_bound: bool = False  # whether upper bounds stand in for the backtests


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
    is_bound: bool = False,
) -> Sweep:
    """Every combination of the values, at every site. A wrong one is refused before any runs.

    `scenario_keys` are those of the `variations` that describe the world and not the plant.
    """
    sites, changes = list(dict.fromkeys(sites)), changes or {}
    if (count := len(sites) * prod(map(len, variations.values()))) > MOST_VARIANTS:
        raise InputError(f"That makes {count:,} backtests. Keep a sweep to {MOST_VARIANTS:,}.")
    for key in variations.keys() & changes.keys():
        raise InputError(f"'{key}' is both set and varied. Leave out one of the two.")
    name = check_name("sweep", name or _default_name(variations, is_bound))
    grid = [dict(zip(variations, row, strict=True)) for row in product(*variations.values())]
    runs, by_site = _run_names(name, grid), defaultdict(list)
    for site, (settings, run) in product(sites, zip(grid, runs, strict=True)):
        keys = {key: value for key, value in settings.items() if key != STRATEGY_KEY}
        changed = _variant_site(workspace, site, {**changes, **keys})
        named = str(settings[STRATEGY_KEY]) if STRATEGY_KEY in settings else strategy
        chosen = chosen_strategy(workspace, changed, named)
        by_site[site].append(Variant(changed, chosen, settings, run))
    variants = [v for own in by_site.values() for v in with_references(own, name, scenario_keys)]
    return Sweep(name, variants, first, last, is_bound)


def _variant_site(workspace: Workspace, name: str, changes: dict[str, Any]) -> Site:
    """With every unit switched off, as for "no battery", it is a connection that draws nothing."""
    off = [key for key, value in changes.items() if key.endswith(".enabled") and value is False]
    if off:
        units = workspace.site(name, changes | dict.fromkeys(off, True)).units
        if all(f"units.{unit}.enabled" in off for unit in units):
            changes = changes | _EMPTY_SITE
    return workspace.site(name, changes)


def _default_name(keys: Iterable[str], is_bound: bool) -> str:
    name = "+".join(re.sub(r"[^\w.-]", "_", key.removeprefix("units.")) for key in keys)
    return f"{'bounds' if is_bound else 'sweep'}-{name}"[:80].rstrip("-.")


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

    A backtest that is stored already, from the same code, settings and data, is not repeated.
    Workers on this machine can do without a `portable` copy of the per-second prices.
    """
    results: dict[int, VariantResult] = {}
    terms = sweep.first, sweep.last, sweep.is_bound, portable
    tasks = (task_of(workspace, variant, *terms) for variant in sweep.variants)
    for position, outcome in as_finished(executor, compute, tasks):
        results[position] = store_outcome(workspace, sweep.variants[position], outcome)
        if on_done:
            on_done()
    ordered = [results[position] for position in range(len(results))]
    errors = [result.error for result in ordered if result.error]
    if errors and all(result.error or result.variant.is_added for result in ordered):
        raise errors[0]
    for site in dict.fromkeys(variant.site.name for variant in sweep.variants):
        own = [each for each in ordered if each.variant.site.name == site]
        workspace.warehouse.save_sweep(sweep.name, site, _points(own, sweep.is_bound))
    return ordered


def _points(results: list[VariantResult], is_bound: bool) -> Iterator[SweepPoint]:
    """The investment is unknown, not zero, where no variant gives any cost."""
    has_costs = any(
        is_priced(unit) for each in results for unit in each.variant.site.units.values()
    )
    for result in results:
        variant, site = result.variant, result.variant.site
        point = SweepPoint(
            *(variant.run, variant.settings, str(result.error or ""), variant.reference),
            sum(unit.investment_total_eur() for unit in site.units.values()) if has_costs else None,
            calendar_charges_eur_per_year=result.calendar_charges_eur_per_year,
            scenario=variant.scenario,
            is_bound=is_bound,
            is_added=variant.is_added,
            upkeep_eur_per_year=sum(unit.upkeep_eur_per_year for unit in site.units.values()),
        )
        if site.investment.is_given:
            fade = fade_per_year(site, result.cycles_per_day)
            point = replace(point, fade_per_year=fade, **site.investment.model_dump())
        yield point
