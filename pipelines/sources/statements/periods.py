"""The quarters that each row of a statement covers."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, Ints, day_of, day_span
from pipelines.sources.reading import NO_TIME, Reading
from pipelines.sources.statements.terms import Terms
from pipelines.sources.tables.clock import clock_in, closing_moments, end_moments, start_moments
from pipelines.sources.tables.stamps import DAY_S, EPOCH, Stamps, read_stamps, read_times_of_day
from pipelines.sources.tables.table import CellTable, matches

_HOUR = 4  # quarters
_HOURLY_ROWS = 8  # an item with as many times, all on the hour, is given by the hour
_TIME_OF_DAY = r"^(\d\d?[:.]\d\d(:\d\d)?)( ?[-\x{2013}] ?\d\d?[:.]\d\d)?$"


def spans(table: CellTable, terms: Terms, groups: np.ndarray) -> list[range]:
    """The rows of each of the `groups` are one item's, in the order of time."""
    day, start, end = (terms.heading(table, role) for role in ("day", "start", "end"))
    heading = start or (end if end and (not day or _has_times(table, end)) else day)
    stamps = _stamps(table, terms, heading, day)
    closing = _stamps(table, terms, end, day) if end and end != heading else None
    if not (stamps.wall % DAY_S).any() and np.isnan(stamps.offset).all():
        if closing and (long := closing.wall - stamps.wall > DAY_S).any():
            raise table.error(end, long, "ends a row of several days. Give each day its own.")
        return [day_span(EPOCH + timedelta(seconds=wall)) for wall in stamps.wall]
    clock = terms.options.clock or clock_in(heading)
    marks_end = not closing and _marks_end(table, terms, stamps, heading, heading == end)
    read = closing_moments if marks_end else start_moments
    moments = read(table, heading, stamps, clock, Reading(table.origin), groups)
    # A row in autumn's repeated hour whose pass is unknown is compared with both passes together.
    is_ambiguous = moments == NO_TIME
    moments = np.where(
        is_ambiguous, end_moments(table, heading, stamps, clock, 0 * moments), moments
    )
    if (odd := moments % QUARTER_S != 0).any():
        raise table.error(heading, odd, "does not begin or end a quarter-hour.")
    first = moments // QUARTER_S
    if closing:
        is_midnight = closing.wall == stamps.wall // DAY_S * DAY_S  # as in 23:45 to 00:00
        closing = Stamps(closing.wall + DAY_S * is_midnight, closing.offset)
        stop = end_moments(table, end, closing, clock, moments) // QUARTER_S
    elif all(day_span(day_of(q)).start == q for q in set(first.tolist())):
        return [day_span(day_of(q - marks_end)) for q in first.tolist()]
    else:
        length = _lengths(first, groups)
        first, stop = (first - length, first) if marks_end else (first, first + length)
    found = list(map(range, first.tolist(), (stop + _HOUR * is_ambiguous).tolist()))
    if any(bad := [not span or day_of(span[0]) != day_of(span[-1]) for span in found]):
        raise table.error(end or heading, np.array(bad), "does not end its row within one day.")
    return found


def _has_times(table: CellTable, heading: str) -> bool:
    return bool(matches(table.distinct(heading)[0], _TIME_OF_DAY).all())


def _stamps(table: CellTable, terms: Terms, heading: str, day: str) -> Stamps:
    if not day or heading == day or not _has_times(table, heading):
        return read_stamps(table, heading, terms.dates)
    cells, index = table.distinct(heading)
    starts = pc.replace_substring_regex(cells, _TIME_OF_DAY, r"\1").take(index)
    times = read_times_of_day(table.with_columns({heading: pa.chunked_array([starts])}), heading)
    return Stamps(read_stamps(table, day, terms.dates).wall + times.wall, times.offset)


def _marks_end(table: CellTable, terms: Terms, stamps: Stamps, heading: str, is_end: bool) -> bool:
    if terms.stamps or is_end:
        return terms.stamps != "start"
    if stamps.wall.min() % DAY_S in (QUARTER_S, 3600) and not stamps.wall.max() % DAY_S:
        raise InputError(
            f"{table.origin}: {heading!r} runs from after midnight to midnight, so its times may "
            "be ends. Add --stamps end or --stamps start."
        )
    return False


def _lengths(quarters: Ints, groups: np.ndarray) -> Ints:
    rows = pd.DataFrame({"quarter": quarters, "past": quarters % _HOUR}).groupby(groups)
    is_hourly = rows["past"].transform("max") == 0
    if (quarters % _HOUR).any():
        is_hourly &= rows["quarter"].transform("nunique") >= _HOURLY_ROWS
    return np.where(is_hourly, _HOUR, 1)
