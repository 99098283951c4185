"""One flow for each step. Without a day, a flow asks the timetable what is due."""

from collections.abc import Callable
from datetime import date, timedelta
from functools import partial, wraps
from time import sleep
from typing import Any

from prefect import Flow, flow
from prefect.client.schemas import FlowRun, State
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from models.core.errors import FlexdeskError, InputError
from models.core.timeline import QUARTER_S, day_of, to_moment
from pipelines.live.membership import trading_site
from pipelines.live.monitoring.health import overdue_series
from pipelines.scheduling.flows.tasks import publish, run_task, show_bids
from pipelines.scheduling.runs import StepResult, fetch, report_failure, run_step
from pipelines.scheduling.timetable import Step, Timetable
from pipelines.scheduling.watch import findings
from pipelines.ui.address import page_url
from pipelines.workspace import Workspace, clock

ALARM = "Alarm"  # the name of the failed state of a run that did its work, but raised an alarm
_PREFETCH_S = 10  # how far ahead the runner picks up its runs


def _tell_operator(failed: Flow, run: FlowRun, state: State) -> None:
    if state.name != ALARM:
        # Other exceptions' messages could contain a secret, so only ours are passed on.
        error = getattr(state.data, "result", state.data)
        cause = str(error) if isinstance(error, FlexdeskError) else "The run's log has the cause."
        report_failure(Workspace(), failed.name, run.parameters.get("site"), cause, clock.now())


def _desk_flow(work: Callable[..., State]) -> Flow:
    @wraps(work)
    def never_early(*args: Any, **kwargs: Any) -> State:
        # Prefect can start a run early, and an early dispatch would decide the previous quarter.
        early_s = to_moment(flow_run.scheduled_start_time) - clock.now()
        sleep(min(max(early_s, 0), _PREFETCH_S))
        return work(*args, **kwargs)

    return flow(on_failure=[_tell_operator], on_crashed=[_tell_operator])(never_early)


def _verdict(errors: list[str]) -> State:
    return Failed(name=ALARM, message=" ".join(errors)) if errors else Completed()


def _keep(step: Step, site: str, day: date, gate: str | None = None) -> StepResult:
    outcome = run_task(step, site, partial(run_step, Workspace(), step, site, day, gate=gate), day)
    show_bids(Workspace(), step, site, day)
    return outcome


def _run(step: Step, site: str, day: date | None, gate: str | None = None) -> State:
    days = [day] if day else _due_days(step, site, gate)
    if not days:
        return Completed(name="Skipped", message="Nothing is due. To run it anyway, give a day.")
    outcomes = [_keep(step, site, each, gate) for each in days]
    publish(Workspace())
    return _verdict([error for outcome in outcomes for error in outcome.errors])


def _due_days(step: Step, site: str, gate: str | None) -> list[date]:
    moment = to_moment(flow_run.scheduled_start_time)
    minute = moment - moment % 60
    due = Timetable([trading_site(Workspace(), site)[0]]).between(minute, minute + 60)
    return [each.day for each in due if (each.step, each.gate) == (step, gate or "")]


def _today() -> date:
    return day_of(clock.now() // QUARTER_S)


@_desk_flow
def ingest(first: date | None = None, last: date | None = None) -> State:
    """Fetch what is new, or backfill a range of days in one run. Settles again after revisions."""
    if last and not first:
        raise InputError("A backfill needs its first day.")
    workspace, days = Workspace(), (first, last or _today()) if first else None
    if not (timetable := Timetable.of(workspace)).sites:
        return Completed(name="Skipped", message="There is no site to fetch for.")
    outcomes = [run_task(Step.INGEST, None, partial(fetch, workspace, days=days))]
    if outcomes[0].metadata["revised"]:
        outcomes += [_keep(a.step, a.site, a.day) for a in timetable.resettlements(clock.now())]
    if days or len(outcomes) > 1:
        publish(workspace)
    errors = [error for outcome in outcomes for error in outcome.errors]
    return _verdict(errors + overdue_series(workspace, clock.now()))


@_desk_flow
def refit(site: str, day: date | None = None) -> State:
    """Forecast a delivery day, and refit the models that are due."""
    return _run(Step.REFIT, site, day)


@_desk_flow
def bid(site: str, gate: str | None = None, day: date | None = None) -> State:
    """Bid at one gate of a delivery day, or at all that are due."""
    return _run(Step.BID, site, day, gate)


@_desk_flow
def dispatch(site: str, day: date | None = None) -> State:
    """Decide the present quarter-hour, or a paper site's whole past day."""
    return _run(Step.DISPATCH, site, day or _today())


@_desk_flow
def settle(site: str, day: date | None = None) -> State:
    """Price a delivered day."""
    return _run(Step.SETTLE, site, day)


@_desk_flow
def resettle(site: str) -> State:
    """Settle the recent days again, on revised or late prices."""
    return _run(Step.RESETTLE, site, _today() - timedelta(1))


@flow
def health() -> State:
    """Fails while a unit is out or anything needs a person, in a state that names the fault."""
    found = {name: lines for name, lines in findings(Workspace(), clock.now()).items() if lines}
    if not found:
        return Completed(message="All is well.")
    lines = [line for each in found.values() for line in each]
    name = ", ".join(found).replace("_", " ").capitalize()
    return Failed(name=name, message=f"{' '.join(lines)} See {page_url()}")


FLOWS = {Step(each.name): each for each in (ingest, refit, bid, dispatch, settle, resettle)}
