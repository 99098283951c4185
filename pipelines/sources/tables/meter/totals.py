"""Rows that sum up other rows, and are no interval of their own."""

import numpy as np

from pipelines.sources.reading import Mask
from pipelines.sources.tables.meter.time_columns import time_columns
from pipelines.sources.tables.numbers import holds_figures
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import CellTable, is_text, matches

_TOTAL = r"(?i)^(total|sum|i alt|gesamt|tagessumme|dygn)"
_ROUNDING = 0.005


def without_totals(sheet: Sheet, table: CellTable) -> CellTable:
    """Drop the rows that have a word such as `Summe` for their time, or only a date."""
    totals = np.zeros(len(table), dtype=bool)
    for column in time_columns(table):
        cells = table.column(column.heading)
        if is_text(cells):
            totals |= matches(cells, _TOTAL)
        if (
            column.kind in ("clock", "count")
            and column.side != "end"
            and 20 * cells.null_count < len(table)
        ):
            totals |= cells.is_null().to_numpy()
    return _without(sheet, table, totals, "of totals or without a time")


def without_unlabelled_totals(sheet: Sheet) -> CellTable:
    """A row without any time must prove itself a total. Any other has lost its time."""
    table = sheet.table
    times = {column.heading for column in time_columns(table)}
    if not times or not all(table.column(heading).null_count for heading in times):
        return table
    untimed = np.logical_and.reduce([table.column(h).is_null().to_numpy() for h in times])
    totals = np.zeros(len(table), dtype=bool)
    for heading in table.headings.values() if untimed.any() else ():
        if heading not in times and holds_figures(table, heading):
            totals |= _sum_up(sheet.part(table, counted=False).numbers(heading), untimed)
    return _without(sheet, table, totals, "without a time that are the total or mean of others")


def _sum_up(values: np.ndarray, untimed: Mask) -> Mask:
    """Which untimed rows are the sum or the mean of all rows above, or of those since the last."""
    counted = ~untimed & ~np.isnan(values)
    sums, counts = np.cumsum(np.where(counted, values, 0))[untimed], np.cumsum(counted)[untimed]
    previous = np.maximum(np.searchsorted(counts, counts) - 1, 0)
    since = [each - np.where(counts > counts[0], each[previous], 0) for each in (sums, counts)]
    found = np.zeros(len(values), dtype=bool)
    for total, count in ((sums, counts), since):
        is_last = counts == counted.sum()  # amid the rows, a mean could be a row like any other
        for figure, allowed in ((total, True), (total / np.maximum(count, 1), is_last)):
            is_close = np.isclose(values[untimed], figure, rtol=_ROUNDING)
            found[untimed] |= is_close & (count > 1) & allowed
    return found


def _without(sheet: Sheet, table: CellTable, totals: Mask, kind: str) -> CellTable:
    if not totals.any():
        return table
    line = table.lines[np.argmax(totals)]
    sheet.reading.note(f"Left out {totals.sum()} row(s) {kind}, such as {table.place} {line}.")
    return table.subset(~totals)
