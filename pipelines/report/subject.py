"""Which runs a site's chapter is about."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import isclose
from typing import Any

import pandas as pd

from models.core.labels import Label, LabelKind
from models.core.timeline import days_span
from pipelines.replay.strategy_names import BASELINE, ORACLE
from pipelines.report.wording import money_source, of_kind
from warehouse.results import BUILT_IN_BASELINE, Figures, Risks, Saving
from warehouse.store import Warehouse


@dataclass(frozen=True)
class Subject:
    """One run is shown in full, and the site's other runs are set beside it."""

    warehouse: Warehouse
    run: Any  # its row of `runs`
    runs: pd.DataFrame  # all that are shown, with the subject and a baseline that is a run
    saving: Saving | None

    def table(self, name: str, run: str | list[str] | None = None) -> pd.DataFrame:
        return self.warehouse.table(name, run=run or self.run.run, site=self.run.site)

    @property
    def has_own_baseline(self) -> bool:
        return self.saving is not None and self.saving.baseline == BUILT_IN_BASELINE

    @cached_property
    def figures(self) -> Figures:
        [risks] = self.table("run_risks").to_dict("records")
        return Figures(Risks.of(risks), self.saving)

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
        """A column for each run and for the baseline, NaN where it did not settle the day."""
        names = list(self.runs["run"])
        days = self.table("daily_pnl", names)
        net = days.pivot(index="day", columns="run", values="net_eur").reindex(columns=names)
        if self.has_own_baseline:
            net[BUILT_IN_BASELINE] = self.table("baseline_days").set_index("day")["net_eur"]
        return net

    @cached_property
    def compared_days(self) -> list[date]:
        pair = [self.run.run, *([self.saving.baseline] if self.saving else [])]
        return list(self.net_by_day[pair].dropna().index)

    @cached_property
    def ledger(self) -> pd.DataFrame:
        return self.ledger_of(self.run.run)

    @cached_property
    def baseline_ledger(self) -> pd.DataFrame:
        assert self.saving
        if self.has_own_baseline:
            return _with_sources(self.table("baseline_ledger"))
        return self.ledger_of(self.saving.baseline)

    @cached_property
    def stores(self) -> pd.DataFrame:
        """Its rows of `store_changes`, beside the baseline that the chapter uses."""
        stores = self.table("store_changes")
        if self.saving and not self.has_own_baseline:
            ends = self.table("store_changes", self.saving.baseline).set_index("unit")["end_mwh"]
            stores["baseline_end_mwh"] = stores["unit"].map(ends)
        return stores

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        return self.table("dispatch")

    def ledger_of(self, run: str) -> pd.DataFrame:
        return _with_sources(self.table("ledger", run))


def _with_sources(ledger: pd.DataFrame) -> pd.DataFrame:
    keys = list(zip(*(ledger[c].fillna("") for c in ("item", "market", "charge")), strict=True))
    names = {key: money_source(*key) for key in set(keys)}
    return ledger.assign(source=[names[key] for key in keys])


def choose(
    warehouse: Warehouse, stored: pd.DataFrame, named: Sequence[str], wanted: set[str]
) -> Subject:
    """Among one site's `wanted` runs: the first named, or else the latest.

    A baseline or an oracle is only the subject if there is nothing else. A paper run with replayed
    days is a rehearsal, and gives way to a longer run.
    """
    shown = stored[stored["run"].isin(wanted)].sort_values("saved_at", ascending=False)
    settled = warehouse.table("run_totals", site=stored["site"].iloc[0], run=list(shown["run"]))
    days = settled.set_index("run")["complete_days"].reindex(shown["run"], fill_value=0)

    def is_rehearsal(row: Any) -> bool:
        return bool(of_kind(row.assumptions, LabelKind.REPLAY)) and days[row.run] < days.max()

    run = min(
        shown.itertuples(),
        key=lambda row: (
            (row.strategy == BASELINE) * 2 + (row.strategy == ORACLE),
            named.index(row.run) if row.run in named else is_rehearsal(row),
        ),
    )
    saving = _choose_saving(warehouse, run, named, wanted)
    baseline = [saving.baseline] if saving and saving.baseline != BUILT_IN_BASELINE else []
    names = dict.fromkeys([run.run, *baseline, *sorted(shown["run"])])
    return Subject(warehouse, run, stored.set_index("run").loc[list(names)].reset_index(), saving)


def _choose_saving(
    warehouse: Warehouse, run: Any, named: Sequence[str], wanted: set[str]
) -> Saving | None:
    """Against a named baseline, else the one that the backtest reported, else the closest."""
    stored, built_in = (
        [
            Saving.of(row)
            for row in warehouse.table(name, run=run.run, site=run.site).to_dict("records")
            if row["days"]
        ]
        for name in ("savings", "backtest_savings")
    )

    def preference(saving: Saving) -> tuple[bool, bool, bool, int, bool]:
        as_reported = any(isclose(saving.saving_eur, own.saving_eur) for own in built_in)
        name = saving.baseline
        return name in named, as_reported, saving.same_plant, saving.days, name in wanted

    return max(stored + built_in, key=preference, default=None)
