"""A table of cells that remembers where each came from."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.core.errors import InputError
from models.core.timeline import Ints
from pipelines.sources.reading import Mask

HeaderTest = Callable[[Sequence[str]], bool]  # takes a row's keys
PADDING = " \t\r\n\xa0\u202f\u200b\ufeff\x1a"
SAMPLE_ROWS = 200


def key_of(heading: str) -> str:
    """A heading without its case, spaces, accents and punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", heading).lower())


def series_name(heading: str) -> str:
    """`Heat demand (MW)` becomes `heat_demand_mw`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", heading).lower()).strip("_")


def listed(headings: Iterable[str]) -> str:
    return ", ".join(map(repr, headings))


def matching(text: str, headings: Sequence[str]) -> list[str]:
    """The headings that a user's text names: exactly, but for spelling, or as a part of them."""
    key, word = key_of(text), re.compile(rf"(?<!\w){re.escape(text)}(?!\w)", re.IGNORECASE)
    return (
        [heading for heading in headings if heading.casefold() == text.casefold()]
        or [h for h in headings if h.partition(" #")[0].casefold() == text.casefold()]
        or [heading for heading in headings if key and key_of(heading) == key]
        or [heading for heading in headings if word.search(heading)]
        or [heading for heading in headings if key and key in key_of(heading)]
    )


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def matches(cells: pa.Array | pa.ChunkedArray, pattern: str) -> Mask:
    found = pc.match_substring_regex(cells, pattern).fill_null(False)
    return np.array(found.to_numpy(zero_copy_only=False), dtype=bool)


@dataclass(frozen=True)
class Block:
    """One of several tables under each other, from the `line` of its headings on."""

    line: int
    preamble: list[list[str]]
    headings: list[str]
    units: list[str]


class CellTable:
    """Columns by the key of their heading. Empty cells are null.

    A heading that comes again over other cells is numbered, as in `Value #2`.
    """

    def __init__(
        self,
        origin: str,
        headings: Sequence[str],
        columns: Sequence[pa.ChunkedArray],
        lines: Ints,
        place: str = "line",
    ) -> None:
        self.origin, self.lines, self.place = origin, lines, place
        self.delimiter = ""
        self.dataset = ""  # the name that a service's reply gives itself
        self.notes: list[str] = []
        self.headings: dict[str, str] = {}
        self.columns: dict[str, pa.ChunkedArray] = {}
        self.repeated: list[str] = []  # the headings that came again
        self.preamble: list[list[str]] = []  # the rows above the values, but for the headings
        self.above: dict[str, list[str]] = {}  # each column's own cells in those rows
        self.units: dict[str, str] = {}  # the cells of a row of units under the headings
        self.blocks: list[Block] = []  # empty, unless headings come again among the rows
        self.written_columns = list(columns)  # by position, also those that repeat another
        self._positions: dict[str, int] = {}
        self._samples: dict[str, list[str]] = {}
        for position, (heading, column) in enumerate(zip(headings, columns, strict=True)):
            if key := key_of(heading):
                self._add(position, key, heading, column)

    def _add(self, position: int, key: str, written: str, column: pa.ChunkedArray) -> None:
        heading, count = written, 1
        if key in self.columns:
            if written == self.headings[key] and column.equals(self.columns[key]):
                return
            self.repeated.append(self.headings[key])
        while key_of(heading) in self.columns:
            heading = f"{written} #{(count := count + 1)}"
        key = key_of(heading)
        self.headings[key], self.columns[key], self._positions[key] = heading, column, position

    def set_surroundings(self, preamble: Sequence[Sequence[str]], units: Sequence[str]) -> None:
        self.preamble = [[cell.strip(PADDING) for cell in row] for row in preamble]
        self.units = {key: "".join(units[n : n + 1]) for key, n in self._positions.items()}
        self.set_above(self.preamble)

    def set_above(self, rows: Sequence[Sequence[str]]) -> None:
        for key, n in self._positions.items():
            cells = ("".join(row[n : n + 1]).strip(PADDING) for row in rows)
            self.above[key] = list(filter(None, cells))

    def subset(self, rows: Mask, headings: Sequence[str] | None = None) -> "CellTable":
        part, keep = copy(self), pa.array(rows)
        part.headings = {key_of(h): h for h in headings or self.headings.values()}
        part.columns = {key: self.columns[key].filter(keep) for key in part.headings}
        part.lines, part._samples = self.lines[rows], {}
        part.written_columns = [c.filter(keep) for c in self.written_columns if self.blocks]
        return part

    def with_columns(self, columns: Mapping[str, pa.ChunkedArray]) -> "CellTable":
        """The same rows and surroundings, with other columns by heading."""
        other = copy(self)
        other.headings = {key_of(heading): heading for heading in columns}
        other.columns = {key_of(heading): cells for heading, cells in columns.items()}
        return other

    def require_one_block(self) -> None:
        """Files may be joined, as long as each part says the same of its columns."""
        for block in self.blocks[1:]:
            first = self.blocks[0]
            same = list(map(key_of, block.headings)) == list(map(key_of, first.headings))
            known = [list(filter(None, row)) for row in first.preamble]
            details = (list(filter(None, row)) for row in block.preamble)
            new = [row for row in details if row not in known and not row[0].startswith("#")]
            if new or not same or block.units not in ([], first.units):
                raise InputError(
                    f"{self.origin}, {self.place} {block.line}: another table begins, with other "
                    "headings or titles. Save each table as a file of its own."
                )

    def sample(self, heading: str) -> list[str]:
        """The first cells of a column that are not empty, as text."""
        if heading not in self._samples:
            cells = self.column(heading)[:SAMPLE_ROWS]
            cells = self.column(heading).drop_null()[:SAMPLE_ROWS] if cells.null_count else cells
            texts = (str(cell).strip() for cell in cells.to_pylist())
            self._samples[heading] = [text for text in texts if text]
        return self._samples[heading]

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, heading: str) -> bool:
        return key_of(heading) in self.columns

    def first(self, *headings: str) -> str | None:
        return next((heading for heading in headings if heading in self), None)

    def find(self, pattern: str) -> list[str]:
        """The headings whose key begins with a pattern."""
        return [heading for key, heading in self.headings.items() if re.match(pattern, key)]

    def column(self, heading: str) -> pa.ChunkedArray:
        if heading not in self:
            raise InputError(
                f"{self.origin} lacks the column {heading!r}. Export it again with all columns."
            )
        return self.columns[key_of(heading)]

    def distinct(self, heading: str) -> tuple[pa.Array, Ints]:
        """A column's different cells as text, and each row's place among them."""
        column = self.column(heading)
        try:
            column = column if is_text(column) else column.cast(pa.string())
        except pa.ArrowException:
            raise InputError(
                f"{self.origin}: {heading!r} holds neither text nor numbers."
            ) from None
        cells = pc.unique(column)
        return pc.utf8_trim_whitespace(cells).fill_null(""), pc.index_in(column, cells).to_numpy()

    def keys(self, heading: str) -> np.ndarray:
        """A column of labels, each as a key."""
        cells, index = self.distinct(heading)
        return np.array([key_of(cell) for cell in cells.to_pylist()], dtype=object)[index]

    def error(self, heading: str, bad: Mask, problem: str) -> InputError:
        """An error that quotes the first bad cell. `problem` continues the sentence."""
        row = int(np.argmax(bad))
        cell = self.column(heading)[row].as_py()
        shown = "an empty cell" if cell is None else repr(str(cell)[:60])
        return InputError(
            f"{self.origin}, {self.place} {self.lines[row]}, "
            f"column {self.headings[key_of(heading)]!r}: {shown} {problem}"
        )
