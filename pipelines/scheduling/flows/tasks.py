"""The steps as Prefect tasks, with retries and a table of each one's result."""

import re
from collections.abc import Callable
from datetime import date
from typing import Any

from prefect import Task, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import State, TaskRun

from pipelines.scheduling.bid_tables import award_tables, bid_table
from pipelines.scheduling.runs import RETRIES, RETRY_DELAY_S, StepResult, is_worth_retrying
from pipelines.scheduling.timetable import Step
from pipelines.ui.address import page_url
from pipelines.workspace import Workspace, clock


def _should_retry(_: Task, __: TaskRun, state: State) -> bool:
    return not isinstance(state.data, BaseException) or is_worth_retrying(state.data)


def _as_task(name: str, work: Callable[[], Any]) -> Any:
    def attempt() -> Any:
        return work()

    return task(
        name=name,
        retries=RETRIES,
        retry_delay_seconds=RETRY_DELAY_S,
        retry_condition_fn=_should_retry,
        cache_policy=NO_CACHE,
    )(attempt)()


def run_task(
    name: str, site: str | None, step: Callable[..., StepResult], day: date | None = None
) -> StepResult:
    """Call `step(now=...)`, on a fresh reading of the clock at each attempt."""
    outcome: StepResult = _as_task(name, lambda: step(now=clock.now()))
    rows = [{"figure": figure, "value": value} for figure, value in outcome.metadata.items()]
    create_table_artifact(rows, key=_key(name, site), description=f"For {day}." if day else None)
    return outcome


def show_bids(workspace: Workspace, step: Step, site: str, day: date) -> None:
    """An artifact for each delivery day, whose latest version has the awards."""
    tables = list(award_tables(workspace, step, site, day, clock.now()))
    if step == Step.BID:
        tables.append(bid_table(workspace, site, day, clock.now()))
    for table in (each for each in tables if each.rows):
        about = (
            f"The bids for {table.day}, by product and hour. See [the desk's page]({page_url()})."
        )
        create_table_artifact(table.rows, key=_key("bids", site, table.day), description=about)


def _key(*parts: object) -> str:
    return re.sub(r"[^a-z0-9]+", "-", " ".join(map(str, filter(None, parts))).lower()).strip("-")


def publish(workspace: Workspace) -> None:
    _as_task("publish", workspace.warehouse.publish)
