"""Dates and times as they are written, before a time zone makes moments of them."""

import re
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.core.timeline import Floats, Ints
from pipelines.sources.reading import Mask
from pipelines.sources.tables.table import CellTable, matches

DAY_S = 86_400
EPOCH = date(1970, 1, 1)
_FIRST, _LAST = 20 * 365 * DAY_S, 130 * 365 * DAY_S  # about 1990 to 2100
_EXCEL_EPOCH_DAYS = 25_569
_OFFSETS_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1}
_OFFSETS_H |= {"cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_MONTHS = r"ja|jä fe mar|mär|mrz ap ma[yji] jun jul au se o[ck] no de"  # how their names begin
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)?(z|[-+][\d:]+)?$"
_HOUR_ONLY = r"^(\d+[-./]\d+[-./]\d+[ t](?:kl\.? ?)?\d\d?)$"
_SHORT_DATE = r"(\d\d)([-/])(\d\d)[-/](\d\d)"
_WEEKDAY = (
    r"^((mon|tue|wed|thu|fri|sat|sun)[a-z]*|\w+(dag|tag)|mittwoch"
    r"|(m[aå]n|tirs?|tis|ons|tors?|fre|l[øö]r|s[øö]n|mo|di|mi|do|fr|sa|so)\b)"
)
_PARTS = (
    r"^'?(?P<day>.+?)(?:[ t/_,]+(?:kl\.? ?|at )?(?P<hour>\d\d?)[:.](?P<minute>\d\d)"
    r"(?:[:.](?P<second>\d\d)?(?P<fraction>[.,]\d+)?)? ?(?P<half>[ap]\.?m\.?)? ?"
    rf"\(?(?P<offset>(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?|{'|'.join(_OFFSETS_H)})?\)?)?$"
)
_NOT_A_TIME = "is not a date and time. Write it like 2025-10-31T14:15:00Z."


@dataclass(frozen=True)
class Stamps:
    wall: Floats  # seconds since 1970 on the clock that the cell was written in
    offset: Floats  # that clock's seconds ahead of UTC; NaN where the cell does not say


def read_stamps(table: CellTable, heading: str, dates: str | None = None) -> Stamps:
    """`dates` settles 01/02/2025 where no date in the column does."""
    column = table.column(heading)
    stamps = _from_iso(column)
    if stamps is None:
        cells, index = table.distinct(heading)
        found = _from_numbers(cells) or _from_text(table, heading, cells, index, dates)
        stamps = Stamps(found.wall[index], found.offset[index])
    if (bad := ~((stamps.wall > _FIRST) & (stamps.wall < _LAST))).any():
        raise table.error(heading, bad, _NOT_A_TIME)
    return stamps


def read_times_of_day(table: CellTable, heading: str) -> Stamps:
    """A column such as `13:45`, or a spreadsheet's fractions of a day, in seconds from midnight."""
    cells, index = table.distinct(heading)
    if matches(cells, r"^0[.,]\d{4}").any() and matches(cells, r"^[01]([.,]\d+)?(e0)?$").all():
        days = pc.replace_substring(cells, ",", ".").cast(pa.float64()).to_numpy()
        found = Stamps(np.round(days * DAY_S), np.full(len(days), np.nan))
    else:
        dated = pc.binary_join_element_wise("1970-01-01", cells, " ")
        found = _from_text(table, heading, dated, index, None)
    if (bad := np.isnan(found.wall) | matches(cells, "^$")).any():
        raise table.error(heading, bad[index], "is not a time of day. Write it like 14:15.")
    return Stamps(found.wall[index], found.offset[index])


def _from_iso(column: pa.ChunkedArray) -> Stamps | None:
    """The quick way, for columns that are typed or all written alike in ISO 8601."""
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return None
    zones = [column.type.tz] if pa.types.is_timestamp(column.type) else [None, "UTC"]
    for zone in zones:
        try:
            kind = pa.timestamp("us", zone)
            column[:1].cast(kind, safe=False)
            micros = column.cast(kind, safe=False).cast(pa.int64()).to_numpy()
        except pa.ArrowException:
            continue
        return Stamps(micros / 1e6, np.broadcast_to(0.0 if zone else np.nan, len(micros)))
    return None


def _from_numbers(cells: pa.Array) -> Stamps | None:
    """A spreadsheet's count of days, or Unix time in seconds or milliseconds."""
    if not matches(cells, r"^(\d{5}|1\d{9}|1\d{12})([.,]\d+)?(e0)?$").all():
        return None
    numbers = pc.replace_substring(cells, ",", ".").cast(pa.float64()).to_numpy()
    days = numbers < 1e5
    unix = np.where(numbers > 1e11, numbers / 1000, numbers)
    # Five decimals of a day are only good to a second, so a near miss is the whole minute.
    seconds = (numbers - _EXCEL_EPOCH_DAYS) * DAY_S
    minutes = np.round(seconds / 60) * 60
    seconds = minutes if (abs(seconds - minutes) < 5).all() else np.round(seconds)
    return Stamps(np.where(days, seconds, unix), np.where(days, np.nan, 0))


def _from_text(
    table: CellTable, heading: str, cells: pa.Array, index: Ints, dates: str | None
) -> Stamps:
    cells = pc.replace_substring_regex(pc.utf8_lower(cells), r"[\s\x{a0}\x{202f}]+", " ")
    cells = pc.replace_substring_regex(cells, " uhr$", "")
    # German law calls autumn's repeated hour 2A and 2B. The order of the rows tells them apart.
    cells = pc.replace_substring_regex(cells, r" (0?2)[ab]:", r" \1:")
    cells = pc.replace_substring_regex(cells, _HOUR_ONLY, r"\1:00")
    cells = pc.replace_substring_regex(cells, _COMPACT, r"\1-\2-\3 \4:\5:\6\7")
    parts = pc.extract_regex(cells, _PARTS)

    def part(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    def number(name: str) -> Floats:
        text = pc.replace_substring(pc.binary_join_element_wise("0", part(name), ""), ",", ".")
        return np.asarray(text.cast(pa.float64()).to_numpy())

    hour, minute, second = number("hour"), number("minute"), number("second")
    twelve = matches(part("half"), ".") & (hour <= 12)
    hour = np.where(twelve, hour % 12 + 12 * matches(part("half"), "^p"), hour)
    clock = 3600 * hour + 60 * minute + second + number("fraction")
    clock[(minute > 59) | (second > 59) | (clock > DAY_S)] = np.nan
    days, offsets = pc.dictionary_encode(part("day")), pc.dictionary_encode(part("offset"))
    day_index = days.indices.to_numpy()
    texts = days.dictionary.to_pylist()
    if (year_first := _has_year_first(texts, dates)) is None:
        problem = "may have the day or the year first. Add --dates day-first or year-first."
        raise table.error(heading, np.ones(len(index), dtype=bool), problem)
    midnights, ambiguous = _midnights(_with_century(texts) if year_first else texts, dates)
    if ambiguous.any():
        problem = "may have the day or the month first. Add --dates day-first or month-first."
        raise table.error(heading, ambiguous[day_index][index], problem)
    ahead = np.array([offset_s(text) for text in offsets.dictionary.to_pylist()])
    return Stamps(midnights[day_index] + clock, ahead[offsets.indices.to_numpy()])


def _with_century(texts: list[str]) -> list[str]:
    return [re.sub(r"^(?=\d\d[-/.]\d\d?[-/.]\d\d?$)", "20", text) for text in texts]


def _has_year_first(texts: list[str], dates: str | None) -> bool | None:
    """Whether `25-01-14` is a day of 2025, as Sweden writes it. None if nothing shows it.

    Read the wrong way, the days of one month fall in as many years, so the shorter span wins.
    """
    short = [found for text in texts if (found := re.fullmatch(_SHORT_DATE, text))]
    if dates is not None or not short:
        return dates == "year-first"
    by_year = np.array([_midnight(f"20{found[0]}", True) for found in short])
    others = (np.array([_midnight(found[0], first) for found in short]) for first in (True, False))
    other = min(others, key=lambda days: np.isnan(days).sum())
    if np.isnan(by_year).all() or np.isnan(other).all():
        return bool(np.isnan(other).all())
    span, other_span = (np.nanmax(days) - np.nanmin(days) for days in (by_year, other))
    if abs(span - other_span) > DAY_S:
        return bool(span < other_span and np.isnan(by_year).sum() <= np.isnan(other).sum() + 1)
    is_ambiguous = short[0][2] == "-" and not np.array_equal(
        by_year, other
    )  # Sweden uses no slashes
    return None if is_ambiguous else False


def _midnights(texts: list[str], dates: str | None) -> tuple[Floats, Mask]:
    """Each date in seconds, and which of them the column leaves in doubt."""
    by_day, by_month = (np.array([_midnight(t, first) for t in texts]) for first in (True, False))
    day_faults, month_faults = np.isnan(by_day).sum(), np.isnan(by_month).sum()
    month_first = month_faults < day_faults or (
        month_faults == day_faults and dates == "month-first"
    )
    dotted = all("." in text for text in texts)  # nobody who writes dots puts the month first
    # Nor does Denmark's 01-05-2025, which shows when it makes the days follow each other.
    dashed = all("-" in text for text in texts) and len(texts) > 1
    dashed &= bool(np.ptp(by_day) == DAY_S * (len(texts) - 1))
    settled = day_faults != month_faults or dates is not None or dotted or dashed
    ambiguous = (abs(by_day - by_month) > 0) & (not settled)
    return by_month if month_first else by_day, ambiguous


def _midnight(text: str, day_first: bool) -> float:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    text = re.sub(rf"{_WEEKDAY}|(?<=\d)(st|[nr]d|th)\b", "", text)
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d_]+", text)
    if len(words) == 1 and len(numbers) == 2 and len(words[0]) > 2:
        named = [n for n, start in enumerate(_MONTHS.split(), 1) if re.match(start, words[0])]
        numbers, day_first = [numbers[0], str(named[0] if named else 0), numbers[1]], True
    elif words or len(numbers) != 3:
        return np.nan
    if len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    try:
        found = date(int(year) + 2000 * (len(year) == 2), int(month), int(day))
    except (ValueError, OverflowError):
        return np.nan
    return (found - EPOCH).days * DAY_S


def offset_s(text: str) -> float:
    """Of `+01:00` or `cest`, in lower case. NaN for any other text."""
    if signed := re.search(r"([-+])(\d\d?):?(\d\d)?$", text):
        return int(f"{signed[1]}1") * (3600 * int(signed[2]) + 60 * int(signed[3] or 0))
    return 3600 * _OFFSETS_H.get(text, np.nan)
