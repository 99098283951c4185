"""What Dagster loads, for the workspace in `FLEXDESK_HOME`."""

import dagster as dg

from assets.jobs import JOBS
from assets.marts import published_asset
from assets.schedules import schedule_of
from assets.sensors import sensors
from assets.sources import source_assets
from assets.trading import trading_assets
from models.core.timeline import QUARTER_S, day_of
from pipelines.scheduling.timetable import Timetable
from pipelines.workspace import Workspace, clock


def definitions_for(workspace: Workspace) -> dg.Definitions:
    timetable = Timetable.of(workspace)
    sites, today = timetable.site_names, day_of(clock.now() // QUARTER_S)
    return dg.Definitions(
        assets=[
            *source_assets(workspace, sites),
            *trading_assets(workspace, sites),
            published_asset(workspace),
        ],
        jobs=JOBS,
        schedules=[schedule_of(workspace, slot) for slot in timetable.slots(today)],
        sensors=sensors(workspace, sites),
        # A process for each step would import the solver again, with a gate waiting.
        executor=dg.in_process_executor,
    )


defs = definitions_for(Workspace())
