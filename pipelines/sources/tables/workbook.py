"""Excel workbooks: each sheet with known headings, or with a column of dates, is a table."""

import warnings
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from itertools import chain, islice
from typing import IO, Any

from models.core.errors import InputError
from pipelines.sources import limits
from pipelines.sources.tables.grid import build_table, header_index
from pipelines.sources.tables.locate import SEARCHED_ROWS, locate
from pipelines.sources.tables.table import CellTable, HeaderTest
from pipelines.sources.tables.text import find_table, split_rows

_SHEET_ROWS = 2**20  # as many as Excel has


def read_workbook(
    origin: str, stream: IO[bytes], is_header: HeaderTest, by_content: bool = False
) -> list[CellTable]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            sheets = load_workbook(stream, read_only=True, data_only=True).worksheets
            places = [f"{origin}, sheet {s.title!r}" if len(sheets) > 1 else origin for s in sheets]
            found = [
                _read_sheet(*pair, is_header, by_content)
                for pair in zip(places, sheets, strict=True)
            ]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in as many ways as it has parts
        raise InputError(f"{origin} is a damaged workbook ({error}). Save it again.") from None
    tables = [table for table in found if table is not None]
    for sheet, table in zip(sheets, found, strict=True):
        if tables and table is None:
            tables[0].notes.append(f"Left out the sheet {sheet.title!r}: no known headings.")
    return tables


def _read_sheet(
    origin: str, sheet: Any, is_header: HeaderTest, by_content: bool
) -> CellTable | None:
    sheet.reset_dimensions()  # some programs write wrong ones
    rows = _rows(origin, sheet)
    top = list(islice(rows, SEARCHED_ROWS))
    header = header_index(top, is_header)
    if by_content and (location := locate(top)) and location.overrules(header):
        table = build_table(origin, chain(top, rows), location)
        table.preamble.append([sheet.title])  # which may name the unit, or say `Production`
        return table
    if header is not None:
        return build_table(origin, chain(top, rows), header)
    if dialect := find_table(["".join(row[:1]) for row in top], is_header, by_content):
        lines = ("".join(row[:1]) for row in chain(top, rows))  # a CSV file opened as one column
        return build_table(origin, split_rows(lines, dialect[0]), dialect[1], dialect[0])
    return None


def _rows(origin: str, sheet: Any) -> Iterator[list[str]]:
    for count, row in enumerate(sheet.iter_rows(values_only=True), 1):
        limits.check_size(origin, "rows or more", count, _SHEET_ROWS)
        yield [cell_text(value) for value in row[: limits.MAX_COLUMNS + 1]]


def cell_text(value: object) -> str:
    """A typed cell as text. The exponent marks a number whose point is surely a decimal one."""
    if isinstance(value, float) and "e" not in repr(value) and value == value:
        return f"{value!r}e0"
    if isinstance(value, datetime) and value.year <= 1900:  # a time of day of 24:00
        value = value - datetime(1899, 12, 31)  # noqa: DTZ001
    if isinstance(value, time):
        value = timedelta(
            0, 3600 * value.hour + 60 * value.minute + value.second, value.microsecond
        )
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):  # spreadsheets keep times as fractions of a day, a little off
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return "" if value is None else str(value)
