"""Find a table by its content: a column of dates, and the row of headings above it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from pipelines.sources.measures import find_unit, is_bare_unit
from pipelines.sources.tables.table import PADDING, key_of
from pipelines.sources.tables.vocabulary import (
    DATED_CELL,
    DAY,
    MONTH,
    NUMERIC_TIME,
    TIME,
    YEAR,
    says,
)

SEARCHED_ROWS = 200
_ROWS_UNDER_HEADINGS = 3  # such as units, between the headings and the first values
_HOURS_AS_HEADINGS = 23
_FIGURE = re.compile(r"[-+]?(?!\d{9,}$)[\d.,]*\d(e[-+]?\d+)?")  # a long number names a meter

Row = Sequence[str]


@dataclass(frozen=True)
class Location:
    header: int | None  # the index of the row of headings, if there is one
    body: int  # the index of the first row of values
    headings: list[str]
    names_time: bool  # whether the heading above the dates is a word for time
    dated_rows: int
    earlier_table: Sequence[int] = ()  # the dated rows of one with other columns, above this one

    def overrules(self, known_header: int | None) -> bool:
        """Account details above the table may pass for known headings, as `Start;End` would."""
        return known_header is None or (self.names_time and (self.header or 0) > known_header)


def locate(top: Sequence[Row]) -> Location | None:
    """Where the table stands among a file's first rows. None if no column holds dates."""
    rows = {
        index: cells
        for index, row in enumerate(top[:SEARCHED_ROWS])
        if any(cells := [cell.strip(PADDING) for cell in row]) and len(cells) > 1
    }
    if found := _locate(rows, DATED_CELL.fullmatch):
        return found if found.dated_rows > 2 else _numeric(rows) or _split_dates(rows) or found
    return _numeric(rows) or _split_dates(rows)


def _split_dates(rows: dict[int, list[str]]) -> Location | None:
    """A table whose year, month and day each have a column."""
    for (header, row), (body, first) in pairwise(rows.items()):
        if all(any(says(part, cell) for cell in row) for part in (YEAR, MONTH, DAY)):
            dated_rows = sum(index > header for index in rows)
            return Location(header, body, _headings(row, first), True, dated_rows)
    return None


def _numeric(rows: dict[int, list[str]]) -> Location | None:
    """A number is only taken for a time under a heading that says so."""
    found = _locate(rows, NUMERIC_TIME.fullmatch)
    return found if found and found.names_time else None


def _locate(rows: dict[int, list[str]], is_time: Callable[[str], object]) -> Location | None:
    times = {i: [n for n, cell in enumerate(row) if is_time(cell)] for i, row in rows.items()}
    counts = Counter(column for columns in times.values() for column in columns)
    if not counts:
        return None
    column = min(counts, key=lambda n: (-counts[n], n))
    dated = [index for index in rows if column in times[index]]
    runs = [list(run) for is_dated, run in groupby(rows, dated.__contains__) if is_dated]
    header = _named_header(rows, set(dated), max(reversed(runs), key=len)[0], column)
    names_time = header is not None
    if header is None:
        header = _other_header({i: row for i, row in rows.items() if i < dated[0]}, rows[dated[0]])
    body = next(index for index in dated if header is None or index > header)
    headings = _headings([] if header is None else rows[header], rows[body])
    earlier = [run for run in runs if len(run) > 2 and run[-1] < (header or 0)]
    return Location(header, body, headings, names_time, len(dated), earlier[-1] if earlier else ())


def _is_headings(row: Row) -> bool:
    if any(map(DATED_CELL.fullmatch, row)):
        return False
    return len(row) > _HOURS_AS_HEADINGS or not any(map(_FIGURE.fullmatch, row))


def _named_header(
    rows: dict[int, list[str]], dated: set[int], start: int, column: int
) -> int | None:
    """The nearest row above `start` that has a word for time in the column of dates."""
    passed = 0
    for index in reversed([index for index in rows if index < start]):
        row, filled = rows[index], [cell for cell in rows[index] if cell]
        repeats_itself = len(filled) > 2 and len(set(filled[1:])) == 1  # as `Interval;QH;QH`
        if index in dated:
            passed = 0
        elif (
            len(filled) > 1 and says(TIME, "".join(row[column : column + 1])) and _is_headings(row)
        ):
            if not repeats_itself or passed == 0:
                return next(first for first in rows if _heads_like(rows, first, row, dated))
        elif (passed := passed + 1) > _ROWS_UNDER_HEADINGS:
            break
    return None


def _heads_like(rows: dict[int, list[str]], index: int, headings: Row, dated: set[int]) -> bool:
    """Files may be joined, also with other quantities under the same heading of time."""
    row = rows[index]
    is_alike = key_of(row[0]) == key_of(headings[0])
    is_alike &= list(map(bool, row)) == list(map(bool, headings))
    return row == headings or (is_alike and _is_headings(row) and {index + 1, index + 2} <= dated)


def _other_header(above: dict[int, list[str]], first: Row) -> int | None:
    """Of the rows of text that label every figure, the last that names a unit, or the last."""
    figures = [n for n, cell in enumerate(first) if _FIGURE.fullmatch(cell)]
    labelling = [
        index
        for index, row in above.items()
        if _is_headings(row) and all(any(row[n : n + 1]) for n in figures)
    ]
    worded = [i for i in labelling if not any(map(is_bare_unit, above[i]))]
    with_unit = [i for i in worded if any(map(find_unit, above[i]))]
    return max(with_unit or worded or labelling, default=None)


def _headings(written: Row, first: Row) -> list[str]:
    """Columns without a heading are called `column 1` and so on.

    A figure beyond the headings gets none: it may be the half of a number with a decimal comma.
    """
    used = [n for n, cell in enumerate(written) if cell]
    used += [
        n
        for n, cell in enumerate(first)
        if cell and (n < len(written) or not written or not _FIGURE.fullmatch(cell))
    ]
    names = [*written, *[""] * len(first)][: max(used) + 1]
    return [name or f"column {n}" for n, name in enumerate(names, 1)]
