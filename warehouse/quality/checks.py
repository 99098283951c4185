"""What is checked. Each check measures a fault in every row, and expects it to be zero.

The rows are sorted by `group` (one series of one file or reply), then by time and value.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from models.core.timeline import QUARTER_S, day_span
from models.markets.series import Series
from warehouse.intervals import local_days

_LONGEST_STEP_S = 32 * 86400  # a monthly product
_HOUR_S = 3600


@dataclass(frozen=True)
class Sample:
    rows: pd.DataFrame
    series: Sequence[Series]  # by group
    loaded_at: int

    def __getitem__(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy()

    def by_row(self, fact: Callable[[Series], float]) -> np.ndarray:
        return np.array([fact(series) for series in self.series])[self["group"]]

    def follows_own_group(self) -> np.ndarray:
        return np.diff(self["group"], prepend=-1) == 0


@dataclass(frozen=True)
class Check:
    name: str
    on_failure: Literal["quarantine", "drop", "keep"]
    fault: Callable[[Sample], np.ndarray]
    reason: Callable[[Series], str]

    @property
    def severity(self) -> str:
        return "reject" if self.on_failure == "quarantine" else "warn"


def _off_step(sample: Sample) -> np.ndarray:
    start, length = sample["start_utc"], sample["end_utc"] - sample["start_utc"]
    step = np.maximum(length, 1)
    quarters = (start % QUARTER_S == 0) & (step % QUARTER_S == 0) & (step <= _LONGEST_STEP_S)
    finer = (step < QUARTER_S) & (_HOUR_S % step == 0) & (start % step == 0)
    seconds = sample.by_row(lambda series: series.by_second) & (step <= QUARTER_S)
    return ~((length > 0) & (quarters | finer | seconds))


def _beyond(sample: Sample, limits: Callable[[Series], tuple[float, float]]) -> np.ndarray:
    """How far each value lies outside its limits."""
    low, high = sample.by_row(lambda s: limits(s)[0]), sample.by_row(lambda s: limits(s)[1])
    return np.nan_to_num(sample["value"] - np.clip(sample["value"], low, high))


def _repeats(sample: Sample) -> np.ndarray:
    value, before = sample["value"], np.roll(sample["value"], 1)
    same = (value == before) | (np.isnan(value) & np.isnan(before))
    for column in ("start_utc", "end_utc"):
        same &= sample[column] == np.roll(sample[column], 1)
    return same & sample.follows_own_group()


def _overlaps(sample: Sample) -> np.ndarray:
    follows, start = sample.follows_own_group(), sample["start_utc"]
    reached = sample.rows.groupby("group")["end_utc"].cummax().to_numpy()
    with_earlier = follows & (start < np.roll(reached, 1))
    return with_earlier | (np.roll(follows, -1) & (sample["end_utc"] > np.roll(start, -1)))


def _is_continuous(series: Series) -> bool:
    return series.by_second or not series.sparse


def _gap_before_s(sample: Sample) -> np.ndarray:
    gap = sample["start_utc"] - np.roll(sample["end_utc"], 1)
    return gap * (sample.follows_own_group() & sample.by_row(_is_continuous))


def _day_shortfall_s(sample: Sample) -> np.ndarray:
    """On each day's first row, what the day lacks of its 23, 24 or 25 hours."""
    days, index = local_days(sample["start_utc"])
    edges = np.array([(day_span(d).start, day_span(d).stop) for d in days]) * QUARTER_S
    first = np.flatnonzero(~sample.follows_own_group() | (np.diff(index, prepend=-1) != 0))
    begins, ends = edges[index[first]].T
    covered = np.add.reduceat(sample["end_utc"] - sample["start_utc"], first)
    as_it_happens = sample.by_row(lambda s: s.timing in ("after_end", "at_start"))[first]
    still_coming = as_it_happens & (sample.loaded_at < ends + _HOUR_S)
    shortfall = np.zeros(len(index), dtype=np.int64)
    shortfall[first] = np.maximum(ends - begins - covered, 0) * ~still_coming
    return shortfall * sample.by_row(_is_continuous)


def _usual(series: Series) -> tuple[float, float]:
    return series.usual or (series.low, series.high)


def _outside(kind: str, limits: tuple[float, float], unit: str) -> str:
    return f"outside the {kind} range, {limits[0]:,.0f} to {limits[1]:,.0f} {unit}".rstrip()


# Each stage sees the rows that the stages before it kept.
STAGES: tuple[tuple[Check, ...], ...] = (
    (
        Check(
            "step",
            "quarantine",
            _off_step,
            lambda _: "the interval is not whole quarter-hours, or an even part of an hour",
        ),
        Check(
            "range",
            "quarantine",
            lambda sample: _beyond(sample, lambda s: (s.low, s.high)),
            lambda s: _outside("possible", (s.low, s.high), s.unit),
        ),
        Check("repeat", "drop", _repeats, lambda _: "the same row twice; stored once"),
    ),
    (Check("duplicate", "quarantine", _overlaps, lambda _: "different values for the same time"),),
    (
        Check(
            "spike",
            "keep",
            lambda sample: _beyond(sample, _usual),
            lambda s: _outside("usual", _usual(s), s.unit) + "; kept",
        ),
        Check("gap", "keep", _gap_before_s, lambda _: "values are missing before this row"),
        Check("whole_day", "keep", _day_shortfall_s, lambda _: "the day is not covered in full"),
    ),
)
