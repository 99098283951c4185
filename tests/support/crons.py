"""When cron lines fire, as computed by each orchestrator's own library."""

import asyncio

from dagster._utils.schedules import schedule_execution_time_iterator

from models.core.timeline import to_datetime


def dagster_ticks(crons, timezone, start, stop):
    lines = crons if isinstance(crons, str) else list(crons)
    for tick in schedule_execution_time_iterator(start, lines, timezone):
        if tick.timestamp() >= stop:
            return
        yield int(tick.timestamp())


def prefect_ticks(crons, timezone, start, stop):
    from prefect.server.schemas.schedules import CronSchedule

    for cron in crons:
        schedule = CronSchedule(cron=cron, timezone=timezone)
        ticks = schedule.get_dates(start=to_datetime(start), end=to_datetime(stop - 1))
        yield from (int(tick.timestamp()) for tick in asyncio.run(ticks))
