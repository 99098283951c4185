"""Studies beside their published figures."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from pipelines.report.blocks import Block, Bullets, Chapter, Section, Table, Text
from pipelines.report.charts import bars
from pipelines.report.wording import NOTHING, caveats, digits_for, number
from warehouse.labels import to_labels
from warehouse.store import Warehouse

_MOST_BARS = 36
_MOST_SERIES = 4


def study_chapter(warehouse: Warehouse, study: Any) -> Chapter:
    cells = warehouse.table("study_results", study=study.study).sort_values("line_no")
    sections = [
        Section(str(name), list(_study_table(own)))
        for name, own in cells.groupby("table_name", sort=False)
    ]
    labels = to_labels(warehouse.table("study_labels", study=study.study).to_dict("records"))
    if labels:
        sections.append(Section("Assumptions", [Bullets(labels)]))
    warnings = [Text(text, "warning") for text in caveats(labels)]
    subtitle = "Our figures, with the published ones in brackets"
    return Chapter(f"Study {study.study}", subtitle, [Section("", warnings), *sections])


def _cell(cell: Any, with_unit: bool, marks: dict[str, int]) -> str:
    text = number(cell.ours, digits_for(cell.ours))
    if pd.notna(cell.published):
        text += f" ({number(cell.published, digits_for(cell.published))})"
    text += f" {cell.unit}" if with_unit and cell.unit else ""
    return text + (f" [{marks[cell.note]}]" if cell.note else "")


def _study_table(cells: pd.DataFrame) -> Iterator[Block]:
    marks = {note: i + 1 for i, note in enumerate(note for note in cells["note"].unique() if note)}
    units = cells.groupby("column_name", sort=False)["unit"].unique()
    shown = {
        (cell.row_name, cell.column_name): _cell(cell, len(units[cell.column_name]) > 1, marks)
        for cell in cells.itertuples()
    }
    headings = [
        f"{name}, {unit[0]}" if len(unit) == 1 and unit[0] else name for name, unit in units.items()
    ]
    rows = [
        [row, *(shown.get((row, column), NOTHING) for column in units.index)]
        for row in cells["row_name"].unique()
    ]
    yield Table(["", *headings], rows)
    yield from (Text(f"[{mark}] {note}", "aside") for note, mark in marks.items())
    yield from _study_chart(cells.dropna(subset="ours"))


def _study_chart(cells: pd.DataFrame) -> Iterator[Block]:
    """The figures of the commonest unit, from among those with a published twin if any have."""
    cells = cells[cells["unit"] != ""]
    compared = cells.dropna(subset="published")
    cells, kinds = (compared, ["ours", "published"]) if len(compared) else (cells, ["ours"])
    if cells.empty:
        return
    unit = cells["unit"].value_counts(sort=False).idxmax()
    wide = cells[cells["unit"] == unit].pivot_table(kinds, "row_name", "column_name", sort=False)
    columns = list(wide["ours"])
    if len(columns) * len(kinds) > _MOST_SERIES or wide.size > _MOST_BARS:
        varied = [column for column in columns if wide["ours", column].nunique() > 1]
        columns = (varied or columns)[-1:]  # where a table has a total, it stands last
    series = {
        f"{column}, {kind}" if len(compared) else column: wide[kind, column]
        for column in columns
        for kind in kinds
    }
    if 2 <= len(wide) * len(series) <= _MOST_BARS:
        yield bars(
            f"{columns[0]}, {unit}" if len(columns) == 1 else f"In {unit}", list(wide.index), series
        )
