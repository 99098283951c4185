"""The whole desk under grid charges, on days that repeat, so that its forecasts are exact."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from models.core.history import History, Track
from models.core.timeline import QUARTER_S, day_span
from models.markets.rules import DOWN, SYMMETRIC, UP
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.peak_target import PeakTargets
from models.planning.peaks import GRID
from models.planning.planner import Planner
from models.planning.site_model import SITE
from models.trading.control.look_ahead import LookAheads
from pipelines.replay.engine import Replay
from pipelines.replay.summary import replay, summarise
from tests.support import audit
from tests.support.sites import BATTERY, BOILER, TOWN, daily_history, site_of

FIRST = date(2025, 12, 1)  # a Monday
START = day_span(FIRST).start
SHORT_SIGHT = {"horizon_h": 6, "overnight_h": 3, "scenarios": 1, "hourly_steps": True}
OIL = {"type": "fuel_boiler", "max_mw": 4, "fuel_eur_per_mwh": 80, "efficiency": 1}
BOILERS = {"boiler": BOILER, "oil": OIL, "town": TOWN}


def site_with(units, *charges, zone="DK1", grid=None, **keys):
    grid = {"charges": [{"name": "fee"} | charge for charge in charges], **(grid or {})}
    return site_of(units, zone, grid=grid, desk=SHORT_SIGHT, **keys)


def peak(rate, **keys):
    return {"on": "peak", "eur_per_mw_month": rate, **keys}


def prices(zone="DK1", **series):
    return daily_history(zone, FIRST, **({"day_ahead_price": 50, "imbalance_price": 50} | series))


def until(site, history, hours):
    """The first hours of the month's first day."""
    run = Replay(site, history)
    run.bid(FIRST)
    run.advance((START + 4 * hours - 1) * QUARTER_S)
    return run.take()


@pytest.mark.slow
def test_a_battery_is_kept_for_the_peak_and_not_sold_at_the_dear_hour_before_it():
    works = {"type": "electric_demand", "daily_mw": [2] * 3 + [3] * 2 + [2] * 19}
    site = site_with({"battery": BATTERY | {"initial_share": 1}, "works": works}, peak(8000))
    history = prices(day_ahead_price=[50, 50, 120] + [50] * 21)
    journal = replay(site, history, FIRST, FIRST)
    # The two high hours need 2 MWh above the others, which the 22 others must recharge.
    assert 2 <= summarise(journal).by_item_eur["tariff"] / -8000 <= 2 + 2 / 24 + 0.02
    audit.assert_ledger(site, journal, history.latest())


@pytest.mark.parametrize(("rate", "mw"), [(8000, 2), (17_000, 2), (30_000, 0)])
def test_the_target_weighs_the_charge_against_the_whole_month(rate, mw):
    # Against oil, a MW of the electric boiler saves 30 EUR in each of December's 744 hours.
    targets = PeakTargets(site_with(BOILERS, peak(rate)), None)
    assert targets.on(prices().as_of(START * QUARTER_S), FIRST) == pytest.approx([mw])


def test_the_target_rests_only_on_what_was_known_before_its_week():
    site, history = site_with(BOILERS, peak(8000)), prices()
    cut, track = day_span(FIRST - timedelta(4)).start * QUARTER_S, history.tracks["day_ahead_price"]
    dear_later = np.where(track.quarters * QUARTER_S >= cut, 500.0, track.values)
    changed = History("DK1", {"day_ahead_price": Track(track.quarters, dear_later, track.known_at)})
    targets = PeakTargets(site, None)
    assert targets.on(changed.latest(), FIRST + timedelta(6)) == pytest.approx([2])
    assert targets.on(changed.latest(), FIRST + timedelta(7)) == pytest.approx([0])


def test_the_desk_is_not_timid_on_the_first_of_the_month():
    journal = until(site_with(BOILERS, peak(8000)), prices(), hours=2)
    assert [delivery.metered_mw for delivery in journal.deliveries] == pytest.approx([2] * 8)


def down_bids(*charges):
    """Power is dear, so oil heats the town. Down activation replaces up to 2 MW of it."""
    site = site_with(BOILERS, *charges, markets=["mfrr_energy"])
    history = prices(
        day_ahead_price=100,
        mfrr_up_energy_volume=0,
        mfrr_up_energy_price=100,
        mfrr_down_energy_volume=50,
        mfrr_down_energy_price=45,
    )
    journal = until(site, history, hours=1)
    return journal, [b for b in journal.bids if b.direction == DOWN and b.span.start == START + 4]


@pytest.mark.parametrize(("activated", "asked"), [(None, 65), (0.85, 79.15), (20, 60)])
def test_a_down_bid_carries_the_rate_of_activated_energy(activated, asked):
    fee = {"on": "import", "eur_per_mwh": 15, "activated_eur_per_mwh": activated}
    _, bids = down_bids(fee)
    assert [bid.price_eur for bid in bids] == pytest.approx([asked] * max(len(bids), 1), abs=0.02)


@pytest.mark.parametrize("minutes", [15, 60])
def test_a_down_bid_that_would_set_a_peak_asks_for_its_cost(minutes):
    journal, bids = down_bids(peak(2000, peak_minutes=minutes))
    # A higher peak would also be of some use in the hours after it.
    assert bids and all(bid.price_eur < -1500 for bid in bids)
    assert max(delivery.metered_mw for delivery in journal.deliveries) == pytest.approx(0)


@pytest.mark.slow
def test_down_bids_are_free_where_activation_pays_no_peak_charge():
    journal, bids = down_bids(peak(2000, activated_eur_per_mw_month=0))
    assert max(bid.price_eur for bid in bids) == pytest.approx(80, abs=0.02)
    assert max(delivery.metered_mw for delivery in journal.deliveries) == pytest.approx(2)


def fcr_sold(*charges, grid=None):
    """The MW that a 4 MW battery sells for 10:00, by direction."""
    markets = {"fcr_n": 30, "fcr_d_up": 10, "fcr_d_down": 10}
    battery = {"battery": BATTERY | {"power_mw": 4, "capacity_mwh": 16}}
    site = site_with(battery, *charges, zone="SE3", grid=grid, markets=list(markets))
    auctions = ("early", "late")
    series = {f"{m}_capacity_price_{a}": eur for m, eur in markets.items() for a in auctions}
    run = Replay(site, prices("SE3", **series))
    run.bid(FIRST)
    bids = [bid for bid in run.take().bids if START + 40 in bid.span]
    return {
        way: sum(bid.accepted_mw for bid in bids if bid.direction == way)
        for way in (UP, DOWN, SYMMETRIC)
    }


def test_the_reserve_cap_counts_the_mw_sold_and_not_their_headroom():
    sold = fcr_sold(grid={"max_reserve_mw": 1.5})
    assert [sold[way] + sold[SYMMETRIC] for way in (UP, DOWN)] == pytest.approx([1.5, 1.5])


@pytest.mark.slow
def test_a_reserve_that_follows_the_frequency_is_not_sold_into_a_dear_peak():
    assert fcr_sold(peak(15_000))[SYMMETRIC] < 1 < 2 < fcr_sold()[SYMMETRIC]


def test_a_planned_rise_of_the_peak_is_only_free_once():
    site = site_with({"battery": BATTERY}, peak(8000))
    run = Replay(site, prices())
    run.bid(FIRST)
    situation = run.situation(START * QUARTER_S, START)
    ahead = LookAheads(EquivalentPlanner(Planner(site, run.forecaster, set()))).current(
        situation, (), None, (1, 0)
    )
    level = {GRID: {"free/0/2025-12-01": ahead.state[GRID]["free/0/2025-12-01"] + 0.3}}
    later = replace(situation, state=situation.state | level)
    left_mw = ahead.rise_left_mw((SITE, "peak_0_rise"), np.array([0.5, 0.1]), later)
    assert left_mw[:2] == pytest.approx([0.2, 0.1])


@pytest.mark.parametrize(
    ("rate", "in_play"), [("eur_per_mw_month", True), ("eur_per_mw_year", False)]
)
def test_no_down_bid_relies_on_a_battery_to_keep_a_yearly_peak(rate, in_play):
    """The load stands at the peak, so a down bid only fits if the battery discharges meanwhile."""
    power = {"on": "peak", rate: 2000 if in_play else 120_000, "peak_minutes": 15}
    battery = BATTERY | {"capacity_mwh": 4, "initial_share": 0.9}
    works = {"type": "electric_demand", "daily_mw": 2}
    site = site_with({"battery": battery, "works": works}, power, markets=["afrr_energy"])
    calls = {
        "afrr_down_energy_price": -100,
        "afrr_down_energy_volume": 20,
        "afrr_up_energy_volume": 0,
    }
    journal = until(site, prices(day_ahead_price=[300] * 3 + [50] * 21, **calls), hours=3)
    down = [b.price_eur for b in journal.bids if (b.market, b.direction) == ("afrr_energy", DOWN)]
    assert any(price > -200 for price in down) == in_play
