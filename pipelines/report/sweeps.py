"""A sweep's chapter: its answer, how the variants compare, and how far that can be trusted."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from models.assessment.run import NO_GRID_CHARGE
from models.core.labels import Label, LabelKind
from models.settlement.ledger import NOTICEABLE_UNSERVED_MWH
from pipelines.report import sweep_answer, sweep_tables
from pipelines.report.blocks import Block, Bullets, Chapter, Section, Text
from pipelines.report.wording import caveats, counted, of_kind, percent, period, spoken
from warehouse.store import Warehouse

GAIN_GUIDE = (
    "Gains count the energy left in stores and backlogs. Their range comes from settling the same "
    "decisions with no and with double price impact. The ranges of payback and net present value "
    "add two standard errors for chance. Both are net of upkeep, and payback is without interest. "
    "Tax is left out."
)
NOT_BUILT = "not building it"
_UNITS = {"_eur_per_mwh": "EUR/MWh", "_eur_per_mw": "EUR/MW", "_mwh": "MWh", "_mw": "MW"}
_UNITS |= {"_eur_per_year": "EUR a year", "_eur": "EUR"}


def sweep_chapter(warehouse: Warehouse, sweep: str, site: str, points: pd.DataFrame) -> Chapter:
    """`points` are the sweep's rows of `sweep_results`, at the one or more sites in `site`."""
    points = named(points)
    compared, notes = gains(points), _labels(warehouse, points)
    answer: list[Block] = [Text(sweep_answer.sentence(points, compared), "lead")]
    answer += [sweep_answer.cards(compared)] if len(compared) else []
    first = [*caveats(notes), *of_kind(notes, LabelKind.ORACLE, LabelKind.BOUND)]
    answer += [Text(text, "warning") for text in (*first, *_periods(compared), *_failures(points))]
    warnings = [
        *_faults(warehouse, points),
        *_gain_warnings(points),
        *risks_of_best(warehouse, points),
    ]
    warnings += [note for note in notes if note == NO_GRID_CHARGE]
    method = [*_lifetime_terms(compared), *map(_without_commands, notes)]
    sections = [
        Section("", answer),
        *_comparisons(points, compared),
        Section("How far this can be trusted", [Bullets(warnings)] if warnings else []),
        Section("Assumptions", [Bullets(method), sweep_tables.totals(points)]),
    ]
    when = period([points["first_day"].dropna().min(), points["last_day"].dropna().max()])
    return Chapter(_title(points), f"Sweep '{sweep}' of {site} · {when}", sections)


def _comparisons(points: pd.DataFrame, compared: pd.DataFrame) -> list[Section]:
    if compared.empty:
        settled = points.dropna(subset="net_eur")
        return [
            Section("The variants", [*sweep_tables.plain_gain(settled)] if len(settled) > 1 else [])
        ]
    has_lifetime = sweep_answer.measure(compared) == "npv_eur"
    yearly = [*sweep_tables.yearly_gains(compared, not has_lifetime), Text(GAIN_GUIDE, "aside")]
    if has_lifetime:
        lifetimes = Section("Over the lifetime", list(sweep_tables.lifetimes(compared)))
        return [lifetimes, Section("A year at the prices that were tested", yearly)]
    return [Section("Gain a year", yearly), Section("Payback", [*sweep_tables.paybacks(compared)])]


def named(points: pd.DataFrame) -> pd.DataFrame:
    """With each variant's `name`, its reference's in `over`, and its payback as text."""
    several = points["site"].nunique() > 1
    names = {}
    for point in points.itertuples():
        own = ", ".join(_setting_names(point.settings))
        names[point.site, point.run] = (
            f"{own} at {point.site}" if own and several else own or point.site
        )
    quoted = {key: f"'{name}'" for key, name in names.items()}
    over = [
        NOT_BUILT if p.is_over_not_built else quoted.get((p.site, p.reference), NOT_BUILT)
        for p in points.itertuples()
    ]
    payback, spread = zip(*map(payback_text, points.itertuples()), strict=True)
    return points.assign(
        name=list(names.values()), over=over, payback=payback, payback_range=spread
    )


def _words(key: str) -> tuple[str, str]:
    """A key as words, and its unit."""
    name = key.removeprefix("units.").removeprefix("assumptions.").removeprefix("investment.")
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    return re.sub(r"[._]", " ", name.removesuffix(ending)), _UNITS.get(ending, "")


def _setting_names(settings: str) -> list[str]:
    """Such as "reserve price scale 0.5", "with tank" or "tank capacity 60 MWh"."""
    parts = []
    for key, value in json.loads(settings).items():
        words, unit = _words(key)
        if key.endswith(".enabled"):
            parts.append(f"{'with' if value else 'without'} {words.removesuffix(' enabled')}")
        else:
            parts.append(
                value if key == "zone" else f"{words} {setting_text(value)} {unit}".rstrip()
            )
    return parts


def _title(points: pd.DataFrame) -> str:
    keys = dict.fromkeys(key for settings in points["settings"] for key in json.loads(settings))
    varied = [_words(key)[0].removesuffix(" enabled") for key in keys]
    if (sites := points["site"].unique()).size > 1:
        return f"Comparing {' and '.join([*varied, 'sites'])}"
    return f"{sites[0]}: comparing {' and '.join(varied) or 'variants'}"


def setting_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def gains(points: pd.DataFrame) -> pd.DataFrame:
    """The rows of `sweep_results` that have a gain over another variant."""
    return points[points["gain_eur"].notna() & (points["run"] != points["reference"])]


def payback_text(point: Any) -> tuple[str, str]:
    """The payback time in years of a row of `sweep_results`, and its range."""
    if not (point.extra_investment_eur or 0) > 0:
        return "", ""

    def years(value: float | None) -> str:
        return "never" if pd.isna(value) else f"{value:,.1f}"

    ends = years(point.payback_low_years), years(point.payback_high_years)
    is_known = pd.notna(point.standard_error_eur_per_year)
    return years(point.payback_years), " to ".join(dict.fromkeys(ends)) if is_known else "unknown"


def sweep_warnings(points: pd.DataFrame) -> Iterator[str]:
    """What qualifies the gains in some rows of `sweep_results`, which also have a `name`."""
    yield from _periods(gains(points))
    yield from _gain_warnings(points)


def _periods(compared: pd.DataFrame) -> Iterator[str]:
    if len(notes := compared["note"].dropna().unique()) > 1:
        yield (
            f"The yearly figures are an extrapolation from {compared['days'].min()} to "
            f"{counted(compared['days'].max(), 'day')}, which are not the same for all sites. "
            "Prices and demand differ in other seasons, which no range covers."
        )
    else:
        yield from notes


def _gain_warnings(points: pd.DataFrame) -> Iterator[str]:
    compared = gains(points)
    noise = 2 * compared["standard_error_eur_per_year"].astype(float)
    if unsure := list(compared.loc[compared["gain_eur_per_year"].abs() < noise, "name"]):
        yield (
            f"The gain is within two standard errors of zero for {'; '.join(unsure)}. "
            "It may be chance."
        )
    if (compared["years"].notna() & ~compared["is_over_not_built"]).any():
        yield (
            "Some variants are compared with the first one, and not with building nothing: no unit "
            "has a price, or the site cannot run without those that have."
        )
    if names := list(compared.loc[_rests_on_stores(points, compared), "name"]):
        yield (
            f"For {'; '.join(names)}, the worth of what is left in stores changes the gain by "
            "over a quarter. That worth is an estimate, and a store is filled or emptied only "
            "once, not in every such period. Try a longer one."
        )


def _rests_on_stores(points: pd.DataFrame, compared: pd.DataFrame) -> pd.Series:
    stored = points["adjusted_net_eur"] - points["net_eur"]
    by_run = dict(zip(zip(points["site"], points["run"], strict=True), stored, strict=True))
    theirs = [
        by_run.get(key, 0) for key in zip(compared["site"], compared["reference"], strict=True)
    ]
    beyond = stored[compared.index] - theirs
    return beyond.abs() > np.maximum(0.25 * compared["gain_eur"].abs(), 0.01)


def risks_of_best(warehouse: Warehouse, points: pd.DataFrame) -> Iterator[str]:
    """The warnings of the best variant, which is the one that may be built. A bound has none."""
    chosen = list(points[points["rank"] == 1].drop_duplicates("site").itertuples())
    if len(compared := gains(points)) and sweep_answer.measure(compared) == "npv_eur":
        chosen = [sweep_answer.best_of(compared)]
    for best in (each for each in chosen if not each.is_bound):
        for warnings in warehouse.table("run_risks", run=best.run, site=best.site)["warnings"]:
            yield from (f"For the best variant, '{best.name}': {warning}" for warning in warnings)


def _labels(warehouse: Warehouse, points: pd.DataFrame) -> list[Label]:
    found: list[Label] = []
    for (site, is_bound), own in points.groupby(["site", "is_bound"]):
        runs = list(own["run"])
        if is_bound:
            stored = warehouse.table("bound_runs", run=runs, site=site)["assumptions"]
            found += [Label.of(text) for texts in stored for text in texts]
        else:
            found += warehouse.labels(runs, site)
    return list(dict.fromkeys(found))


def _failures(points: pd.DataFrame) -> Iterator[str]:
    """Variants that failed for one reason are named together."""
    by_error = defaultdict(list)
    for point in points[points["error"] != ""].itertuples():
        by_error[point.site, _without_commands(point.error)].append(point.name)
    for (site, error), names in by_error.items():
        is_whole_site = len(names) == (points["site"] == site).sum()
        yield f"The test of {site if is_whole_site else '; '.join(names)} failed: {error}"


def _without_commands(text: str) -> str:
    """A reader of the report wants the cause. Whoever ran the sweep was shown the remedy."""
    heading, *lines = text.splitlines()
    if lacking := [line.split()[0].rstrip(":") for line in lines if line.startswith("  ")]:
        return f"{heading} {', '.join(map(spoken, lacking))}."
    sentences = re.split(r"(?<=\.)\s+", text)
    return " ".join(each for each in sentences if not re.search(r"flexdesk [a-z]+ |\s--\w", each))


def _faults(warehouse: Warehouse, points: pd.DataFrame) -> Iterator[str]:
    if left_out := points["days_left_out"].max():
        days = counted(left_out, "day")
        yield f"Up to {days} that a variant could not settle are left out of all at its site."
    traded = points[~points["is_bound"]]
    unserved = warehouse.table("cost_by_item", site=list(points["site"].unique()), item="unserved")
    short = unserved[unserved["quantity"] > NOTICEABLE_UNSERVED_MWH]
    runs = set(zip(short["site"], short["run"], strict=True))
    if names := [
        p.name for p in traded.itertuples() if {(p.site, p.run), (p.site, p.reference)} & runs
    ]:
        yield (
            f"Demand went unserved in {'; '.join(names)}, or in what that is compared with. The "
            "penalty for that is in the gains, and is no real bill."
        )


def _lifetime_terms(compared: pd.DataFrame) -> Iterator[str]:
    if compared.empty or sweep_answer.measure(compared) != "npv_eur":
        return
    best = sweep_answer.best_of(compared)
    path = ", ".join(map(percent, best.reserve_price_path))
    yield (
        f"The lifetime is {counted(int(best.years), 'year')} and the discount rate "
        f"{percent(best.discount_rate, 1)}. Each year repeats the days that were tested, and "
        "nothing is worth anything at the end."
    )
    if set(best.reserve_price_path) == {1}:
        yield "Reserve prices stay as they were tested, although they fall as more sites join."
    else:
        yield f"Year by year, reserve prices are {path} of those that were tested, and then stay."
    if best.fade_per_year:
        yield f"Each year, fade takes {percent(best.fade_per_year, 1)} off the best one's gain."
    else:
        yield "No equipment loses any capacity with age or use."
