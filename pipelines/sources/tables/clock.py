"""Written times into moments, across both changes of the clock."""

import re
from contextlib import suppress
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from models.core.timeline import MARKET_TIMEZONE, Floats, Ints
from pipelines.sources.reading import NO_TIME, Mask, Reading
from pipelines.sources.tables.stamps import DAY_S, Stamps
from pipelines.sources.tables.table import CellTable
from pipelines.sources.tables.vocabulary import words_of

_NAMED_CLOCKS: dict[str, tzinfo] = {
    "cet|cest|cetcest|mez|mesz": MARKET_TIMEZONE,
    "eet|eest": ZoneInfo("Europe/Helsinki"),
    "utc|gmt": UTC,
}
# A zone's name is a word of its own, or follows a word for time, as in `starttimeutc`.
_BEFORE_ZONE = r"(?:\b|time|date|hour|start|end|stamp|zeit|datum|tid|dato|mtu|ms|dk)"
_LISBON = r"\bWET ?/ ?WEST\b|[(\[]WET[)\]]"  # `west` and `wet` are words too
_OFFSET = r"(?:utc|gmt) ?([-+][01]?\d)(?::?([0-5]\d))?(?!\d)"
# `UTC+1/+2`, Windows' `(UTC+01:00) Amsterdam, Berlin` and `not UTC` all mean a local clock.
_NOT_FIXED = (
    r"[-+]\d\d?(:00)? ?/ ?(utc ?)?[-+]?\d|:\d\d\) [a-z]|\b(not|non|nicht|ikke|inte|ej)\W(utc|gmt)"
)


def clock_in(heading: str) -> tzinfo | None:
    """The time zone that a heading such as `MTU (CET/CEST)` or `start_utc` names."""
    if named := re.search(r"\b(Europe|Atlantic|America|Asia)/\w+", heading):
        with suppress(ZoneInfoNotFoundError):
            return ZoneInfo(named[0])
    text, words = heading.lower().replace("\u2212", "-"), words_of(heading)
    is_fixed = not re.search(_NOT_FIXED, text) and not re.search("cet cest|mez mesz", words)
    if is_fixed and (ahead := re.search(_OFFSET, text)):
        minutes = int(f"{ahead[1][0]}{ahead[2] or 0}")
        return timezone(timedelta(hours=int(ahead[1]), minutes=minutes))
    if re.search(_LISBON, heading):
        return ZoneInfo("Europe/Lisbon")
    for names, zone in _NAMED_CLOCKS.items():
        if re.search(rf"{_BEFORE_ZONE}({names})\b", words) and (is_fixed or zone is not UTC):
            return zone
    return None


def seconds_ahead(wall: Floats, clock: tzinfo) -> Floats:
    """How far a clock is ahead of UTC when it shows these times."""
    local = pd.DatetimeIndex(wall.astype(np.int64).astype("datetime64[s]"))
    return np.asarray(wall - local.tz_localize(clock, True, "shift_forward").asi8)


def start_moments(
    table: CellTable,
    heading: str,
    stamps: Stamps,
    clock: tzinfo | None,
    reading: Reading,
    groups: np.ndarray | None = None,
    blank: Mask | None = None,
) -> Ints:
    """Each row's moment, or `NO_TIME` for one that is left out.

    Rows of one of the `groups` form one run in time, whose order tells the repeated hour of
    autumn apart. `blank` rows have no values, so they may stand in the hour that spring skips.
    """
    early, late = _candidates(table, heading, stamps, clock)
    skipped = np.isnan(early)
    if (bad := skipped if blank is None else skipped & ~blank).any():
        problem = (
            f"never happened in {clock}, whose clocks skip that hour. Check --timezone: a meter "
            "that keeps standard time all year is in UTC+1."
        )
        raise table.error(heading, bad, problem)
    repeated = np.flatnonzero(late > early)
    groups = np.zeros(len(early), np.int8) if groups is None else groups
    nights = pd.DataFrame({"group": groups[repeated], "day": stamps.wall[repeated] // DAY_S})
    for places in nights.groupby(["group", "day"]).indices.values():
        rows = repeated[places]
        second = _second_pass(
            stamps.wall[rows], _runs_backwards(stamps.wall[groups == groups[rows[0]]])
        )
        if second is None:
            reading.note(
                f"Left out {len(rows)} row(s) from {table.place} {table.lines[rows[0]]}: the "
                "clocks repeat that hour, and the file does not show which is meant. Add an offset."
            )
        early[rows] = np.nan if second is None else np.where(second, late[rows], early[rows])
    return _whole(early)


def closing_moments(
    table: CellTable,
    heading: str,
    stamps: Stamps,
    clock: tzinfo | None,
    reading: Reading,
    groups: np.ndarray,
    blank: Mask | None = None,
) -> Ints:
    """The same as `start_moments`, for ends that come without their starts.

    Some exports write an end on the clock of the interval that it closes: 02:00 for the moment at
    which spring's clocks jump, and 03:00 twice in autumn. Those are read one second earlier.
    """
    early, late = _candidates(table, heading, stamps, clock)
    before = _candidates(table, heading, Stamps(stamps.wall - 1, stamps.offset), clock)
    rows = pd.DataFrame({"group": groups, "day": stamps.wall // DAY_S, "wall": stamps.wall})
    rows["twice"] = (before[1] > before[0]) & (late == early) & rows.duplicated()
    shift = rows.groupby(["group", "day"])["twice"].transform("any").to_numpy().astype(int)
    shift |= np.isnan(early) & ~np.isnan(before[0]) & (True if blank is None else ~blank)
    shifted = Stamps(stamps.wall - shift, stamps.offset)
    moments = start_moments(table, heading, shifted, clock, reading, groups, blank)
    return np.where(moments == NO_TIME, NO_TIME, moments + shift)


def end_moments(
    table: CellTable, heading: str, stamps: Stamps, clock: tzinfo | None, start: Ints
) -> Ints:
    """The first moment after its start that each end can mean.

    An interval that ends as the clocks change may be written on either side of the change.
    """
    exact = _candidates(table, heading, stamps, clock)
    if not np.isnan(stamps.offset).any():
        return _whole(exact[0])
    before = _candidates(table, heading, Stamps(stamps.wall - 1, stamps.offset), clock)
    options = np.stack([*exact, before[0] + 1, before[1] + 1])
    soonest = np.where(options > start, options, np.inf).min(axis=0)
    return _whole(np.where(np.isinf(soonest), np.nan_to_num(exact[0], nan=0), soonest))


def _candidates(
    table: CellTable, heading: str, stamps: Stamps, clock: tzinfo | None
) -> tuple[Floats, Floats]:
    """The earlier and the later moment that each stamp can mean. NaN if it never happened."""
    naive = np.isnan(stamps.offset)
    early = stamps.wall - np.where(naive, 0, stamps.offset)
    if clock is UTC or not naive.any():
        return early, early
    if clock is None:
        problem = "has no time zone. Name it, as in --timezone Europe/Copenhagen or --timezone UTC."
        raise table.error(heading, naive, problem)
    local = pd.DatetimeIndex(stamps.wall[naive].astype(np.int64).astype("datetime64[s]"))
    both = []
    for summer in (True, False):
        moments = local.tz_localize(clock, np.full(len(local), summer), nonexistent="NaT")
        both.append(np.where(moments.isna(), np.nan, moments.asi8))
    late = early.copy()
    early[naive], late[naive] = np.minimum(*both), np.maximum(*both)
    return early, late


def _runs_backwards(wall: Floats) -> bool:
    return bool(np.sign(np.diff(wall)).sum() < 0)


def _second_pass(wall: Floats, backwards: bool) -> Mask | None:
    """Which rows of the repeated hour belong to its second pass. None if that is unknown."""
    if backwards:
        second = _second_pass(wall[::-1], False)
        return None if second is None else second[::-1]
    turns = np.flatnonzero(np.diff(wall) <= 0)
    if len(turns) == 1:
        return np.arange(len(wall)) > turns[0]
    if (np.unique(wall, return_counts=True)[1] == 2).all():  # sorted by the local time
        return np.asarray(pd.Series(wall).duplicated())
    return None


def _whole(moments: Floats) -> Ints:
    missing = np.isnan(moments)
    whole = np.where(missing, 0, moments).astype(np.int64)
    whole[missing] = NO_TIME
    return whole
