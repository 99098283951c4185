"""Prices by the second, in one Parquet file for each zone, series and day.

A file holds every version, each tagged with the edition that added it. `second_price_days` names
the last committed edition, so rows that a killed load left behind are never seen, and a snapshot
of the database keeps seeing the same rows however the files grow.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from models.core.errors import FlexdeskError
from models.core.history import SecondPrices
from models.core.timeline import QUARTER_S, day_of
from warehouse.files import replacing
from warehouse.revisions import changes, compare

# A quarter with a smaller share of its seconds counts as missing. In any other quarter, the absent
# seconds earn nothing.
LEAST_COVERED_SHARE = 0.9
_DAYS_IN_MEMORY = 32
_TIMES = ("start_utc", "known_at")
_UTC = pa.timestamp("ms", "UTC")
_SCHEMA = pa.schema(
    [
        ("zone", pa.string()),
        ("series", pa.string()),
        ("day", pa.date32()),
        ("start_utc", _UTC),
        ("value", pa.float64()),
        ("known_at", _UTC),
        ("source", pa.string()),
        ("revision", pa.int32()),
        ("edition", pa.int32()),
    ]
)
_VERSION = _SCHEMA.names[3:]

DayKey = tuple[str, str, date]  # zone, series and delivery day


def day_file(folder: Path, key: DayKey) -> Path:
    return folder / "{}_{}_{}.parquet".format(*key)


def _unreadable(path: object, error: Exception) -> FlexdeskError:
    return FlexdeskError(
        f"Cannot read the per-second prices in {path}: {error}. Restore the file from a backup."
    )


def _read(file: Path | bytes, edition: int) -> pd.DataFrame:
    """The committed versions, oldest first."""
    if not edition:
        table = _SCHEMA.empty_table().select(_VERSION)
    else:
        try:
            content = file if isinstance(file, bytes) else file.read_bytes()
            table = pq.ParquetFile(pa.BufferReader(content)).read(_VERSION, use_threads=False)
        except (OSError, pa.ArrowInvalid) as error:
            raise _unreadable(file if isinstance(file, Path) else "a copy", error) from None
    times = {name: table[name].cast(pa.int64()).to_numpy() // 1000 for name in _TIMES}
    rows = table.drop_columns(list(_TIMES)).to_pandas().assign(**times)
    return rows[rows["edition"] <= edition]


def _write(path: Path, key: DayKey, rows: pd.DataFrame) -> None:
    labels = [pa.repeat(label, len(rows)) for label in key]
    in_ms = rows.assign(**{name: rows[name] * 1000 for name in _TIMES})
    columns = [pa.array(in_ms[name], from_pandas=True) for name in _VERSION]
    table = pa.table([*labels, *columns], names=_SCHEMA.names).cast(_SCHEMA)
    with replacing(path) as draft:
        pq.write_table(
            table,
            draft,
            compression="zstd",
            use_dictionary=[name for name in _SCHEMA.names if name not in _TIMES],
            column_encoding=dict.fromkeys(_TIMES, "DELTA_BINARY_PACKED"),
        )


class SecondsWriter:
    """Adds editions to the files. Readers see them once the rows in `written` are committed."""

    def __init__(self, folder: Path, committed: Iterable[Mapping[str, Any]]) -> None:
        self._folder = folder
        self._editions = {(r["zone"], r["series"], r["day"]): r["edition"] for r in committed}
        self.written: dict[DayKey, dict[str, Any]] = {}

    def merge(self, key: DayKey, new: pd.DataFrame, replace: bool) -> pd.DataFrame:
        """Store the new and changed seconds. Returns every given row, with what became of it."""
        path, edition = day_file(self._folder, key), self._editions.get(key, 0)
        versions = _read(path, edition)
        latest = versions.drop_duplicates("start_utc", keep="last").set_index("start_utc")
        compared = compare(new, latest, replace)
        changed = changes(compared)
        if len(changed):
            added = changed.assign(start_utc=changed.index, edition=edition + 1)[_VERSION]
            versions = pd.concat([versions, added], ignore_index=True)
            _write(path, key, versions)
            self._editions[key] = edition + 1
            current = versions.drop_duplicates("start_utc", keep="last")
            self.written[key] = dict(zip(("zone", "series", "day"), key, strict=True)) | {
                "start_utc": current["start_utc"].min(),
                "end_utc": current["start_utc"].max() + 1,
                "seconds": len(current),
                "sources": sorted(current["source"].unique()),
                "edition": edition + 1,
                "loaded_at": new["loaded_at"].max(),
            }
        return compared


class SecondsFiles:
    """A `SecondsReader` that opens a day's file when it is first asked for."""

    def __init__(self, folder: Path, days: Iterable[Mapping[str, Any]], portable: bool) -> None:
        self._files: dict[tuple[str, date], tuple[Path | bytes, int]] = {}
        self._open: dict[tuple[str, date], tuple[np.ndarray, ...]] = {}
        for row in days:
            path = day_file(folder, (row["zone"], row["series"], row["day"]))
            try:
                file = path.read_bytes() if portable else path
            except OSError as error:
                raise _unreadable(path, error) from None
            self._files[row["series"], row["day"]] = (file, row["edition"])

    def __repr__(self) -> str:
        """Names each day's edition, and so changes whenever a price does."""
        return (
            f"SecondsFiles({sorted((*key, edition) for key, (_, edition) in self._files.items())})"
        )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_open": {}}

    def __call__(self, direction: str, quarter: int, moment: int) -> SecondPrices | None:
        key = (f"afrr_{direction}_marginal_price", day_of(quarter))
        if key not in self._files:
            return None
        second, value, known_at = self._day(key)
        low, high = np.searchsorted(second, (quarter * QUARTER_S, (quarter + 1) * QUARTER_S))
        rows = low + np.flatnonzero(known_at[low:high] <= moment)
        rows = rows[np.diff(second[rows], append=-1) != 0]
        if len(rows) < LEAST_COVERED_SHARE * QUARTER_S:
            return None
        priced = rows[~np.isnan(value[rows])]
        shares, seconds = np.full(len(priced), 1 / QUARTER_S), second[priced] - quarter * QUARTER_S
        return SecondPrices(value[priced], shares, int(known_at[rows].max()), seconds)

    def _day(self, key: tuple[str, date]) -> tuple[np.ndarray, ...]:
        day = self._open.pop(key, None)
        if day is None:
            rows = _read(*self._files[key]).sort_values("start_utc", kind="stable")
            day = tuple(rows[name].to_numpy() for name in ("start_utc", "value", "known_at"))
        self._open[key] = day
        if len(self._open) > _DAYS_IN_MEMORY:
            del self._open[next(iter(self._open))]
        return day
