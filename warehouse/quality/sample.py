"""The rows under validation, as the tables that expectations look at.

A table holds the data and facts read off it, such as an interval's duration or the hours that a
day covers. Whether those are acceptable is for the expectations to say. Each table's index gives
the row of the sample that is at fault if an expectation fails there.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from models.core.timeline import QUARTER_S, Ints, day_span
from models.markets.series import Series
from warehouse.batch import ISSUED_AT
from warehouse.intervals import local_days

HOUR_S = 3600


@dataclass(frozen=True)
class Part:
    """One series of one batch. `rows` has `start_utc` and `end_utc` as moments, `value`, `line`.

    The rows of a forecast may have `issued_at` too. Each issue is then checked as a run of its own.
    """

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
    def has_issues(self) -> bool:
        return ISSUED_AT in self.rows

    @property
    def labels(self) -> dict[str, Any]:
        names = {"owner": self.owner, "series": self.series.name}
        return names | {"source": self.source, "origin": self.origin}


def stacked(parts: Sequence[Part]) -> pd.DataFrame:
    """The rows of all parts, sorted by `group` (the part's number), issue, time and value."""
    pieces = []
    for number, part in enumerate(parts):
        rows = part.rows
        if part.has_issues or not (np.diff(rows["start_utc"]) > 0).all():
            order = ("value", "end_utc", "start_utc", ISSUED_AT)
            rows = rows.iloc[np.lexsort([rows[column] for column in order if column in rows])]
        pieces.append(rows.assign(group=np.int32(number)))
    return pd.concat(pieces, ignore_index=True)


@dataclass(frozen=True)
class Sample:
    rows: pd.DataFrame  # in the order of `stacked`
    series: Sequence[Series]  # by group
    loaded_at: int

    def __getitem__(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy()

    @cached_property
    def runs(self) -> np.ndarray:
        """A number for each run in time: a part, or one issue of it."""
        if ISSUED_AT not in self.rows:
            return self["group"]
        keys = self["group"], np.nan_to_num(self[ISSUED_AT])
        return np.cumsum(np.diff(keys, prepend=-1).any(axis=0))

    def follows_own_group(self) -> np.ndarray:
        return np.diff(self.runs, prepend=-1) == 0

    def values(self) -> pd.DataFrame:
        return _table(value=self["value"])

    def intervals(self) -> pd.DataFrame:
        start, end = self["start_utc"], self["end_utc"]
        return _table(start_utc=start, end_utc=end, duration_s=end - start, value=self["value"])

    def starts(self) -> pd.DataFrame:
        return _table(part=self.runs, start_utc=self["start_utc"])

    def steps(self) -> pd.DataFrame:
        """Each interval beside its edges rounded down to the quarter, or to its own finer step."""
        start, end = self["start_utc"], self["end_utc"]
        duration = end - start
        if all(series.by_second for series in self.series):
            return _table(duration_s=duration)
        step = np.clip(duration, 1, QUARTER_S)
        step[HOUR_S % step != 0] = QUARTER_S
        grid = {"grid_start_utc": start - start % step, "grid_end_utc": end - end % step}
        return _table(start_utc=start, end_utc=end, duration_s=duration, **grid)

    def neighbours(self) -> pd.DataFrame:
        """Each interval beside the end of those before it, and the start of the next."""
        follows, start, end = self.follows_own_group(), self["start_utc"], self["end_utc"]
        reached = end
        if (np.diff(end)[follows[1:]] < 0).any():
            reached = self.rows.groupby(self.runs)["end_utc"].cummax().to_numpy()
        return _table(
            start_utc=start,
            end_utc=end,
            previous_end_utc=np.where(follows, np.roll(reached, 1), start),
            next_start_utc=np.where(np.roll(follows, -1), np.roll(start, -1), end),
        )

    def holes(self) -> pd.DataFrame:
        """A row with a null value for each stretch of time between two rows."""
        start, before = self["start_utc"], np.roll(self["end_utc"], 1)
        after = np.flatnonzero(self.follows_own_group() & (start > before))
        nulls = np.full(len(after), np.nan)
        return _table(after, start_utc=before[after], end_utc=start[after], value=nulls)

    def timeline(self) -> pd.DataFrame:
        """The values on an unbroken time axis. A price by the second may itself be null."""
        if all(series.by_second for series in self.series):
            return self.neighbours()
        return pd.concat([self.values(), self.holes()[["value"]]])

    @cached_property
    def _days(self) -> pd.DataFrame:
        days, index = local_days(self["start_utc"])
        edges = np.array([(day_span(d).start, day_span(d).stop) for d in days]) * QUARTER_S
        first = np.flatnonzero(~self.follows_own_group() | (np.diff(index, prepend=-1) != 0))
        begins, ends = edges[index[first]].T
        return _table(
            first,
            day_end=ends,
            day_h=(ends - begins) / HOUR_S,
            day_covered_h=np.add.reduceat(self["end_utc"] - self["start_utc"], first) / HOUR_S,
            day_peak=np.maximum.reduceat(np.abs(self["value"]), first),
        )

    def finished_days(self) -> pd.DataFrame:
        """A row a day, at its first interval. A day that is still being measured is left out."""
        days = self._days
        as_it_happens = np.array([s.timing in ("after_end", "at_start") for s in self.series])
        running = self.loaded_at < days["day_end"] + HOUR_S
        running &= as_it_happens[self["group"][days.index]]
        return days.loc[~running, ["day_h", "day_covered_h"]]

    def whole_days(self) -> pd.DataFrame:
        """Each fully covered day's largest absolute value, at its first interval."""
        days = self._days
        return days.loc[days["day_covered_h"] >= days["day_h"], ["day_peak"]]


def _table(index: Ints | None = None, **columns: np.ndarray) -> pd.DataFrame:
    shown = {
        name: column.view("datetime64[s]") if name.endswith("_utc") else column
        for name, column in columns.items()
    }
    return pd.DataFrame(shown, index=index, copy=False)
