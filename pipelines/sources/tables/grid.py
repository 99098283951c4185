"""Rows of text into a table: past title rows, empty rows, comments and footers."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa

from pipelines.sources import limits
from pipelines.sources.tables.body import Body, Overflow, read_body
from pipelines.sources.tables.extras import (
    TITLE_ROWS,
    is_units,
    without_extras,
    without_more_headings,
)
from pipelines.sources.tables.locate import Location
from pipelines.sources.tables.table import PADDING, Block, CellTable, HeaderTest, key_of
from pipelines.sources.tables.widths import check_widths


def header_index(rows: Iterable[Sequence[str]], is_header: HeaderTest) -> int | None:
    for index, row in enumerate(islice(rows, TITLE_ROWS)):
        keys = [key for cell in row if (key := key_of(cell))]
        if len(keys) > 1 and not any(key[0].isdigit() for key in keys[:2]) and is_header(keys):
            return index
    return None


def build_table(
    origin: str, rows: Iterator[list[str]], header: int | Location, delimiter: str = ""
) -> CellTable:
    """`header` is the index of known headings, or where a table was found by its content.

    `delimiter` is that of a text file, whose rows must all be as wide as its headings.
    """
    first = header + 1 if isinstance(header, int) else header.body
    preamble = list(islice(rows, first))
    if isinstance(header, int):
        headings = [cell.strip(PADDING) for cell in preamble.pop()]
        while not headings[-1]:
            headings.pop()
    else:
        headings = header.headings
        if header.header is not None:
            del preamble[header.header]
    limits.check_size(origin, "columns", len(headings), limits.MAX_COLUMNS)
    body, overflow = read_body(origin, rows, len(headings), first + 1)
    table = _table(origin, headings, body, overflow, delimiter, preamble)
    if isinstance(header, Location) and header.header is not None:
        _read_rows_under_headings(table, preamble, header.header)
    if isinstance(header, Location) and header.earlier_table:
        last = header.earlier_table[-1]
        table.set_above(preamble[last + 1 :])
        table.notes.append(f"Left out another table, which ends on {table.place} {last + 1}.")
    return table


def _read_rows_under_headings(table: CellTable, preamble: list[list[str]], header: int) -> None:
    """Between the headings and the first date, a row is one of units or one to mention."""
    for index, row in enumerate(preamble[header:], header + 2):
        cells = [cell.strip(PADDING) for cell in row]
        if any(cells) and is_units(cells) and not any(table.units.values()):
            table.set_surroundings(preamble, cells)
        elif any(cells):
            text = next(filter(None, cells))[:30]
            table.notes.append(f"Left out {table.place} {index}, which has no date: {text!r}.")


def regular_table(
    origin: str,
    headings: list[str],
    cells: pa.Table,
    header: int,
    delimiter: str,
    preamble: Sequence[list[str]] = (),
) -> CellTable:
    """The same as `build_table`, for rows that are known to be as wide as the headings."""
    first = header + 2
    lines: np.ndarray = np.arange(first, first + len(cells), dtype=np.int32)
    body = Body(cells.columns, lines, np.broadcast_to(len(headings), len(cells)))
    body = body.without(np.logical_and.reduce([c.is_null().to_numpy() for c in body.columns]))
    return _table(origin, headings, body, {}, delimiter, preamble)


def _table(
    origin: str,
    headings: list[str],
    body: Body,
    overflow: Overflow,
    delimiter: str,
    preamble: Sequence[list[str]],
) -> CellTable:
    place = "line" if delimiter else "row"
    above = [[cell.strip(PADDING) for cell in row] for row in preamble]
    body, blocks = without_more_headings(body, headings, above)
    body, notes, units = without_extras(body, place)
    if delimiter:
        notes += check_widths(origin, body, headings, overflow, delimiter)
    table = CellTable(origin, headings, body.columns, body.lines, place)
    table.delimiter, table.notes = delimiter, notes
    table.set_surroundings(preamble, units)
    table.blocks = [Block(0, above, headings, units), *blocks] if blocks else []
    return table
