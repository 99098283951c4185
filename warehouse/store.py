"""The warehouse of one workspace. Every write takes effect at once, and is safe to repeat."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import asdict
from datetime import date, datetime
from time import sleep
from typing import TYPE_CHECKING

import pandas as pd

from models.core.history import History
from models.core.labels import Label
from models.core.notices import Dispute, Notices
from models.core.records import Bid, Delivery, Journal, Statement
from models.core.timeline import QUARTER_S, to_moment
from models.settlement.differences import Difference
from warehouse import books, bounds, coverage, journals, notices, runs, series_tables
from warehouse.batch import Batch, LoadReport
from warehouse.database import Database
from warehouse.labels import label_rows, to_labels
from warehouse.loading import Load
from warehouse.mart_scripts import run_figures
from warehouse.progress import Progress, progress
from warehouse.quality.own_checks import own_checks_for_load
from warehouse.results import (
    Acknowledgement,
    Event,
    Figure,
    Figures,
    Issued,
    MemberShare,
    Run,
    StoredBound,
    SweepPoint,
)
from warehouse.seconds import SecondsFiles, SecondsWriter
from warehouse.session import LOCK_POLL_S, Session, await_release, overlapping

if TYPE_CHECKING:
    from models.site import Site

# The longest wait for a daily command; a paper desk that is catching up takes longer.
DESK_PRIORITY_S = 10


class Warehouse(Database):
    def load(
        self,
        batches: Iterable[Batch],
        loaded_at: datetime,
        replace: bool = False,
        quick: bool = False,
    ) -> LoadReport:
        """Check and store all batches, or none. `replace` corrects a wrong import.

        `quick` applies the same checks without Great Expectations, for the quarter-hour path.
        """
        own_checks = own_checks_for_load(self.home, quick)
        load = Load(to_moment(loaded_at), replace, quick, self._wind_solar, own_checks)
        writer, by_quarter = None, []
        with ExitStack() as stack:
            for part in (part for batch in batches for part in load.parts(batch)):
                if part.series.by_second:
                    writer = writer or stack.enter_context(self._seconds_writer())
                    load.add_seconds(part, writer)
                else:
                    by_quarter.append(part)
            load.add_quarters(by_quarter)
            with self._session() as session:
                return load.commit(session, writer)

    def history(
        self, zone: str, site: "str | Site | None", span: range, portable: bool = False
    ) -> History:
        """Every version of a zone's series and a site's own. Give a portfolio as a `Site`.

        With `portable`, the prices by the second are included when it is pickled for a worker.
        """
        period = overlapping(span.start * QUARTER_S, span.stop * QUARTER_S)
        with self._session() as session:
            market = series_tables.read_versions(session, "market", zone, span)
            own = series_tables.own_tracks(session, _series_owners(site), span)
            days = session.select("second_price_days", period, zone=zone).to_pylist()
        tracks = dict(series_tables.tracks("market", market)) | own
        return History(zone, tracks, SecondsFiles(self.seconds, days, portable) if days else None)

    def coverage(self, owner: str | None = None, span: range | None = None) -> pd.DataFrame:
        """A row for each stored series of a zone or site. Its `end_utc` tells how fresh it is."""
        with self._session() as session:
            return coverage.coverage(session, owner, span)

    def missing_days(self, owner: str, series: str, first: date, last: date) -> list[date]:
        with self._session() as session:
            return coverage.missing_days(session, owner, series, first, last)

    def stand_ins(self, zone: str, site: "str | Site | None", span: range) -> set[Label]:
        """Labels for the synthetic and stand-in data of a period."""
        with self._session() as session:
            return coverage.stand_in_labels(session, zone, list(_series_owners(site)), span)

    def findings(self, owner: str | None = None, span: range | None = None) -> pd.DataFrame:
        period = overlapping(span.start * QUARTER_S, span.stop * QUARTER_S) if span else "true"
        return self._current("data_quality", period, owner=owner)

    def save_run(
        self, run: Run, journal: Journal, forecasts: Iterable[Issued] = (), replace: bool = False
    ) -> None:
        """Add records to a run, overwriting equal keys. `replace` first deletes the whole run."""
        rows = runs.RunRows(run, journal, forecasts)
        if not replace:
            with self._session() as session:
                return rows.add(session)
        # A long run's forecasts go in bit by bit, so that other writers get their turn in between.
        with self._lock(f"replace-{_digest(run.name, run.site.name)}"):
            for part in rows.forecast_parts():
                with self._session_after_desks() as session:
                    rows.stage(session, part)
                sleep(3 * LOCK_POLL_S)
            with self._session_after_desks() as session:
                return rows.replace(session)

    def journal(
        self, run: str, site: str, since: date | None = None, until: date | None = None
    ) -> Journal:
        """The records of some delivery days, and the last delivery before them."""
        with self._session() as session:
            tables = journals.read_tables(session, run, site, since, until)
        return journals.to_journal(tables)

    def bids(self, run: str, site: str, span: range) -> list[Bid]:
        with self._session() as session:
            return journals.read_bids(session, run, site, span)

    def statements(self, run: str, site: str, first: date, last: date) -> list[Statement]:
        """The ledger of the days that have been through settlement."""
        with self._session() as session:
            return journals.read_statements(session, run, site, first, last)

    def settlement_versions(self, run: str, site: str, days: list[date]) -> pd.DataFrame:
        return self._current("settlement_versions", run=run, site=site, day=days)

    def save_reconciliation(
        self,
        run: str,
        site: str,
        period: tuple[date, date],
        rows: Sequence[Difference],
        origin: str,
        now: int,
    ) -> None:
        with self._session() as session:
            books.save_reconciliation(session, run, site, period, rows, origin, now)

    def meter_readings(self, run: str, site: str, span: range) -> list[Delivery]:
        """Deliveries with only their meter and activations. Far quicker than their journal."""
        with self._session() as session:
            return journals.read_meter(session, run, site, span)

    def runs(self, run: str | None = None, site: str | None = None) -> pd.DataFrame:
        return self._current("runs", run=run, site=site)

    def labels(self, run: str | list[str], site: str) -> list[Label]:
        """What one run, or any of several, relied on."""
        with self._session() as session:
            return to_labels(session.select("run_labels", run=run, site=site).to_pylist())

    def progress(self, run: str, site: str, first: date, last: date) -> Progress:
        with self._session() as session:
            return progress(session, run, site, first, last)

    def figures(self, run: str, site: str) -> Figures:
        """A run's risks, and its saving against its built-in baseline, before any publication."""
        with self._session() as session:
            return run_figures(session, run, site)

    def delete_run(self, run: str, site: str | None = None) -> None:
        with self._session() as session:
            runs.delete_run(session, run, site)

    def rename_run(self, run: str, site: str, name: str) -> None:
        """The site must have no run of the new name."""
        with self._session() as session:
            runs.rename_run(session, run, site, name)

    def run_lock(self, run: str, site: str) -> AbstractContextManager[None]:
        """Hold this from reading a journal to saving it, so that no gate is decided twice."""
        return self._lock(f"run-{_digest(run, site)}")

    def acknowledge(self, run: str, site: str, answers: Iterable[Acknowledgement]) -> list[str]:
        """Set the status of bids. Gives the keys that match none."""
        with self._session() as session:
            return runs.acknowledge(session, run, site, answers)

    def add_notices(self, site: str, new: Notices, corrected: Iterable[Dispute] = ()) -> None:
        with self._session() as session:
            notices.add(session, site, new, corrected)

    def notices(self, site: "str | Site", since: int = 0) -> Notices:
        """A site's outages, and its orders and open disputes that run after the moment `since`."""
        with self._session() as session:
            return notices.read(session, site, since)

    def add_events(self, events: Iterable[Event]) -> list[Event]:
        """Store events, and return those that were not stored before."""
        with self._session() as session:
            return runs.add_events(session, events)

    def events(self, since: datetime | None = None) -> pd.DataFrame:
        earliest = to_moment(since) if since else 0
        return self._current("events", f"occurred_at >= to_timestamp({earliest})")

    def save_study(self, study: str, figures: Iterable[Figure], notes: Iterable[str] = ()) -> None:
        """`notes` are the stand-ins and approximations that it relied on."""
        rows = [
            asdict(f) | {"table_name": f.table, "row_name": f.row, "column_name": f.column}
            for f in figures
        ]
        notes = sorted(notes)
        with self._session() as session:
            session.replace("studies", [{"assumptions": notes} | runs.stamp()], study=study)
            session.replace("study_labels", label_rows(notes), study=study)
            session.replace("study_results", rows, study=study)

    def save_bound(self, run: str, bound: StoredBound) -> None:
        with self._session() as session:
            bounds.save_bound(session, run, bound)

    def save_sweep(self, sweep: str, site: str, points: Iterable[SweepPoint]) -> None:
        rows = [vars(p) | {"settings": json.dumps(dict(p.settings), default=str)} for p in points]
        with self._session() as session:
            session.replace("sweep_points", rows, sweep=sweep, site=site)

    def save_member_shares(self, run: str, site: str, shares: Iterable[MemberShare]) -> None:
        with self._session() as session:
            session.replace("member_shares", [asdict(s) for s in shares], run=run, site=site)

    def _session_after_desks(self) -> AbstractContextManager[Session]:
        """Wait for running daily commands first: they have a deadline, and need the lock often."""
        for run_lock in self.private.glob("run-*.lock"):
            await_release(run_lock, DESK_PRIORITY_S)
        return self._session()

    @contextmanager
    def _seconds_writer(self) -> Iterator[SecondsWriter]:
        with self._lock("seconds"):
            with self._session() as session:
                committed = session.select("second_price_days").to_pylist()
            for abandoned in self.seconds.glob(".*.part"):
                abandoned.unlink()
            yield SecondsWriter(self.seconds, committed)


def _series_owners(site: "str | Site | None") -> dict[str, str]:
    """Whose series a site reads, each with the member's name that qualifies them."""
    if site is None or isinstance(site, str):
        return {site or "": ""}
    members = {name: member.member_name for name, member in site.all_members.items()}
    return {site.name: ""} | members  # a portfolio's own are its awards and price forecasts


def _digest(*names: str) -> str:
    return hashlib.sha256(json.dumps(names).encode()).hexdigest()[:16]
