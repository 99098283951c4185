"""A table of cells that remembers where each came from."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.core.errors import InputError
from models.core.timeline import Ints
from pipelines.sources.reading import Mask

HeaderTest = Callable[[Sequence[str]], bool]  # takes a row's keys


def key_of(heading: str) -> str:
    """A heading without its case, spaces, accents and punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", heading).lower())


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def matches(cells: pa.Array | pa.ChunkedArray, pattern: str) -> Mask:
    found = pc.match_substring_regex(cells, pattern).fill_null(False)
    return np.array(found.to_numpy(zero_copy_only=False), dtype=bool)


class CellTable:
    """Columns by the key of their heading. Empty cells are null."""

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
        for heading, column in zip(headings, columns, strict=True):
            key = key_of(heading)
            if key in self.columns and not column.equals(self.columns[key]):
                raise InputError(f"{origin} has two columns named {heading!r}. Remove one.")
            if key:
                self.headings[key], self.columns[key] = heading, column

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
