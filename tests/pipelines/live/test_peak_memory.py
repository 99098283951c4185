"""The month's peak survives restarts: each command here is a desk that starts afresh."""

from datetime import date, timedelta

import pytest

from models.core.timeline import QUARTER_S, day_span, local_moment, to_datetime
from models.planning.peaks import GRID
from models.settlement.charges import is_peak_line
from pipelines.examples import synthetic
from pipelines.live.desk import open_desk
from pipelines.steps.bid import bid
from pipelines.steps.settle import settle
from pipelines.workspace import Workspace
from tests.support.charge_audit import assert_grid_bill
from tests.support.workspaces import LATER, load

FIRST, LAST = date(2025, 11, 3), date(2025, 11, 7)
WORKS = """
zone = "SE3"
[units.works]
type = "electric_demand"
series = "load_mw"
[units.battery]
type = "battery"
power_mw = 0.5
capacity_mwh = 1
[desk]
scenarios = 1
horizon_h = 4
overnight_h = 2
hourly_steps = true
[forecast]
day_ahead = "persistence"
site = "persistence"
[[grid.charges]]
name = "monthly peak"
on = "peak"
eur_per_mw_month = 2000
"""


@pytest.fixture
def works(tmp_path):
    workspace = Workspace(tmp_path / "home").create()
    workspace.site_path("works").write_text(WORKS)
    days = (FIRST - timedelta(25), LAST + timedelta(2))
    prices = synthetic.market_batch("SE3", *days, only=["day_ahead_price", "imbalance_price"])
    load(workspace, [prices, synthetic.site_batch(workspace.site("works"), *days)])
    return workspace


def report(workspace, name, day, usual_mw, noon_mw):
    noon = day_span(day)[48:52]
    rows = (
        f"{to_datetime(q * QUARTER_S).isoformat()},{noon_mw if q in noon else usual_mw}"
        for q in day_span(day)
    )
    path = workspace.inbox / "works" / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(["start,metered_mw", *rows]) + "\n")


@pytest.mark.slow
def test_a_paper_desk_keeps_the_peak_from_beyond_the_days_that_it_loads(works):
    site = works.site("works")
    for day in (FIRST, LAST):
        bid(works, site, day, LATER)
        settle(works, site, day, LATER)
    journal = works.warehouse.journal("live", "works")
    first, last = (
        sum(e.quantity for e in s.entries if is_peak_line(e)) for s in journal.statements
    )
    assert last < first / 4
    assert_grid_bill(site, journal)


def test_a_live_desk_follows_the_reported_meter_and_its_corrections(works):
    site, noon = works.site("works", {"mode": "live"}), local_moment(LAST) - 12 * 3600

    def free_mw(now):
        with open_desk(works, site, now, LAST) as desk:
            return desk.replay.situation(now, 0).state[GRID]["free/0/2025-11-01"]

    def booked_eur(now):
        (statement,) = settle(works, site, LAST, now).statements
        return -sum(entry.amount_eur for entry in statement.entries if is_peak_line(entry))

    report(works, "before-the-desk-began", date(2025, 11, 1), 1, 7)
    report(works, "last-month", date(2025, 10, 31), 1, 9)
    assert free_mw(noon - 1200) == 7
    bid(works, site, LAST, noon - 500)
    report(works, "the-traded-day", LAST, 1, 8)
    assert booked_eur(LATER) == pytest.approx(2000)
    report(works, "corrected", date(2025, 11, 1), 1, 5)
    assert booked_eur(LATER + 3600) == pytest.approx(6000)
