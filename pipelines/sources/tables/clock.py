"""Written times into moments, across both changes of the clock."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from models.core.timeline import MARKET_TIMEZONE, Floats, Ints
from pipelines.sources.reading import NO_TIME, Mask, Reading
from pipelines.sources.tables.stamps import DAY_S, Stamps
from pipelines.sources.tables.table import CellTable

_NAMED_CLOCKS: dict[str, tzinfo] = {
    "cet|cest|mez|mesz": MARKET_TIMEZONE,
    "eet|eest": ZoneInfo("Europe/Helsinki"),
    "wet|west": ZoneInfo("Europe/Lisbon"),
    "utc|gmt": UTC,
}


def clock_in(heading: str) -> tzinfo | None:
    """The time zone that a heading such as `MTU (CET/CEST)` or `start_utc` names."""
    text = heading.lower()
    if ahead := re.search(r"(?:utc|gmt) ?([-+][01]?\d)", text):
        return timezone(timedelta(hours=int(ahead[1])))
    return next((z for names, z in _NAMED_CLOCKS.items() if re.search(rf"({names})\b", text)), None)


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
