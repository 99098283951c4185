"""The period that each row of a user's table stands for."""

from dataclasses import dataclass
from datetime import UTC, tzinfo
from functools import cached_property

import numpy as np

from models.core.errors import InputError
from models.core.timeline import MARKET_TIMEZONE, QUARTER_S, Ints, to_datetime
from pipelines.sources.reading import NO_TIME, Mask, UnknownFormatError
from pipelines.sources.tables.clock import closing_moments, end_moments, start_moments
from pipelines.sources.tables.intervals import HOUR_S, inferred_ends, inferred_starts, usual_step
from pipelines.sources.tables.meter.time_columns import (
    TimeSource,
    time_columns,
    time_sources,
    with_side,
)
from pipelines.sources.tables.meter.wall_times import exclusive, snapped, stated_clock, wall_times
from pipelines.sources.tables.meter.zone_statements import (
    clock_of_table,
    with_offsets_of_starts,
    with_row_offsets,
    zone_columns,
)
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.stamps import DAY_S, Stamps
from pipelines.sources.tables.table import listed, matching
from pipelines.sources.tables.vocabulary import TIME_OF_READING, TIME_ZONE, says


@dataclass(frozen=True)
class Periods:
    start: Ints  # `NO_TIME` for a row that is left out
    end: Ints
    described: str  # how the times were read, for the user
    instants: bool = False  # the rows have times and no lengths, so `end` is `start`


class Timing:
    """A table's time columns. `first` is its start, or its only time; `last` is its end."""

    def __init__(self, sheet: Sheet, clock: tzinfo | None = None) -> None:
        """`clock` is the publisher's, which no flag overrules."""
        self.sheet = sheet
        self.first, self.last = _chosen(sheet)
        self.headings = list(
            dict.fromkeys(self.first.headings + (self.last or self.first).headings)
        )
        self._clock = (
            clock or stated_clock(sheet, self.first) or clock_of_table(sheet) or sheet.options.clock
        )
        sheet.use(*self.headings)

    @cached_property
    def _stamps(self) -> Stamps:
        stamps = snapped(self.sheet, wall_times(self.sheet, self.first))
        is_stated = stated_clock(self.sheet, self.first)
        return stamps if is_stated else with_row_offsets(self.sheet, stamps)

    @cached_property
    def step(self) -> float:
        return usual_step(np.unique(self._stamps.wall)) or np.inf

    def periods(
        self, groups: np.ndarray, blank: Mask, instants: bool = False, samples: bool = False
    ) -> Periods:
        """`instants` asks for the times of meter readings, and `samples` allows uneven times.

        `groups` and `blank` are those of `start_moments`.
        """
        self._mention_time_zone()
        column, reading = self.first.column, self.sheet.reading
        arguments = (
            column.table,
            column.heading,
            self._stamps,
            self._clock,
            reading,
            groups,
            blank,
        )
        if self.last:
            start = start_moments(*arguments)
            end = self._ends(self.last, start)
            if not instants:
                return Periods(start, end, self._described("start and end"))
            at = start if self.sheet.options.stamps == "start" else end
            at = np.where(start == NO_TIME, NO_TIME, at)
            return Periods(at, at, self._described("start" if at is start else "end"), True)
        if instants or (samples and self._is_uneven()):
            at = closing_moments(*arguments)
            return Periods(at, at, self._described("moments"), True)
        if self._side() == "end":
            end = closing_moments(*arguments)
            return Periods(self._known(inferred_starts(end, groups)), end, self._described("ends"))
        start = start_moments(*arguments)
        return Periods(start, self._known(self._lengths(start, groups)), self._described("starts"))

    @property
    def _fixed_step_s(self) -> int | None:
        """The length of a row without an end, unless three or more are hourly or finer."""
        step_s = self.sheet.options.plain_step_s
        if step_s is None or not self.sheet.is_plain:
            return None
        shown = len(np.unique(self._stamps.wall)) > 2 and (
            self.step == HOUR_S or self.step < step_s
        )
        return None if shown else step_s

    def _lengths(self, start: Ints, groups: np.ndarray) -> Ints | None:
        fixed = self._fixed_step_s
        return start + fixed if fixed else inferred_ends(start, groups)

    def _ends(self, last: TimeSource, start: Ints) -> Ints:
        stamps = snapped(self.sheet, wall_times(self.sheet, last, self._stamps))
        stamps = exclusive(self._stamps, stamps, last.column.kind == "date")
        has_zone_column = zone_columns(self.sheet.table) and not stated_clock(self.sheet, last)
        if last.date is not None or has_zone_column:
            stamps = with_offsets_of_starts(stamps, self._stamps)
        clock = stated_clock(self.sheet, last) or self._clock
        return end_moments(last.column.table, last.column.heading, stamps, clock, start)

    def _known(self, moments: Ints | None) -> Ints:
        if moments is None:
            kind = InputError if self.sheet.is_plain else UnknownFormatError
            raise kind(
                f"{self.sheet.table.origin} has too few evenly spaced rows to show how long each "
                "lasts. Export hours or quarter-hours, or add an 'end' column."
            )
        return moments

    def _is_uneven(self) -> bool:
        wall = np.unique(self._stamps.wall)
        step = min(self.step, QUARTER_S)
        if len(wall) < 3 or self._fixed_step_s:
            return False
        if step < 1 or HOUR_S % step:
            return True
        off_grid = np.count_nonzero(wall % np.gcd(int(step), QUARTER_S))
        return bool(off_grid > max(2, len(wall) / 20))

    def _side(self) -> str:
        """Which end of its interval the only time marks."""
        if self.first.column.kind == "count":
            return "start"
        if side := self.sheet.options.stamps:
            return side
        if self.first.side == "end" or self.step > HOUR_S:
            return self.first.side or "start"
        opens, closes = self._day_edges()
        if self.first.side != "start":
            return self._side_by_days(opens, closes)
        if opens == self.step and closes == 0:
            self.sheet.reading.warn(
                f"Its days run from {int(opens) // 3600:02}:{int(opens) // 60 % 60:02} to 00:00, "
                f"so the times in {listed(self.headings)} look like end stamps. They were taken as "
                "starts: if they are ends, import it again with --stamps end --replace."
            )
        return "start"

    def _side_by_days(self, opens: float, closes: float) -> str:
        """Exports hold whole days: from 00:00 if stamped with starts, and to 00:00 if with ends."""
        named = listed(self.headings)
        if opens == 0 and closes != 0:
            return "start"
        if (opens == self.step and closes == 0) or says(TIME_OF_READING, " ".join(self.headings)):
            return "end"
        if closes != DAY_S - self.step:
            if opens == self.step:
                raise InputError(
                    f"{self.sheet.table.origin} begins one interval after midnight, so the times "
                    f"in {named} may be ends. Add --stamps end or --stamps start."
                )
            self.sheet.reading.note(
                f"Nothing shows which end of its interval a time in {named} marks. It was taken "
                "as the start: if it is the end, import it again with --stamps end --replace."
            )
        return "start"

    def _day_edges(self) -> tuple[float, float]:
        """The first and the last time of day, in seconds. Times in UTC may cover local days."""
        ends = [int(np.argmin(self._stamps.wall)), int(np.argmax(self._stamps.wall))]
        opens, closes = self._stamps.wall[ends]
        in_utc = self._clock is UTC or (self._stamps.offset[ends] == 0).all()
        if in_utc and opens % DAY_S not in (0, self.step):
            opens, closes = (at + _seconds_ahead(at, MARKET_TIMEZONE) for at in (opens, closes))
        return opens % DAY_S, closes % DAY_S

    def _mention_time_zone(self) -> None:
        if self._clock != self.sheet.options.clock or not np.isnan(self._stamps.offset).any():
            return
        for line in map(" ".join, self.sheet.table.preamble):
            if says(TIME_ZONE, line) and self._clock and self._clock.utcoffset(None) is None:
                self.sheet.reading.note(
                    f"It says {line.strip()[:80]!r}, and was read in {self._clock}. For times "
                    "without summer time, use --timezone UTC+1 or --timezone UTC."
                )

    def _described(self, sides: str) -> str:
        zone = self._clock if np.isnan(self._stamps.offset).any() and self._clock else "as written"
        return f"{listed(self.headings)} as {sides} ({zone})"


def _seconds_ahead(moment: float, clock: tzinfo) -> float:
    ahead = to_datetime(int(moment)).astimezone(clock).utcoffset()
    return ahead.total_seconds() if ahead else 0


def _chosen(sheet: Sheet) -> tuple[TimeSource, TimeSource | None]:
    table, named = sheet.table, sheet.options.time
    sources = time_sources(time_columns(table))
    found = f"Its headings are {listed(table.headings.values())}."
    if named is not None:
        wanted = matching(named, list(table.headings.values()))
        own = [source for source in sources if set(source.headings) & set(wanted)]
        if not own:
            raise UnknownFormatError(f"{table.origin} has no dates and times in {named!r}. {found}")
        partner = {"start": "end", "end": "start"}.get(own[0].side)
        sources = own + [source for source in sources if source.side == partner]
    if not sources:
        raise UnknownFormatError(f"{table.origin} has no column of dates and times. {found}")
    sources.sort(key=lambda source: not _has_zone(sheet, source))
    start, end = (next((s for s in sources if s.side == side), None) for side in ("start", "end"))
    if start:
        return start, end
    return (end, None) if end else _among_unnamed(sheet, sources)


def _has_zone(sheet: Sheet, source: TimeSource) -> bool:
    first = "".join(source.column.table.sample(source.column.heading)[:1])
    offset = first.endswith("Z") or "+" in first or (first[:10].isdigit() and first[:1] == "1")
    return offset or stated_clock(sheet, source) is not None


def _among_unnamed(sheet: Sheet, sources: list[TimeSource]) -> tuple[TimeSource, TimeSource | None]:
    """Several times without a word for start or end: copies, a start and an end, or a doubt."""
    alike = [s for s in sources if _has_zone(sheet, s) == _has_zone(sheet, sources[0])]
    if len(alike) == 1:
        return alike[0], None
    first, *others = (wall_times(sheet, source).wall for source in alike)
    if all((abs(first - other) < 1).all() for other in others):
        return alike[0], None
    if len(others) == 1 and len(first) > 1 and (first[1:] == others[0][:-1]).mean() > 0.9:
        return with_side(alike[0], "start"), with_side(alike[1], "end")
    raise InputError(
        f"{sheet.table.origin} has times in {listed(s.column.heading for s in alike)}. "
        "Name the one that its values belong to with --time HEADING."
    )
