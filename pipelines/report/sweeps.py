"""A sweep: each variant's gain over the first, and whether its investment pays."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from models.assessment.run import NO_GRID_CHARGE
from models.core.labels import LabelKind
from pipelines.report.blocks import Block, Bullets, Chapter, Section, Table, Text
from pipelines.report.charts import bars
from pipelines.report.wording import NOTHING, caveats, counted, number, of_kind
from warehouse.store import Warehouse

GAIN_GUIDE = (
    "Gains count the energy left in stores and backlogs. The range comes from settling the same "
    "decisions with no and with double price impact. Payback is the extra investment over the "
    "gain a year, without interest, upkeep or tax."
)
_NOTICEABLE_MWH = 0.001


def sweep_chapter(warehouse: Warehouse, sweep: str, site: str, points: pd.DataFrame) -> Chapter:
    settings = [json.loads(text) for text in points["settings"]]
    keys = list(dict.fromkeys(key for each in settings for key in each))
    values = [[setting_text(each.get(key, NOTHING)) for key in keys] for each in settings]
    points = points.assign(name=[" / ".join(row) or site for row in values])
    notes = warehouse.labels(list(points["run"]), site)
    warnings = [*caveats(notes), *of_kind(notes, LabelKind.ORACLE)]
    warnings += [*_faults(warehouse, site, points), *sweep_warnings(points)]
    warnings += [note for note in notes if note == NO_GRID_CHARGE]
    blocks: list[Block] = [Text(text, "warning") for text in warnings]
    title = " / ".join(keys)
    if len(compared := gains(points)):
        blocks += _investment(points, compared, title)
    elif len(settled := points.dropna(subset="net_eur")) > 1:
        blocks += _plain_gain(settled, title)
    blocks.append(_totals(points, title))
    blocks += [Text(text, "warning") for text in risks_of_best(warehouse, points)]
    sections = [Section("", blocks), Section("Assumptions", [Bullets(notes)] if notes else [])]
    subtitle = f"A sweep of {site}, over {counted(points['days'].max(), 'day')}"
    return Chapter(sweep, subtitle, sections)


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


def risks_of_best(warehouse: Warehouse, points: pd.DataFrame) -> Iterator[str]:
    """The warnings of each site's best variant, which is the one that may be built."""
    for best in points[points["rank"] == 1].drop_duplicates("site").itertuples():
        for warnings in warehouse.table("run_risks", run=best.run, site=best.site)["warnings"]:
            yield from (f"The best variant, {best.name}: {warning}" for warning in warnings)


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


def _investment(points: pd.DataFrame, compared: pd.DataFrame, title: str) -> Iterator[Block]:
    references = points.set_index("run").loc[compared["reference"].unique(), "name"]
    over = references.iloc[0] if len(references) == 1 else "the first variant of its scenario"
    ranges = compared[["gain_low_eur_per_year", "gain_high_eur_per_year"]].to_numpy(float)
    yield bars(
        f"Gain a year over {over}, EUR, by {title}",
        list(compared["name"]),
        {"Gain": compared["gain_eur_per_year"]},
        ranges,
    )
    if len(paying := compared.dropna(subset="payback_years")):
        ranges = paying[["payback_low_years", "payback_high_years"]].to_numpy(float)
        yield bars(
            "Payback, years", list(paying["name"]), {"Years": paying["payback_years"]}, ranges
        )
    invests = compared["extra_investment_eur"].fillna(0).any()
    headings = [title, "Gain a year, EUR", "Range", "Standard error"]
    headings += ["Extra investment, EUR", "Payback, years", "Range"] * bool(invests)
    rows = [_investment_row(point)[: len(headings)] for point in compared.itertuples()]
    yield Table(headings, rows)
    yield Text(GAIN_GUIDE, "aside")


def _investment_row(point: Any) -> list[str]:
    ends = map(number, (point.gain_low_eur_per_year, point.gain_high_eur_per_year))
    return [
        *(point.name, number(point.gain_eur_per_year), " to ".join(dict.fromkeys(ends))),
        *map(number, (point.standard_error_eur_per_year, point.extra_investment_eur)),
        *(text or NOTHING for text in payback_text(point)),
    ]


def _plain_gain(settled: pd.DataFrame, title: str) -> Iterator[Block]:
    """For a sweep that has no adjusted gains: an older one, or one whose first variant failed."""
    gain = settled["net_eur"] - settled["net_eur"].iloc[0]
    first = settled["name"].iloc[0]
    yield bars(f"Gain over {first}, EUR, by {title}", list(settled["name"]), {"Gain": gain})
    yield Text("This gain puts no value on what is left in stores and backlogs.", "aside")


def _totals(points: pd.DataFrame, title: str) -> Table:
    columns = {
        "rank": "Rank",
        "adjusted_net_eur": "Net with stores, EUR",
        "net_eur": "Net, EUR",
        "revenue_eur": "Revenue, EUR",
        "cost_eur": "Cost, EUR",
    }
    figures = points.set_index("name")[list(columns)].dropna(axis=1, how="all")
    rows = [[name, *map(number, amounts)] for name, *amounts in figures.itertuples()]
    return Table([title, *(columns[name] for name in figures)], rows)
