"""Runs one step of the timetable, for Dagster's assets and for Prefect's flows."""

from dataclasses import dataclass, field
from datetime import date

from models.core.errors import FlexdeskError, InputError
from models.core.timeline import QUARTER_S, day_of, day_span, to_datetime
from models.site import Site
from pipelines.live.alarms import raise_alarms
from pipelines.live.live_run import DeskReport
from pipelines.live.membership import open_site, trader_names
from pipelines.live.monitoring.heartbeat import Heartbeat
from pipelines.scheduling.timetable import Step
from pipelines.steps.ingest import ingest
from pipelines.workspace import LIVE_RUN, Workspace
from warehouse.results import Event

Metadata = dict[str, int | float | str]

RETRIES = 2
RETRY_DELAY_S = 20  # both retries fit between a dispatch and the aFRR gate five minutes later


class RefusedError(FlexdeskError):
    """The desk declined, as at a gate that has closed. Asking again would change nothing."""


@dataclass(frozen=True)
class StepResult:
    metadata: Metadata
    alarms: list[Event] = field(default_factory=list)

    @property
    def errors(self) -> list[str]:
        return [alarm.message for alarm in self.alarms if alarm.severity == "error"]


def fetch(workspace: Workspace, now: int, days: tuple[date, date] | None = None) -> StepResult:
    """Ingest a range of days, or else what is new.

    With a range, any failed request is an error. Without one, failures only raise alarms, because
    the next scheduled ingest tries again in a quarter of an hour.
    """
    report = ingest(workspace, *(days or ()), now=now)
    if days and report.failures:
        raise FlexdeskError(" ".join(report.failures))
    series = [each for fetched in report.fetches for each in fetched.load.series]
    figures = report.metadata() | {"revised": sum(each.revised for each in series)}
    if report.notes:
        figures["remarks"] = " ".join(report.notes)
    messages = [*report.failures, *report.alarms]
    return StepResult(figures, [Event(to_datetime(now), "error", "failure", m) for m in messages])


def run_step(
    workspace: Workspace, step: Step, site_name: str, day: date, now: int, gate: str | None = None
) -> StepResult:
    """Do one step for one site and delivery day. The caller publishes afterwards."""
    # The solver and the forecasters take seconds to import, and loading schedules needs neither.
    from pipelines.steps import bid, dispatch, forecast, settle

    site = open_site(workspace, site_name, now)
    match step:
        case _ if pool := _trades_instead(workspace, site, step, day, now):
            return StepResult({"remarks": f"'{pool}' trades for '{site.name}' on {day}."})
        case Step.REFIT:
            return StepResult(forecast.forecast(workspace, site, day, now).metadata())
        case Step.BID:
            return outcome_of(bid.bid(workspace, site, day, now, gate))
        case Step.DISPATCH if not _can_dispatch(site, day, now):
            return StepResult({"remarks": f"Only the present can be dispatched, and not {day}."})
        case Step.DISPATCH:
            if (until := _until(site, day, now)) is None:
                Heartbeat(workspace, site.name).note_timetable(now)
            return outcome_of(dispatch.dispatch(workspace, site, now, until))
        case Step.SETTLE if not _was_traded(workspace, site, day):
            return StepResult({"remarks": f"'{site.name}' did not trade on {day}."})
        case Step.SETTLE:
            return outcome_of(settle.settle(workspace, site, day, now))
        case Step.RESETTLE:
            report = settle.resettle(workspace, site, now)
            changed = ", ".join(str(statement.day) for statement in report.statements)
            report.statements = [each for each in report.statements if each.day == day]
            return outcome_of(report, changed_days=changed or "none")
    raise ValueError(f"{step} is not a site's step")


def _trades_instead(workspace: Workspace, site: Site, step: Step, day: date, now: int) -> str:
    """The portfolio, unless its member has bids of its own that the step concerns."""
    if not (pools := workspace.portfolios_by_member().get(site.name)):
        return ""
    if site.name not in trader_names(workspace, now):
        return pools[0]
    is_new = step in (Step.REFIT, Step.BID) and not _was_traded(workspace, site, day)
    return pools[0] if is_new else ""


def outcome_of(report: DeskReport, **more: str) -> StepResult:
    if report.refusal:
        raise RefusedError(report.refusal)
    figures = report.metadata() | more | {"labels": " ".join(report.labels)}
    return StepResult({key: value for key, value in figures.items() if value != ""}, report.alarms)


def _can_dispatch(site: Site, day: date, now: int) -> bool:
    """A run for a day's last quarter may start late, and a paper site can replay any past day."""
    span, present = day_span(day), now // QUARTER_S
    return span.start <= present and (site.mode != "live" or present <= span.stop)


def _until(site: Site, day: date, now: int) -> int | None:
    """The moment to dispatch up to: the end of a paper site's past day, or None for now."""
    if site.mode == "live" or day >= day_of(now // QUARTER_S):
        return None
    return day_span(day).stop * QUARTER_S - 1


def _was_traded(workspace: Workspace, site: Site, day: date) -> bool:
    decisions = workspace.warehouse.journal(LIVE_RUN, site.name, day, day).decisions
    return any(each.quarter in day_span(day) for each in decisions)


def take_in_reports(workspace: Workspace, site_name: str, now: int) -> StepResult:
    from pipelines.live.incoming.inbox import all_waiting_files
    from pipelines.steps.dispatch import read_inbox

    waiting = len(all_waiting_files(workspace, site_name))
    return StepResult(
        {"files": waiting}, read_inbox(workspace, open_site(workspace, site_name, now), now).alarms
    )


def is_worth_retrying(error: BaseException) -> bool:
    return not isinstance(error, InputError | RefusedError)


def report_failure(workspace: Workspace, job: str, site: str | None, cause: str, now: int) -> None:
    """Store a failed run as an alarm, which also reaches the webhook."""
    message = f"The run of '{job}' failed. {cause}"
    raise_alarms(workspace, [Event(to_datetime(now), "error", "failure", message, site, LIVE_RUN)])
