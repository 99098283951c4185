"""Which runs a site's chapter is about."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import pandas as pd

from models.core.labels import Label
from models.core.timeline import days_span
from pipelines.replay.strategy_names import BASELINE, ORACLE
from pipelines.report.wording import money_source
from warehouse.store import Warehouse


@dataclass(frozen=True)
class Subject:
    """One run is told in full, and the site's other runs are set beside it."""

    warehouse: Warehouse
    run: Any  # its row of `runs`
    runs: pd.DataFrame  # all that are shown, with the subject and its baseline
    saving: Any | None  # its row of `savings`

    def table(self, name: str, run: str | list[str] | None = None) -> pd.DataFrame:
        return self.warehouse.table(name, run=run or self.run.run, site=self.run.site)

    @cached_property
    def labels(self) -> list[Label]:
        return self.warehouse.labels(self.run.run, self.run.site)

    @cached_property
    def span(self) -> range:
        return days_span(self.run.first_day, self.run.last_day)

    @cached_property
    def days(self) -> pd.DataFrame:
        return self.table("daily_pnl")

    @cached_property
    def net_by_day(self) -> pd.DataFrame:
        """A column for each run, NaN where it did not settle the day."""
        names = list(self.runs["run"])
        days = self.table("daily_pnl", names)
        return days.pivot(index="day", columns="run", values="net_eur").reindex(columns=names)

    @cached_property
    def compared_days(self) -> list[date]:
        pair = [self.run.run, *([self.saving.baseline] if self.saving else [])]
        return list(self.net_by_day[pair].dropna().index)

    @cached_property
    def ledger(self) -> pd.DataFrame:
        return self.ledger_of(self.run.run)

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        return self.table("dispatch")

    def ledger_of(self, run: str) -> pd.DataFrame:
        ledger = self.table("ledger", run)
        pairs = list(zip(ledger["item"], ledger["market"].fillna(""), strict=True))
        names = {pair: money_source(*pair) for pair in set(pairs)}
        return ledger.assign(source=[names[pair] for pair in pairs])


def choose(
    warehouse: Warehouse, stored: pd.DataFrame, named: Sequence[str], wanted: set[str]
) -> Subject:
    """Among one site's `wanted` runs: the first named, or else the latest.

    A baseline or an oracle is only the subject if there is nothing else.
    """
    shown = stored[stored["run"].isin(wanted)].sort_values("saved_at", ascending=False)
    run = min(
        shown.itertuples(),
        key=lambda row: (
            (row.strategy == BASELINE) * 2 + (row.strategy == ORACLE),
            named.index(row.run) if row.run in named else 0,
        ),
    )
    savings = warehouse.table("savings", run=run.run, site=run.site)
    saving = max(
        savings[savings["days"] > 0].itertuples(),
        key=lambda row: (row.baseline in named, row.same_plant, row.days, row.baseline in wanted),
        default=None,
    )
    names = dict.fromkeys([run.run, *([saving.baseline] if saving else []), *sorted(shown["run"])])
    return Subject(warehouse, run, stored.set_index("run").loc[list(names)].reset_index(), saving)
