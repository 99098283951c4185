"""A fleet's charging sessions, and the site series that are summed from them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from models.core.history import SessionTrack
from models.core.sessions import ArrivalSeries, Sessions, sessions_key
from models.core.timeline import QUARTER_S, day_of, day_span
from warehouse.batch import SessionBatch
from warehouse.intervals import moments_of
from warehouse.session import Session, overlapping

TABLE = "charging_sessions"
_TERMS = ["start_utc", "end_utc", "energy_kwh", "max_kw", "car"]
_LONG_WEEKEND = 4 * 96  # quarters after the last arrival that a file can still speak for
_LONGEST_QUIET = 7 * 96  # quarters without a car, between two files, that are no gap


def joined(batches: Sequence[SessionBatch]) -> pd.DataFrame:
    """One fleet's rows. Like rows in one file are several cars, and in two files the same one."""
    frames = []
    for batch in batches:
        times = {c: moments_of(batch.frame[c]) for c in _TERMS[:2]}
        rows = batch.frame.rename(columns={"value": "energy_kwh"}).assign(**times)[_TERMS]
        frames.append(rows.assign(copy=rows.groupby(_TERMS).cumcount(), source=batch.source))
    rows = pd.concat(frames, ignore_index=True).drop_duplicates([*_TERMS, "copy"], keep="last")
    is_revised = rows.duplicated(["start_utc", "car"], keep="last") & (rows["car"] != "")
    return rows[~is_revised]


def merge(
    session: Session, site: str, fleet: str, new: pd.DataFrame, replace: bool
) -> dict[str, int]:
    """Store sessions in place of those with the same arrival, unless `car` tells them apart.

    With `replace`, all that arrived within the same period go. Returns the counts of `Loaded`.
    """
    first, last = int(new["start_utc"].min()), int(new["start_utc"].max())
    period = f"start_utc BETWEEN to_timestamp({first}) AND to_timestamp({last})"
    old = session.select(TABLE, period, site=site, fleet=fleet).to_pandas()
    key = ["start_utc", "car"]
    gone = old["start_utc"].isin(new.loc[new["car"] == "", "start_utc"]) | replace
    gone |= (old["car"] == "") & old["start_utc"].isin(new["start_utc"])
    gone |= pd.MultiIndex.from_frame(old[key]).isin(pd.MultiIndex.from_frame(new[key]))
    session.execute(f"DELETE FROM {TABLE} WHERE site = ? AND fleet = ? AND {period}", [site, fleet])
    for rows in (old[~gone], new):
        session.insert(TABLE, rows.assign(site=site, fleet=fleet))
    before, now = (rows.value_counts(_TERMS[:-1]) for rows in (old[gone], new))
    unchanged = int(np.minimum(before, now.reindex(before.index, fill_value=0)).sum())
    corrected = int(gone.sum()) - unchanged
    added = max(len(new) - unchanged - corrected, 0)
    return {"new": added, "corrected": corrected, "unchanged": unchanged}


def summed(
    session: Session, site: str, fleet: str, new: pd.DataFrame, loaded_at: int
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each series over the period that `new` speaks for. There, no session means no car."""
    first, last = (int(end(new["start_utc"])) // QUARTER_S for end in (min, max))
    emptied = day_span(day_of(int(new["end_utc"].max() - 1) // QUARTER_S)).stop
    stop = max(min(emptied, last + _LONG_WEEKEND, loaded_at // QUARTER_S), last + 1)
    start = day_span(day_of(first)).start
    near = overlapping((start - _LONGEST_QUIET) * QUARTER_S, (stop + _LONGEST_QUIET) * QUARTER_S)
    stored = session.select("site_data", near, site=site, series=ArrivalSeries.of(fleet)[0].max_kw)
    known = stored["start_utc"].to_numpy() // QUARTER_S
    before, after = known[known < start], known[known >= stop]
    span = range(before.max() + 1 if len(before) else start, after.min() if len(after) else stop)
    quarters = np.arange(span.start, span.stop) * QUARTER_S
    sessions = _as_sessions(_select(session, site, span, fleet=fleet))
    for name, values in sessions.by_arrival(fleet, span).items():
        times = {"start_utc": quarters, "end_utc": quarters + QUARTER_S}
        yield name, pd.DataFrame(times | {"value": values})


def with_quiet_hours(session: Session, site: str, versions: pa.Table) -> pa.Table:
    """Add zeros to a site's series, for the week after a car that was reported on its arrival.

    Chargers that report so promptly would have reported the next car too.
    """
    prompt = session.execute(
        f"SELECT fleet FROM {TABLE} WHERE site = ? GROUP BY fleet "
        "HAVING arg_max(epoch_ms(loaded_at) - epoch_ms(start_utc), start_utc) < 3600000",
        [site],
    ).fetchall()
    names = [name for (fleet,) in prompt for each in ArrivalSeries.of(fleet) for name in each]
    query = (
        "SELECT series, epoch_ms(max(end_utc)) // 1000 FROM site_data "
        "WHERE site = ? AND series = ANY(?) GROUP BY series"
    )
    for name, last in session.execute(query, [site, names]).fetchall() if names else ():
        ends = last + QUARTER_S * np.arange(1, _LONGEST_QUIET + 1)
        zeros = {"series": name, "value": 0.0, "known_at": ends, "revision": 0}
        frame = pd.DataFrame(zeros | {"start_utc": ends - QUARTER_S, "end_utc": ends})
        versions = pa.concat_tables([versions, pa.Table.from_pandas(frame, versions.schema)])
    return versions


def sites(session: Session) -> set[str]:
    return {site for (site,) in session.execute(f"SELECT DISTINCT site FROM {TABLE}").fetchall()}


def tracks(session: Session, site: str, span: range) -> dict[str, SessionTrack]:
    """The sessions that overlap a span, under each fleet's `sessions_key`."""
    return {
        sessions_key(str(fleet)): SessionTrack(_as_sessions(rows))
        for fleet, rows in _select(session, site, span).groupby("fleet")
    }


def _select(session: Session, site: str, span: range, **equal: str) -> pd.DataFrame:
    period = overlapping(span.start * QUARTER_S, span.stop * QUARTER_S)
    return pd.DataFrame(session.select(TABLE, period, site=site, **equal).to_pandas())


def _as_sessions(rows: pd.DataFrame) -> Sessions:
    return Sessions(*(rows[column].to_numpy() for column in _TERMS[:-1]))
