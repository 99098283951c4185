"""How long intervals last, in files that give only one of their ends."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from models.core.timeline import MARKET_TIMEZONE, QUARTER_S, Ints
from pipelines.sources.reading import NO_TIME
from pipelines.sources.tables.stamps import DAY_S

HOUR_S = 3600
_HALF_HOUR_S = 1800
_RESOLUTIONS_S = (300, 600, QUARTER_S, 1200, _HALF_HOUR_S, HOUR_S)


def local_days(moments: Ints) -> Ints:
    """The delivery day of each moment, counted from 1970."""
    hours, index = np.unique(np.maximum(moments, 0) // HOUR_S, return_inverse=True)
    utc = pd.DatetimeIndex((hours * HOUR_S).astype("datetime64[s]"), tz="UTC")
    return np.asarray(utc.tz_convert(MARKET_TIMEZONE).tz_localize(None).asi8 // DAY_S)[index]


def hourly_or_quarterly(start: Ints) -> Ints:
    """For markets that moved to quarter-hours: a day is hourly if all its rows are on the hour."""
    days = local_days(start)
    quarterly = np.isin(days, days[(start % HOUR_S != 0) & (start != NO_TIME)])
    return start + np.where(quarterly, QUARTER_S, HOUR_S)


def usual_step(moments: np.ndarray) -> float | None:
    """The most common gap between sorted moments. The smaller one wins a tie."""
    gaps = np.diff(moments).round(3)
    gaps, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return float(gaps[np.argmax(counts)]) if len(gaps) else None


def inferred_ends(start: Ints, groups: np.ndarray) -> Ints | None:
    """Ends from the spacing of each group's rows. A gap stays a gap. None without a pattern."""
    lengths = _by_group(start, groups, _lengths)
    return None if lengths is None else start + lengths


def inferred_starts(end: Ints, groups: np.ndarray) -> Ints | None:
    """The same as `inferred_ends`, for rows that are stamped with their ends."""
    lengths = _by_group(end, groups, _lengths_before)
    return None if lengths is None else end - lengths


def _by_group(
    times: Ints, groups: np.ndarray, lengths_of: Callable[[Ints, int], Ints]
) -> Ints | None:
    lengths = np.zeros(len(times), np.int64)
    timed = np.flatnonzero(times != NO_TIME)
    for places in pd.Series(timed).groupby(groups[timed]).indices.values():
        rows = timed[places]
        moments, index = np.unique(times[rows], return_inverse=True)
        step = usual_step(moments) or usual_step(np.unique(times[times != NO_TIME]))
        if step is None or step < 1 or DAY_S % step:
            return None
        lengths[rows] = lengths_of(moments, int(step))[index]
    return lengths


def _lengths(moments: Ints, step: int) -> Ints:
    runs = _run_lengths(moments, step)
    return np.where(runs > 0, runs, _usual_lengths(moments, step))


def _lengths_before(ends: Ints, step: int) -> Ints:
    runs = _run_lengths(-ends[::-1], step)[::-1]
    return np.where(runs > 0, runs, _usual_lengths_before(ends, step))


def _usual_lengths(moments: Ints, step: int) -> Ints:
    gaps = np.diff(moments, append=moments[-1] + step)
    if step > HOUR_S:  # blocks and days follow the wall clock, so one may be an hour off
        return np.where(gaps <= step + HOUR_S, gaps, step)
    if step not in (QUARTER_S, HOUR_S) or (moments % QUARTER_S).any():
        return np.minimum(gaps, step)
    lengths = hourly_or_quarterly(moments) - moments
    if step == QUARTER_S:  # a few stray rows on the hour do not make an hourly day
        days = local_days(moments)
        lengths[~np.isin(days, days[_run_lengths(moments, step) == HOUR_S])] = step
    elif not (moments % _HALF_HOUR_S).any():
        lengths = np.maximum(lengths, _HALF_HOUR_S)
    return lengths


def _usual_lengths_before(ends: Ints, step: int) -> Ints:
    gaps = np.diff(ends, prepend=ends[0] - step)
    if step > HOUR_S:
        return np.where(gaps <= step + HOUR_S, gaps, step)
    if step not in (QUARTER_S, HOUR_S) or (ends % QUARTER_S).any():
        return np.minimum(gaps, step)
    finest = QUARTER_S if step == QUARTER_S or (ends % _HALF_HOUR_S).any() else _HALF_HOUR_S
    return np.where(ends % HOUR_S, finest, np.minimum(gaps, step))


def _run_lengths(moments: Ints, step: int) -> Ints:
    """The spacing of each run of evenly spaced rows, and 0 for a row outside any run.

    A meter may change its resolution in the middle of a day. Rows that are merely missing could
    look the same, so a run needs three rows, and four if it is coarser than most but not hourly.
    """
    gaps = np.diff(moments)
    edges = np.flatnonzero(np.diff(gaps, prepend=0, append=0))
    counts = np.repeat(np.diff(edges), np.diff(edges))
    needed = np.where((gaps > step) & (gaps < HOUR_S), 3, 2)
    is_aligned = (moments[:-1] % gaps == 0) | (gaps == step)
    in_run = (counts >= needed) & is_aligned & np.isin(gaps, _RESOLUTIONS_S)
    lengths = np.append(np.where(in_run, gaps, 0), 0)
    # A run's last row is as long as the others, if the next row leaves room for that.
    before, room = np.roll(lengths, 1), np.append(gaps, HOUR_S)
    return np.where((lengths == 0) & (before <= room), before, lengths)
