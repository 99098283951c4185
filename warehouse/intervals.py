"""Converts between a source's own intervals and a grid of equal slots. Times are moments."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from models.core.timeline import QUARTER_S, Ints, day_of


def local_days(moments: Ints) -> tuple[list[date], Ints]:
    """The delivery days that occur, and each moment's place in that list."""
    hour_index, hours = pd.factorize(moments // 3600)
    by_hour = [day_of(hour * 3600 // QUARTER_S) for hour in hours.tolist()]
    place = {day: index for index, day in enumerate(sorted(set(by_hour)))}
    return list(place), np.array([place[day] for day in by_hour], dtype=np.int64)[hour_index]


def slots_of(start: Ints, end: Ints, step: int) -> tuple[Ints, Ints]:
    """For every slot that an interval touches: the interval's index, and the slot's number."""
    counts = (end - 1) // step - start // step + 1
    if (counts == 1).all():
        return np.arange(len(start)), start // step
    row = np.repeat(np.arange(len(start)), counts)
    offset = np.arange(len(row)) - np.repeat(np.cumsum(counts) - counts, counts)
    return row, start[row] // step + offset


def split(rows: pd.DataFrame, step: int, is_energy: bool = False) -> pd.DataFrame:
    """Split intervals into one row for each slot, indexed by slot number.

    Each row keeps its interval's index in `row`, and that interval's unsplit value in `whole`.
    """
    row, slot = slots_of(rows["start_utc"].to_numpy(), rows["end_utc"].to_numpy(), step)
    slots = rows.iloc[row].set_axis(slot).assign(row=row, whole=lambda frame: frame["value"])
    if is_energy:
        slots["value"] /= (slots["end_utc"] - slots["start_utc"]) // step
    return slots


def as_quarters(slots: pd.DataFrame) -> pd.DataFrame:
    return slots.assign(start_utc=slots.index * QUARTER_S, end_utc=(slots.index + 1) * QUARTER_S)


def rejoin(slots: pd.DataFrame) -> pd.DataFrame:
    """Undo a `split` into quarters. An interval that has lost some quarters stays split."""
    alike = slots.groupby(["row", "known_at", "revision"])["row"].transform("size")
    intact = alike * QUARTER_S == slots["end_utc"] - slots["start_utc"]
    whole = slots[intact].drop_duplicates("row").assign(value=lambda frame: frame["whole"])
    return pd.concat([whole, as_quarters(slots[~intact])]).sort_index()


def coarsen(rows: pd.DataFrame, is_energy: bool) -> tuple[pd.DataFrame, int]:
    """Aggregate steps shorter than a quarter into quarters.

    A quarter that is only partly covered is left out. The second result counts those.
    """
    is_fine = rows["end_utc"] - rows["start_utc"] < QUARTER_S
    start, end, value = (rows.loc[is_fine, c].to_numpy() for c in ("start_utc", "end_utc", "value"))
    row, quarter = slots_of(start, end, QUARTER_S)
    seconds = np.minimum(end[row], (quarter + 1) * QUARTER_S)
    seconds -= np.maximum(start[row], quarter * QUARTER_S)
    weight = seconds / ((end - start)[row] if is_energy else QUARTER_S)
    sums = pd.DataFrame({"seconds": seconds, "value": value[row] * weight}).groupby(quarter).sum()
    covered = as_quarters(sums.loc[sums["seconds"] == QUARTER_S, ["value"]])
    return pd.concat([rows.loc[~is_fine, covered.columns], covered]), len(sums) - len(covered)


def moments_of(times: Any) -> Ints:
    """A column or an index of times, as seconds since 1970."""
    return np.asarray(pd.DatetimeIndex(times).as_unit("s").asi8)
