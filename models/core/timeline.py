"""Time as integers.

A *moment* is a count of seconds since 1970 in UTC. A *quarter* is a moment divided by 900, and
a *span* is a `range` of quarters. Delivery days are local, so they hold 92, 96 or 100 quarters.
"""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MARKET_TIMEZONE = ZoneInfo("Europe/Copenhagen")  # CET/CEST, the clock of every coupled auction
QUARTER_S = 900
QUARTER_H = 0.25
FOREVER = 2**62


def to_moment(when: datetime) -> int:
    if when.tzinfo is None:
        raise ValueError(f"{when} has no time zone")
    return int(when.timestamp())


def to_datetime(moment: int) -> datetime:
    return datetime.fromtimestamp(moment, UTC)


def local_time(moment: int) -> datetime:
    return datetime.fromtimestamp(moment, MARKET_TIMEZONE)


def local_moment(day: date, clock: time = time()) -> int:
    return to_moment(datetime.combine(day, clock, MARKET_TIMEZONE))


@lru_cache(maxsize=4096)
def day_of(quarter: int) -> date:
    return local_time(quarter * QUARTER_S).date()


@lru_cache(maxsize=4096)
def day_span(day: date) -> range:
    return range(local_moment(day) // QUARTER_S, local_moment(day + timedelta(1)) // QUARTER_S)


def days_span(first: date, last: date) -> range:
    """The quarters from the start of `first` to the end of `last`."""
    return range(day_span(first).start, day_span(last).stop)


def each_day(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(offset) for offset in range((last - first).days + 1))


@lru_cache(maxsize=4096)
def _day_clock(day: date) -> Ints:
    clock = np.arange(96)
    length = len(day_span(day))
    if length == 92:
        return np.concatenate([clock[:8], clock[12:]])
    return np.concatenate([clock[:12], clock[8:]]) if length == 100 else clock


def clock_quarters(span: range) -> Ints:
    """The wall-clock position of each quarter in its day, from 0 (00:00) to 95 (23:45)."""
    if not span:
        return np.empty(0, dtype=np.int64)
    first, last = day_of(span.start), day_of(span.stop - 1)
    offset = span.start - day_span(first).start
    whole_days = np.concatenate([_day_clock(day) for day in each_day(first, last)])
    return whole_days[offset : offset + len(span)]


@lru_cache(maxsize=4096)
def day_blocks(day: date, minutes: int) -> tuple[range, ...]:
    """A day's delivery periods.

    Periods longer than an hour start at fixed local times, so a clock change alters one's length.
    """
    span, size = day_span(day), minutes // 15
    if size <= 4:
        return tuple(range(start, start + size) for start in span[::size])
    edges = [0, *(np.flatnonzero(np.diff(_day_clock(day) // size)) + 1).tolist(), len(span)]
    return tuple(span[edges[i] : edges[i + 1]] for i in range(len(edges) - 1))
