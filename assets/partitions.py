"""Partitions: local delivery days, and the workspace's sites."""

from collections.abc import Sequence
from datetime import date

import dagster as dg

from models.core.timeline import MARKET_TIMEZONE
from pipelines.scheduling.timetable import ScheduledRun

DAY, SITE = "day", "site"
# Gates close up to two days before delivery, so days that have not begun are partitions too.
DAYS = dg.DailyPartitionsDefinition(
    start_date="2021-01-01", timezone=MARKET_TIMEZONE.key, end_offset=3
)


def by_site(sites: Sequence[str]) -> dg.StaticPartitionsDefinition:
    return dg.StaticPartitionsDefinition(list(sites))


def by_day_and_site(sites: Sequence[str]) -> dg.MultiPartitionsDefinition:
    return dg.MultiPartitionsDefinition({DAY: DAYS, SITE: by_site(sites)})


def key_of(scheduled_run: ScheduledRun) -> str:
    day = scheduled_run.day.isoformat()
    return dg.MultiPartitionKey({DAY: day, SITE: scheduled_run.site}) if scheduled_run.site else day


def run_partition(context: dg.AssetExecutionContext) -> tuple[str | None, date | None]:
    """The site and day of the whole run, for an asset in it that has no partitions itself."""
    site, day = (context.run.tags.get(f"dagster/partition/{name}") for name in (SITE, DAY))
    return site, date.fromisoformat(day) if day else None


def site_and_day(context: dg.AssetExecutionContext) -> tuple[str, date]:
    keys = context.multi_partition_key.keys_by_dimension
    return keys[SITE], date.fromisoformat(keys[DAY])
