"""The state of a running desk, and what in it needs a person. It changes nothing.

It must answer quickly, so it imports no solver or forecaster and builds no mart.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta

from models.core.errors import InputError
from models.core.labels import Label
from models.core.timeline import QUARTER_S, day_of
from models.site import Site
from models.trading.reported import stale_telemetry
from pipelines.live.binding import bound_site
from pipelines.live.gate_queue import GateQueue
from pipelines.live.monitoring import health, overview
from pipelines.live.monitoring.overview import GateStatus, Holding, StorageLevel
from pipelines.live.monitoring.risks import open_risks
from pipelines.workspace import LIVE_RUN, Workspace
from warehouse.results import Event


@dataclass(frozen=True)
class MonthResult:
    """The days of this month that are over. A day that is not settled in full adds no euros."""

    month: str
    settled_net_eur: float | None  # None until a day is settled
    settled_days: int
    unsettled_days: list[date]


@dataclass(frozen=True)
class SiteStatus:
    site: str
    zone: str
    mode: str
    last_dispatch_at: int | None  # the start of the latest quarter that was dispatched
    gates: list[GateStatus]
    position: list[Holding]
    awards: list[Holding]
    storage: list[StorageLevel]
    outages: list[str]  # in force, or still to come
    late_data: list[str]
    month: MonthResult
    labels: list[Label]
    problems: list[str]  # what needs a person, besides alarms


@dataclass(frozen=True)
class Status:
    at: int
    sites: list[SiteStatus] = field(default_factory=list)
    alarms: list[Event] = field(default_factory=list)  # the last day's errors and warnings
    problems: list[str] = field(default_factory=list)  # those that belong to no readable site

    @property
    def needs_attention(self) -> bool:
        errors = any(alarm.severity == "error" for alarm in self.alarms)
        return errors or bool(self.problems) or any(site.problems for site in self.sites)


def status(workspace: Workspace, now: int, site_name: str | None = None) -> Status:
    """Of one site, or of all. A site file that cannot be read is a problem, not a failure."""
    names = workspace.require().site_names()
    if site_name is not None and site_name not in names:
        workspace.site(site_name)  # raises the error that suggests a name
    found = Status(now, problems=health.unsent_alarms(workspace, now))
    with workspace.warehouse.one_transaction():
        if site_name is None:
            found.problems.extend(health.abandoned_runs(workspace, now))
        for name in [site_name] if site_name else names:
            try:
                site = workspace.site(name)
            except InputError as error:
                found.problems.append(str(error))
            else:
                found.sites.append(_site_status(workspace, site, now))
        alarms = health.open_alarms(workspace, now)
    found.alarms.extend(a for a in alarms if site_name is None or a.site in (None, site_name))
    return found


def _site_status(workspace: Workspace, site: Site, now: int) -> SiteStatus:
    warehouse, today = workspace.warehouse, day_of(now // QUARTER_S)
    binding = bound_site(workspace, site, now)
    site = binding.site
    journal = warehouse.journal(LIVE_RUN, site.name, today)
    progress = warehouse.progress(LIVE_RUN, site.name, today.replace(day=1), today - timedelta(1))
    stored = health.recent_history(workspace, site, now)
    queued = GateQueue(workspace, site.name).read()
    gates = overview.daily_gates(site, journal, queued, today)
    late_data, risks = (
        health.overdue_at(site, stored, now),
        open_risks(workspace, site, now, journal),
    )
    problems = [*filter(None, [binding.conflict]), *risks.awards, *risks.reports]
    # A paper site that has never traded is only kept for backtests.
    has_traded = bool(journal.decisions or queued or progress.last_dispatch)
    if has_traded or site.mode == "live":
        problems += late_data
        problems += health.unbid_gates(gates, now)
        problems += health.late_dispatch(site, journal, progress.last_dispatch, now)
    if site.mode == "live":
        problems += filter(None, [stale_telemetry(site, stored, now)])
    held = overview.holdings(journal.bids, now)
    return SiteStatus(
        site=site.name,
        zone=site.zone,
        mode=site.mode,
        last_dispatch_at=progress.last_dispatch and progress.last_dispatch * QUARTER_S,
        gates=overview.next_gates(site, gates, journal, now),
        position=[each for each in held if each.is_energy],
        awards=[each for each in held if not each.is_energy],
        storage=overview.storage_levels(site, journal, stored, now),
        outages=risks.outages,
        late_data=late_data,
        month=_month_result(today, progress.net_eur),
        labels=sorted(map(Label.of, journal.assumptions)),
        problems=problems,
    )


def _month_result(today: date, net_eur: dict[date, float | None]) -> MonthResult:
    settled = [eur for eur in net_eur.values() if eur is not None]
    unsettled = [day for day, eur in net_eur.items() if eur is None]
    return MonthResult(f"{today:%Y-%m}", sum(settled) if settled else None, len(settled), unsettled)
