"""One load: batches are checked outside the writers' lock, then committed together."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, time

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.sessions import sessions_key
from models.core.timeline import QUARTER_S, to_datetime, to_moment
from models.markets.series import own_series
from warehouse import charging_sessions, issues
from warehouse.batch import (
    DEMO,
    ISSUED_AT,
    Batch,
    Loaded,
    LoadReport,
    SessionBatch,
    is_real,
    source_rank,
)
from warehouse.intervals import coarsen, local_days, split
from warehouse.quality.checks import Check
from warehouse.quality.sample import Part
from warehouse.quality.validation import Audit
from warehouse.revisions import count_outcomes
from warehouse.seconds import SecondsWriter
from warehouse.series_tables import KINDS, drop_demo_data, merge, with_known_at
from warehouse.session import Session

_ZONE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")  # it becomes part of a file name
_PLAUSIBLE = tuple(to_moment(datetime(year, 1, 1, tzinfo=UTC)) for year in (1990, 2200))


def parts_of(batch: Batch) -> Iterator[Part]:
    """A batch's series, one by one."""
    frame, kind = batch.frame, "market" if batch.site is None else "site"
    if frame.empty:
        return
    keys = ["series", "zone"] if batch.site is None else ["series"]
    for column in (*keys, "start_utc", "end_utc"):
        if column not in frame or frame[column].isna().any():
            raise InputError(f"{batch.origin}: every row needs a '{column}'.")
    for (name, *zone), rows in frame.groupby(keys, observed=True, sort=False):
        if zone and not _ZONE.fullmatch(zone[0]):
            raise InputError(f"{batch.origin}: {zone[0]!r} is no bidding zone, such as DK1.")
        try:
            series = KINDS[kind][2](name)
            tidy = _tidy(rows if series.by_second else rows[rows["value"].notna()])
        except InputError as error:
            raise InputError(f"{batch.origin}: {error}") from None
        if len(tidy):
            yield Part(kind, batch.site or zone[0], series, batch.source, batch.origin, tidy)


def _tidy(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {"value": rows["value"].to_numpy(dtype=float, na_value=np.nan)}
    for name in filter(rows.__contains__, ("start_utc", "end_utc", ISSUED_AT)):
        times = pd.DatetimeIndex(rows[name])
        if times.tz is None:
            raise InputError(f"'{name}' has no time zone.")
        columns[name] = moments = times.as_unit("s").asi8
        if len(odd := times[(moments < _PLAUSIBLE[0]) | (moments > _PLAUSIBLE[1])]):
            raise InputError(f"The time {odd[0].isoformat()} cannot be right. Check the dates.")
    line = rows["line"].to_numpy(dtype=float, na_value=np.nan) if "line" in rows else np.nan
    return pd.DataFrame(columns).assign(line=line)


class Load:
    def __init__(
        self,
        loaded_at: int,
        replace: bool,
        quick: bool,
        wind_solar: time,
        own_checks: Sequence[Check] = (),
    ) -> None:
        self._loaded_at, self._replace, self._wind_solar = loaded_at, replace, wind_solar
        self._audit = Audit(loaded_at, quick, own_checks)
        self._quarters: list[tuple[Part, pd.DataFrame]] = []
        self._issues: list[tuple[Part, pd.DataFrame]] = []
        self._counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._moments: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._notes: list[str] = []
        self._sessions: dict[tuple[str, str], list[SessionBatch]] = defaultdict(list)

    def parts(self, batch: Batch) -> Iterator[Part]:
        """A batch's series. Charging sessions are none, and are kept for the commit."""
        if not isinstance(batch, SessionBatch):
            yield from parts_of(batch)
        elif len(batch.frame):
            self._sessions[batch.site or "", batch.fleet].append(batch)

    def add_seconds(self, part: Part, writer: SecondsWriter) -> None:
        [rows] = self._audit.accepted([part])
        if rows.empty:
            return
        slots = split(rows[["start_utc", "end_utc", "value"]], 1)
        days, index = local_days(slots.index.to_numpy())
        edges = np.searchsorted(index, np.arange(len(days) + 1))
        for place, day in enumerate(days):
            new = self._stamped(part, slots.iloc[edges[place] : edges[place + 1]])
            self._count(part, writer.merge((part.owner, part.series.name, day), new, self._replace))

    def add_quarters(self, parts: list[Part]) -> None:
        """Where batches overlap, the preferred source wins, and within it the later batch."""
        by_series: dict[tuple[str, str, str], list[tuple[Part, pd.DataFrame]]] = defaultdict(list)
        for part, rows in zip(parts, self._audit.accepted(parts), strict=True):
            if part.has_issues:
                self._add_issues(part, rows)
            elif len(rows := self._in_quarters(part, rows)):
                key = (part.kind, part.owner, part.series.name)
                by_series[key].append((part, self._stamped(part, rows)))
        for pieces in by_series.values():
            pieces.sort(key=lambda piece: -source_rank(piece[0].source))
            part = pieces[-1][0]
            slots = split(pd.concat(rows for _, rows in pieces), QUARTER_S, part.series.is_energy)
            winners = slots[~slots.index.duplicated(keep="last")].sort_index()
            agrees = np.isclose(slots["value"], winners["value"].reindex(slots.index))
            if disputed := slots.index[~agrees].nunique():
                self._notes.append(
                    f"{part.owner} {part.series.name}: the files disagree in {disputed} "
                    "quarter-hours. The preferred source was taken, or else the later file."
                )
            self._quarters.append((part, winners))

    def _add_issues(self, part: Part, rows: pd.DataFrame) -> None:
        if (rows["end_utc"] - rows["start_utc"] < QUARTER_S).any():
            each = rows.groupby(ISSUED_AT)
            rows = pd.concat(self._in_quarters(part, own).assign(issued_at=at) for at, own in each)
            self._notes = list(dict.fromkeys(self._notes))
        if len(rows):
            known_at = rows[ISSUED_AT].astype(np.int64)
            stamps = {"known_at": known_at, "source": part.source, "loaded_at": self._loaded_at}
            self._issues.append((part, rows[["start_utc", "end_utc", "value"]].assign(**stamps)))

    def commit(self, session: Session, writer: SecondsWriter | None) -> LoadReport:
        real = {(part.kind, part.owner) for part, _ in self._quarters if is_real(part.source)}
        real |= {("site", key[0]) for key, own in self._sessions.items() if is_real(own[0].source)}
        for kind, owner in sorted(real):
            if drop_demo_data(session, kind, owner):
                session.delete(charging_sessions.TABLE, site=owner, source=DEMO)
                self._notes.append(f"The demo's made-up data for {owner} was removed.")
        for part, new in self._quarters:
            self._count(
                part, merge(session, part.kind, part.owner, part.series, new, self._replace)
            )
        for part, rows in issues.by_series(self._issues):
            self._count(part, issues.merge(session, part, rows, self._replace))
        for (site, fleet), batches in self._sessions.items():
            self._commit_sessions(session, site, fleet, batches)
        if writer:
            days = pd.DataFrame(writer.written.values())
            session.insert("second_price_days", days, key=("zone", "series", "day"))
        self._audit.store(session)
        loaded = [
            Loaded(key[0], key[1], to_datetime(min(at)), to_datetime(max(at)), **self._counts[key])
            for key, at in sorted(self._moments.items())
        ]
        return LoadReport(loaded, self._audit.findings, self._notes)

    def _commit_sessions(
        self, session: Session, site: str, fleet: str, batches: list[SessionBatch]
    ) -> None:
        """The summed series stand as if known from the start, as the sessions themselves do."""
        new = charging_sessions.joined(batches).assign(loaded_at=self._loaded_at)
        key = site, sessions_key(fleet)
        counts = charging_sessions.merge(session, site, fleet, new, self._replace)
        self._counts[key].update(counts)
        self._moments[key] += [int(new["start_utc"].min()), int(new["end_utc"].max())]
        if counts["corrected"]:
            self._notes.append(
                f"{site}: {counts['corrected']} stored session(s) gave way to these. To keep cars "
                "that arrive at the same time in different files, give each file a column 'car'."
            )
        for name, rows in charging_sessions.summed(session, site, fleet, new, self._loaded_at):
            part = Part(
                "site", site, own_series(name), batches[-1].source, batches[-1].origin, rows
            )
            slots = split(self._stamped(part, rows), QUARTER_S)
            merge(session, "site", site, part.series, slots, replace=True)

    def _in_quarters(self, part: Part, rows: pd.DataFrame) -> pd.DataFrame:
        if (rows["end_utc"] - rows["start_utc"] >= QUARTER_S).all():
            return rows[["start_utc", "end_utc", "value"]]
        rows, left_out = coarsen(rows, part.series.is_energy)
        how = "added up" if part.series.is_energy else "averaged"
        lost = f" {left_out} that were only partly covered are left out." if left_out else ""
        self._notes.append(f"{part.origin}: {part.series.name} was {how} to quarter-hours.{lost}")
        return rows

    def _stamped(self, part: Part, rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.assign(source=part.source, loaded_at=self._loaded_at)
        return with_known_at(rows, part.series, part.owner, self._wind_solar)

    def _count(self, part: Part, compared: pd.DataFrame) -> None:
        key = (part.owner, part.series.name)
        self._counts[key].update(count_outcomes(compared))
        self._moments[key] += [int(compared["start_utc"].min()), int(compared["end_utc"].max())]
