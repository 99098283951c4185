"""The rows under a table's headings, before anything is left out."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.core.timeline import Ints
from pipelines.sources import limits
from pipelines.sources.tables.table import PADDING

_CHUNK_ROWS = 2_000

Overflow = dict[int, list[str]]  # by line, the cells beyond the headings


@dataclass(frozen=True)
class Body:
    columns: list[pa.ChunkedArray]
    lines: Ints
    widths: Ints  # cells in each row, empty ones included

    def row(self, index: int) -> list[str]:
        return [column[index].as_py() or "" for column in self.columns]

    def without(self, drop: np.ndarray) -> "Body":
        if not drop.any():
            return self
        keep = pa.array(~drop)
        return Body([c.filter(keep) for c in self.columns], self.lines[~drop], self.widths[~drop])


def read_body(
    origin: str, rows: Iterator[list[str]], width: int, first_line: int
) -> tuple[Body, Overflow]:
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
    return Body(columns, np.concatenate(lines), np.concatenate(widths)), overflow
