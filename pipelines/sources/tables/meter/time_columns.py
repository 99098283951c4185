"""Which columns hold the time: whole stamps, a date beside a time of day, or ranges."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from pipelines.sources.measures import find_unit
from pipelines.sources.tables.table import CellTable, key_of
from pipelines.sources.tables.vocabulary import (
    DATED_CELL,
    NUMERIC_TIME,
    TIME,
    ZONE_LABEL,
    says,
    side_of,
)

_ZONED = "(time)?(utc|gmt|cet|cest|cetcest|local)?$"
PLAIN_START, PLAIN_END = f"start{_ZONED}", f"end{_ZONED}"  # keys of the plain layout's headings
_CLOCK = r"\d\d?[:.]\d\d(?:[:.]\d\d)?"
_DASH = "[-\u2013]"
_HOUR_RANGE = rf"^(.* )?(\d\d?) ?{_DASH} ?(\d\d?)$"
_RANGE = (
    rf"^(?P<start>(?:.*[ T])?{_CLOCK})(?: ?{_DASH} ?| (?:bis|till?|to) )"
    rf"(?P<end>(?:.*[ T])?{_CLOCK})(?: Uhr)?$"
)
_MIDNIGHT = r"[^:]*[ T]0?0[:.]00([:.]00([.,]0+)?)?"
_COUNTED = r"^(hour|stunde|timme|time|tid|kl|klokken|kvart|kvarter|quarter|viertelstunde|period)"
_MOST_ZONES = 20  # the plain layout may give one period for each of so many

Kind = Literal["stamp", "date", "clock", "count"]


@dataclass(frozen=True)
class TimeColumn:
    """A `clock` is a time of day, and a `count` the number of the day's hour or quarter-hour."""

    table: CellTable  # of a range such as `00:00 - 00:15`, it holds one half of each cell
    heading: str
    kind: Kind
    side: str


@dataclass(frozen=True)
class TimeSource:
    """One time for each row: from one column, or from a time of day and the column of its date."""

    column: TimeColumn
    date: TimeColumn | None = None

    @property
    def side(self) -> str:
        return self.column.side or (self.date.side if self.date else "")

    @property
    def headings(self) -> list[str]:
        return [part.heading for part in (self.date, self.column) if part]


def time_columns(table: CellTable) -> list[TimeColumn]:
    found = []
    for key, heading in table.headings.items():
        sample = table.sample(heading)
        if says(ZONE_LABEL, heading):
            continue
        if halves := _halves(table, heading, sample):
            found += halves
        elif kind := _kind(heading, sample):
            found.append(TimeColumn(table, heading, kind, side_of(heading)))
        elif sample and re.match(f"{PLAIN_START}|{PLAIN_END}", key):  # reading it names the fault
            found.append(TimeColumn(table, heading, "stamp", side_of(heading)))
    return found


def _most(pattern: str | re.Pattern[str], cells: list[str]) -> bool:
    return 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in cells) > len(cells)


def _kind(heading: str, sample: list[str]) -> Kind | None:
    named = says(TIME, heading) and not find_unit(heading)
    if _most(DATED_CELL, sample):
        timed = [cell for cell in sample if re.search(r"\d,?[ T_]+(kl\.? ?|at )?\d\d?\b", cell)]
        return "date" if all(re.fullmatch(_MIDNIGHT, cell) for cell in timed) else "stamp"
    if named and _most(NUMERIC_TIME, sample):
        days = all(re.fullmatch(r"\d{5}([.,]0+)?(e0)?|\d{8}", cell) for cell in sample)
        return "date" if days else "stamp"
    if _most(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[A-Za-z.]{1,4}|[-+][\d:]+)?", sample):
        return "clock"
    if (
        not find_unit(heading)
        and says(_COUNTED, heading)
        and len(set(sample)) > 1
        and _most(r"\d\d?|100", sample)
    ):
        return "count"
    spelt_as_time = _most(r"\d\d\.(00|15|30|45)(\.00)?|0[.,]\d{5,}(e0)?|0[.,](25|5|75)|0", sample)
    return "clock" if named and spelt_as_time and len(set(sample)) > 1 else None


def _halves(table: CellTable, heading: str, sample: list[str]) -> list[TimeColumn]:
    """A column of ranges, as a column of starts and one of ends."""
    hours = says(TIME, heading) and _most(_HOUR_RANGE, sample)
    if not hours and not _most(_RANGE, sample):
        return []
    cells = table.column(heading)
    if hours:
        cells = pc.replace_substring_regex(cells, _HOUR_RANGE, r"\1\2:00 - \3:00")
    elif _most(DATED_CELL, sample) and _ends_in_offset(sample):
        return []
    parts, halves = pc.extract_regex(cells, _RANGE), []
    for side in ("start", "end"):
        half: pa.ChunkedArray = pc.coalesce(pc.struct_field(parts, side), cells)
        own = CellTable(table.origin, [heading], [half], table.lines, table.place)
        kind: Kind = "stamp" if _most(DATED_CELL, own.sample(heading)) else "clock"
        halves.append(TimeColumn(own, heading, kind, side))
    return halves


def _ends_in_offset(sample: list[str]) -> bool:
    """`00:15-05:00` is a time west of Greenwich if its second part hardly changes."""
    endings = {cell[-6:] for cell in sample}
    return len(endings) < 3 and all(re.fullmatch(r"-\d\d:[03]0", ending) for ending in endings)


def time_sources(columns: list[TimeColumn]) -> list[TimeSource]:
    """The ways in which the columns give a row a time."""
    varying = [c for c in columns if c.kind == "date" or not _is_constant(c)] or columns
    stamps = [c for c in varying if c.kind == "stamp"]
    dates = [c for c in varying if c.kind == "date"]
    sources = [TimeSource(column) for column in stamps]
    clocks = [c for c in varying if c.kind == "clock"] or [c for c in varying if c.kind == "count"]
    for clock in clocks:
        if stamps and (not clock.side or clock.side in {stamp.side for stamp in stamps}):
            continue  # it repeats a part of a whole stamp
        if choices := dates or stamps:
            before = [c for c in choices if columns.index(c) < columns.index(clock)]
            same_side = [c for c in choices if clock.side and c.side == clock.side]
            sources.append(TimeSource(clock, (same_side or before[-1:] or choices)[0]))
    sides, taken = {source.side for source in sources}, [source.date for source in sources]
    if not sources:
        return [TimeSource(date) for date in dates]
    if "" not in sides and not any(taken):  # days that run from `00:00` to `23:59`
        sources += [TimeSource(d) for d in dates if d.side and d.side not in sides]
    return sources


def _is_constant(column: TimeColumn) -> bool:
    """As the time or the range of the export is, or the length of the intervals."""
    sample = column.table.sample(column.heading)
    plain = re.match(f"{PLAIN_START}|{PLAIN_END}", key_of(column.heading))
    if len(sample) < (_MOST_ZONES if plain else 3) or len(set(sample)) > 1:
        return False
    return len(pc.unique(column.table.column(column.heading).drop_null())) == 1


def with_side(source: TimeSource, side: str) -> TimeSource:
    return replace(source, column=replace(source.column, side=side))
