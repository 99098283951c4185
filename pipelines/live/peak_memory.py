"""The meter readings that a freshly started desk needs in order to know the peak so far."""

from datetime import date

from models.core.history import site_series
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
    if not run.site.grid.peaks:
        return
    since = first_day_needed(run.site.grid, first)
    earlier = range(day_span(since).start, day_span(first).start)
    for delivery in warehouse.meter_readings(run.name, run.site.name, earlier):
        replay.meter_log.record(delivery)
    if run.mode == LIVE:
        reported = replay.history.latest()
        if any(peak.is_yearly for peak in run.site.grid.peaks):  # more than the engine has loaded
            year = range(earlier.start, now // QUARTER_S + 1)
            reported = warehouse.history(run.site.zone, run.site, year).latest()
        for day in each_day(since, day_of(now // QUARTER_S)):
            replay.meter_log.report(day, reported.read(site_series(METERED), day_span(day)))
