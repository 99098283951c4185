"""Forecasts with issue times. Each issue is a version of its series, known from then on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from models.core.timeline import QUARTER_S
from warehouse.intervals import as_quarters, rejoin, split
from warehouse.quality.sample import Part
from warehouse.revisions import Effect
from warehouse.series_tables import KINDS
from warehouse.session import Session, overlapping

_VERSION = ["quarter", "known_at"]


def by_series(loaded: Iterable[tuple[Part, pd.DataFrame]]) -> Iterator[tuple[Part, pd.DataFrame]]:
    """The rows of all files, joined for each series."""
    pieces: dict[tuple[str, str, str], list[tuple[Part, pd.DataFrame]]] = defaultdict(list)
    for part, rows in loaded:
        pieces[part.kind, part.owner, part.series.name].append((part, rows))
    for own in pieces.values():
        yield own[-1][0], pd.concat([rows for _, rows in own], ignore_index=True)


def merge(session: Session, part: Part, rows: pd.DataFrame, replace: bool) -> pd.DataFrame:
    """Store issues in any order. Returns each given quarter, with what became of it.

    Another value for a stored issue corrects it, and `replace` withdraws all the other versions
    of these quarters. What is withdrawn stays on record.
    """
    new = _slots(rows, part).drop_duplicates(_VERSION, keep="last")
    period = overlapping(int(rows["start_utc"].min()), int(rows["end_utc"].max()))
    stored = _take_out(session, part, period)
    stored = stored.assign(row=-1 - stored["row"])  # apart from the rows of `new`
    last = stored.drop_duplicates(_VERSION, keep="last")
    old = new[_VERSION].merge(last, "left", _VERSION)["value"].to_numpy()
    is_same = np.isclose(new["value"], old, rtol=2e-7, atol=1e-9)
    effects = np.select([is_same, np.isnan(old)], [Effect.UNCHANGED, Effect.NEW], Effect.CORRECTED)
    is_gone = _among(stored, new[~is_same])
    if replace:
        is_gone |= stored["quarter"].isin(new["quarter"]).to_numpy() & ~_among(stored, new)
    _put_back(session, part, pd.concat([stored[~is_gone], new[~is_same]]), stored[is_gone])
    return new.assign(outcome=effects)


def _slots(rows: pd.DataFrame, part: Part) -> pd.DataFrame:
    slots = split(rows, QUARTER_S, part.series.is_energy)
    return slots.assign(quarter=slots.index)


def _among(slots: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    own, theirs = (pd.MultiIndex.from_frame(each[_VERSION]) for each in (slots, others))
    return np.array(own.isin(theirs))


def _take_out(session: Session, part: Part, period: str) -> pd.DataFrame:
    """Remove the versions that stand in a period, and give them by quarter, oldest first."""
    table, column, _ = KINDS[part.kind]
    name = part.series.name
    current = session.select(table, period, **{column: part.owner, "series": name}).to_pandas()
    session.remove([table], current, (column, "series", "start_utc"))
    if len(current):  # a long interval may reach beyond the period, over earlier versions
        edges = overlapping(int(current["start_utc"].min()), int(current["end_utc"].max()))
        period = f"({period} OR {edges})"
    standing = f"{period} AND NOT withdrawn"
    names = {"kind": part.kind, "owner": part.owner, "series": name}
    earlier = session.select("superseded_data", standing, "revision", **names).to_pandas()
    session.execute(
        f"DELETE FROM superseded_data WHERE {standing} AND kind = ? AND owner = ? AND series = ?",
        list(names.values()),
    )
    fields = ["start_utc", "end_utc", "value", "known_at", "source", "revision", "loaded_at"]
    return _slots(pd.concat([earlier[fields], current[fields]], ignore_index=True), part)


def _put_back(session: Session, part: Part, versions: pd.DataFrame, gone: pd.DataFrame) -> None:
    table, column, _ = KINDS[part.kind]
    versions = versions.sort_values(_VERSION, kind="stable")
    # Revision 0 marks a value whose `known_at` is the usual one for its series.
    rank = versions.groupby("quarter").cumcount() + 1
    versions["revision"] = np.where(versions["revision"] == 0, 0, rank)
    is_newest = ~versions.duplicated("quarter", keep="last")
    names = {"kind": part.kind, "owner": part.owner, "series": part.series.name}
    session.insert(table, rejoin(versions[is_newest]).assign(**names, **{column: part.owner}))
    for slots, withdrawn in ((versions[~is_newest], False), (gone, True)):
        session.insert("superseded_data", as_quarters(slots).assign(**names, withdrawn=withdrawn))
