"""Some days on the timetable, against a backtest of the same days in another workspace."""

from datetime import time, timedelta

from pandas.testing import assert_frame_equal

from models.core.timeline import local_moment, local_time
from pipelines.scheduling.runs import fetch
from pipelines.steps.backtest import backtest
from tests.support.desks import HISTORY, SITE, boiler_workspace
from tests.support.services import set_clock

QUARTERLY = ("ingest", "dispatch")


def period(first, last):
    """From before the first day's gates until the last day is settled."""
    return local_moment(first - timedelta(1), time(6, 30)), local_moment(
        last + timedelta(1), time(5)
    )


def thinned(ticks, changing_day=None):
    """Leave out most quarter-hourly ticks, which a paper desk catches up on.

    `ticks` are (moment, schedule's name, anything) in order. Each one that is kept also keeps the
    ingest before it.
    """
    kept, last_ingest = [], []
    for tick in ticks:
        clock = local_time(tick[0])
        repeated = (clock.date(), clock.hour) == (changing_day, 2)
        if tick[1] == "ingest":
            last_ingest = [tick]
        elif tick[1] not in QUARTERLY or repeated or (clock.hour % 12, clock.minute) == (0, 0):
            kept += [*last_ingest, tick]
            last_ingest = []
    return kept


def assert_equal_to_backtest(workspace, first, last, home, monkeypatch):
    """The backtest gets all the data at once, and bids for the day after, as the desk has."""
    after = last + timedelta(1)
    other, later = (
        boiler_workspace(home, first, after, market=False),
        local_moment(after + timedelta(3)),
    )
    set_clock(monkeypatch, later)
    fetch(other, later, (first - HISTORY, after))
    backtest(other, other.site(SITE), first, after, run="test")
    other.warehouse.publish()
    stop = local_time(local_moment(after))
    for table, least in (("bids", 96), ("dispatch", 92), ("ledger", 96)):
        own = "run, reason" if table == "bids" else "run"  # a backtest explains no energy bid
        query = f"SELECT * EXCLUDE ({own}) FROM {table} WHERE start_utc < ? ORDER BY ALL"
        live, replayed = (each.warehouse.query(query, [stop]) for each in (workspace, other))
        assert len(live) >= least * (after - first).days
        assert_frame_equal(live, replayed, check_exact=True)
    assert set(workspace.warehouse.table("ledger")["item"]) >= {"capacity", "activation"}
