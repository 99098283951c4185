"""Rows of text into a table: past title rows, empty rows, comments and footers."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.core.errors import InputError
from models.core.timeline import Ints
from pipelines.sources import limits
from pipelines.sources.tables.locate import Location
from pipelines.sources.tables.table import PADDING, CellTable, HeaderTest, key_of, matches

TITLE_ROWS = 100  # how far down the headings may stand
_CHUNK_ROWS = 2_000
_DATED = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d|\d:\d\d")
_TOTALS = r"(?i)^(grand |sub)?(total|totalt|sum|summa|summe|i alt|gesamt|average|mean|min|max)\b"


@dataclass(frozen=True)
class _Body:
    columns: list[pa.ChunkedArray]
    lines: Ints
    widths: Ints  # cells in each row, empty ones included

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() or "" for column in self.columns]

    def without(self, drop: np.ndarray) -> "_Body":
        if not drop.any():
            return self
        keep = pa.array(~drop)
        return _Body([c.filter(keep) for c in self.columns], self.lines[~drop], self.widths[~drop])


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
    body, overflow = _read_body(origin, rows, len(headings), first + 1)
    table = _table(origin, headings, body, overflow, delimiter, preamble)
    if isinstance(header, Location) and header.header is not None:
        _read_rows_under_headings(table, preamble, header.header)
    return table


def _read_rows_under_headings(table: CellTable, preamble: list[list[str]], header: int) -> None:
    """Between the headings and the first date, a row is one of units or one to mention."""
    for index, row in enumerate(preamble[header:], header + 2):
        cells = [cell.strip(PADDING) for cell in row]
        if any(cells) and _is_units(cells) and not any(table.units.values()):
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
    body = _Body(cells.columns, lines, np.broadcast_to(len(headings), len(cells)))
    body = body.without(np.logical_and.reduce([c.is_null().to_numpy() for c in body.columns]))
    return _table(origin, headings, body, [], delimiter, preamble)


def _table(
    origin: str,
    headings: list[str],
    body: _Body,
    overflow: list[int],
    delimiter: str,
    preamble: Sequence[list[str]],
) -> CellTable:
    place = "line" if delimiter else "row"
    body, notes, units = _without_extras(body, headings, place)
    if delimiter:
        _check_widths(origin, body, overflow, delimiter)
    table = CellTable(origin, headings, body.columns, body.lines, place)
    table.delimiter, table.notes = delimiter, notes
    table.set_surroundings(preamble, units)
    return table


def _read_body(
    origin: str, rows: Iterator[list[str]], width: int, first_line: int
) -> tuple[_Body, list[int]]:
    """The rows that are not empty, and the lines that have cells beyond the headings."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines, widths = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    overflow: list[int] = []
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        nested = pa.array(chunk, pa.list_(pa.string()))
        cells = pc.utf8_trim(nested.values, PADDING)
        filled = pc.binary_length(cells).to_numpy() > 0
        offsets = nested.offsets.to_numpy()
        filled_before = np.concatenate([[0], np.cumsum(filled)])
        used = np.flatnonzero(np.diff(filled_before[offsets]))
        first, stop = offsets[used], offsets[used + 1]
        for position in range(width):
            index = np.minimum(first + position, stop - 1)
            empty = (first + position >= stop) | ~filled[index]
            chunks[position].append(cells.take(pa.array(index, mask=empty)))
        beyond = filled_before[stop] > filled_before[np.minimum(first + width, stop)]
        overflow += (first_line + used[beyond]).tolist()
        lines.append((first_line + used).astype(np.int32))
        widths.append(stop - first)
        first_line += len(chunk)
        limits.check_size(origin, "rows or more", first_line, limits.MAX_ROWS)
    columns = [pa.chunked_array(parts, pa.string()) for parts in chunks]
    return _Body(columns, np.concatenate(lines), np.concatenate(widths)), overflow


def _without_extras(
    body: _Body, headings: list[str], place: str
) -> tuple[_Body, list[str], list[str]]:
    """Drop comments, totals, repeated headings and the footer. Also gives the row of units."""
    lead = body.columns[0]
    drop = matches(lead, f"^#|{_TOTALS}")
    if headings[0]:
        drop |= pc.equal(lead, headings[0]).fill_null(False).to_numpy()
    for index in np.flatnonzero(drop).tolist():
        first, *others = body.row(index)
        drop[index] = first.startswith("#") or not any(map(_DATED.search, others))
    for index in range(len(drop) - 1, max(len(drop) - TITLE_ROWS, 0), -1):
        if not drop[index] and not _is_footer(body.row(index)):
            break
        drop[index] = True
    units = body.row(0) if len(drop) > 1 and _is_units(body.row(0)) else []
    drop[:1] |= bool(units)
    notes = []
    if drop.any():
        index = int(np.argmax(drop))
        text = next((cell for cell in body.row(index) if cell), "")[:30]
        notes.append(
            f"Left out {drop.sum()} row(s) of units, totals or remarks, "
            f"such as {place} {body.lines[index]}: {text!r}."
        )
    return body.without(drop), notes, units


def _is_units(row: list[str]) -> bool:
    return not any(re.match(r"[-+]?\d", cell) or _DATED.search(cell) for cell in row)


def _is_footer(row: list[str]) -> bool:
    """Words under the table, as opposed to a row with a mistake in it."""
    cells = [cell for cell in row if cell]
    if any(re.match(_TOTALS, cell) for cell in cells) or not re.search(r"\w", "".join(cells)):
        return not any(map(_DATED.match, cells))
    words = bool(re.search(r"[^\W\d]{3}", cells[0])) and not _DATED.match(cells[0])
    words &= not re.search(r"\d{4},? \d\d?:\d\d", cells[0]) or ":" in cells[0][:15]
    words &= len(cells) < 3 or not any(map(_DATED.match, cells[1:]))  # a sensor's name and time
    figures = any(re.fullmatch(r"[-+\d.,e ]+", cell) for cell in cells[1:])
    return words and (not figures or cells[0].endswith(":"))


def _check_widths(origin: str, body: _Body, overflow: list[int], delimiter: str) -> None:
    width = len(body.columns)
    if (long := np.isin(body.lines, overflow)).any():
        raise InputError(
            f"{origin}, line {body.lines[np.argmax(long)]} has more cells than the {width} "
            f"headings. Put quotes around cells that hold {delimiter!r}."
        )
    short = body.widths < width
    if body.columns[-1].null_count == len(short) > 1:  # a heading without cells, such as a zone's
        short = body.widths < min(width, np.median(body.widths))
    # Some programs leave off empty cells at the end of a row, but then they always do.
    ends_empty = body.columns[-1].is_null().to_numpy()
    if short.any() and (short.sum() == 1 or (ends_empty & ~short).any()):
        index = int(np.argmax(short))
        raise InputError(
            f"{origin}, line {body.lines[index]} has {body.widths[index]} of {width} cells, so the "
            "file is cut short or malformed. Mend that line, or download the file again."
        )
