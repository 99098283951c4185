"""The state of a running desk, and what in it needs a person. It changes and locks nothing.

It must answer quickly, so it imports no solver or forecaster and builds no mart.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from datetime import date, timedelta
from typing import Any

from models.core.errors import InputError
from models.core.labels import Label
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.site import Site
from models.trading.reported import stale_telemetry
from pipelines.live.binding import bound_site
from pipelines.live.gate_queue import GateQueue
from pipelines.live.membership import trader_names, trading_site
from pipelines.live.monitoring import health, overview
from pipelines.live.monitoring.concerns import (
    AWARD_AT_RISK,
    NO_ENERGY_BID,
    OUTAGE,
    STOPPED,
    Concern,
    concern,
    of_alarms,
)
from pipelines.live.monitoring.heartbeat import Heartbeat
from pipelines.live.monitoring.overview import GateStatus, Holding, StorageLevel
from pipelines.live.monitoring.risks import Risks, open_risks
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.members import require_sole_trader
from pipelines.workspace.watched import watching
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
    is_trading: bool = True  # False for a paper site that has only backtests and replayed days
    members: list[str] = field(default_factory=list)
    pauses: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Status:
    at: int
    sites: list[SiteStatus] = field(default_factory=list)
    alarms: list[Event] = field(default_factory=list)  # the last day's errors and warnings
    problems: list[str] = field(default_factory=list)  # those that belong to no readable site
    concerns: list[Concern] = field(default_factory=list)  # all problems, errors and outages

    @property
    def needs_attention(self) -> bool:
        errors = any(alarm.severity == "error" for alarm in self.alarms)
        return errors or bool(self.problems) or any(site.problems for site in self.sites)

    def document(self) -> dict[str, Any]:
        """For JSON."""
        return dict(_plain({"needs_attention": self.needs_attention} | asdict(self)))


def _plain(value: Any, key: str = "") -> Any:
    """JSON's own types. Moments, whose keys are `at` or end in `_at`, become times in UTC."""
    if isinstance(value, dict):
        return {name: _plain(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, int) and key.rpartition("_")[2] == "at":
        value = to_datetime(value)
    if isinstance(value, float):
        return round(value, 6) + 0.0
    return value.isoformat() if isinstance(value, date) else value


def status(workspace: Workspace, now: int, site_name: str | None = None) -> Status:
    """Of one site, or of all. A member is shown by its portfolio.

    A site file that cannot be read is a problem, not a failure.
    """
    with watching(workspace) as watched:
        if site_name is not None and site_name not in watched.site_names():
            watched.site(site_name)  # raises the error that suggests a name
        names = trader_names(watched, now)
        if site_name is not None:
            pools = watched.portfolios_by_member().get(site_name, [])
            names = [name for name in names if name in (site_name, *pools)]
        general = [concern("webhook", None, line) for line in health.unsent_alarms(watched, now)]
        if site_name is None:
            general += [concern("site_file", None, m) for m in health.abandoned_runs(watched, now)]
        sites, own = [], []
        for name in names:
            try:
                site, faults = trading_site(watched, name)
                general += [concern("site_file", None, fault) for fault in faults]
                if site.portfolio.members:
                    require_sole_trader(site, watched.portfolios_by_member())
            except InputError as error:
                general.append(concern("site_file", None, str(error)))
            else:
                found, concerns = _site_status(watched, site, now)
                sites.append(found)
                own += concerns
        alarms = health.open_alarms(watched, now)
    alarms = [each for each in alarms if site_name is None or each.site in (None, *names)]
    concerns = [*general, *own, *of_alarms(alarms, own)]
    return Status(now, sites, alarms, [each.message for each in general], concerns)


def _site_status(workspace: Workspace, site: Site, now: int) -> tuple[SiteStatus, list[Concern]]:
    warehouse, today = workspace.warehouse, day_of(now // QUARTER_S)
    binding, heartbeat = bound_site(workspace, site, now), Heartbeat(workspace, site.name)
    site = binding.site
    journal = warehouse.journal(LIVE_RUN, site.name, today)
    progress = warehouse.progress(LIVE_RUN, site.name, today.replace(day=1), today - timedelta(1))
    stored = health.recent_history(workspace, site, now)
    queued = GateQueue(workspace, site.name).read()
    gates = overview.daily_gates(site, journal, queued, today)
    late_data = health.data_concerns(site, stored, now)
    risks = open_risks(workspace, site, now, journal)
    has_traded = bool(journal.decisions or progress.last_dispatch)
    has_traded = has_traded and not heartbeat.only_replays(journal.assumptions)
    is_trading = site.mode == "live" or has_traded or any(each.state != "open" for each in gates)
    concerns = list(_risk_concerns(site, risks))
    if binding.conflict:
        concerns.insert(0, concern("site_changed", site.name, binding.conflict))
    if is_trading:
        last = progress.last_dispatch
        stopped = health.late_dispatch(site, journal, last, now)
        stopped = stopped or health.stopped_timetable(heartbeat.last_timetable(), last, now)
        concerns[:0] = [concern(STOPPED, site.name, line) for line in stopped]
        concerns += [*health.gate_concerns(site.name, gates, now), *late_data]
    if site.mode == "live" and (stale := stale_telemetry(site, stored, now)):
        concerns.append(concern("telemetry", site.name, stale))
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
        late_data=[each.message for each in late_data],
        month=month_result(today, progress.net_eur),
        labels=sorted(map(Label.of, journal.assumptions)),
        problems=[each.message for each in concerns if each.is_urgent],
        is_trading=is_trading,
        members=list(site.portfolio.members),
        pauses=risks.pauses,
    ), concerns


def _risk_concerns(site: Site, risks: Risks) -> Iterator[Concern]:
    for line in risks.awards:
        kind = NO_ENERGY_BID if line in risks.bare else AWARD_AT_RISK
        yield concern(kind, site.name, line, unit=risks.units.get(line, "UNIT"))
    yield from (concern("inbox", site.name, line) for line in risks.reports)
    yield from (concern("pause", site.name, line, is_urgent=False) for line in risks.pauses)
    for line in risks.outages:
        if line in risks.units:
            yield concern(OUTAGE, site.name, line, is_urgent=False, unit=risks.units[line])


def month_result(today: date, net_eur: dict[date, float | None]) -> MonthResult:
    settled = [eur for eur in net_eur.values() if eur is not None]
    unsettled = [day for day, eur in net_eur.items() if eur is None]
    return MonthResult(f"{today:%Y-%m}", sum(settled) if settled else None, len(settled), unsettled)
