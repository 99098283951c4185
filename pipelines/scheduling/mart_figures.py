"""What an orchestrator shows about a published mart: its columns, its size and its key figures.

Euros of different runs must not be added, so each site shows one run: the one that trades, or
else the latest backtest. A figure's name says which, as in `net_eur: boiler-dk1, paper`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from pipelines.workspace import LIVE_RUN
from warehouse.dictionary import COLUMNS_QUERY
from warehouse.store import Warehouse

Figures = dict[str, float]


@dataclass(frozen=True)
class MartSummary:
    rows: int
    columns: list[tuple[str, str, str]]  # name, type and description
    figures: Figures
    covers: list[str]  # for each site, the period of its figures and what they rely on


def _day(rows: pd.DataFrame) -> Figures:
    return {name: rows[name].sum() for name in ("revenue_eur", "cost_eur", "net_eur")}


def _month(rows: pd.DataFrame) -> Figures:
    return {name: rows[name].sum() for name in ("settled_net_eur", "incomplete_days")}


def _by(key: str, amount: str) -> Callable[[pd.DataFrame], Figures]:
    return lambda rows: {
        f"{name} {amount}": eur for name, eur in rows.groupby(key)[amount].sum().items()
    }


def _errors(rows: pd.DataFrame) -> Figures:
    return {
        f"{series} mae": np.average(scores["mae"], weights=scores["quarters"])
        for series, scores in rows.groupby("series")
    }


# By mart: the column of its period, a column that a row needs in order to count, and the figures.
_MARTS: dict[str, tuple[str, str, Callable[[pd.DataFrame], Figures]]] = {
    "daily_pnl": ("day", "net_eur", _day),
    "monthly_pnl": ("month", "settled_net_eur", _month),
    "revenue_by_market": ("month", "net_eur", _by("market", "net_eur")),
    "cost_by_item": ("month", "cost_eur", _by("item", "cost_eur")),
    "forecast_accuracy": ("month", "mae", _errors),
}


def summarise_marts(
    warehouse: Warehouse, marts: list[str], site: str | None = None, day: date | None = None
) -> Iterator[tuple[str, MartSummary]]:
    """The figures of one site's trading on a day, or in that day's month.

    Without those, they are each site's, for the latest day or month that has any.
    """
    described, runs = warehouse.query(COLUMNS_QUERY), warehouse.table("runs", site=site)
    runs = runs.assign(trades=runs["run"] == LIVE_RUN).sort_values(["trades", "saved_at"])
    runs = runs[runs["trades"]] if day else runs
    shown = list(runs.drop_duplicates("site", keep="last").sort_values("site").itertuples())
    for mart in marts:
        period, needed, figures_of = _MARTS[mart]
        table, columns = warehouse.table(mart), described[described["table_name"] == mart]
        listed = columns[["column_name", "data_type", "comment"]].itertuples(False, None)
        summary = MartSummary(len(table), list(listed), {}, [])
        for run in shown:
            rows = table[(table["site"] == run.site) & (table["run"] == run.run)]
            if day:
                rows = rows[rows[period] == (day.replace(day=1) if period == "month" else day)]
            if len(rows := rows.dropna(subset=needed)):
                latest = rows[period].max()
                for name, value in figures_of(rows[rows[period] == latest]).items():
                    summary.figures[f"{name}: {_title(run)}"] = round(float(value), 4)
                when = f"{latest:%Y-%m}" if period == "month" else latest
                summary.covers.append(" ".join([f"{_title(run)}: {when}.", *run.assumptions]))
        yield mart, summary


def _title(run: Any) -> str:
    return f"{run.site}, {run.mode if run.trades else f'backtest {run.run}'}"
