"""Tables in other shapes: side by side, one meter after another, a day a row, or split dates."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipelines.sources.tables.meter.directions import direction_column
from pipelines.sources.tables.meter.stacked import one_under_another
from pipelines.sources.tables.meter.time_columns import time_columns
from pipelines.sources.tables.meter.totals import without_totals
from pipelines.sources.tables.meter.zone_statements import zone_columns
from pipelines.sources.tables.numbers import holds_figures
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import CellTable
from pipelines.sources.tables.vocabulary import (
    DAY,
    HOUR,
    IDENTIFIER,
    MINUTE,
    MONTH,
    STATUS,
    YEAR,
    says,
)

_MOST_LABELS = 200
_BOTH_WAYS = 0.98  # of the times have a row for each direction, in a table that lists both
_HOUR = r"(?:kl\.? ?)?(\d\d?(?:[:.]\d\d){0,2}(?: ?[-\u2013] ?\d\d?(?:[:.]\d\d){0,2})?)"


def parts_of(sheet: Sheet) -> list[tuple[str, Sheet]]:
    """Tables of one row a period, each with the label that its rows have in common, if any."""
    return [
        (f"{title} {label}".strip(), sheet.part(rows))
        for title, table in one_under_another(sheet.table)
        for block in _side_by_side(_one_row_a_period(sheet, _with_whole_dates(sheet, table)))
        for label, rows in _by_label(sheet, without_totals(sheet, block))
    ]


def _with_whole_dates(sheet: Sheet, table: CellTable) -> CellTable:
    """Join the columns of year, month and day, and those of hour and minute."""
    if any(column.kind in ("stamp", "date") for column in time_columns(table)):
        return table
    columns = {heading: table.column(heading) for heading in table.headings.values()}
    for parts, separator in (((YEAR, MONTH, DAY), "-"), ((HOUR, MINUTE), ":")):
        found = [next((h for h in columns if says(part, h)), "") for part in parts]
        if all(found):
            cells = (pc.utf8_lpad(columns.pop(h).cast(pa.string()), 2, "0") for h in found)
            joined = pc.binary_join_element_wise(*cells, separator)
            columns[separator.join(found)] = joined
            sheet.use(*found)
    return table.with_columns(columns)


def _one_row_a_period(sheet: Sheet, table: CellTable) -> CellTable:
    """Unfold a table that has a row for each day, and a column for each hour or quarter-hour."""
    written = {h: re.fullmatch(_HOUR, h.partition(" #")[0], re.I) for h in table.headings.values()}
    hours = {heading: found[1] for heading, found in written.items() if found}
    if len(hours) < 23:
        return table
    sheet.use(*hours, "time", "value")
    others = [h for h in written if h not in hours and not holds_figures(table, h)]
    others = others or list(written)[:1]
    day, hour = np.divmod(np.arange(len(table) * len(hours)), len(hours))
    cells = pa.chunked_array([c for h in hours for c in table.column(h).cast(pa.string()).chunks])
    columns = [table.column(heading).take(day) for heading in others]
    columns += [pa.chunked_array([pa.array(list(hours.values())).take(hour)])]
    columns += [cells.take(hour * len(table) + day)]
    unfolded = CellTable(table.origin, [*others, "time", "value"], columns, table.lines[day])
    unfolded.place, unfolded.delimiter = table.place, table.delimiter
    unfolded.preamble = [*table.preamble, [h for h in written if h not in hours]]
    return unfolded


def _side_by_side(table: CellTable) -> list[CellTable]:
    """A new table begins where, after some values, a time column of the same kind comes again."""
    roles = {
        column.heading: (column.kind == "clock", column.side) for column in time_columns(table)
    }
    headings, edges = list(table.headings.values()), [0]
    seen: set[tuple[bool, str]] = set()
    has_values = False
    for index, heading in enumerate(headings):
        if heading not in roles:
            has_values |= bool(seen) and holds_figures(table, heading)
            continue
        more = any(h not in roles and holds_figures(table, h) for h in headings[index:])
        if roles[heading] in seen and has_values and more:
            edges.append(index)
            seen, has_values = set(), False
        seen.add(roles[heading])
    if len(edges) == 1:
        return [table]
    blocks = []
    for first, stop in pairwise([*edges, len(headings)]):
        empty = [table.column(heading).is_null().to_numpy() for heading in headings[first:stop]]
        blocks.append(table.subset(~np.logical_and.reduce(empty), headings[first:stop]))
    return blocks


def _by_label(sheet: Sheet, table: CellTable) -> list[tuple[str, CellTable]]:
    """Part the rows of several meters, sensors or directions, by the columns that name them."""
    times = list(dict.fromkeys(column.heading for column in time_columns(table)))
    others = [h for h in table.headings.values() if h not in (*times, *zone_columns(table))]
    labels, directions = [h for h in others if _may_label(table, h)], direction_column(table)
    if not times or not labels:
        return [("", table)]
    codes = pd.DataFrame({h: table.distinct(h)[1] for h in (*times, *labels)})
    chosen: list[str] = []
    for heading in sorted(labels, key=lambda heading: not says(IDENTIFIER, heading)):
        repeats = codes.duplicated([*times, *chosen]).sum()
        explained = repeats - codes.duplicated([*times, *chosen, heading]).sum()
        if heading == directions and explained < _BOTH_WAYS * (len(table) - repeats):
            continue  # too few rows of each direction to show their length, so they stay together
        # A sensor's times need not repeat another's. A meter's number changes when it is replaced.
        names_sensor = says(r"\b(entity|statistic|sensor|tag|tagname|channel)\b", heading)
        if explained > max(4, len(table) / 20) or explained >= len(table) / 3 or names_sensor:
            chosen.append(heading)
    if not chosen:
        return [("", table)]
    sheet.use(*chosen)
    parts = []
    for rows in codes.groupby(chosen).indices.values():
        label = " ".join(str(table.column(heading)[rows[0]].as_py()) for heading in chosen)
        parts.append((label, table.subset(np.isin(np.arange(len(table)), rows))))
    return parts


def _may_label(table: CellTable, heading: str) -> bool:
    if says(STATUS, heading) or (
        holds_figures(table, heading) and not is_identifier(table, heading)
    ):
        return False
    return 1 < len(table.distinct(heading)[0]) <= min(_MOST_LABELS, len(table) / 2)


def is_identifier(table: CellTable, heading: str) -> bool:
    """A column of numbers that name something, such as the metering point."""
    sample = table.sample(heading)
    if all(
        re.fullmatch(r"\W{0,2}(\d{13,}|\d{1,3}(\W\d{3}){4,})\W?|\d[.,]\d+[eE]\+?1[2-9]", cell)
        for cell in sample
    ):
        return bool(sample)
    whole = all(re.fullmatch(r"\d+(\.0(e0)?)?|.*\d\.\d+\.\d.*", cell) for cell in sample)
    return whole and says(IDENTIFIER, heading) and not says(r"\b[kmg]?wh?\b", heading)
