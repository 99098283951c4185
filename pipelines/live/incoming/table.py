"""A CSV file from the inbox, however it was saved."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from math import isnan
from pathlib import Path

import numpy as np

from models.core.errors import InputError, suggest
from models.core.timeline import QUARTER_S, Floats, Ints
from pipelines.live.cim import LARGEST_BYTES
from pipelines.sources.measures import find_unit
from pipelines.sources.packed import ZIP_MARK
from pipelines.sources.tables.numbers import read_numbers
from pipelines.sources.tables.stamps import read_stamps
from pipelines.sources.tables.table import CellTable, key_of, series_name
from pipelines.sources.tables.text import read_text
from pipelines.workspace.clock import shown

CLOCK_SLACK_S = 120  # a level read this soon after a quarter's end still counts as its end
_LONGEST_S = 26 * 3600
_LABELS = {"start", "end", "time", "unit"}

Value = tuple[str, int, float]  # series, quarter and value


def _is_header(keys: Sequence[str]) -> bool:
    return not {"start", "time", "bidid", "available", "arrival"}.isdisjoint(keys)


def quarters_of(place: str, start: int, end: int, now: int | None) -> range:
    """A line's quarters, which must be over by `now`."""
    if start % QUARTER_S or end % QUARTER_S or not 0 < end - start <= _LONGEST_S:
        raise InputError(f"{place}: the period must be whole quarter-hours, a day at most.")
    if now is not None and end > now + CLOCK_SLACK_S:
        raise InputError(f"{place}: {shown(end)} has not come yet. Check the time zone.")
    return range(start // QUARTER_S, end // QUARTER_S)


@dataclass
class Report:
    """What one file says, by series and quarter."""

    name: str
    values: dict[tuple[str, int], float] = field(default_factory=dict)
    lines: dict[tuple[str, int], int] = field(default_factory=dict)  # 0 where none is known
    warnings: list[str] = field(default_factory=list)

    def add(self, series: str, quarter: int, value: float, line: int = 0) -> None:
        if isnan(value):
            return
        self.lines[series, quarter] = line
        if self.values.setdefault((series, quarter), value) != value:
            raise InputError(
                f"{self.place(line)}: an earlier line gives another value for the same quarter."
            )

    def place(self, line: int) -> str:
        return f"{self.name}, line {line}" if line else self.name

    def rows(self) -> list[Value]:
        return [(*key, value) for key, value in self.values.items()]


class InboxTable:
    """A column that is absent reads as empty. A workbook has none: it can only hold readings."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name
        if path.stat().st_size > LARGEST_BYTES:
            raise InputError(f"{path.name} is over 20 MB. Split it, or use `flexdesk import`.")
        table: CellTable | None = CellTable(path.name, [], [], np.empty(0, np.int64))
        with path.open("rb") as stream:
            if stream.read(len(ZIP_MARK)) != ZIP_MARK:
                stream.seek(0)
                table = read_text(path.name, stream, _is_header, by_content=True)
        if table is None:
            raise InputError(
                f"{path.name} is no CSV file with a column of times, bid_id or available."
            )
        self._table = table

    @property
    def notes(self) -> list[str]:
        """The reader's warnings, such as that the file may be cut short."""
        return self._table.notes

    @property
    def headings(self) -> list[str]:
        return list(self._table.headings.values())

    @property
    def has_plain_headings(self) -> bool:
        """Whether it was written for flexdesk, as opposed to exported by someone else."""
        return all(series_name(heading) == heading for heading in self.headings)

    def __len__(self) -> int:
        return len(self._table)

    def __contains__(self, column: str) -> bool:
        return column in self._table

    def require(self, required: Sequence[str], optional: Iterable[str] = ()) -> None:
        """Other columns are ignored, unless one looks misspelt or they are all that there is."""
        valid, origin = [*required, *optional], self._table.origin
        if repeated := self._table.repeated:
            raise InputError(f"{origin} has two columns named {repeated[0]!r}. Remove one.")
        absent = [column for column in valid if column not in self]
        is_bare = set(valid) - set(absent) <= _LABELS
        for key, heading in self._table.headings.items():
            misspelt = get_close_matches(key, list(map(key_of, absent)), cutoff=0.75)
            if key not in map(key_of, valid) and (misspelt or is_bare):
                raise InputError(
                    f"{origin}: unknown column '{heading}'. {suggest(heading, absent)}"
                )
        for column in required:
            if column not in self:
                raise InputError(f"{origin} lacks the column '{column}'. Add it.")

    def words(self, column: str) -> list[str]:
        if column not in self:
            return [""] * len(self)
        return [cell or "" for cell in self._table.column(column).to_pylist()]

    def numbers(self, column: str) -> Floats:
        if column not in self:
            return np.full(len(self), np.nan)
        cells = [self._table.units.get(key_of(column), ""), *self._table.sample(column)]
        for unit in filter(None, map(find_unit, cells)):
            if not key_of(unit).startswith(column.rpartition("_")[2]) or "kw" in key_of(unit):
                raise InputError(f"{self.name} gives '{column}' in {unit}. Convert it.")
        return read_numbers(self._table, column, usual="point")

    def moments(self, column: str) -> Ints:
        stamps = read_stamps(self._table, column)
        if (naive := np.isnan(stamps.offset)).any():
            problem = "has no time zone. End it with Z, or with an offset such as +01:00."
            raise self._table.error(column, naive, problem)
        return np.asarray(stamps.wall - stamps.offset, dtype=np.int64)

    def line(self, row: int) -> int:
        return int(self._table.lines[row])

    def place(self, row: int) -> str:
        return f"{self.name}, line {self.line(row)}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")
