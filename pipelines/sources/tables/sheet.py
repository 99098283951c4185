"""A table with the user's options at hand: what every layout reads its columns through."""

from collections.abc import Sequence
from copy import copy
from datetime import tzinfo

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.timeline import Floats, Ints
from pipelines.sources.reading import Mask, Reading, Rows, repeated
from pipelines.sources.tables.clock import start_moments
from pipelines.sources.tables.numbers import read_numbers
from pipelines.sources.tables.stamps import Stamps, read_stamps
from pipelines.sources.tables.table import CellTable, key_of
from pipelines.sources.zones import find_zone


class Sheet:
    def __init__(
        self, table: CellTable, reading: Reading, source: str, decimal: str | None
    ) -> None:
        self.table, self.reading, self.source = table, reading, source
        self.options = reading.options
        self._usual_decimal = decimal
        self._used: set[str] = set()
        self.is_plain = False  # whether it has the plain layout's own time columns

    def part(self, table: CellTable, counted: bool = True) -> "Sheet":
        """The same for some of the rows or columns. `counted` columns count as read here too."""
        part = copy(self)
        part.table, part._used = table, self._used if counted else set()
        return part

    def use(self, *headings: str) -> None:
        """Count columns as read, so that they are not reported as left out."""
        self._used.update(map(key_of, headings))

    def unused(self) -> list[str]:
        return [heading for key, heading in self.table.headings.items() if key not in self._used]

    def numbers(self, heading: str) -> Floats:
        self.use(heading)
        return read_numbers(self.table, heading, self.options.decimal, self._usual_decimal)

    def optional(self, *headings: str) -> Floats:
        """The first of these columns that the table has, or else all missing."""
        heading = self.table.first(*headings)
        return self.numbers(heading) if heading else np.full(len(self.table), np.nan)

    def labels(self, heading: str) -> np.ndarray:
        self.use(heading)
        return self.table.keys(heading)

    def stamps(self, heading: str) -> Stamps:
        self.use(heading)
        return read_stamps(self.table, heading, self.options.dates)

    def moments(
        self,
        heading: str,
        clock: tzinfo | None,
        groups: np.ndarray | None = None,
        stamps: Stamps | None = None,
        blank: Mask | None = None,
    ) -> Ints:
        stamps = stamps or self.stamps(heading)
        return start_moments(self.table, heading, stamps, clock, self.reading, groups, blank)

    def zones(self, heading: str, not_zones: Sequence[str] = ()) -> pd.Categorical:
        """A column of zones. Rows whose key is among `not_zones` get none, and are left out."""
        self.use(heading)
        cells, index = self.table.distinct(heading)
        texts = cells.to_pylist()
        skipped = np.array([key_of(text) in not_zones for text in texts])
        zones = [None if skip else find_zone(t) for t, skip in zip(texts, skipped, strict=True)]
        if (bad := np.array([zone is None for zone in zones]) & ~skipped).any():
            problem = "is not a bidding zone. Write it like DK1, SE3, AT or DE-LU."
            raise self.table.error(heading, bad[index], problem)
        return pd.Categorical(pd.array(zones, dtype="str"))[index]

    def one_zone(self, zone: str | None = None) -> pd.Categorical:
        """The zone that the layout implies, or else the one that the user named."""
        if not (zone := zone or self.options.zone):
            raise InputError(f"{self.table.origin} does not say its zone. Name it with --zone.")
        return repeated(zone, len(self.table))

    def rows(self, zone: pd.Categorical | None, start: Ints, end: Ints) -> Rows:
        return Rows(zone, start, end, self.table.lines)

    def add(self, series: str, rows: Rows, values: Floats, where: Mask | None = None) -> None:
        self.reading.add(self.source, series, rows, values, where)
