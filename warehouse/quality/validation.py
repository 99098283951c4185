"""Run the checks, and sort rows into those to store and those to quarantine."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from models.core.timeline import Ints, local_time
from models.markets.series import Series
from warehouse.batch import Finding
from warehouse.quality.checks import STAGES, Check, Sample
from warehouse.session import Session, same

_CHECKED = ("owner", "series", "source")


@dataclass(frozen=True)
class Part:
    """One series of one batch. `rows` has `start_utc` and `end_utc` as moments, `value`, `line`."""

    kind: str  # "market" or "site"
    owner: str
    series: Series
    source: str
    origin: str
    rows: pd.DataFrame

    @cached_property
    def period(self) -> dict[str, int]:
        start, end = self.rows["start_utc"], self.rows["end_utc"]
        return {"start_utc": start.min(), "end_utc": max(start.max(), end.max())}

    @property
    def labels(self) -> dict[str, Any]:
        names = {"owner": self.owner, "series": self.series.name}
        return names | {"source": self.source, "origin": self.origin}


@dataclass
class Audit:
    """What the checks of one load found."""

    loaded_at: int
    quick: bool  # judge without Great Expectations, whose import is too slow for a dispatch
    findings: list[Finding] = field(default_factory=list)
    _results: list[dict[str, Any]] = field(default_factory=list)
    _quarantined: list[pd.DataFrame] = field(default_factory=list)

    def accepted(self, parts: Sequence[Part]) -> list[pd.DataFrame]:
        """Each part's rows that may be stored, in the order of time."""
        if not parts:
            return []
        rows = pd.concat([part.rows.assign(group=np.int32(i)) for i, part in enumerate(parts)])
        rows = rows.iloc[np.lexsort([rows[c] for c in ("value", "end_utc", "start_utc", "group")])]
        for stage in STAGES:
            if len(rows):
                rows = self._run_stage(stage, parts, rows.reset_index(drop=True))
        edges = np.searchsorted(rows["group"], np.arange(len(parts) + 1))
        return [rows.iloc[edges[i] : edges[i + 1]] for i in range(len(parts))]

    def _run_stage(
        self, stage: Sequence[Check], parts: Sequence[Part], rows: pd.DataFrame
    ) -> pd.DataFrame:
        sample = Sample(rows, [part.series for part in parts], self.loaded_at)
        faults = pd.DataFrame({check.name: check.fault(sample).astype(float) for check in stage})
        failing, kept = self._judge(faults), np.ones(len(rows), dtype=bool)
        sizes = np.bincount(sample["group"], minlength=len(parts))
        for check in stage:
            failed = failing[check.name][kept[failing[check.name]]]
            groups = sample["group"][failed]
            for group in np.flatnonzero(sizes).tolist():
                self._note(
                    check, parts[group], int(sizes[group]), rows.iloc[failed[groups == group]]
                )
            kept[failed] = check.on_failure == "keep"
        return rows if kept.all() else rows[kept]

    def _judge(self, faults: pd.DataFrame) -> dict[str, Ints]:
        if self.quick:
            return {name: np.flatnonzero(faults[name]) for name in faults}
        from warehouse.quality.expectations import failing_rows

        # Rows without any fault are all alike, so the first of them is judged for the rest.
        is_clean = ~faults.to_numpy().any(axis=1)
        stands_for = np.where(is_clean, is_clean.argmax(), np.arange(len(faults)))
        judged = np.flatnonzero(stands_for == np.arange(len(faults)))
        verdicts = failing_rows(faults.iloc[judged].reset_index(drop=True))
        return {
            name: np.flatnonzero(np.isin(stands_for, judged[rows]))
            for name, rows in verdicts.items()
        }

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


def _first_place(failed: pd.DataFrame) -> str:
    row = failed.iloc[0]
    line = "" if pd.isna(row["line"]) else f"line {int(row['line'])}, "
    when = local_time(int(row["start_utc"]))
    return f"first at {line}{when:%Y-%m-%d %H:%M %Z}, value {row['value']:,.10g}"
