"""A sweep's charts and tables, from rows of `sweep_results` that have names."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pipelines.report.blocks import Block, Chart, Table, Text
from pipelines.report.charts import bars, label, numbers
from pipelines.report.colours import COLOURS
from pipelines.report.wording import NOTHING, number, percent

_MOST_BARS, _MOST_LINES = 30, 4


def _span(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(map(number, (low, high))))


def _over(compared: pd.DataFrame) -> str:
    references = compared["over"].unique()
    return str(references[0]) if len(references) == 1 else "its reference"


def _ranking(title: str, compared: pd.DataFrame, column: str, ends: np.ndarray) -> Chart:
    shown = compared.head(_MOST_BARS)
    title += ", by upper bounds" if shown["is_bound"].any() else ""
    title += f" (the best {_MOST_BARS})" if len(shown) < len(compared) else ""
    return bars(title, list(shown["name"]), {"EUR": shown[column]}, ends[:_MOST_BARS])


def lifetimes(compared: pd.DataFrame) -> Iterator[Block]:
    ranked = compared.sort_values("npv_eur", ascending=False, kind="stable")
    ends = ranked[["npv_low_eur", "npv_high_eur"]].to_numpy(float)
    yield _ranking(f"Net present value over {_over(ranked)}, EUR", ranked, "npv_eur", ends)
    rows = [
        [
            *(point.name, number(point.extra_investment_eur), number(point.npv_eur)),
            *(percent(point.irr, 1), point.payback or NOTHING, point.payback_range or NOTHING),
        ]
        for point in ranked.itertuples()
    ]
    headings = ("Investment, EUR", "Value, EUR", "Rate of return")
    yield Table(["Variant", *headings, "Payback, years", "Range"], rows)
    yield _cumulative_cash(ranked.head(_MOST_LINES))


def _cumulative_cash(best: pd.DataFrame) -> Chart:
    traces = [
        {
            "y": numbers(np.cumsum([-np.nan_to_num(p.extra_investment_eur), *p.cash_flows_eur]), 0),
            "name": label(p.name),
            "mode": "lines",
        }
        for p in best.itertuples()
    ]
    layout = {"colorway": COLOURS, "height": 340, "showlegend": True, "hovermode": "x unified"}
    layout["xaxis"] = {"ticksuffix": " years", "showgrid": False, "tickformat": "d"}
    layout["yaxis"] = {"hoverformat": ",.0f", "rangemode": "tozero"}
    title = "Cash in hand after the investment, not discounted, EUR"
    return Chart(title, {"data": traces, "layout": layout})


def yearly_gains(compared: pd.DataFrame, with_chart: bool) -> Iterator[Block]:
    ranked = compared.sort_values("gain_eur_per_year", ascending=False, kind="stable")
    ends = ranked[["gain_low_eur_per_year", "gain_high_eur_per_year"]].to_numpy(float)
    if with_chart:
        yield _ranking(f"Gain a year over {_over(ranked)}, EUR", ranked, "gain_eur_per_year", ends)
    columns = {
        "Variant": ranked["name"],
        "Gain a year, EUR": map(number, ranked["gain_eur_per_year"]),
        "Range": (_span(*each) for each in ends),
        "Standard error": map(number, ranked["standard_error_eur_per_year"]),
    }
    if np.isnan(ends).all():
        del columns["Range"]
    if ranked["extra_upkeep_eur_per_year"].any():
        columns["Upkeep a year, EUR"] = map(number, ranked["extra_upkeep_eur_per_year"])
    yield Table(list(columns), list(zip(*columns.values(), strict=True)))


def paybacks(compared: pd.DataFrame) -> Iterator[Block]:
    ranked = compared[compared["extra_investment_eur"] > 0].sort_values("payback_years")
    if len(paying := ranked.dropna(subset="payback_years").head(_MOST_BARS)):
        ranges = paying[["payback_low_years", "payback_high_years"]].to_numpy(float)
        years = {"Years": paying["payback_years"].round(1)}
        yield bars("Payback, years", list(paying["name"]), years, ranges, digits=1)
    rows = [
        [point.name, number(point.extra_investment_eur), point.payback, point.payback_range]
        for point in ranked.itertuples()
    ]
    if rows:
        yield Table(["Variant", "Extra investment, EUR", "Payback, years", "Range"], rows)


def plain_gain(settled: pd.DataFrame) -> Iterator[Block]:
    """Without adjusted gains: for several sites alone, an older sweep, or a failed reference."""
    gain = settled["net_eur"] - settled["net_eur"].iloc[0]
    first = settled["name"].iloc[0]
    yield bars(f"Gain over '{first}', EUR", list(settled["name"]), {"Gain": gain})
    yield Text("This gain puts no value on what is left in stores and backlogs.", "aside")


def totals(points: pd.DataFrame) -> Table:
    """Of the days that were tested, and not of a year."""
    columns = {
        "days": "Days",
        "adjusted_net_eur": "Net with stores, EUR",
        "net_eur": "Net, EUR",
        "revenue_eur": "Revenue, EUR",
        "cost_eur": "Cost, EUR",
    }
    if points["is_bound"].any():
        columns = {"days": "Days", "net_eur": "Upper bound on the net, EUR"}
    figures = points.set_index("name")[list(columns)].dropna(axis=1, how="all")
    rows = [[name, *map(number, amounts)] for name, *amounts in figures.itertuples()]
    headings = ["Variant", *(columns[name] for name in figures)]
    return Table(headings, rows, folded="Each variant's money on the days that were tested")
