from datetime import UTC, datetime, timedelta

import dagster as dg
import pytest

from assets.jobs import JOBS
from pipelines.scheduling.serving.dagster_history import KEPT_FOR, QUARTER_HOURLY_JOBS, prune

QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def run(instance, job, partition, fails=False):
    @dg.op
    def step():
        assert not fails

    tags = {"dagster/partition": partition}
    definition = dg.job(name=job)(lambda: step() and None)
    return definition.execute_in_process(QUIET, instance, tags=tags, raise_on_error=False).run_id


@pytest.mark.slow
def test_only_old_routine_successes_go_and_each_day_keeps_its_last(tmp_path):
    with dg.DagsterInstance.local_temp(str(tmp_path)) as instance:
        spare = run(instance, "dispatch_job", "monday")
        kept = {
            run(instance, "dispatch_job", "monday", fails=True),
            run(instance, "dispatch_job", "monday"),
            run(instance, "dispatch_job", "tuesday"),
            run(instance, "bid_job", "monday"),
            run(instance, "bid_job", "monday"),
        }
        now = datetime.now(UTC)
        assert prune(instance, now + KEPT_FOR - timedelta(1)) == 0
        assert len(list(tmp_path.rglob(f"{spare}*"))) >= 2

        assert prune(instance, now + KEPT_FOR + timedelta(1)) == 1
        assert {each.run_id for each in instance.get_runs()} == kept
        assert not list(tmp_path.rglob(f"{spare}*"))


def test_the_pruned_jobs_exist():
    assert set(QUARTER_HOURLY_JOBS) <= {job.name for job in JOBS}
