"""The meter readings that a freshly started desk needs in order to know the peak so far."""

from datetime import date

from models.core.history import qualified, site_series
from models.core.timeline import QUARTER_S, day_of, day_span, each_day
from models.settlement.meter_log import first_day_needed
from models.trading.reported import METERED
from pipelines.live.live_run import LIVE
from pipelines.replay.engine import Replay
from warehouse.results import Run
from warehouse.store import Warehouse


def recall_meter(warehouse: Warehouse, run: Run, replay: Replay, first: date, now: int) -> None:
    """Give the engine the readings from before `first`, the earliest day that it has loaded.

    In live mode the reported meter outranks what is stored with the run.
    """
    members = replay.site.members.values()
    if not (grids := {each.member_name: each.grid for each in members if each.grid.peaks}):
        return
    since = min(first_day_needed(grid, first) for grid in grids.values())
    earlier = range(day_span(since).start, day_span(first).start)
    for delivery in warehouse.meter_readings(run.name, run.site.name, earlier):
        replay.meter_log.record(delivery)
    if run.mode != LIVE:
        return
    reported = replay.history.latest()
    if any(peak.is_yearly for grid in grids.values() for peak in grid.peaks):
        year = range(earlier.start, now // QUARTER_S + 1)  # more than the engine has loaded
        reported = warehouse.history(run.site.zone, run.site, year).latest()
    for name in grids:
        series, log = site_series(qualified(name, METERED)), replay.meter_log.of(name)
        for day in each_day(since, day_of(now // QUARTER_S)):
            log.report(day, reported.read(series, day_span(day)))
