"""A CSV file from the inbox, however it was saved."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from models.core.errors import InputError, suggest
from models.core.timeline import Floats, Ints
from pipelines.sources.tables.numbers import read_numbers
from pipelines.sources.tables.stamps import read_stamps
from pipelines.sources.tables.table import key_of
from pipelines.sources.tables.text import read_text

_LARGEST_BYTES = 20_000_000
_LABELS = {"start", "end", "time", "unit"}


def _is_header(keys: Sequence[str]) -> bool:
    return not {"start", "time", "bidid"}.isdisjoint(keys)


class InboxTable:
    """A column that is absent reads as empty."""

    def __init__(self, path: Path) -> None:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{path.name} is over 20 MB. Split it, or use `flexdesk import`.")
        with path.open("rb") as stream:
            table = read_text(path.name, stream, _is_header)
        if table is None:
            raise InputError(f"{path.name} is no CSV file with a column start, time or bid_id.")
        self._table = table

    def __len__(self) -> int:
        return len(self._table)

    def __contains__(self, column: str) -> bool:
        return column in self._table

    def require(self, required: Sequence[str], optional: Iterable[str] = ()) -> None:
        """Other columns are ignored, unless one looks misspelt or they are all that there is."""
        valid, origin = [*required, *optional], self._table.origin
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
        return read_numbers(self._table, column, usual="point")

    def moments(self, column: str) -> Ints:
        stamps = read_stamps(self._table, column)
        if (naive := np.isnan(stamps.offset)).any():
            problem = "has no time zone. End it with Z, or with an offset such as +01:00."
            raise self._table.error(column, naive, problem)
        return np.asarray(stamps.wall - stamps.offset, dtype=np.int64)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self._table.origin}, line {self._table.lines[row]}: {cause}")
