"""Where intervals end, in files that only say where they start."""

import numpy as np
import pandas as pd

from models.core.timeline import MARKET_TIMEZONE, QUARTER_S, Ints
from pipelines.sources.reading import NO_TIME
from pipelines.sources.tables.stamps import DAY_S

HOUR_S = 3600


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
    end = start.copy()
    for group in np.unique(groups):
        rows = np.flatnonzero((groups == group) & (start != NO_TIME))
        if not len(rows):
            continue
        moments, index = np.unique(start[rows], return_inverse=True)
        step = usual_step(moments) or usual_step(np.unique(start[start != NO_TIME]))
        if step is None or DAY_S % step:
            return None
        end[rows] = (moments + _lengths(moments, int(step)))[index]
    return end


def _lengths(moments: Ints, step: int) -> Ints:
    gaps = np.diff(moments, append=moments[-1] + step)
    if step > HOUR_S:  # blocks and days follow the wall clock, so one may be an hour off
        return np.where(gaps <= step + HOUR_S, gaps, step)
    if step not in (QUARTER_S, HOUR_S) or (moments % QUARTER_S).any():
        return np.minimum(gaps, step)
    lengths = hourly_or_quarterly(moments) - moments
    if step == QUARTER_S:  # a few stray rows on the hour do not make an hourly day
        days = local_days(moments)
        lengths[~np.isin(days, days[:-2][(gaps[:-2] == HOUR_S) & (gaps[1:-1] == HOUR_S)])] = step
    return lengths
