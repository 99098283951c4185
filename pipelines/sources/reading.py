"""What a parser makes of one file or reply: batches, and notes on what it left out."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from models.core.errors import InputError
from models.core.timeline import Floats, Ints, local_time
from models.markets.series import SERIES
from pipelines.sources.options import Options
from pipelines.sources.overlaps import holds_finer_rows
from warehouse.batch import STAND_IN, SYNTHETIC, Batch, SessionBatch

Mask = NDArray[np.bool_]
NO_TIME = np.iinfo(np.int64).min  # the start of a row that is left out
FALLBACK = "-fallback"  # ends the source id of values that only fill the gaps of a better dataset
_BATCH_ROWS = 1_000_000
_LABELS = {STAND_IN: r"stand[\W_]?in(?![a-z])", SYNTHETIC: "synthetic"}


class UnknownFormatError(InputError):
    """The file is none that flexdesk reads. In a folder, it is passed over."""

    @property
    def cause(self) -> str:
        """The message without its list of the layouts that are known."""
        return f"{str(self).split('. It must')[0].rstrip('.')}."


@dataclass(frozen=True)
class Rows:
    """Where and when each row of a table applies. A site's own rows have no zone."""

    zone: pd.Categorical | None
    start: Ints
    end: Ints
    line: Ints | None = None

    def in_zone(self, zone: str) -> "Rows":
        return Rows(repeated(zone, len(self.start)), self.start, self.end, self.line)


def repeated(text: str, count: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(count, np.int8), pd.Index([text], dtype="str"))


@dataclass(frozen=True)
class _Column:
    series: str
    rows: Rows
    values: Floats
    keep: Mask

    def _pieces(self) -> Iterator[np.ndarray]:
        """Bulk goes zone by zone, which halves the warehouse's rounds of checks."""
        zone, masks = self.rows.zone, [self.keep]
        if zone is not None and len(self.keep) > _BATCH_ROWS:
            masks = [self.keep & (zone.codes == code) for code in range(len(zone.categories))]
        for index in map(np.flatnonzero, masks):
            yield from (index[n : n + _BATCH_ROWS] for n in range(0, len(index), _BATCH_ROWS))

    def frames(self) -> Iterator[pd.DataFrame]:
        for index in self._pieces():
            frame = {
                "series": repeated(self.series, len(index)),
                "start_utc": _utc(self.rows.start[index]),
                "end_utc": _utc(self.rows.end[index]),
                "value": self.values[index],
                "line": (index + 1 if self.rows.line is None else self.rows.line[index]),
            }
            zone = {} if self.rows.zone is None else {"zone": self.rows.zone[index]}
            yield pd.DataFrame(zone | frame, copy=False)


class Reading:
    def __init__(self, origin: str, options: Options | None = None) -> None:
        self.origin = origin
        self.options = options or Options()
        self.notes: list[str] = []
        self.other_zones: set[str] = set()  # left out, because the user named a zone
        self.warnings: list[str] = []  # those notes that doubt the values that were taken
        self.columns_found: set[str] = set()  # of the headings that `--column` names
        self.has_rows = False  # even if none of them gave a value
        self.sessions: list[SessionBatch] = []  # of charging, which are no series
        self.forecasts: list[Batch] = []  # whose rows may have issue times
        self._columns: dict[tuple[str, bool], list[_Column]] = defaultdict(list)

    def __bool__(self) -> bool:
        return bool(self._columns or self.sessions or self.forecasts)

    @property
    def name(self) -> str:
        """The file's name without its folders, in lower case."""
        return re.split(r"[/\\]", self.origin)[-1].lower()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def describe(self, text: str) -> None:
        """Say how a table was read, ahead of the notes on what was left out."""
        if text not in self.notes:
            self.notes.insert(0, text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        self.note(f"Warning: {text}")

    def add(
        self, source: str, series: str, rows: Rows, values: Floats, where: Mask | None = None
    ) -> None:
        """Take one series. NaN is missing, but by the second it says that there was no price."""
        keep = rows.start != NO_TIME
        if where is not None:
            keep &= where
        if rows.zone is None or not SERIES[series].by_second:
            keep &= ~np.isnan(values)
        if rows.zone is not None:
            keep &= rows.zone.codes >= 0
            if self.options.zone:
                other = keep & np.asarray(rows.zone != self.options.zone)
                self.other_zones |= set(rows.zone[other].unique())
                keep &= ~other
        if keep.any():
            column = _Column(series, rows, values, keep)
            self._columns[self.labelled(source), rows.zone is None].append(column)

    def prefer_finer_rows(self) -> None:
        """Drop totals and coarser copies, which would get the rows within them quarantined."""
        for (_, own), columns in self._columns.items():
            for series in dict.fromkeys(column.series for column in columns):
                if own or not SERIES[series].by_second:
                    self._drop_coarser(columns, series)

    def _drop_coarser(self, columns: list[_Column], series: str) -> None:
        places = [place for place, column in enumerate(columns) if column.series == series]
        own = [columns[place] for place in places]
        start = np.concatenate([column.rows.start[column.keep] for column in own])
        end = np.concatenate([column.rows.end[column.keep] for column in own])
        if np.ptp(end - start) == 0:
            return
        zones = [np.asarray(c.rows.zone[c.keep]) for c in own if c.rows.zone is not None]
        groups = pd.factorize(np.concatenate(zones))[0] if zones else np.zeros(len(start), np.int8)
        coarse = holds_finer_rows(start, end, groups)
        if not coarse.any():
            return
        edges = np.cumsum([column.keep.sum() for column in own])[:-1]
        for place, column, drop in zip(places, own, np.split(coarse, edges), strict=True):
            keep = column.keep.copy()
            keep[keep] = ~drop
            columns[place] = replace(column, keep=keep)
        self.note(
            f"Left out {coarse.sum()} total(s) or coarser row(s) of {series}, the first from "
            f"{local_time(int(start[coarse].min())):%Y-%m-%d %H:%M}: finer rows cover that time."
        )

    def batches(self) -> Iterator[Batch]:
        """One batch a source, or several of about a million rows. They are made on demand."""
        yield from (*self.sessions, *self.forecasts)
        for (source, own), columns in self._columns.items():
            site = self.options.site if own else None
            waiting: list[pd.DataFrame] = []
            for frame in (frame for column in columns for frame in column.frames()):
                if waiting and sum(map(len, waiting)) + len(frame) > _BATCH_ROWS:
                    yield Batch(_joined(waiting), source, self.origin, site)
                    waiting = []
                waiting.append(frame)
            yield Batch(_joined(waiting), source, self.origin, site)

    def labelled(self, source: str) -> str:
        """A file whose name says that it is a stand-in or synthetic labels the runs that use it."""
        labels = [label for label, words in _LABELS.items() if re.search(words, self.name)]
        return "-".join([source, *labels[:1]])


def _utc(moments: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(moments.astype("datetime64[s]"), tz="UTC")


def _joined(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) == 1:
        return frames[0]
    names = [name for name in ("zone", "series") if name in frames[0]]
    labels = {name: union_categoricals([frame[name] for frame in frames]) for name in names}
    rest = pd.concat([frame.drop(columns=names) for frame in frames], ignore_index=True)
    return pd.concat([pd.DataFrame(labels), rest], axis="columns")
