"""Series of a quarter or longer: the current values, and the versions that they superseded."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace as with_fields
from datetime import time

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from models.core.history import Track, qualified, site_series
from models.core.timeline import QUARTER_S
from models.markets.series import WIND_SOLAR, Series, first_known, market_series, own_series
from warehouse import charging_sessions
from warehouse.batch import DEMO
from warehouse.charging_sessions import with_quiet_hours
from warehouse.intervals import as_quarters, rejoin, slots_of, split
from warehouse.revisions import Effect, changes, compare
from warehouse.session import Session, overlapping, same

# For each kind of series: its table, the column of its owner, and its description by name.
KINDS: dict[str, tuple[str, str, Callable[[str], Series]]] = {
    "market": ("market_data", "zone", market_series),
    "site": ("site_data", "site", own_series),
}
_WIND_SOLAR_SETTING = "wind_solar_published"


def with_known_at(rows: pd.DataFrame, series: Series, owner: str, wind_solar: time) -> pd.DataFrame:
    """A first version is known when it is published, or when it was loaded if that is earlier."""
    if series.name in WIND_SOLAR and series == market_series(series.name):
        series = with_fields(series, clock=wind_solar)
    published = first_known(series, owner, rows["start_utc"].to_numpy(), rows["end_utc"].to_numpy())
    return rows.assign(known_at=np.minimum(published, rows["loaded_at"]))


def merge(
    session: Session, kind: str, owner: str, series: Series, new: pd.DataFrame, replace: bool
) -> pd.DataFrame:
    """Store the new and changed quarters. Returns every given row, with what became of it."""
    table, column, _ = KINDS[kind]
    names = {column: owner, "series": series.name}
    period = overlapping(new.index.min() * QUARTER_S, (new.index.max() + 1) * QUARTER_S)
    stored = split(session.select(table, period, **names).to_pandas(), QUARTER_S, series.is_energy)
    compared = compare(new, stored, replace)
    changed = changes(compared)
    is_superseded = stored.index.isin(changed.index)
    corrected = changed.index[changed["outcome"] == Effect.CORRECTED]
    superseded = as_quarters(stored[is_superseded]).assign(kind=kind, owner=owner, withdrawn=False)
    session.insert("superseded_data", superseded)
    _withdraw(session, superseded.loc[corrected])
    remnants = stored[stored["row"].isin(superseded["row"]) & ~is_superseded]
    session.remove([table], stored[is_superseded], (column, "series", "start_utc"))
    for slots in (remnants, changed):
        if len(slots):
            session.insert(table, rejoin(slots).assign(**names))
    return compared


def _withdraw(session: Session, quarters: pd.DataFrame) -> None:
    if len(quarters):
        with session.staged("superseded_data", quarters):
            key = same(("kind", "owner", "series", "start_utc"))
            session.execute(
                f"UPDATE superseded_data old SET withdrawn = true FROM staged WHERE {key}"
            )


def drop_demo_data(session: Session, kind: str, owner: str) -> bool:
    """Delete the demo's synthetic values, which would otherwise fill every gap in real data."""
    table, column, _ = KINDS[kind]
    if not session.delete(table, source=DEMO, **{column: owner}):
        return False
    session.delete("superseded_data", source=DEMO, kind=kind, owner=owner)
    return True


def read_versions(session: Session, kind: str, owner: str, span: range) -> pa.Table:
    versions = _versions(session, kind, [owner], span).drop_columns("owner")
    return with_quiet_hours(session, owner, versions) if kind == "site" else versions


def own_tracks(session: Session, owners: Mapping[str, str], span: range) -> dict[str, Track]:
    """Sites' series and sessions, each qualified by its owner's name as a member.

    They are read together, since a query for each member would take a portfolio seconds.
    """
    together, found = _versions(session, "site", list(owners), span), {}
    with_cars = charging_sessions.sites(session)
    for owner, member in owners.items():
        versions = together.filter(pc.equal(together["owner"], owner)).drop_columns("owner")
        own: dict[str, Track] = {}
        if owner in with_cars:
            versions = with_quiet_hours(session, owner, versions)
            own = dict(charging_sessions.tracks(session, owner, span))
        for name, track in [*own.items(), *tracks("site", versions)]:
            found[site_series(qualified(member, name))] = track
    return found


def _versions(session: Session, kind: str, owners: list[str], span: range) -> pa.Table:
    table, column, _ = KINDS[kind]
    period = overlapping(span.start * QUARTER_S, span.stop * QUARTER_S)
    fields = "series, start_utc, end_utc, value, known_at, revision"
    query = f"""
        SELECT owner, series, value, epoch_ms(known_at) // 1000 AS known_at, revision,
            epoch_ms(start_utc) // 1000 AS start_utc, epoch_ms(end_utc) // 1000 AS end_utc
        FROM (
            SELECT {column} AS owner, {fields} FROM {table}
            WHERE {column} = ANY($1) AND {period}
            UNION ALL
            SELECT owner, {fields} FROM superseded_data
            WHERE kind = $2 AND owner = ANY($1) AND NOT withdrawn AND {period}
        )
    """
    return session.fetch(query, [owners, kind])


def tracks(kind: str, versions: pa.Table) -> Iterator[tuple[str, Track]]:
    series = versions["series"].combine_chunks().dictionary_encode()
    fields = ("start_utc", "end_utc", "value", "known_at")
    revision = versions["revision"].to_numpy()
    index = series.indices.to_numpy()
    by_series = np.argsort(index, kind="stable")
    columns = [versions[field].to_numpy() for field in fields]
    pieces = np.split(by_series, np.cumsum(np.bincount(index)))
    for name, own in zip(series.dictionary.to_pylist(), pieces, strict=False):
        oldest_first = own[np.argsort(revision[own], kind="stable")]
        start, end, value, known_at = (column[oldest_first] for column in columns)
        if KINDS[kind][2](name).is_energy:
            value = value / ((end - start) // QUARTER_S)
        row, quarters = slots_of(start, end, QUARTER_S)
        yield name, Track(quarters, value[row], known_at[row])


def retime_wind_solar(session: Session, published: time) -> None:
    """Apply a changed publication time to the forecasts that are already stored."""
    setting = {"name": _WIND_SOLAR_SETTING, "setting": published.isoformat()}
    if len(session.select("settings", **setting)):
        return
    session.insert("settings", pd.DataFrame([setting]), key=["name"])
    for table, column in (("market_data", "zone"), ("superseded_data", "owner")):
        first = "revision = 0" + (" AND kind = 'market'" if column == "owner" else "")
        rows = session.select(table, first, series=WIND_SOLAR).to_pandas()
        session.execute(
            f"DELETE FROM {table} WHERE {first} AND series = ANY(?)", [list(WIND_SOLAR)]
        )
        for (zone, name), part in rows.groupby([column, "series"]):
            session.insert(table, with_known_at(part, market_series(name), zone, published))
