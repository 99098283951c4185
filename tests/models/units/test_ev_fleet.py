from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.core.timeline import QUARTER_S, day_span
from models.simulation.chargers import at_chargers
from models.simulation.plant import run_quarter
from pipelines.replay.summary import replay, summarise
from tests.support.fleets import sessions_of, short_kwh, with_sessions
from tests.support.plans import hourly
from tests.support.sites import AFRR, DAY, QUIET_AFRR, START, daily_history, site_of

MIDNIGHT = START * QUARTER_S
QUICK = {"desk": {"scenarios": 1, "horizon_h": 12}, "forecast": {"day_ahead": "profile"}}


def fleet(max_mw=2, **keys):
    return site_of({"vans": {"type": "ev_fleet", "max_mw": max_mw}}, **QUICK | keys)


def cars(*rows):
    """From rows of arrival and departure in hours of the day, kWh and kW."""
    return [(MIDNIGHT + 3600 * a, MIDNIGHT + 3600 * d, kwh, kw) for a, d, kwh, kw in rows]


def every_day(*rows):
    days = (day_span(DAY + timedelta(day)).start * QUARTER_S - MIDNIGHT for day in range(-35, 3))
    return [(a + s, d + s, kwh, kw) for s in days for a, d, kwh, kw in cars(*rows)]


def history_of(rows, prices=50, **market):
    market = daily_history(day_ahead_price=prices, imbalance_price=prices, **market)
    return with_sessions(market, sessions_of(rows))


def drawn_mw(journal):
    return np.array([delivery.metered_mw for delivery in journal.deliveries])


def run_plant(site, rows, orders):
    """The MW drawn in each quarter under some set-points, and the MWh that were given up."""
    truth, span = history_of(rows).latest(), range(START, START + len(orders))
    profiles = site.profiles(span, lambda name: truth.read(f"site:{name}", span))
    state, drawn, unserved_mwh = site.initial_state(), [], 0
    for index, order in enumerate(orders):
        now = {name: {key: v[index] for key, v in own.items()} for name, own in profiles.items()}
        now["vans"] |= at_chargers(site, truth, span[index])["vans"]
        metering = run_quarter(site, state, now, {"vans": order}, quarter=span[index])
        state, unserved_mwh = metering.state, unserved_mwh + metering.unserved_mwh
        drawn.append(metering.metered_mw)
    return np.array(drawn), unserved_mwh


def test_each_car_charges_in_the_cheapest_hours_of_its_own_stay():
    rows = every_day((6, 16, 2000, 1000), (8, 10, 500, 500))
    journal = replay(fleet(), history_of(rows, hourly(50, h3=0, h9=40, h12=10, h13=20)), DAY, DAY)
    assert drawn_mw(journal).reshape(24, 4).mean(axis=1) == pytest.approx(
        hourly(0, h9=0.5, h12=1, h13=1), abs=1e-6
    )
    assert {type(delivery.metered_mw) for delivery in journal.deliveries} == {float}
    assert summarise(journal).net_eur == pytest.approx(-(0.5 * 40 + 10 + 20))


def test_no_decision_knows_of_a_car_before_it_arrives():
    usual, stranger = every_day((6, 16, 2000, 1000)), cars((11.1, 12.5, 900, 1000))
    prices = hourly(50, h9=20, h11=500, h12=500)
    one, other = (
        replay(fleet(), history_of(rows, prices), DAY, DAY) for rows in (usual, usual + stranger)
    )
    assert one.bids == other.bids
    assert one.instructions[:45] == other.instructions[:45]  # the last of these is for 11:00
    assert one.instructions[45:] != other.instructions[45:]
    assert (drawn_mw(other) - drawn_mw(one)).sum() / 4 == pytest.approx(0.9)


def test_it_holds_reserve_while_its_cars_can_wait_and_still_fills_them():
    rows = every_day((4, 20, 8000, 1000), (4, 20, 8000, 1000))
    capacity = {"afrr_up_capacity_price": 30, "afrr_down_capacity_price": 30}
    journal = replay(fleet(markets=AFRR), history_of(rows, **capacity, **QUIET_AFRR), DAY, DAY)
    held = [(d.quarter - START) / 4 for d in journal.deliveries if d.reserves]
    assert len(held) >= 32 and min(held) >= 4 and max(held) < 20
    assert summarise(journal).deliverable_share == 1
    assert short_kwh(sessions_of(rows), START, drawn_mw(journal)) < 1e-3


_MINUTES = st.integers(0, 360)
_CARS = st.lists(
    st.tuples(_MINUTES, _MINUTES, st.floats(0, 1.2), st.sampled_from([3.7, 11, 50])),
    min_size=1,
    max_size=8,
)


@settings(max_examples=20)
@given(_CARS, st.booleans(), st.integers(0, 99))
def test_whatever_it_is_told_no_car_leaves_short_that_could_have_been_filled(drawn, tight, seed):
    """Under a tight limit that holds for the cars that it knows of, so all come at once."""
    stays = [(0 if tight else a / 60, (m + 1) / 60, share, kw) for a, m, share, kw in drawn]
    rows = cars(*((a, a + hours, share * kw * hours, kw) for a, hours, share, kw in stays))
    site = fleet(sum(kw for *_, kw in rows) / 1000 * (0.6 if tight else 1))
    orders = np.random.default_rng(seed).choice([0, 0, 0, 0.01, 1], 52)
    told, flat_out = (run_plant(site, rows, each)[0] for each in (orders, np.ones(52)))
    sessions = sessions_of(rows)
    assert short_kwh(sessions, START, told) <= short_kwh(sessions, START, flat_out) + 1e-4
    assert tight or short_kwh(sessions, START, told) < 1e-4
    assert told.sum() == pytest.approx(flat_out.sum(), abs=1e-7)
    assert told.max() <= site.units["vans"].max_mw + 1e-9


def test_it_leaves_room_for_cars_that_have_come_at_that_hour_before():
    overnight, early_shift = (0, 8, 4000, 1000), (6, 8, 2000, 1000)
    drawn, unserved_mwh = run_plant(fleet(1), every_day(overnight, early_shift), np.zeros(32))
    assert unserved_mwh == 0 and drawn.sum() / 4 == pytest.approx(6)
    drawn, _ = run_plant(fleet(1), every_day(overnight), np.zeros(32))
    assert drawn == pytest.approx([0] * 16 + [1] * 16)


@pytest.mark.parametrize(
    ("others", "limit_mw", "by_hour"),
    [
        ({}, 1, [0] * 4 + [1] * 4),
        ({"works": {"type": "electric_demand", "daily_mw": 1}}, 2, [1] * 4 + [2] * 4),
        ({}, hourly(9, h6=0, h7=0), [0] * 4 + [2, 2, 0, 0]),
    ],
)
def test_it_starts_in_time_for_what_the_connection_leaves(others, limit_mw, by_hour):
    units = {"vans": {"type": "ev_fleet", "max_mw": 3}, **others}
    site = site_of(units, grid={"import_limit_mw": limit_mw})
    drawn, unserved_mwh = run_plant(site, cars((0, 8, 4000, 2000)), np.zeros(32))
    assert drawn == pytest.approx(np.repeat(by_hour, 4)) and unserved_mwh == 0


def test_what_the_fleets_limit_cannot_give_is_unserved():
    drawn, unserved_mwh = run_plant(fleet(1), cars(*[(0, 2, 1500, 1000)] * 2), np.zeros(8))
    assert drawn == pytest.approx([1] * 8) and unserved_mwh == pytest.approx(1)
