"""A sweep: each variant's gain over the first, and whether its investment pays."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from models.assessment.run import NO_GRID_CHARGE
from models.core.labels import LabelKind
from pipelines.report.blocks import Block, Bullets, Chapter, Section, Table, Text
from pipelines.report.charts import bars
from pipelines.report.wording import caveats, counted, number, of_kind
from warehouse.store import Warehouse

GAIN_GUIDE = (
    "Gains count the energy left in stores and backlogs. The range comes from settling the same "
    "decisions with no and with double price impact. Payback is the extra investment over the "
    "gain a year, without interest, upkeep or tax."
)
_NOTICEABLE_MWH = 0.001
_UNITS = {"_eur_per_mwh": "EUR/MWh", "_eur_per_mw": "EUR/MW", "_mwh": "MWh", "_mw": "MW"}


def sweep_chapter(warehouse: Warehouse, sweep: str, site: str, points: pd.DataFrame) -> Chapter:
    points = points.assign(name=[_variant_name(text) or site for text in points["settings"]])
    notes = warehouse.labels(list(points["run"]), site)
    warnings = [*caveats(notes), *of_kind(notes, LabelKind.ORACLE)]
    warnings += [*_faults(warehouse, site, points), *sweep_warnings(points)]
    warnings += [note for note in notes if note == NO_GRID_CHARGE]
    blocks: list[Block] = [Text(text, "warning") for text in warnings]
    if len(compared := gains(points)):
        blocks += [*_gains(points, compared), *_paybacks(compared), Text(GAIN_GUIDE, "aside")]
    elif len(settled := points.dropna(subset="net_eur")) > 1:
        blocks += _plain_gain(settled)
    blocks.append(_totals(points))
    blocks += [Text(text, "warning") for text in risks_of_best(warehouse, points)]
    sections = [Section("", blocks), Section("Assumptions", [Bullets(notes)] if notes else [])]
    subtitle = f"A sweep of {site}, over {counted(points['days'].max(), 'day')}"
    return Chapter(sweep, subtitle, sections)


def _variant_name(settings: str) -> str:
    """Such as "reserve price scale 0.5, with tank" or "tank capacity 60 MWh"."""
    parts = []
    for key, value in json.loads(settings).items():
        name = key.removeprefix("units.").removeprefix("assumptions.")
        if name.endswith(".enabled"):
            parts.append(f"{'with' if value else 'without'} {name.removesuffix('.enabled')}")
            continue
        ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
        words = re.sub(r"[._]", " ", name.removesuffix(ending))
        parts.append(f"{words} {setting_text(value)} {_UNITS.get(ending, '')}".rstrip())
    return ", ".join(parts)


def setting_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def gains(points: pd.DataFrame) -> pd.DataFrame:
    """The rows of `sweep_results` that have a gain over another variant."""
    return points[points["gain_eur"].notna() & (points["run"] != points["reference"])]


def sweep_warnings(points: pd.DataFrame) -> Iterator[str]:
    """What qualifies the gains in some rows of `sweep_results`, which also have a `name`."""
    compared = gains(points)
    yield from compared["note"].dropna().unique()
    noise = 2 * compared["standard_error_eur_per_year"].astype(float)
    if unsure := list(compared.loc[compared["gain_eur_per_year"].abs() < noise, "name"]):
        yield (
            f"The gain is within two standard errors of zero for {'; '.join(unsure)}. "
            "It may be chance: try a longer period."
        )
    if valued := list(compared.loc[_rests_on_stores(points, compared), "name"]):
        yield (
            f"For {'; '.join(valued)}, the worth put on what is left in stores changes the gain by "
            "over a quarter. That worth is an estimate, and a store is filled or emptied only "
            "once, not in every such period. Try a longer one."
        )


def _rests_on_stores(points: pd.DataFrame, compared: pd.DataFrame) -> pd.Series:
    net = points.set_index(["site", "run"])["net_eur"]
    reference_net = net[list(zip(compared["site"], compared["reference"], strict=True))].to_numpy()
    stored = compared["gain_eur"] - (compared["net_eur"] - reference_net)
    return stored.abs() > np.maximum(0.25 * compared["gain_eur"].abs(), 0.01)


def risks_of_best(warehouse: Warehouse, points: pd.DataFrame) -> Iterator[str]:
    """The warnings of each site's best variant, which is the one that may be built."""
    for best in points[points["rank"] == 1].drop_duplicates("site").itertuples():
        for warnings in warehouse.table("run_risks", run=best.run, site=best.site)["warnings"]:
            yield from (f"For the best variant, '{best.name}': {warning}" for warning in warnings)


def payback_text(point: Any) -> tuple[str, str]:
    """The payback time in years of a row of `sweep_results`, and its range."""
    if not (point.extra_investment_eur or 0) > 0:
        return "", ""

    def years(value: float | None) -> str:
        return "never" if pd.isna(value) else f"{value:,.1f}"

    ends = years(point.payback_low_years), years(point.payback_high_years)
    spread = "" if pd.isna(point.gain_low_eur_per_year) else " to ".join(dict.fromkeys(ends))
    return years(point.payback_years), spread


def _faults(warehouse: Warehouse, site: str, points: pd.DataFrame) -> Iterator[str]:
    yield from (f"{p.name} failed: {p.error}" for p in points.itertuples() if p.error)
    if left_out := points["days_left_out"].max():
        days = counted(left_out, "day")
        yield f"Up to {days} that a variant could not settle are left out of all."
    unserved = warehouse.table("cost_by_item", site=site, run=list(points["run"]), item="unserved")
    short = unserved.loc[unserved["quantity"] > _NOTICEABLE_MWH, "run"]
    if names := list(points.loc[points["run"].isin(short), "name"]):
        yield (
            f"Demand went unserved in {'; '.join(names)}. The penalty for that is in the gains, "
            "and is no real bill."
        )


def _gains(points: pd.DataFrame, compared: pd.DataFrame) -> Iterator[Block]:
    references = points.set_index("run").loc[compared["reference"].unique(), "name"]
    over = f"'{references.iloc[0]}'" if len(references) == 1 else "the first in each scenario"
    ranges = compared[["gain_low_eur_per_year", "gain_high_eur_per_year"]].to_numpy(float)
    gain = {"Gain": compared["gain_eur_per_year"]}
    yield bars(f"Gain a year over {over}, EUR", list(compared["name"]), gain, ranges)
    rows = [
        [
            point.name,
            number(point.gain_eur_per_year),
            " to ".join(dict.fromkeys(map(number, ends))),
            number(point.standard_error_eur_per_year),
        ]
        for point, ends in zip(compared.itertuples(), ranges, strict=True)
    ]
    yield Table(["Variant", "Gain a year, EUR", "Range", "Standard error"], rows)


def _paybacks(compared: pd.DataFrame) -> Iterator[Block]:
    if len(paying := compared.dropna(subset="payback_years")):
        ranges = paying[["payback_low_years", "payback_high_years"]].to_numpy(float)
        years = {"Years": paying["payback_years"].round(1)}
        yield bars("Payback, years", list(paying["name"]), years, ranges, digits=1)
    rows = [
        [point.name, number(point.extra_investment_eur), *payback_text(point)]
        for point in compared[compared["extra_investment_eur"] > 0].itertuples()
    ]
    if rows:
        yield Table(["Variant", "Extra investment, EUR", "Payback, years", "Range"], rows)


def _plain_gain(settled: pd.DataFrame) -> Iterator[Block]:
    """For a sweep that has no adjusted gains: an older one, or one whose first variant failed."""
    gain = settled["net_eur"] - settled["net_eur"].iloc[0]
    first = settled["name"].iloc[0]
    yield bars(f"Gain over '{first}', EUR", list(settled["name"]), {"Gain": gain})
    yield Text("This gain puts no value on what is left in stores and backlogs.", "aside")


def _totals(points: pd.DataFrame) -> Table:
    columns = {
        "rank": "Rank",
        "adjusted_net_eur": "Net with stores, EUR",
        "net_eur": "Net, EUR",
        "revenue_eur": "Revenue, EUR",
        "cost_eur": "Cost, EUR",
    }
    figures = points.set_index("name")[list(columns)].dropna(axis=1, how="all")
    rows = [[name, *map(number, amounts)] for name, *amounts in figures.itertuples()]
    return Table(["Variant", *(columns[name] for name in figures)], rows)
