"""The desk's health on Dagster's Overview: a watch's runs fail while its fault lasts."""

from collections.abc import Callable
from threading import Lock
from zlib import crc32

import dagster as dg

from assets.failures import explained
from models.core.timeline import QUARTER_S
from pipelines.scheduling.watch import WATCHES, findings
from pipelines.ui.address import page_url
from pipelines.workspace import Workspace, clock
from pipelines.workspace.watched import WatchedWorkspace

_INTERVAL_S = 60
_AFTER_DISPATCH_S = 300  # a lasting fault's run keeps clear of the quarter's bids
_TAGS = {"flexdesk/deadline": "no", "dagster/max_runtime": "600"}

Look = Callable[[], dict[str, list[str]]]


def health_sensors(workspace: Workspace) -> list[dg.SensorDefinition]:
    watched, turn = WatchedWorkspace(workspace.home), Lock()

    def look() -> dict[str, list[str]]:
        with turn:
            watched.refresh()
            return findings(watched, clock.now())

    return [_sensor(name, _job(name, workspace), look) for name in WATCHES]


def _job(name: str, workspace: Workspace) -> dg.JobDefinition:
    @dg.op(name=f"look_for_{name}")
    def judge() -> None:
        with explained():
            found = findings(workspace, clock.now())[name]
        if found:
            page = {"desk_page": dg.MetadataValue.url(page_url())}
            raise dg.Failure("\n".join(found), page, allow_retries=False)

    @dg.job(name=name, description=_described(name), run_tags=_TAGS)
    def watch() -> None:
        judge()

    return watch


def _sensor(name: str, job: dg.JobDefinition, look: Look) -> dg.SensorDefinition:
    @dg.sensor(
        name=f"desk_{name}",
        job=job,
        description=_described(name),
        default_status=dg.DefaultSensorStatus.RUNNING,
        minimum_interval_seconds=_INTERVAL_S,
    )
    def start_run(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """A run when the findings change, and one each quarter-hour while there are any."""
        found, quarter = look()[name], (clock.now() - _AFTER_DISPATCH_S) // QUARTER_S
        state = f"{quarter}/{crc32(' '.join(found).encode())}" if found else "well"
        if state == (context.cursor or "well"):
            return dg.SkipReason(found[0] if found else "All is well.")
        context.update_cursor(state)
        return dg.RunRequest()

    return start_run


def _described(name: str) -> str:
    return f"{WATCHES[name]} See [the desk's page]({page_url()})."
