"""What is wrong with a running desk, as sentences. An empty list means that all is well."""

from contextlib import suppress
from datetime import date, timedelta

from models.core.errors import InputError
from models.core.history import SITE_PREFIX, plain_name
from models.core.timeline import QUARTER_S, day_of, days_span, to_datetime
from models.site import Site
from models.trading.lateness import common_series, edges, rule_series
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown
from warehouse.quality.checks import STAGES

QUALITY_CHECKS = {check.name: check for stage in STAGES for check in stage}
_RECENT = timedelta(7)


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
    for name in workspace.site_names():
        with suppress(InputError):  # a site's dispatch reports its unreadable file
            found += _overdue(workspace, workspace.site(name), now)
    return list(dict.fromkeys(found))


def _overdue(workspace: Workspace, site: Site, now: int) -> list[str]:
    today = day_of(now // QUARTER_S)
    span = days_span(today - _RECENT, today + timedelta(2))
    stored = workspace.warehouse.history(site.zone, site.name, span).latest()
    groups = [[name] for name in common_series(site)]
    groups += filter(None, map(rule_series, site.traded_rules(today).values()))
    lines = []
    for names in groups:
        owner = site.name if names[0].startswith(SITE_PREFIX) else site.zone
        found = edges(stored, names, now)
        if not found:
            lines.append(f"{owner} has no {plain_name(names[0])} in the last week.")
        lines += [
            f"{owner} {plain_name(edge.series)} was due at {shown(edge.due)}."
            for edge in found
            if edge.due < now - 3600 * site.live.degraded_after_h
        ]
    return lines


def recent_errors(workspace: Workspace, now: int) -> list[str]:
    """A lasting fault is raised once a day, so a day without an error means that it is gone."""
    events = workspace.warehouse.events(to_datetime(now) - timedelta(1)).fillna({"site": ""})
    errors = events[events["severity"] == "error"]
    return [f"{row.site or 'flexdesk'}: {row.message}" for row in errors.itertuples()]
