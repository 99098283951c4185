"""Local time as a grid on which every day has 96 quarters.

A day is its `date.toordinal()` here, and a *position* is `96 * day + clock quarter`. The hour that
is skipped in spring is filled with the hour before it. Of the hour that is repeated in autumn, only
the first is read, and both get the same forecast.
"""

from datetime import date
from functools import lru_cache

import numpy as np

from models.core.history import Known
from models.core.timeline import QUARTER_S, Floats, Ints, clock_quarters, day_of, day_span

DAY = 96


def today(known: Known) -> int:
    return day_of(known.moment // QUARTER_S).toordinal()


def midnight(day: int) -> int:
    return day_span(date.fromordinal(day)).start * QUARTER_S


def anchor(day: int, every_days: int) -> int:
    """The latest refit day, on or before `day`, of a fixed cycle. A weekly one falls on Mondays."""
    return day - (day - 1) % every_days


@lru_cache(maxsize=256)
def positions(span: range) -> Ints:
    clock = clock_quarters(span)
    days = day_of(span.start).toordinal() + np.cumsum(clock == 0) - (clock[:1] == 0)
    return DAY * days + clock


@lru_cache(maxsize=4096)
def _day_quarters(day: int) -> Ints:
    span = day_span(date.fromordinal(day))
    quarters = np.arange(span.start, span.stop)
    if len(span) < DAY:
        return np.concatenate([quarters[:8], quarters[4:]])
    return np.delete(quarters, slice(12, 12 + len(span) - DAY))


@lru_cache(maxsize=64)
def _layout(days: range) -> tuple[range, Ints]:
    quarters = np.array([_day_quarters(day) for day in days])
    span = range(int(quarters[0, 0]), int(quarters[-1, -1]) + 1)
    return span, quarters - span.start


def span_of(days: range) -> range:
    return _layout(days)[0]


def to_grid(values: Floats, days: range) -> Floats:
    """From one value for each quarter of `span_of(days)` to one row a day."""
    return values[_layout(days)[1]]


def read_days(known: Known, series: str, days: range) -> Floats:
    return to_grid(known.read(series, span_of(days)), days)


def known_mean(values: Floats, axis: int) -> Floats:
    """The mean of what is known, and NaN where nothing is."""
    seen = ~np.isnan(values)
    count = seen.sum(axis)
    return np.where(seen, values, 0).sum(axis) / np.where(count, count, np.nan)


def hourly(grid: Floats) -> Floats:
    return known_mean(grid.reshape(*grid.shape[:-1], 24, 4), -1)


def fill_gaps(grid: Floats) -> Floats:
    """Fill each gap from the same time on the latest earlier day, else on the first later one."""
    missing = np.isnan(grid)
    if not missing.any() or missing.all():
        return grid
    rows = np.where(missing, missing.argmin(axis=0), np.arange(len(grid))[:, None])
    filled = np.take_along_axis(grid, np.maximum.accumulate(rows, axis=0), axis=0)
    return np.where(np.isnan(filled), grid[~missing].mean(), filled)
