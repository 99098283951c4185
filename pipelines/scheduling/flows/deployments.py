"""One deployment for each site and slot of the timetable. As a program, it runs them."""

import asyncio
import sys
from datetime import date
from pathlib import Path
from typing import Any

from prefect import get_client
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from models.core.timeline import QUARTER_S, day_of
from pipelines.scheduling.flows.daily import FLOWS, health
from pipelines.scheduling.timetable import Slot, Step, Timetable
from pipelines.workspace import Workspace, clock

TAG = "flexdesk"
_MOST_RUNS = 8


def deployments(timetable: Timetable, today: date) -> list[RunnerDeployment]:
    found = [
        _deployment(s, "all-sites", {}) for s in timetable.slots(today) if s.step == Step.INGEST
    ]
    own = {site.name: Timetable([site]) for site in timetable.sites}
    for site in timetable.site_names:
        for slot in own.get(site, Timetable([])).slots(today):
            if slot.gate:
                found.append(
                    _deployment(slot, f"{site} {slot.name}", {"site": site, "gate": slot.gate})
                )
            elif slot.step != Step.INGEST:
                found.append(_deployment(slot, site, {"site": site}))
    return found


def _deployment(slot: Slot, name: str, parameters: dict[str, Any]) -> RunnerDeployment:
    deployment = FLOWS[slot.step].to_deployment(
        name,
        schedules=[Cron(cron, timezone=slot.timezone) for cron in slot.crons],
        parameters=parameters,
        tags=[TAG],
        # A source that is down must not tie up the processes that bids need.
        concurrency_limit=ConcurrencyLimitConfig(
            limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
        )
        if slot.step == Step.INGEST
        else None,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    assert isinstance(deployment, RunnerDeployment)
    return deployment


def health_deployment() -> RunnerDeployment:
    """Five minutes after each dispatch."""
    deployment = health.to_deployment(
        "all-sites",
        schedules=[Cron("5,20,35,50 * * * *", timezone="UTC")],
        tags=[TAG],
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    assert isinstance(deployment, RunnerDeployment)
    return deployment


async def _serve(wanted: list[RunnerDeployment], ready: Path) -> None:
    # Schedules stay active over a restart, so that a bid that fell due meanwhile is still made.
    runner = Runner(name=TAG, limit=_MOST_RUNS, pause_on_shutdown=False)
    current = {await runner.aadd_deployment(deployment) for deployment in wanted}
    async with get_client() as client:
        for each in await client.read_deployments():
            if TAG in each.tags and each.id not in current:
                await client.delete_deployment(each.id)
    ready.touch()
    await runner.start()


if __name__ == "__main__":
    _wanted = deployments(Timetable.of(Workspace()), day_of(clock.now() // QUARTER_S))
    asyncio.run(_serve([*_wanted, health_deployment()], Path(sys.argv[1])))
