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
from pipelines.sources.measures import is_bare_unit
from pipelines.sources.reading import Mask
from pipelines.sources.tables.locate import Location
from pipelines.sources.tables.table import PADDING, Block, CellTable, HeaderTest, key_of, matches

TITLE_ROWS = 100  # how far down the headings may stand
_CHUNK_ROWS = 2_000
_DATED = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d|\d:\d\d")
_TOTALS = r"(?i)^(grand |sub)?(total|totalt|sum|summa|summe|i alt|gesamt|average|mean|min|max)\b"
_UUID = r"[0-9a-fA-F]{8}-[0-9a-fA-F]{4}-"  # a bid's id, which makes a row of words a record
_FIGURE = r"^[-+]?[\d.,]*\d ?\S{0,4}$"  # perhaps with its unit

Overflow = dict[int, list[str]]  # by line, the cells beyond the headings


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
    return _table(origin, headings, body, {}, delimiter, preamble)


def _table(
    origin: str,
    headings: list[str],
    body: _Body,
    overflow: Overflow,
    delimiter: str,
    preamble: Sequence[list[str]],
) -> CellTable:
    place = "line" if delimiter else "row"
    above = [[cell.strip(PADDING) for cell in row] for row in preamble]
    body, blocks = _without_more_headings(body, headings, above)
    body, notes, units = _without_extras(body, place)
    if delimiter:
        notes += _check_widths(origin, body, headings, overflow, delimiter)
    table = CellTable(origin, headings, body.columns, body.lines, place)
    table.delimiter, table.notes = delimiter, notes
    table.set_surroundings(preamble, units)
    table.blocks = [Block(0, above, headings, units), *blocks] if blocks else []
    return table


def _read_body(
    origin: str, rows: Iterator[list[str]], width: int, first_line: int
) -> tuple[_Body, Overflow]:
    """The rows that are not empty, and their cells beyond the headings."""
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines, widths = [np.empty(0, np.int32)], [np.empty(0, np.int32)]
    overflow: Overflow = {}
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
        overflow |= {first_line + row: chunk[row][width:] for row in used[beyond].tolist()}
        lines.append((first_line + used).astype(np.int32))
        widths.append(stop - first)
        first_line += len(chunk)
        limits.check_size(origin, "rows or more", first_line, limits.MAX_ROWS)
    columns = [pa.chunked_array(parts, pa.string()) for parts in chunks]
    return _Body(columns, np.concatenate(lines), np.concatenate(widths)), overflow


def _without_more_headings(
    body: _Body, headings: list[str], preamble: list[list[str]]
) -> tuple[_Body, list[Block]]:
    """Take out the headings that come again, each with the titles above and the units below."""
    again = pc.equal(body.columns[0], headings[0]).fill_null(False).to_numpy()
    labels = {row[0] for row in preamble if row and not _DATED.search(row[0])} - {""}
    drop, blocks = np.zeros(len(again), dtype=bool), []
    for index in np.flatnonzero(again).tolist():
        if any(map(_DATED.search, (written := body.row(index))[1:])):
            continue
        first = index
        while first > max(index - TITLE_ROWS, 0) and not drop[first - 1]:
            row = body.row(first - 1)
            if not (row[0] in labels or row[0].startswith("#") or _is_footer(row)):
                break
            first -= 1
        titles = [
            row for n in range(first, index) if not re.match(_TOTALS, (row := body.row(n))[0])
        ]
        below = body.row(index + 1) if index + 2 < len(again) else []
        units = below if _is_units(below) and any(map(is_bare_unit, below)) else []
        drop[first : index + 1 + bool(units)] = True
        written = [new or old for new, old in zip(written, headings, strict=True)]
        blocks.append(Block(int(body.lines[index]), titles, written, units))
    return body.without(drop), blocks


def _without_extras(body: _Body, place: str) -> tuple[_Body, list[str], list[str]]:
    """Drop comments, totals and the footer. Also gives the row of units."""
    lead = body.columns[0]
    drop = matches(lead, f"^#|{_TOTALS}")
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
    return not any(re.match(rf"[-+]?\d|{_UUID}", cell) or _DATED.search(cell) for cell in row)


def _is_footer(row: list[str]) -> bool:
    """Words under the table, as opposed to a row with a mistake in it."""
    cells = [cell for cell in row if cell]
    if any(re.match(_UUID, cell) for cell in cells):
        return False
    if any(re.match(_TOTALS, cell) for cell in cells) or not re.search(r"\w", "".join(cells)):
        return not any(map(_DATED.match, cells))
    words = bool(re.search(r"[^\W\d]{3}", cells[0])) and not _DATED.match(cells[0])
    words &= not re.search(r"\d{4},? \d\d?:\d\d", cells[0]) or ":" in cells[0][:15]
    words &= len(cells) < 3 or not any(map(_DATED.match, cells[1:]))  # a sensor's name and time
    figures = any(re.fullmatch(r"[-+\d.,e ]+", cell) for cell in cells[1:])
    return words and (not figures or cells[0].endswith(":"))


def _check_widths(
    origin: str, body: _Body, headings: list[str], overflow: Overflow, delimiter: str
) -> list[str]:
    """Gives a note on remarks beyond the headings. A figure there may be half of a number."""
    long = np.isin(body.lines, list(overflow))
    faulty = long & ~_has_only_a_remark(body, overflow, long) if long.any() else long
    width = len(headings)
    if headings[-1] == f"column {width}" and headings[0] != "column 1" and delimiter == ",":
        figures = matches(body.columns[-1], _FIGURE)  # under the first row's remark
        if figures.any() and not figures[0] and body.columns[-1][0].is_valid:
            faulty, width = faulty | figures, width - 1
    if faulty.any():
        raise InputError(
            f"{origin}, line {body.lines[np.argmax(faulty)]} has more cells than the {width} "
            f"headings. Put quotes around cells that hold {delimiter!r}."
        )
    _require_whole_rows(origin, body)
    lines = body.lines[long]
    note = f"Left out {len(lines)} remark(s) without a heading, such as on line "
    return [f"{note}{line}." for line in lines[:1]]


def _has_only_a_remark(body: _Body, overflow: Overflow, long: Mask) -> Mask:
    """Rows with words beyond the headings, whose last cell shows that nothing has shifted."""
    last, others = body.columns[-1], body.columns[-1].filter(~long).drop_null()
    as_usual = pc.is_in(last, pc.unique(others)).to_numpy()
    if 2 * matches(others, _FIGURE).sum() >= max(len(others), 1):
        as_usual = as_usual | matches(last, _FIGURE)
    worded = [line for line, cells in overflow.items() if all(map(_is_remark, cells))]
    return np.asarray(as_usual & np.isin(body.lines, worded))


def _is_remark(cell: str) -> bool:
    cell = cell.strip(PADDING)
    return not re.match(_FIGURE, cell) and not re.fullmatch(r"(?i)n/?a|nan|null|-+", cell)


def _require_whole_rows(origin: str, body: _Body) -> None:
    width = len(body.columns)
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
