"""Rows of delimited text that are wider or narrower than their headings."""

import re

import numpy as np
import pyarrow.compute as pc

from models.core.errors import InputError
from pipelines.sources.reading import Mask
from pipelines.sources.tables.body import Body, Overflow
from pipelines.sources.tables.table import PADDING, matches

_FIGURE = r"^[-+]?[\d.,]*\d ?\S{0,4}$"  # perhaps with its unit


def check_widths(
    origin: str, body: Body, headings: list[str], overflow: Overflow, delimiter: str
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


def _has_only_a_remark(body: Body, overflow: Overflow, long: Mask) -> Mask:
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


def _require_whole_rows(origin: str, body: Body) -> None:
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
