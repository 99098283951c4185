"""Run each series' suite, and sort its rows into those to store and those to quarantine."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from models.core.errors import FlexdeskError, InputError
from models.core.timeline import Ints, local_time
from models.markets.series import Series
from warehouse.batch import Finding
from warehouse.quality import quick
from warehouse.quality.checks import STAGES, Check, Expectation
from warehouse.quality.sample import Part, Sample, stacked
from warehouse.session import Session, same

_CHECKED = ("owner", "series", "source")


@dataclass
class Audit:
    """What the checks of one load found."""

    loaded_at: int
    quick: bool  # avoid Great Expectations, whose import is too slow for a dispatch
    own_checks: Sequence[Check] = ()
    findings: list[Finding] = field(default_factory=list)
    _results: list[dict[str, Any]] = field(default_factory=list)
    _quarantined: list[pd.DataFrame] = field(default_factory=list)

    def accepted(self, parts: Sequence[Part]) -> list[pd.DataFrame]:
        """Each part's rows that may be stored, in the order of time."""
        if not parts:
            return []
        rows = stacked(parts)
        for stage in (*STAGES, self.own_checks):
            if len(rows) and stage:
                rows = self._run_stage(stage, parts, rows.reset_index(drop=True))
        edges = np.searchsorted(rows["group"], np.arange(len(parts) + 1))
        return [rows.iloc[edges[i] : edges[i + 1]] for i in range(len(parts))]

    def _run_stage(
        self, stage: Sequence[Check], parts: Sequence[Part], rows: pd.DataFrame
    ) -> pd.DataFrame:
        sample = Sample(rows, [part.series for part in parts], self.loaded_at)
        kept = np.ones(len(rows), dtype=bool)
        sizes = np.diff(np.searchsorted(sample["group"], np.arange(len(parts) + 1)))
        for check in stage:
            suites = {g: check.expectations(parts[g]) for g in np.flatnonzero(sizes).tolist()}
            suites = {group: suite for group, suite in suites.items() if suite}
            if not suites:
                continue
            try:
                failed = check.select(sample, self._failing_rows(check, sample, suites))
            except InputError as error:
                if not self.quick:
                    raise
                # A user's faulty expectation must not stop a dispatch.
                check = replace(check, on_failure="keep", reason=partial(_unchecked, error))
                failed = np.flatnonzero(np.isin(sample["group"], list(suites)))
            failed = failed[kept[failed]]
            groups = sample["group"][failed]
            for group in suites:
                own = rows.iloc[failed[groups == group]]
                self._note(check, parts[group], int(sizes[group]), own)
            kept[failed] = check.on_failure == "keep"
        return rows if kept.all() else rows[kept]

    def _failing_rows(
        self, check: Check, sample: Sample, suites: dict[int, list[Expectation]]
    ) -> Ints:
        """Parts with the same expectations share a run, as each run has a high fixed cost.

        A user's expectation may be about a whole column, so it sees one part at a time.
        """
        alike: dict[object, list[int]] = defaultdict(list)
        for group, suite in suites.items():
            alike[group if check.place else repr(suite)].append(group)
        table, failed = check.table(sample), [np.array([], dtype=np.int64)]
        for groups in alike.values():
            rows = table
            if len(groups) < len(sample.series):
                rows = table[np.isin(sample["group"][table.index], groups)]
            if len(rows):
                failed.append(rows.index[self._validate(check, rows, suites[groups[0]])].to_numpy())
        return np.unique(np.concatenate(failed))

    def _validate(self, check: Check, table: pd.DataFrame, suite: list[Expectation]) -> Ints:
        if self.quick and (failed := quick.failing_rows(table, suite)) is not None:
            return failed
        from warehouse.quality import expectations

        try:
            return expectations.validate(table, suite)
        except expectations.ExpectationError as error:
            if check.place:
                raise InputError(f"{check.place}: {error}") from None
            raise FlexdeskError(f"Nothing was stored. Check '{check.name}': {error}") from None

    def _note(self, check: Check, part: Part, checked: int, failed: pd.DataFrame) -> None:
        reason = check.reason(part.series)
        detail = f"{reason} ({_first_place(failed)})" if len(failed) else ""
        counts = (check.name, check.severity, checked, len(failed), detail)
        self.findings.append(Finding(part.owner, part.series.name, part.origin, *counts))
        labels = part.labels | {"check_name": check.name, "loaded_at": self.loaded_at}
        self._results.append(
            labels
            | part.period
            | {"severity": check.severity, "checked": checked, "failed": len(failed)}
            | {"detail": detail}
        )
        if len(failed) and check.on_failure == "quarantine":
            self._quarantined.append(failed.assign(**labels, reason=reason))

    def store(self, session: Session) -> None:
        """A file that is checked again replaces its results. Others' failures stay on record."""
        if not self._results:
            return
        results = pd.DataFrame(self._results)
        within = (
            f"{same(_CHECKED)} AND old.start_utc BETWEEN staged.start_utc AND staged.end_utc "
            "AND old.end_utc <= staged.end_utc"
        )
        with session.staged("data_quality", results):
            session.execute(
                f"""
                DELETE FROM quarantine old USING staged
                WHERE {within} AND old.origin = staged.origin;
                DELETE FROM data_quality old USING staged
                WHERE {within} AND (old.origin = staged.origin OR old.failed = 0);
                INSERT INTO data_quality BY NAME FROM staged
                """
            )
        if self._quarantined:
            session.insert("quarantine", pd.concat(self._quarantined))


def _unchecked(error: InputError, _: Series) -> str:
    return f"kept unchecked: {error}"


def _first_place(failed: pd.DataFrame) -> str:
    row = failed.iloc[0]
    line = "" if pd.isna(row["line"]) else f"line {int(row['line'])}, "
    when = local_time(int(row["start_utc"]))
    return f"first at {line}{when:%Y-%m-%d %H:%M %Z}, value {row['value']:,.10g}"
