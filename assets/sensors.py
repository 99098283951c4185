"""What starts a run besides the clock, and what tells the operator of a failed one."""

from collections.abc import Iterator, Sequence

import dagster as dg

from assets.failures import IS_ALARMED
from assets.health import health_sensors
from assets.jobs import READ_INBOX, SITE_TAG, STEP_JOBS, is_under_way
from assets.schedules import request_for
from assets.sources import MARKET
from models.core.timeline import QUARTER_S
from pipelines.live.incoming.inbox import all_waiting_files
from pipelines.scheduling.runs import report_failure
from pipelines.scheduling.timetable import Step, Timetable
from pipelines.scheduling.watch import WATCHES
from pipelines.workspace import Workspace, clock

_RUNNING = dg.DefaultSensorStatus.RUNNING
_INTERVAL_S = 60
_MOST_LOADS = 100


def sensors(workspace: Workspace, sites: Sequence[str]) -> list[dg.SensorDefinition]:
    own = [_inbox(workspace, sites), _revisions(workspace), _failures(workspace)]
    return [*own, *health_sensors(workspace)]


def _inbox(workspace: Workspace, sites: Sequence[str]) -> dg.SensorDefinition:
    @dg.sensor(job=READ_INBOX, default_status=_RUNNING, minimum_interval_seconds=_INTERVAL_S)
    def files_in_inbox(context: dg.SensorEvaluationContext) -> Iterator[dg.RunRequest]:
        """Reads reports as they arrive, so that a rejection is seen before the next dispatch."""
        for site in sites:
            if all_waiting_files(workspace, site) and not is_under_way(
                context.instance, READ_INBOX.name, site
            ):
                # At most one run a quarter-hour, also for a file that can never be read.
                key = f"{site}/{clock.now() // QUARTER_S}"
                yield dg.RunRequest(key, partition_key=site, tags={SITE_TAG: site})

    return files_in_inbox


def _revisions(workspace: Workspace) -> dg.SensorDefinition:
    @dg.sensor(
        job=STEP_JOBS[Step.RESETTLE], default_status=_RUNNING, minimum_interval_seconds=_INTERVAL_S
    )
    def prices_revised(context: dg.SensorEvaluationContext) -> Iterator[dg.RunRequest]:
        """Settles again when an ingest has stored a revision, at most once an hour."""
        wanted = dg.AssetRecordsFilter(
            dg.AssetKey(MARKET), after_storage_id=int(context.cursor or 0)
        )
        loads = context.instance.fetch_materializations(wanted, _MOST_LOADS).records
        if loads:
            context.update_cursor(str(loads[0].storage_id))
        figures = [
            each.asset_materialization.metadata for each in loads if each.asset_materialization
        ]
        if any("revised" in each and each["revised"].value for each in figures):
            yield from map(request_for, Timetable.of(workspace).resettlements(clock.now()))

    return prices_revised


def _failures(workspace: Workspace) -> dg.SensorDefinition:
    @dg.run_failure_sensor(default_status=_RUNNING)
    def run_failed(context: dg.RunFailureSensorContext) -> None:
        """Stores an alarm, and posts it to the webhook."""
        run, cause = context.dagster_run, "The run's log has the cause."
        if run.job_name in WATCHES:  # it only shows what is known already
            return
        for event in context.get_step_failure_events():
            # Only expected errors are sure to hold no secret.
            if (failure := event.step_failure_data.user_failure_data) and failure.description:
                if IS_ALARMED in failure.metadata:
                    return
                cause = failure.description
        report_failure(workspace, run.job_name, run.tags.get(SITE_TAG), cause, clock.now())

    return run_failed
