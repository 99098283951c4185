"""The jobs. Each ends by publishing, except the scheduled ingest, which a dispatch follows."""

from typing import Any

import dagster as dg

from assets.marts import MARTS, PUBLISHED
from assets.trading import SPECS
from pipelines.scheduling.timetable import Step

SITE_TAG = "flexdesk/site"
_URGENT = {"dagster/priority": "10", "dagster/max_runtime": "1800"}
_NO_DEADLINE = {"flexdesk/deadline": "no", "dagster/max_runtime": "14400"}


def _job(name: str, assets: list[str], description: str | None, tags: dict[str, str]) -> Any:
    return dg.define_asset_job(f"{name}_job", assets, description=description, run_tags=tags)


_NAMES = {step: spec.key.to_user_string() for step, spec in SPECS.items()}
_DATA = ["raw_archive", "market_data"]
_DAY = [name for step, name in _NAMES.items() if step != Step.RESETTLE]
# Only these change the ledger, so only their runs add a point to the marts' plots.
_SETTLING = (Step.SETTLE, Step.RESETTLE)

STEP_JOBS = {
    Step.INGEST: _job(Step.INGEST, _DATA, "Fetch what is new.", {"dagster/max_runtime": "3600"}),
    **{
        step: _job(
            step,
            [_NAMES[step], *(MARTS if step in _SETTLING else ()), PUBLISHED],
            spec.description,
            _URGENT if step in (Step.BID, Step.DISPATCH) else _NO_DEADLINE,
        )
        for step, spec in SPECS.items()
    },
}
BACKFILL = _job("backfill", [*_DATA, PUBLISHED], "Fetch a range of days in one run.", _NO_DEADLINE)
READ_INBOX = _job("read_inbox", ["site_data", PUBLISHED], "Take in a site's reports.", _NO_DEADLINE)
TRADING_DAY = _job(
    "trading_day", [*_DAY, *MARTS, PUBLISHED], "Replay a paper site's past day.", _NO_DEADLINE
)
JOBS = [*STEP_JOBS.values(), BACKFILL, READ_INBOX, TRADING_DAY]


def is_under_way(instance: dg.DagsterInstance, job: str, site: str | None = None) -> bool:
    status = dg.DagsterRunStatus
    unfinished = [status.QUEUED, status.STARTING, status.STARTED]
    wanted = dg.RunsFilter(job_name=job, statuses=unfinished, tags={SITE_TAG: site} if site else {})
    return instance.get_runs_count(wanted) > 0
