"""Keeps Dagster's run history from filling the disk. It holds no trading data."""

import shutil
from datetime import datetime, timedelta
from pathlib import Path

from dagster import DagsterInstance, DagsterRunStatus, RunsFilter

from pipelines.scheduling.watch import WATCHES

KEPT_FOR = timedelta(14)
QUARTER_HOURLY_JOBS = ("ingest_job", "dispatch_job", "read_inbox_job")
_MOST_AT_ONCE = 100  # of each job, so that a backlog never holds up the runs under way


def prune(instance: DagsterInstance, now: datetime) -> int:
    """Delete old quarter-hourly runs that succeeded and the health watches', and count them.

    The last of each partition stays, or the UI would show that day as never run.
    """
    deleted = 0
    for job in QUARTER_HOURLY_JOBS:
        old = RunsFilter(
            job_name=job, statuses=[DagsterRunStatus.SUCCESS], created_before=now - KEPT_FOR
        )
        newest_first = instance.get_runs(old)
        kept = {run.tags.get("dagster/partition"): run.run_id for run in reversed(newest_first)}
        spare = sorted({run.run_id for run in newest_first} - set(kept.values()))
        for run_id in spare[:_MOST_AT_ONCE]:
            _delete(instance, run_id)
            deleted += 1
    for job in WATCHES:
        old = RunsFilter(job_name=job, created_before=now - KEPT_FOR)
        for run in instance.get_runs(old, limit=_MOST_AT_ONCE):
            _delete(instance, run.run_id)
            deleted += 1
    return deleted


def _delete(instance: DagsterInstance, run_id: str) -> None:
    """Dagster empties a run's SQLite file, but leaves that file and the captured output."""
    instance.delete_run(run_id)
    for file in Path(instance.root_directory, "history", "runs").glob(f"{run_id}.db*"):
        file.unlink(missing_ok=True)
    shutil.rmtree(Path(instance.storage_directory(), run_id), ignore_errors=True)
