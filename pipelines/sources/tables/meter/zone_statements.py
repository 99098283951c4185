"""What a table says of its time zone apart from its headings: in a column, or on a line above."""

import re
import unicodedata
from datetime import UTC, tzinfo

import numpy as np

from models.core.timeline import MARKET_TIMEZONE, to_datetime
from pipelines.sources.tables.clock import clock_in, seconds_ahead
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.stamps import Stamps, offset_s
from pipelines.sources.tables.table import CellTable
from pipelines.sources.tables.vocabulary import ZONE_LABEL, says

_ZONE_CELL = re.compile(r"(?i)(utc|gmt)([-+][\d:]+)?|[ce]es?t|mes?z|cet/cest|[-+]\d\d:\d\d")
_ALL_TIMES = r"\b(times|timestamps|zeiten|zeitangaben|zeitstempel|tider|tidspunkter)\b.{0,8}\bin? "
_STANDARD_NAMES = {"cet", "mez", "eet", "wet"}


def zone_columns(table: CellTable) -> list[str]:
    return [
        heading
        for heading in table.headings.values()
        if (sample := table.sample(heading))
        and (says(ZONE_LABEL, heading) or all(map(_ZONE_CELL.fullmatch, sample)))
    ]


def clock_of_table(sheet: Sheet) -> tzinfo | None:
    """The one zone of all rows. Only UTC overrules `--timezone`: `CET` is said of two clocks."""
    table = sheet.table
    texts = [cells[0] for h in zone_columns(table) if len(set(cells := table.sample(h))) == 1]
    lines = (" ".join(row) for row in table.preamble)
    texts += [line for line in lines if says(f"{ZONE_LABEL}|{_ALL_TIMES}", line)]
    clock = next(filter(None, map(clock_in, texts)), None)
    is_exact = clock is UTC or any(str(clock) in text for text in texts if "/" in text)
    return clock if is_exact or sheet.options.clock is None else None


def with_row_offsets(sheet: Sheet, stamps: Stamps) -> Stamps:
    """Give times without an offset the one in their row's column of zones."""
    table, naive = sheet.table, np.isnan(stamps.offset)
    if not naive.any() or not (headings := zone_columns(table)):
        return stamps
    cells, index = table.distinct(headings[0])
    texts = (unicodedata.normalize("NFKC", cell) for cell in cells.to_pylist())
    names = [re.sub(r"\s|^[^\w+-]+|\W+$", "", text.lower()) for text in texts]
    offsets = np.array(list(map(_offset_s, names)))[index]
    if np.isnan(offsets).all() and len(names) == 1:
        if names[0] and not clock_in(cells[0].as_py()) and not re.match("lo[ck]al", names[0]):
            sheet.reading.warn(
                f"Its time zone {cells[0].as_py()[:40]!r} is unknown: check --timezone."
            )
        return stamps
    if (unknown := np.isnan(offsets) & naive).any():
        problem = "is no offset. Write each row's like UTC, CEST or +01:00, or remove the column."
        raise table.error(headings[0], unknown, problem)
    sheet.use(*headings)
    if set(names) <= _STANDARD_NAMES and _may_follow_summer_time(sheet, stamps):
        if sheet.options.clock is None:
            problem = (
                "stands beside a day of summer. Add --timezone UTC+1 if the times are standard "
                "time, or --timezone Europe/Berlin if they follow summer time."
            )
            raise table.error(headings[0], naive, problem)
        return stamps
    return Stamps(stamps.wall, np.where(naive, offsets, stamps.offset))


def _offset_s(name: str) -> float:
    """A bare number is hours, or minutes if it is too large for that."""
    if number := re.fullmatch(r"[-+]?\d{1,3}(\.0e0)?", name):
        amount = float(number[0])
        return amount * (3600 if abs(amount) <= 14 else 60)
    return offset_s(re.sub(r"^(?=\d\d:)", "+", name))


def _may_follow_summer_time(sheet: Sheet, stamps: Stamps) -> bool:
    clock = sheet.options.clock
    if clock and to_datetime(0).astimezone(clock).utcoffset() == UTC.utcoffset(None):
        return False
    return bool((seconds_ahead(stamps.wall, MARKET_TIMEZONE) != 3600).any())


def with_offsets_of_starts(end: Stamps, start: Stamps) -> Stamps:
    """An end is on the clock of its start, or on that of the next row if the clocks change."""
    begins = start.wall - start.offset
    own = end.wall - start.offset
    moments = np.where(own > begins, own, np.inf)
    for offset in np.unique(start.offset[~np.isnan(start.offset)]):
        other = end.wall - offset
        fits = (other > begins) & np.isin(other, begins[start.offset == offset])
        moments = np.where(fits, np.minimum(moments, other), moments)
    borrowed = np.where(np.isinf(moments), start.offset, end.wall - moments)
    return Stamps(end.wall, np.where(np.isnan(end.offset), borrowed, end.offset))
