"""One schedule for each slot of the timetable."""

import dagster as dg

from assets.jobs import SITE_TAG, STEP_JOBS, is_under_way
from assets.partitions import key_of
from models.core.timeline import to_moment
from pipelines.scheduling.timetable import ScheduledRun, Slot, Step, Timetable
from pipelines.workspace import Workspace


def schedule_of(workspace: Workspace, slot: Slot) -> dg.ScheduleDefinition:
    job = STEP_JOBS[slot.step]

    @dg.schedule(
        name=slot.name,
        job=job,
        cron_schedule=slot.crons if len(slot.crons) > 1 else slot.crons[0],
        execution_timezone=slot.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description=job.description,
    )
    def start_due(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest] | dg.SkipReason:
        if slot.step == Step.INGEST and is_under_way(context.instance, job.name):
            return dg.SkipReason("The last ingest is still waiting for a source.")
        due = Timetable.of(workspace).due(slot.name, to_moment(context.scheduled_execution_time))
        return [request_for(each) for each in due] or dg.SkipReason("No site has anything due.")

    return start_due


def request_for(scheduled_run: ScheduledRun) -> dg.RunRequest:
    config: dict[str, object] = {}
    if scheduled_run.step == Step.INGEST:
        config = {"ingest": {"config": {"only_new": True}}}
    elif scheduled_run.gate:
        config = {"bids": {"config": {"gate": scheduled_run.gate}}}
    return dg.RunRequest(
        run_key=scheduled_run.key,
        partition_key=key_of(scheduled_run),
        run_config={"ops": config} if config else None,
        tags={SITE_TAG: scheduled_run.site} if scheduled_run.site else None,
    )
