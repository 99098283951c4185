"""Add up the columns of one series, interval by interval."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.timeline import Floats, local_time
from pipelines.sources.reading import NO_TIME, Mask, Rows
from pipelines.sources.tables.meter.channels import Channel
from pipelines.sources.tables.table import listed

_MOST_SHARED = 0.1  # of the intervals, among registers that take turns


@dataclass(frozen=True)
class Part:
    """One column's intervals, with their signs and in the unit of their series."""

    channel: Channel
    rows: Rows
    values: Floats
    is_code: Mask  # a logger's error code, which stays as it is for the warehouse to quarantine


def added_up(parts: Sequence[Part]) -> tuple[Rows, Floats]:
    """An interval that lacks a part is a gap, unless the parts take turns, as tariffs do."""
    if len(parts) == 1:
        return parts[0].rows, parts[0].values
    frames = [frame for part in parts if len(frame := _frame(part))]
    if not frames:
        return parts[0].rows, parts[0].values
    sums = (
        pd.concat(frames)
        .groupby(["start", "end", "repeat"])
        .agg(
            value=("value", "sum"),
            count=("value", "size"),
            code=("code", "first"),
            line=("line", "min"),
        )
        .reset_index()
    )
    _require_same_intervals(parts, sums)
    lacking = sums["count"] < len(frames)
    if lacking.any() and not _take_turns(parts, frames, sums):
        parts[0].channel.timing.sheet.reading.note(
            f"Left out {lacking.sum()} interval(s) in which not all of "
            f"{listed(part.channel.name for part in parts)} have a value, such as "
            f"{parts[0].channel.table.place} {sums['line'][lacking].iloc[0]}."
        )
        sums = sums[~lacking]
    start, end, line = (sums[name].to_numpy() for name in ("start", "end", "line"))
    return Rows(None, start, end, line), sums["code"].fillna(sums["value"]).to_numpy()


def _frame(part: Part) -> pd.DataFrame:
    """`repeat` keeps a row that comes twice from being added to itself."""
    rows, code = part.rows, np.where(part.is_code, part.values, np.nan)
    frame = pd.DataFrame({"start": rows.start, "end": rows.end, "line": rows.line})
    frame = frame.assign(value=part.values, code=code)
    frame = frame[(rows.start != NO_TIME) & ~np.isnan(part.values)]
    return frame.assign(repeat=frame.groupby(["start", "end"]).cumcount())


def _take_turns(parts: Sequence[Part], frames: list[pd.DataFrame], sums: pd.DataFrame) -> bool:
    """A part that never stands alone is merely patchy, and no register of its own hours."""
    if all(part.channel.direction_cell is not None for part in parts):
        return True
    alone = sums["start"][sums["count"] == 1]
    is_rarely_shared = (sums["count"] > 1).mean() <= _MOST_SHARED
    return bool(is_rarely_shared and all(frame["start"].isin(alone).any() for frame in frames))


def _require_same_intervals(parts: Sequence[Part], sums: pd.DataFrame) -> None:
    periods = sums[["start", "end"]].drop_duplicates().to_numpy()
    overlaps = periods[1:, 0] < periods[:-1, 1]
    if overlaps.any() and len({part.channel.timing for part in parts}) > 1:
        at = local_time(int(periods[1:, 0][overlaps][0]))
        raise InputError(
            f"{parts[0].channel.table.origin}: {listed(part.channel.name for part in parts)} have "
            f"different intervals at {at:%Y-%m-%d %H:%M}, so they cannot be added up. Export them "
            "at one resolution."
        )
