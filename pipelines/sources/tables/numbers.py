"""Numbers with a decimal point or comma, and thousands marked in any usual way."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from models.core.timeline import Floats
from pipelines.sources.tables.table import SAMPLE_ROWS, CellTable, is_text, matches

_MISSING = (  # without spaces, as `_tidied` leaves a cell
    r"^(|-+|\?+|n/?a|n/e|n\.[ae]\.|#n/a|#nv|#saknas!|#i/t|nan|null|none|unavailable|unknown|missing|"
    r"nodata|bad|badinput|i/otimeout|commfail|mangler|saknas|fehlt|keinwert|keinedaten|k\.a\.)$"
)
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$"
_TIDYING = (
    (r"[\s\x{a0}\x{202f}\x{2009}'\x{2019}€]|^eur|eur$", ""),
    (r"(\d)([kmg]?wh?|°c)$", r"\1"),  # the reader takes the unit from the cells as written
    (r"[\x{2212}\x{2013}\x{2014}]", "-"),
    (r'^="(.*)"$', r"\1"),
    (r"^\(([\d.,]+)\)$", r"-\1"),
    (r"^([\d.,]+)-$", r"-\1"),
    (r"^([-+]?\d*),(\d+e[-+]?\d+)$", r"\1.\2"),
)
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1.234 and 1,234 can be read both ways
_TOO_FAR_APART = 20  # times, for two values of one column. Commas between cells allow more
_DOTTED_CODE = r"\.\d\d?\."  # such as the OBIS code 1.8.0
# Each way of writing: its decimal mark, and its mark between thousands.
_MARKS = {"point": (".", ","), "comma": (",", ".")}


def _written_with(decimal: str) -> str:
    mark, thousands = _MARKS[decimal]
    return rf"^[-+]?(\d*|[1-9]\d{{0,2}}([{thousands}]\d{{3}})+)([{mark}]\d*)?$"


def read_numbers(
    table: CellTable, heading: str, decimal: str | None = None, usual: str | None = None
) -> Floats:
    """A column's numbers, with NaN for empty cells.

    `decimal` is the user's word on the decimal mark. `usual` is the publisher's habit, which
    decides only where the file itself gives no sign.
    """
    column = table.column(heading)
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return np.asarray(column.cast(pa.float64(), safe=False).to_numpy())
    cells, index = table.distinct(heading)
    cells = _tidied(cells)
    percent = matches(cells, r"\d%$")
    cells = pc.replace_substring_regex(cells, r"(\d)%$", r"\1")
    decimal = decimal or _decimal_of(table, cells, usual)
    if decimal is None:
        problem = (
            "may have decimals or thousands. Say which with --decimal point or --decimal comma."
        )
        raise table.error(heading, matches(cells, _EITHER)[index], problem)
    mark, thousands = _MARKS[decimal]
    plain = pc.replace_substring(pc.replace_substring(cells, thousands, ""), mark, ".")
    plain = pc.if_else(matches(cells, _written_with(decimal)), plain, cells)
    valid = matches(plain, _NUMBER) & (matches(cells, _written_with(decimal)) | matches(cells, "e"))
    if (bad := ~valid & ~matches(cells, _MISSING)).any():
        problem = f"is not a number with a decimal {decimal}. Correct it, or leave the cell empty."
        raise table.error(heading, bad[index], problem)
    values = pc.if_else(valid, plain, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    in_percent = heading.strip(" )]").lower().endswith(("pct", "%"))
    return np.asarray(np.where(percent & (not in_percent), values / 100, values)[index])


def holds_figures(table: CellTable, heading: str) -> bool:
    """Whether most of a column's first cells are numbers, as opposed to remarks."""
    cells = _tidied(pa.array(table.sample(heading), pa.string()))
    figures = matches(cells, r"^[-+]?[\d.,]*\d[.,]?(e[-+]?\d+)?%?$") & ~matches(cells, _DOTTED_CODE)
    given = ~matches(cells, _MISSING)
    return bool(2 * figures.sum() > given.sum() or (len(cells) == SAMPLE_ROWS and not given.any()))


def _tidied(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_lower(cells)
    for pattern, replacement in _TIDYING:
        cells = pc.replace_substring_regex(cells, pattern, replacement)
    return cells


def _shown_by(cells: pa.Array) -> str | None:
    """The decimal mark of most cells that can be read in one way only."""
    point, comma = (matches(cells, _written_with(decimal)) for decimal in _MARKS)
    points, commas = (point & ~comma).sum(), (comma & ~point).sum()
    return None if not points and not commas else "point" if points >= commas else "comma"


def _decimal_of(table: CellTable, cells: pa.Array, usual: str | None) -> str | None:
    """None where the signs are absent or disagree, for a wrong guess is off by a thousand."""
    shown, ambiguous = _shown_by(cells), cells.filter(matches(cells, _EITHER))
    if not len(ambiguous) or matches(cells, r"\..*,|,.*\.").any():
        return shown or "point"
    # Programs that write decimal commas put semicolons between cells.
    habit = {";": "comma", ",": "point"}.get(table.delimiter, usual or "point")
    marks = {name for name, (mark, _) in _MARKS.items() if matches(ambiguous, f"[{mark}]").any()}
    if shown is None and marks == {usual} == {habit}:
        return usual
    shown = shown or _shown_elsewhere(table)
    if shown is None and _may_be_thousands(table, cells, ambiguous):
        return None
    if marks == {habit}:
        return habit if shown in (None, habit) else None
    return shown or (usual if marks == {usual} else None)


def _may_be_thousands(table: CellTable, cells: pa.Array, ambiguous: pa.Array) -> bool:
    """As 1.001 is beside 984, or between tabs in a file that has the dates of a decimal comma."""
    whole = pc.utf8_ltrim(cells.filter(matches(cells, r"^[-+]?\d{1,3}$")), "+-")
    leading = pc.replace_substring_regex(ambiguous, r"^[-+]|[.,].*", "")
    largest, least = pc.max(whole.cast(pa.int16())), pc.min(leading.cast(pa.int16()))
    if (largest.as_py() or 0) >= _TOO_FAR_APART * (
        10 if table.delimiter == "," else 1
    ) * least.as_py():
        return True
    if table.delimiter not in ("\t", "|") or not matches(ambiguous, r"\.").any():
        return False
    first_row = (column[:1] for column in table.columns.values() if is_text(column))
    return any(matches(cell, r"^\d\d?\.\d\d?\.\d\d").any() for cell in first_row)


def _shown_elsewhere(table: CellTable) -> str | None:
    texts = (pc.unique(column[:10_000]) for column in table.columns.values() if is_text(column))
    shown = {_shown_by(_tidied(text)) for text in texts} - {None}
    return shown.pop() if len(shown) == 1 else None
