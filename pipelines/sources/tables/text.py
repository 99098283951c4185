"""Delimited text, in the dialects that spreadsheets save."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from models.core.errors import InputError
from pipelines.sources import limits
from pipelines.sources.reading import UnknownFormatError
from pipelines.sources.tables.grid import build_table, header_index, regular_table
from pipelines.sources.tables.locate import SEARCHED_ROWS, Location, locate
from pipelines.sources.tables.table import PADDING, CellTable, HeaderTest
from warehouse.text import decode

HEAD_BYTES = 64 * 1024
BULK_BYTES = 8 * 2**20
_DELIMITERS = ",;\t|"
_TEXT_FORMULA = re.compile(rf'(?<![^{_DELIMITERS}])=(?="[^"]*"([{_DELIMITERS}]|\s*$))')


def as_utf8(origin: str, stream: IO[bytes]) -> IO[bytes]:
    """The same text in the one encoding that Arrow reads, without a byte-order mark."""
    return io.BytesIO(decode(stream.read(), origin).encode())


def split_rows(lines: Iterable[str], delimiter: str, strict: bool = True) -> Iterator[list[str]]:
    """A cell written as `="0123"`, to keep a spreadsheet from converting it, is that text."""
    lines = (_TEXT_FORMULA.sub("", line) if '="' in line else line for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def find_dialect(lines: list[str], is_header: HeaderTest) -> tuple[str, int] | None:
    """The delimiter under which some line holds known headings, and that line's index."""
    for delimiter in _DELIMITERS:
        try:
            index = header_index(split_rows(lines, delimiter, strict=False), is_header)
        except csv.Error:
            continue
        if index is not None:
            return delimiter, index
    return None


def find_table(
    lines: list[str], is_header: HeaderTest, by_content: bool
) -> tuple[str, int | Location] | None:
    """The delimiter, and the known headings or else the table that the content shows."""
    known = find_dialect(lines, is_header)
    located: list[tuple[str, Location]] = []
    for delimiter in _DELIMITERS if by_content else "":
        with suppress(csv.Error):
            rows = list(islice(split_rows(lines, delimiter, strict=False), SEARCHED_ROWS))
            located += [(delimiter, place)] if (place := locate(rows)) else []
    best = max(located, key=lambda found: (found[1].names_time, found[1].dated_rows), default=None)
    return best if best and best[1].overrules(known[1] if known else None) else known


def read_text(
    origin: str, stream: IO[bytes], is_header: HeaderTest, by_content: bool = False
) -> CellTable | None:
    """None if the text has no known headings, nor, where `by_content`, a column of dates."""
    return read_utf8_text(origin, as_utf8(origin, stream), is_header, by_content)


def read_utf8_text(
    origin: str, stream: IO[bytes], is_header: HeaderTest, by_content: bool
) -> CellTable | None:
    head = stream.read(HEAD_BYTES).decode(errors="ignore")  # it may end within a character
    top = list(io.StringIO(head, newline=None))
    dialect = find_table(top, is_header, by_content)
    wrapped = find_table(list(_unwrapped(top)), is_header, by_content) if dialect is None else None
    if (found := dialect or wrapped) is None:
        if "\0" in head:
            raise UnknownFormatError(f"{origin} is not text, or is cut short. Save it again.")
        return None
    last_line = _last_line(stream)
    if not wrapped and (table := _read_bulk(origin, stream, top, *found)):
        _check_ending(table, last_line, table.lines[-1])
        return table
    stream.seek(0)
    with io.TextIOWrapper(stream, "utf-8") as text:
        rows = _Rows(origin, _unwrapped(text) if wrapped else text, found[0])
        table = build_table(origin, iter(rows), found[1], found[0])
    _check_ending(table, last_line, rows.count)
    return table


class _Rows:
    """The rows of a text, which refuses a quote that swallows the rest of the file."""

    def __init__(self, origin: str, lines: Iterable[str], delimiter: str) -> None:
        self._origin, self.count = origin, 0
        self._rows = split_rows(chain(lines, ["\n"]), delimiter, strict=False)

    def __iter__(self) -> Iterator[list[str]]:
        try:
            row = next(self._rows)
            for following in self._rows:
                self.count += 1
                yield row
                row = following
        except csv.Error:
            row = ["a cell too long to be one"]
        if row:  # the empty line that was added did not come through
            raise InputError(
                f"{self._origin}, line {self.count + 1} breaks off within quotes, so the file is "
                "cut short or malformed. Mend that line, or download the file again."
            )


def _read_bulk(
    origin: str, stream: IO[bytes], top: list[str], delimiter: str, header: int | Location
) -> CellTable | None:
    """A quicker way for large files. None at the first irregular row, which needs the slow way."""
    if isinstance(header, Location):
        return None
    headings = [cell.strip(PADDING) for cell in next(split_rows(top[header:], delimiter, False))]
    large = stream.seek(0, io.SEEK_END) > BULK_BYTES
    if not large or not all(headings) or len(headings) > limits.MAX_COLUMNS:
        return None
    stream.seek(0)
    blocks: list[pa.Table] = []
    while content := stream.read(BULK_BYTES) + stream.readline(HEAD_BYTES):
        try:
            blocks.append(_cells(content, len(headings), delimiter, 0 if blocks else header + 1))
        except pa.ArrowInvalid:
            return None
        lines = content.count(b"\n") + (not content.endswith(b"\n"))
        if len(blocks[-1]) != lines - (header + 1) * (len(blocks) == 1):  # a quote spans lines
            return None
        limits.check_size(origin, "rows or more", sum(map(len, blocks)), limits.MAX_ROWS)
    cells = pa.concat_tables(blocks)
    preamble = [next(split_rows([line], delimiter, False), []) for line in top[:header]]
    return (
        regular_table(origin, headings, cells, header, delimiter, preamble) if len(cells) else None
    )


def _cells(content: bytes, width: int, delimiter: str, skipped: int) -> pa.Table:
    names = [str(position) for position in range(width)]
    block = arrow_csv.read_csv(
        pa.BufferReader(content),
        arrow_csv.ReadOptions(use_threads=False, skip_rows=skipped, column_names=names),
        arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    if content.isascii() and b" " not in content and b"\t" not in content:
        return block
    trimmed = (pc.utf8_trim(column, PADDING).fill_null("") for column in block.columns)
    return pa.table([pc.if_else(pc.equal(cells, ""), None, cells) for cells in trimmed], names)


def _unwrapped(lines: Iterable[str]) -> Iterator[str]:
    """A spreadsheet that took each line for one cell saves it within one more pair of quotes."""
    for line in lines:
        inner = re.fullmatch(r'"(.*)"[,;\t]*\s*', line)
        yield inner[1].replace('""', '"') if inner else line


def _last_line(stream: IO[bytes]) -> str:
    """What follows the last line break."""
    stream.seek(max(stream.seek(0, io.SEEK_END) - HEAD_BYTES, 0))
    return re.split(rb"[\r\n]", stream.read())[-1].decode(errors="ignore")


def _check_ending(table: CellTable, last_line: str, line_count: int) -> None:
    """A last row without a line break may be whole, so look for signs that it is not."""
    if not last_line.strip() or not len(table) or table.lines[-1] != line_count:
        return
    *_, column = table.columns.values()
    last, above = column[-1].as_py() or "", column[:-1][-200:]
    open_quote = last_line.count('"') % 2
    lone_gap = not last and len(above) > 0 and not above.null_count
    decimals = pc.extract_regex(above.drop_null(), r"[.,](?P<digits>\d+)$").to_pylist()
    lengths = {len(found["digits"]) if found else 0 for found in decimals}
    own = len(found[1]) if (found := re.search(r"[.,](\d+)$", last)) else 0
    fewer_decimals = bool(last) and len(decimals) >= 20 and len(lengths) == 1 and own < min(lengths)
    if open_quote or lone_gap or fewer_decimals or last.endswith((".", ",")):
        raise InputError(
            f"{table.origin}, line {line_count} breaks off, so the file is cut short. Download it "
            "again, or end the line with a line break if it is whole."
        )
    table.notes.append(f"Line {line_count} has no line break: check that the file is whole.")
