"""Tables one under the other, each with its own headings and the account details above them."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from pipelines.sources.measures import find_unit
from pipelines.sources.tables.meter.directions import flow_in
from pipelines.sources.tables.meter.time_columns import time_columns
from pipelines.sources.tables.table import Block, CellTable, key_of
from pipelines.sources.tables.vocabulary import IDENTIFIER, says

_PASSING = r"(?i)\d{1,4}[-./]\d\d?[-./]\d|\d:\d\d|\b(page|seite|side|sida)\b"


def one_under_another(table: CellTable) -> list[tuple[str, CellTable]]:
    """Each table with the words that tell it from the others. Pages of one table stay one."""
    if not table.blocks:
        return [("", table)]
    block_of_row = np.searchsorted([b.line for b in table.blocks], table.lines, "right") - 1
    labels = _labels(table.blocks, _overlap(table, block_of_row))
    alike: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for number, (block, label) in enumerate(zip(table.blocks, labels, strict=True)):
        written = [*map(key_of, block.headings), *(block.units or table.blocks[0].units)]
        alike[label, *written].append(number)
    if len(alike) == 1:
        return [("", table)]
    return [
        (label, _table_of(table, table.blocks[numbers[0]], np.isin(block_of_row, numbers)))
        for (label, *_), numbers in alike.items()
    ]


def _table_of(table: CellTable, block: Block, rows: np.ndarray) -> CellTable:
    columns = [column.filter(rows) for column in table.written_columns]
    headings = [heading or f"column {n}" for n, heading in enumerate(block.headings, 1)]
    part = CellTable(table.origin, headings, columns, table.lines[rows], table.place)
    part.delimiter = table.delimiter
    # The top of the file speaks for all tables, unless one has a line with the same label.
    own = {row[0] for row in block.preamble if row}
    is_first = block is table.blocks[0]
    shared = [row for row in table.preamble if row and row[0] not in own and not is_first]
    shared = [row for row in shared if not any(map(flow_in, row))]
    part.set_surroundings([*block.preamble, *shared], block.units or table.blocks[0].units)
    return part


def _overlap(table: CellTable, block_of_row: np.ndarray) -> bool:
    """Whether the tables cover the same times, so that they cannot continue each other."""
    times = {column.heading for column in time_columns(table)}
    codes = pd.DataFrame({heading: table.distinct(heading)[1] for heading in times})
    if codes.empty:
        return False
    shared = codes.assign(block=block_of_row).drop_duplicates().duplicated(list(times)).sum()
    return bool(shared > 1 or 2 * shared >= np.unique(block_of_row, return_counts=True)[1].min())


def _labels(blocks: list[Block], overlap: bool) -> list[str]:
    """Without an overlap, a title such as `February` is no other meter's name."""
    details = [
        [
            cell.lstrip("# ")
            for row in block.preamble
            for cell in row
            if cell and not re.search(_PASSING, cell)
            if overlap or _names_meter(row[0]) or flow_in(cell) or find_unit(cell)
        ]
        for block in blocks
    ]
    if not any(details[1:]):
        return [""] * len(blocks)
    common = set.intersection(*map(set, details))
    # Only as many of the first table's details count as the others have: the rest is the file's.
    most = max(map(len, details[1:]))
    return [" ".join(cell for cell in own[-most:] if cell not in common) for own in details]


def _names_meter(label: str) -> bool:
    return says(IDENTIFIER, label.partition(":")[0])
