"""A table's columns of values, with what the file says about each: unit, kind and status."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.core.errors import InputError
from models.core.timeline import Floats
from pipelines.sources.measures import find_unit, is_bare_unit
from pipelines.sources.reading import Mask
from pipelines.sources.tables.meter.directions import (
    Flow,
    direction_column,
    flow_around,
    flow_in,
    flow_in_cell,
    is_direction_heading,
)
from pipelines.sources.tables.meter.periods import Timing
from pipelines.sources.tables.meter.shapes import is_identifier
from pipelines.sources.tables.meter.time_columns import time_columns
from pipelines.sources.tables.numbers import holds_figures
from pipelines.sources.tables.table import CellTable, key_of, series_name
from pipelines.sources.tables.vocabulary import (
    CALENDAR,
    CONSUMPTION,
    METER_READING,
    NO_MEASUREMENT,
    STATUS,
    UNIT,
    ZONE_LABEL,
    says,
)

_AMOUNT = r"(^|[\s(])\d[\d.,]{0,11}(e0)? ?[kKmM]?[wW]"


@dataclass(frozen=True, eq=False)
class Channel:
    """One column of values. Where a table holds several meters' rows, `label` names the meter."""

    timing: Timing
    heading: str
    label: str = ""
    shares_label: bool = False  # whether its rows have other columns of values
    direction_cell: str | None = None  # it has only the rows with this cell for their direction

    @property
    def table(self) -> CellTable:
        return self.timing.sheet.table

    @property
    def name(self) -> str:
        """What the user calls it in `--column`."""
        if self.label and self.shares_label:
            return f"{self.label} {self.heading}"
        return self.label or self.heading

    @property
    def above(self) -> list[str]:
        """The cells of its column that stand above the values, other than its heading."""
        return self.table.above.get(key_of(self.heading), [])

    @cached_property
    def values(self) -> Floats:
        sheet = self.timing.sheet
        values = sheet.part(self.table, counted=False).numbers(self.heading)
        if self.direction_cell is None:
            return values
        cells, index = self.table.distinct(self.direction_heading or "")
        is_own = np.array([cell == self.direction_cell for cell in cells.to_pylist()])
        return np.where(is_own[index], values, np.nan)

    @property
    def has_figures(self) -> bool:
        table, heading = self.table, self.heading
        is_label = says(f"{STATUS}|{CALENDAR}|{ZONE_LABEL}", heading) or is_direction_heading(
            heading
        )
        if is_label and not find_unit(heading):
            return False
        return holds_figures(table, heading) and not is_identifier(table, heading)

    @property
    def is_series_name(self) -> bool:
        """A heading such as `load_mw` names a series, whose values may come in any unit."""
        return self.name == series_name(self.name) and "_" in self.name

    @property
    def is_meter_reading(self) -> bool:
        return says(METER_READING, f"{self.label} {self.heading}")

    @cached_property
    def flow(self) -> Flow | None:
        """By its own name, or else by what stands above the table and in its columns of text."""
        if self.direction_cell is not None:
            return flow_in_cell(self.direction_heading or "", self.direction_cell)
        if self.sides:
            return None
        stated = (
            flow_in_cell(heading, self.table.sample(heading)[0])
            for heading in self.table.headings.values()
            if self.label and is_direction_heading(heading) and self.table.sample(heading)
        )
        own = next(stated, None) or flow_in(self.label) or flow_in(self.heading)
        if own or says(CONSUMPTION, f"{self.label} {self.heading}"):  # or it names both
            return own
        return flow_around(self.table, self.above)

    @property
    def is_production(self) -> bool:
        return self.flow is not None and not self.flow.is_in

    @cached_property
    def direction_heading(self) -> str | None:
        return direction_column(self.table)

    @cached_property
    def sides(self) -> list["Channel"]:
        """Its rows of each direction, where a column gives the rows different ones."""
        if self.direction_cell is not None or self.direction_heading is None:
            return []
        cells = dict.fromkeys(self.table.distinct(self.direction_heading)[0].to_pylist())
        sides = (
            Channel(self.timing, self.heading, f"{self.label} {cell}".strip(), False, cell)
            for cell in cells
        )
        return [side for side in sides if not np.isnan(side.values).all()]

    def unit_column(self, is_wanted: Callable[[str], object] = bool) -> str | None:
        """The nearest column of units, to its right or else its left, with one that is wanted."""
        found = []
        for heading in self.table.headings.values():
            cells = set(self.table.sample(heading))
            # A lone letter may be a status: German exports mark a measured value with `W`.
            are_units = all(is_bare_unit(c) and (len(c) > 1 or not c.isalpha()) for c in cells)
            holds_units = says(UNIT, heading) or are_units
            if holds_units and any(is_wanted(unit) for unit in map(find_unit, cells) if unit):
                found.append(heading)
        return self._nearest(found)

    @cached_property
    def stated_unit(self) -> str | None:
        """The unit that the file gives for this column: in its cells, a row or its heading."""
        table, key = self.table, key_of(self.heading)
        in_cells = {re.sub(r"^[-+\d.,\s]*(e[-+]?\d+)?", "", c) for c in table.sample(self.heading)}
        if "%" in in_cells:  # `read_numbers` makes shares of them, unless the heading has `%`
            return "%" if self.heading.strip(" )]").lower().endswith(("pct", "%")) else "share"
        if len(units := set(map(find_unit, filter(is_bare_unit, in_cells)))) > 1:
            raise InputError(
                f"{table.origin} mixes {' and '.join(sorted(map(str, units)))} in {self.name!r}. "
                "Give all rows in one unit."
            )
        texts = [*filter(None, units), table.units.get(key, "")]
        texts += [] if self.is_series_name else [self.heading, self.label]
        return next(filter(None, map(find_unit, texts)), None)

    def units_above(self, explicit: bool) -> set[str]:
        """The units in the account details, other than those of amounts such as a fuse's `50 kW`.

        An `explicit` one stands alone above this column, or else on a line such as `Unit: kWh`.
        """
        named = [
            (says(UNIT, " ".join(row)), cell, unit)
            for row in self.table.preamble
            for before, cell in zip(["", *row], row, strict=False)
            if (unit := find_unit(cell)) and not re.search(_AMOUNT, f"{before} {cell}")
        ]
        if not explicit:
            return {unit for *_, unit in named}
        own = {unit for _, cell, unit in named if is_bare_unit(cell) and cell in self.above}
        return own or {unit for is_labelled, _, unit in named if is_labelled}

    @property
    def likely_unit(self) -> str | None:
        """For telling columns apart, before any is chosen."""
        heading = self.unit_column()
        texts = [self.heading, *(self.table.sample(heading)[:1] if heading else [])]
        texts += filter(is_bare_unit, self.above)
        return self.stated_unit or next(filter(None, map(find_unit, texts)), None)

    def unmeasured(self) -> Mask:
        """The rows whose status says that their figure is no measurement."""
        table = self.table
        heading = self._nearest([h for h in table.headings.values() if says(STATUS, h)])
        if heading is None:
            return np.zeros(len(table), dtype=bool)
        cells, index = table.distinct(heading)
        return np.array([says(NO_MEASUREMENT, cell) for cell in cells.to_pylist()])[index]

    def _nearest(self, headings: list[str]) -> str | None:
        order = list(self.table.headings.values())
        own = order.index(self.heading)
        right = [heading for heading in headings if order.index(heading) > own]
        left = [heading for heading in headings if order.index(heading) < own]
        return next(iter(right + left[::-1]), None)


def channels_of(timing: Timing, label: str = "") -> list[Channel]:
    """Every column that holds no time."""
    table = timing.sheet.table
    times = {*timing.headings, *(c.heading for c in time_columns(table) if c.kind != "count")}
    headings = [heading for heading in table.headings.values() if heading not in times]
    figures = [heading for heading in headings if Channel(timing, heading).has_figures]
    if label:
        return [Channel(timing, heading, label, len(figures) > 1) for heading in figures]
    return [Channel(timing, heading) for heading in headings]
