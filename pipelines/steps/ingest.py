"""Fetch what the workspace's sites need. Each reply is archived, checked and stored on its own."""

import os
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from models.core.errors import InputError
from models.core.timeline import each_day, to_datetime
from models.markets.kinds import MARKETS
from models.site import Site
from pipelines.live.alarms import raise_alarms
from pipelines.live.binding import markets_in_use
from pipelines.sources.archive import Archive, ArchiveEntry
from pipelines.sources.connect import Client, connect
from pipelines.sources.feeds import CREDENTIALS, Feed, Request, feeds
from pipelines.sources.http import RetryPolicy, ServiceError
from pipelines.sources.planning import Days, FetchPlanner, Period
from pipelines.sources.replies import Reply
from pipelines.sources.zones import require_zone
from pipelines.workspace import Workspace
from warehouse.batch import LoadReport
from warehouse.results import Event

_SERVICES = {"entsoe": "ENTSO-E", "netztransparenz": "netztransparenz.de"}
_ALARM_DAYS = 7  # in a routine run, an older hole is the publisher's own and no longer an alarm


@dataclass(frozen=True)
class Fetch:
    request: Request
    rows: int
    load: LoadReport


@dataclass
class IngestReport:
    fetches: list[Fetch] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    alarms: list[str] = field(default_factory=list)  # past days for which a service had nothing
    notes: list[str] = field(default_factory=list)
    optional_failures: list[str] = field(default_factory=list)  # the failures of optional datasets

    @property
    def ok(self) -> bool:
        return not self.failures and not self.alarms

    @property
    def stored(self) -> int:
        return sum(fetch.load.stored for fetch in self.fetches)

    def metadata(self) -> dict[str, int | float | str]:
        return {
            "requests": len(self.fetches),
            "fetched": sum(fetch.rows for fetch in self.fetches),
            "stored": self.stored,
            "quarantined": sum(fetch.load.quarantined for fetch in self.fetches),
            "failures": len(self.failures),
            "alarms": len(self.alarms),
        }


def ingest(
    workspace: Workspace,
    first: date | None = None,
    last: date | None = None,
    *,
    now: int,
    sites: Iterable[Site] | None = None,
    zones: Iterable[str] = (),
    sources: Collection[str] | None = None,
    seconds: bool = True,
    refresh: bool = False,
    quick: bool | None = None,
    patience: RetryPolicy | None = None,
    on_request: Callable[[Request], None] | None = None,
) -> IngestReport:
    """Fill the gaps from `first` to `last`, and read recent days again. The caller publishes.

    Without days it is a routine run. `zones` fetches every series of those zones, whatever the
    sites trade. `quick` applies the same checks without Great Expectations. A failing service is in
    the report, and raises nothing.
    """
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    workspace.use_countries()
    period = Period(now, first, last, refresh)
    run = _Run(workspace, period, bool(quick), patience or RetryPolicy())
    wanted = run.markets_by_zone(sites, [require_zone(zone) for zone in zones])
    for feed in feeds():
        if (sources is None or feed.source in sources) and (seconds or not feed.by_second):
            run.take(feed, _zones_that_need(feed, wanted), on_request)
    if (last or first or date.min) > period.today + timedelta(1):
        run.note(f"The days after {period.today + timedelta(1)} are not published yet.")
    run.raise_alarms()
    return run.report


def _zones_that_need(feed: Feed, wanted: Mapping[str, set[str]]) -> tuple[str, ...]:
    zones = (zone for zone in feed.zones if zone in wanted)
    return tuple(zone for zone in zones if not feed.markets or wanted[zone] & set(feed.markets))


class _Run:
    def __init__(
        self, workspace: Workspace, period: Period, quick: bool, retry_policy: RetryPolicy
    ) -> None:
        self.report = IngestReport()
        self._workspace, self._period, self._quick = workspace, period, quick
        self._retry_policy, self._began = retry_policy, time.monotonic()
        self._archive = Archive(workspace.raw)
        self._planner = FetchPlanner(workspace.warehouse, self._archive, period)
        self._clients: dict[str, Client] = {}
        self._down: set[str] = set()

    def note(self, text: str) -> None:
        if text not in self.report.notes:
            self.report.notes.append(text)

    def markets_by_zone(
        self, sites: Iterable[Site] | None, zones: list[str]
    ) -> dict[str, set[str]]:
        if unserved := sorted(set(zones) - {zone for feed in feeds() for zone in feed.zones}):
            raise InputError(f"No client fetches {unserved[0]}. Use `flexdesk import` for it.")
        wanted = {zone: set(MARKETS) for zone in zones}
        if sites is None:
            sites = [] if zones else self._readable_sites()
        for site in sites:
            wanted.setdefault(site.zone, set()).update(site.markets)
            zone, in_use = markets_in_use(self._workspace, site, self._period.now)
            wanted.setdefault(zone, set()).update(in_use)
        return wanted

    def _readable_sites(self) -> list[Site]:
        """One faulty site file must not keep the other sites from their data."""
        workspace, sites, faults = self._workspace.require(), [], []
        for name in workspace.site_names():
            try:
                sites.append(workspace.site(name))
            except InputError as error:
                faults.append(str(error))
        if not sites:
            advice = "Add one with `flexdesk init --example NAME`, or name a zone with --zone."
            raise InputError(faults[0] if faults else f"There is no site to fetch for. {advice}")
        self.report.failures += faults
        return sites

    def take(
        self, feed: Feed, zones: tuple[str, ...], on_request: Callable[[Request], None] | None
    ) -> None:
        if not zones or feed.source in self._down:
            return
        days = self._planner.days(feed, zones)
        requests = self._planner.requests(feed, days)
        settings = CREDENTIALS.get(feed.source, ())
        if requests and not all(os.environ.get(name, "").strip() for name in settings):
            self._without_key(feed, requests)
            return
        for request in requests:
            if on_request:
                on_request(request)
            try:
                self._note_empty_days(request, days, self._fetch(request))
            except (ServiceError, InputError) as error:
                failure = f"{request}: {error}"
                self.report.failures.append(failure)
                if isinstance(error, ServiceError) and error.whole_service:
                    self._down.add(feed.source)
                elif feed.optional:
                    self.report.optional_failures.append(failure)
                if isinstance(error, ServiceError):
                    return

    def _without_key(self, feed: Feed, requests: list[Request]) -> None:
        settings, service = " and ".join(CREDENTIALS[feed.source]), _SERVICES[feed.source]
        if feed.optional:
            extras = "forecasts and other extras" if feed.source == "entsoe" else "other series"
            self.note(f"Without {settings}, {service}'s {extras} are left out.")
            return
        zones = ", ".join(dict.fromkeys(request.zones[0] for request in requests))
        self.report.failures.append(
            f"{feed.series[0]} for {zones} comes from {service}, which needs a key. "
            f"Set {settings}, or import the series from a file."
        )

    def _fetch(self, request: Request) -> Reply:
        feed = request.feed
        if feed.source not in self._clients:
            self._clients[feed.source] = connect(feed.source, self._retry_policy)
        with ExitStack() as stack:
            pages = [
                stack.enter_context(page) for page in self._clients[feed.source].fetch(request)
            ]
            # A long run must not date a revision from before it was fetched.
            at = self._period.now + int(time.monotonic() - self._began) // 60 * 60
            files = [(feed.name, self._archive.keep(feed.source, page)) for page in pages]
            days = request.first.isoformat(), request.last.isoformat()
            entry = ArchiveEntry(
                at, feed.source, files, False, feed.dataset, list(request.zones), *days
            )
            try:
                reply = Reply(request, pages)
                load = self._workspace.warehouse.load(
                    reply.batches(), to_datetime(at), quick=self._quick
                )
                entry = replace(entry, stored=True, rows=reply.rows)
            finally:
                self._archive.record(entry)
        self.report.fetches.append(Fetch(request, reply.rows, load))
        return reply

    def _note_empty_days(self, request: Request, asked: Days, reply: Reply) -> None:
        """Nothing for a past day is an alarm. For a coming one, it is only too early."""
        feed, period = request.feed, self._period
        due = period.today - timedelta(feed.lag_days)
        watched = period.today - timedelta(_ALARM_DAYS) if period.routine else date.min
        for zone in request.zones:
            empty = asked[zone] & set(each_day(request.first, request.last)) - reply.days[zone]
            # A dataset may begin or end in the course of its first or last day.
            past = {day for day in empty if day <= due} - {feed.since, feed.until}
            alarming = set() if feed.optional else {day for day in past if day >= watched}
            alarming -= set(feed.holes)
            lacks = f"{feed.name} has no {feed.series[0]} for {zone} on"
            if alarming:
                self.report.alarms.append(f"{lacks} {_listed(alarming)}.")
            if past - alarming:
                self.note(f"{lacks} {_listed(past - alarming)}.")
            if early := {day for day in empty if day > due}:
                self.note(f"{feed.name} for {zone}: {_listed(early)} is not published yet.")

    def raise_alarms(self) -> None:
        at, report = to_datetime(self._period.now), self.report
        events = [Event(at, "error", "missing_data", message) for message in report.alarms]
        events += [Event(at, "error", "failure", message) for message in report.failures]
        if events:
            raise_alarms(self._workspace, events)


def _listed(days: set[date]) -> str:
    first, last = min(days), max(days)
    if first == last:
        return str(first)
    whole = len(days) == (last - first).days + 1
    return f"{first} to {last}" if whole else f"{len(days)} days from {first} to {last}"
