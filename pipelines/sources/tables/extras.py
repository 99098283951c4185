"""Rows of a table's body that hold no values: more headings, units, totals and footers."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.sources.measures import is_bare_unit
from pipelines.sources.reading import Mask
from pipelines.sources.tables.body import Body
from pipelines.sources.tables.table import Block, key_of, matches

TITLE_ROWS = 100  # how far down the headings may stand
_DATED = re.compile(r"\d{1,4}[-./]\d{1,2}[-./]\d|\d:\d\d")
_TOTALS = r"(?i)^(grand |sub)?(total|totalt|sum|summa|summe|i alt|gesamt|average|mean|min|max)\b"
_UUID = r"[0-9a-fA-F]{8}-[0-9a-fA-F]{4}-"  # a bid's id, which makes a row of words a record


def without_more_headings(
    body: Body, headings: list[str], preamble: list[list[str]]
) -> tuple[Body, list[Block]]:
    """Take out the headings that come again, each with the titles above and the units below."""
    again = _is_spelt_like(body.columns[0], headings[0])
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
        units = below if is_units(below) and any(map(is_bare_unit, below)) else []
        drop[first : index + 1 + bool(units)] = True
        written = [new or old for new, old in zip(written, headings, strict=True)]
        blocks.append(Block(int(body.lines[index]), titles, written, units))
    return body.without(drop), blocks


def _is_spelt_like(cells: pa.ChunkedArray, heading: str) -> Mask:
    words = pc.unique(cells.filter(~matches(cells, r"\d\d")).drop_null()).to_pylist()
    alike = [word for word in words if key_of(word) == key_of(heading) != ""]
    return np.asarray(pc.is_in(cells, pa.array([heading, *alike])).to_numpy())


def without_extras(body: Body, place: str) -> tuple[Body, list[str], list[str]]:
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
    units = body.row(0) if len(drop) > 1 and is_units(body.row(0)) else []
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


def is_units(row: list[str]) -> bool:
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
