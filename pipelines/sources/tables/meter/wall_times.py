"""The times of a table's rows as the wall clock showed them, put together from their columns."""

from datetime import UTC, tzinfo

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, Floats
from pipelines.sources.tables.clock import clock_in, seconds_ahead
from pipelines.sources.tables.intervals import HOUR_S
from pipelines.sources.tables.meter.time_columns import TimeColumn, TimeSource
from pipelines.sources.tables.numbers import read_numbers
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.stamps import DAY_S, Stamps, read_stamps, read_times_of_day
from pipelines.sources.tables.table import key_of

_MOST_DRIFT_S = 30
_INCLUSIVE_STEP_S = 300  # an end such as 00:14 is told from a true one on this grid


def stated_clock(sheet: Sheet, source: TimeSource) -> tzinfo | None:
    """The time zone in the heading of a time column, or in the row of units."""
    texts = [*source.headings, *(sheet.table.units.get(key_of(h), "") for h in source.headings)]
    return next(filter(None, map(clock_in, texts)), None)


def wall_times(sheet: Sheet, source: TimeSource, start: Stamps | None = None) -> Stamps:
    """`start` is given when the ends are read, which may lie on the day after their date."""
    column, date = source.column, source.date
    days = read_stamps((date or column).table, (date or column).heading, sheet.options.dates)
    if date is None:
        return days
    midnight = days.wall // DAY_S * DAY_S
    if column.kind == "count":
        return _counted(sheet, column, midnight, stated_clock(sheet, source) or sheet.options.clock)
    clock = read_times_of_day(column.table, column.heading)
    wall = midnight + clock.wall
    if start is not None:  # in the repeated hour of autumn, an end is up to an hour too early
        next_day = (wall < start.wall - HOUR_S) | ((clock.wall == 0) & (wall <= start.wall))
    else:  # a day's last row may say 00:00 for 24:00
        next_day = (clock.wall == 0) & (np.diff(midnight, prepend=0) == 0)
        next_day &= np.roll(clock.wall, 1) >= DAY_S - HOUR_S
        next_day &= ~np.isin(midnight + DAY_S, wall) & (source.side != "start")
    return Stamps(wall + DAY_S * next_day, clock.offset)


def _counted(sheet: Sheet, column: TimeColumn, midnight: Floats, clock: tzinfo | None) -> Stamps:
    """The starts of hours or quarter-hours that are numbered within their day, from 0 or 1."""
    table, number = column.table, read_numbers(column.table, column.heading)
    if np.isnan(number).any():
        raise table.error(column.heading, np.isnan(number), "is not the number of an hour.")
    quarters = number.max() > 25 or key_of(column.heading).startswith(("kvart", "quart", "viertel"))
    step = QUARTER_S if quarters else HOUR_S
    ahead = [seconds_ahead(midnight + shift, clock or UTC) for shift in (0, DAY_S)]
    length = DAY_S + ahead[0] - ahead[1]
    if number.min() > 0 and (number * step < length).all() and sheet.options.stamps is None:
        raise InputError(
            f"{table.origin} does not show whether 1 in {column.heading!r} is the day's first "
            "period. If it is, add --stamps end. If 0 is, add --stamps start."
        )
    from_one = number.min() > 0 and (
        sheet.options.stamps != "start" or (number * step >= length).any()
    )
    elapsed = (number - from_one) * step
    # A day of 23 or 25 hours may be numbered straight through, whatever the clock does.
    last = pd.Series(elapsed).groupby(midnight).transform("max").to_numpy()
    straight = (length != DAY_S) & (last + step == length)
    return Stamps(midnight + elapsed, np.where(straight, ahead[0], np.nan))


def snapped(sheet: Sheet, stamps: Stamps) -> Stamps:
    """Move times that are a few seconds off their grid onto it, as loggers and spreadsheets drift.

    Times that follow no grid of whole minutes are left as they are.
    """
    if not (stamps.wall % 60).any():
        return stamps
    gaps = abs(np.diff(stamps.wall[:10_000]))
    gaps = gaps[gaps > 0]
    step = round(float(np.median(gaps)) / 60) * 60 if len(gaps) else QUARTER_S
    if not step:
        return stamps
    grid = np.gcd(step, QUARTER_S)
    nearest = np.round(stamps.wall / grid) * grid
    off = abs(stamps.wall - nearest)
    near = off <= min(_MOST_DRIFT_S, grid / 10)
    if near.mean() < 0.9:
        return stamps
    if moved := np.count_nonzero(near & (off >= 0.5)):
        sheet.reading.note(
            f"Snapped {moved} time(s) to the whole minute, by {off[near].max():.0f} s at most."
        )
    return Stamps(np.where(near, nearest, stamps.wall), stamps.offset)


def exclusive(start: Stamps, end: Stamps, is_date: bool) -> Stamps:
    """An end written as the interval's last minute or day, such as 00:14, becomes 00:15."""
    if is_date and ((end.wall == start.wall).all() or _follows_a_day_later(start, end)):
        return Stamps(end.wall + DAY_S, end.offset)
    last_minute = (start.wall % _INCLUSIVE_STEP_S == 0) & ((end.wall + 60) % _INCLUSIVE_STEP_S == 0)
    return Stamps(end.wall + 60 * last_minute, end.offset) if last_minute.mean() > 0.9 else end


def _follows_a_day_later(start: Stamps, end: Stamps) -> bool:
    starts, ends = np.unique(start.wall)[1:], np.unique(end.wall)[:-1]
    return len(starts) > 0 and np.array_equal(starts, ends + DAY_S)
