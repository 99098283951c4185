"""What is wrong with a running desk, as sentences. An empty list means that all is well."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime, timedelta

from models.core.errors import InputError
from models.core.history import SITE_PREFIX, Known, plain_name, unqualified
from models.core.records import Journal
from models.core.timeline import QUARTER_S, day_of, day_span, days_span, to_datetime
from models.markets.regulation import has_no_feed
from models.markets.rules import DAY_AHEAD
from models.site import Site
from models.trading.lateness import common_series, edges, rule_series
from pipelines.live.binding import outstanding_days
from pipelines.live.membership import trader_names, trading_site
from pipelines.live.monitoring.concerns import MISSED_GATE, OPEN_GATE, Concern, concern
from pipelines.live.monitoring.overview import GateStatus
from pipelines.live.state_files import read_json
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.clock import shown
from warehouse.quality.checks import STAGES
from warehouse.results import Event

QUALITY_CHECKS = {check.name: check for stage in STAGES for check in stage}
_RECENT = timedelta(7)
_GRACE_S = 180  # for a scheduled run to start, solve and store
_PAPER_LAG_H = 2  # by which a paper desk trails the clock, besides its wait for late data


def failed_quality_checks(workspace: Workspace, first: date, last: date) -> dict[str, list[str]]:
    """By check, what the validation found in the loads that touch some days."""
    findings = workspace.warehouse.findings(span=days_span(first, last))
    failed: dict[str, list[str]] = {name: [] for name in QUALITY_CHECKS}
    for row in findings[findings["failed"] > 0].itertuples():
        line = f"{row.owner} {row.series}: {row.failed} of {row.checked} rows. {row.detail}"
        failed.setdefault(row.check_name, []).append(line)
    return {name: list(dict.fromkeys(lines)) for name, lines in failed.items()}


def overdue_series(workspace: Workspace, now: int) -> list[str]:
    """The series that are so late that a site's decisions count as degraded."""
    found = []
    for name in trader_names(workspace, now):
        with suppress(InputError):  # a site's dispatch reports its unreadable file
            site, _ = trading_site(workspace, name)
            found += overdue_at(site, recent_history(workspace, site, now), now)
    return list(dict.fromkeys(found))


def recent_history(workspace: Workspace, site: Site, now: int) -> Known:
    """All that is stored for a site and its zone, from a week ago to two days ahead."""
    today = day_of(now // QUARTER_S)
    span = days_span(today - _RECENT, today + timedelta(2))
    return workspace.warehouse.history(site.zone, site, span).latest()


def overdue_at(site: Site, stored: Known, now: int) -> list[str]:
    return [each.message for each in data_concerns(site, stored, now)]


def data_concerns(site: Site, stored: Known, now: int) -> list[Concern]:
    groups = [[name] for name in common_series(site)]
    for rule in site.traded_rules(day_of(now // QUARTER_S)).values():
        groups.append([name for name in rule_series(rule) if not has_no_feed(site.zone, name)])
    concerns = []
    for names in filter(None, groups):
        kind, owner = "late_data", site.zone
        if names[0].startswith(SITE_PREFIX):
            kind, owner = "late_readings", unqualified(plain_name(names[0]))[0] or site.name
        found = edges(stored, names, now)
        lines = [] if found else [f"{owner} has no {_own_name(names[0])} in the last week."]
        lines += [
            f"{owner} {_own_name(edge.series)} was due at {shown(edge.due)}."
            for edge in found
            if edge.due < now - 3600 * site.live.degraded_after_h
        ]
        concerns += [replace(concern(kind, owner, line), site=site.name) for line in lines]
    return list(dict.fromkeys(concerns))


def _own_name(series: str) -> str:
    return unqualified(plain_name(series))[1]


def gate_concerns(site_name: str, gates: Sequence[GateStatus], now: int) -> Iterator[Concern]:
    """A desk that is down raises no alarm, so its gates are checked against the clock."""
    begun = {gate.day for gate in gates if gate.state != "open"}
    for gate in (gate for gate in gates if gate.state == "open"):
        name, closure = f"The gate '{gate.gate}' for {gate.day}", shown(gate.closes_at)
        if gate.bid_at + _GRACE_S <= now < gate.closes_at:
            message = f"{name} closes at {closure}, and has no bid yet."
            yield concern(OPEN_GATE, site_name, message, day=gate.day, gate=gate.gate)
        elif gate.closes_at <= now and begun & {gate.day, gate.day - timedelta(1)}:
            yield concern(MISSED_GATE, site_name, f"{name} closed at {closure} without a bid.")


def stopped_timetable(called_at: int | None, last: int | None, now: int) -> list[str]:
    """A paper desk may trail the clock by hours, but its timetable calls it every quarter-hour."""
    if called_at is None or (last or 0) * QUARTER_S > called_at:  # dispatched otherwise since
        return []
    if now < (called_at // QUARTER_S + 1) * QUARTER_S + _GRACE_S:
        return []
    return [f"The timetable last ran at {shown(called_at)}. Is `serve` running?"]


def late_dispatch(site: Site, journal: Journal, last: int | None, now: int) -> list[str]:
    """`journal` runs from today on, and `last` is the latest quarter that was dispatched."""
    today = day_span(day_of(now // QUARTER_S))
    if any(d.event == DAY_AHEAD and d.quarter in today for d in journal.decisions):
        waiting = today.start if last is None else last + 1
    elif last is None or any(d.quarter >= today.stop for d in journal.decisions):
        return []  # trading has yet to begin, or begins again on a later day
    else:
        waiting = last + 1
    allowed_s: float = _GRACE_S
    if site.mode == "paper":
        allowed_s = 3600 * (site.live.degraded_after_h + _PAPER_LAG_H)
    if now < waiting * QUARTER_S + allowed_s:
        return []
    return [f"Nothing is dispatched from {shown(waiting * QUARTER_S)} on. Is `serve` running?"]


def abandoned_runs(workspace: Workspace, now: int) -> list[str]:
    """Nothing is dispatched for a site whose file was deleted or renamed, but its bids bind."""
    runs = workspace.warehouse.runs(LIVE_RUN)
    gone = sorted(set(runs.loc[runs["mode"] == "live", "site"]) - set(workspace.site_names()))
    return [
        f"'{name}' has live bids up to {days[-1]}, but no site file. Put the file back."
        for name in gone
        if (days := outstanding_days(workspace, name, now))
    ]


def unsent_alarms(workspace: Workspace, now: int) -> list[str]:
    backlog, due = workspace.waiting / "alarms.json", to_datetime(now - _GRACE_S)
    with suppress(FileNotFoundError):  # they were posted just now
        if any(datetime.fromisoformat(each["at"]) <= due for each in read_json(backlog, [])):
            return [f"The webhook has not taken the alarms in {backlog}."]
    return []


def open_alarms(workspace: Workspace, now: int) -> list[Event]:
    """The last day's errors and warnings, oldest first.

    A lasting fault is raised again every day, so a day without its alarm means that it is gone.
    """
    rows = workspace.warehouse.events(to_datetime(now) - timedelta(1))
    rows = rows[rows["severity"] != "info"].fillna({"site": "", "run": ""})
    return [
        Event(
            row.occurred_at.to_pydatetime(),
            row.severity,
            row.kind,
            row.message,
            row.site or None,
            row.run or None,
        )
        for row in rows.itertuples()
    ]


def recent_errors(workspace: Workspace, now: int) -> list[str]:
    errors = [alarm for alarm in open_alarms(workspace, now) if alarm.severity == "error"]
    return [f"{alarm.site or 'flexdesk'}: {alarm.message}" for alarm in errors]
