"""The steps as Prefect tasks, with retries and a table of each one's result."""

import re
from collections.abc import Callable
from typing import Any

from prefect import Task, task
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas import State, TaskRun

from pipelines.scheduling.runs import RETRIES, RETRY_DELAY_S, StepResult, is_worth_retrying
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


def run_task(name: str, site: str | None, step: Callable[..., StepResult]) -> StepResult:
    """Call `step(now=...)`, on a fresh reading of the clock at each attempt."""
    outcome: StepResult = _as_task(name, lambda: step(now=clock.now()))
    rows = [{"figure": figure, "value": value} for figure, value in outcome.metadata.items()]
    key = re.sub(r"[^a-z0-9]+", "-", f"{name} {site or ''}".lower()).strip("-")
    create_table_artifact(rows, key=key)
    return outcome


def publish(workspace: Workspace) -> None:
    _as_task("publish", workspace.warehouse.publish)
