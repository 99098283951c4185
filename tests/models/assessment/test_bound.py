"""The upper bound: against a plain linear programme, by hand, and against strategies."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from models.assessment.bound.markets import tangents
from models.assessment.bound.solve import upper_bound
from models.core.history import History, Track
from models.core.records import LEVEL
from models.core.timeline import days_span
from models.optimisation import chain
from pipelines.replay.summary import replay, summarise
from tests.support.fleets import sessions_of, with_sessions
from tests.support.sites import (
    AFRR,
    BATTERY,
    BOILER,
    DAY,
    START,
    daily_history,
    heating,
    pool_of,
    site_of,
)

HOURLY = st.lists(st.integers(-50, 200), min_size=12, max_size=12).map(lambda v: np.repeat(v, 2))
CHEAP_NIGHT = [10] * 6 + [70] * 18
LOAD = {"type": "electric_demand", "daily_mw": [1] * 17 + [2] + [1] * 6}


def bound_of(site, days=1, **series):
    return upper_bound(site, daily_history(**series), DAY, DAY + timedelta(days - 1))


def plain_battery_eur(price, power, capacity, efficiency, wear):
    """Columns: charge, discharge and level. The level starts and ends at half."""
    count, eye = len(price), sparse.eye_array(len(price))
    rise = eye - sparse.eye_array(count, k=-1)
    balance = sparse.hstack([-efficiency / 4 * eye, eye / efficiency / 4, rise])
    start = np.eye(count)[0] * capacity / 2
    bounds = [(0, power)] * 2 * count + [(0, capacity)] * (count - 1) + [(capacity / 2,) * 2]
    cost = np.concatenate([price / 4, (wear - price) / 4, np.zeros(count)])
    return -linprog(cost, A_eq=balance, b_eq=start, bounds=bounds).fun


def test_a_battery_s_bound_is_a_plain_linear_programme_also_in_windows(monkeypatch):
    last = DAY + timedelta(7)
    quarters = np.array(days_span(DAY, last))
    price = np.random.default_rng(0).normal(60, 60, len(quarters))
    history = History("DK1", {"day_ahead_price": Track(quarters, price, 0 * quarters)})
    lossy = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "wear_eur_per_mwh": 3}
    site = site_of({"battery": BATTERY | lossy})
    plain_eur = plain_battery_eur(price, 1, 2, 0.9, 3)
    assert upper_bound(site, history, DAY, last).net_eur == pytest.approx(plain_eur)

    monkeypatch.setattr(chain, "WINDOW_COLUMNS", 1)
    monkeypatch.setattr(chain, "_LEAST_LINKS", 1)
    assert upper_bound(site, history, DAY, last).net_eur == pytest.approx(plain_eur)
    seasonal = site_of({"battery": BATTERY | lossy | {"capacity_mwh": 200}})
    windowed_eur = upper_bound(seasonal, history, DAY, last).net_eur
    assert 1 - 1e-9 <= windowed_eur / plain_battery_eur(price, 1, 200, 0.9, 3) < 1.1


def test_a_tank_ends_where_it_began():
    """The night's 24 MWh cover 12 of demand, and 8 fit in the tank. 28 more cost 70."""
    assert bound_of(heating(), day_ahead_price=CHEAP_NIGHT).net_eur == pytest.approx(-200 - 1960)


@pytest.mark.parametrize(
    ("charge", "peak_eur"),
    [
        ({"eur_per_mw_month": 1000}, 1500),
        ({"eur_per_mw_year": 1000, "months": [7]}, 0),
        ({"eur_per_mw_month": 1000, "peak_count": 4, "hours": [17, 18]}, 750),
    ],
)
def test_a_peak_is_shaved_and_paid_once(charge, peak_eur):
    units = {"load": LOAD, "battery": BATTERY | {"power_mw": 0.5}}
    site = site_of(units, grid={"charges": [{"name": "peak", "on": "peak"} | charge]})
    assert bound_of(site, 2, day_ahead_price=100).net_eur == pytest.approx(-5000 - peak_eur)


def test_a_slow_boiler_may_vent_heat_on_its_way_up_as_the_plant_does():
    """For 3 MW in the last hour, it makes 2 MW in the hour before."""
    boiler = BOILER | {"ramp_mw_per_h": 1}
    site = site_of({"boiler": boiler, "town": {"type": "heat_demand", "daily_mw": [1] * 23 + [3]}})
    assert bound_of(site, day_ahead_price=10).net_eur == pytest.approx(-10 * (22 + 2 + 3))


def test_cars_charge_in_the_cheapest_hours_of_their_stay():
    """40 kWh at 10 kW, from 04:00 to noon: two hours are cheap."""
    cars = sessions_of([(900 * (START + 16), 900 * (START + 48), 40, 10)])
    history = with_sessions(daily_history(day_ahead_price=CHEAP_NIGHT), cars)
    site = site_of({"cars": {"type": "ev_fleet", "max_mw": 1}})
    net_eur = upper_bound(site, history, DAY, DAY).net_eur
    assert net_eur == pytest.approx(-0.02 * 10 - 0.02 * 70, abs=1e-4)


def test_waiting_demand_is_served_in_its_window_s_cheapest_hours():
    """Of 1 MW from 18:00 to 06:00, what still waits at the end pays the window's mean price."""
    load = {"type": "shiftable_load", "daily_mw": [0] * 18 + [1] * 6, "shift_mw": 3}
    site = site_of({"vans": load | {"from_hour": 18, "to_hour": 6}})
    assert bound_of(site, 2, day_ahead_price=CHEAP_NIGHT).net_eur == pytest.approx(-60 - 6 * 40)


def test_a_portfolio_sells_what_no_member_could_and_pays_for_its_price_impact():
    half = {"units": {"battery": BATTERY | {"power_mw": 0.5, "capacity_mwh": 4}}}
    series = {"afrr_up_capacity_price": 30, "afrr_up_capacity_volume": 10, "day_ahead_price": 50}
    series |= {"afrr_up_energy_volume": 0, "afrr_down_energy_volume": 0}
    keys = {"markets": ["afrr_capacity"], "prequalified": ["afrr_up"]}
    small = site_of({"battery": BATTERY | {"power_mw": 0.4}}, **keys)
    assert bound_of(small, **series).net_eur == pytest.approx(0, abs=1e-6)
    assert bound_of(pool_of({"a": half, "b": half}, **keys), **series).net_eur == pytest.approx(720)
    large = pool_of({"a": half, "b": half}, **keys, assumptions={"price_impact": 1})
    assert 1 <= bound_of(large, **series).net_eur / (720 * 0.9**1.3) < 1.002


def test_a_day_without_a_price_has_no_figure():
    history = daily_history(day_ahead_price=CHEAP_NIGHT)
    first, second = upper_bound(heating(), history, DAY + timedelta(5), DAY + timedelta(6)).days
    assert first.net_eur < 0 and (second.net_eur, second.missing) == (None, ("day_ahead_price",))


@given(st.floats(0.05, 3), st.floats(0, 3))
def test_tangents_never_understate_a_revenue(elasticity, scale):
    x = np.linspace(0, 1, 61)[:, None]
    y = x * np.maximum(1 - scale * (1 - (1 - x) ** elasticity), 0)
    widths, slopes = tangents(x, y, (0, 0.3, 0.7))
    corners = [np.cumsum([0, *each.ravel()]) for each in (widths, widths * slopes)]
    assert (np.interp(x, *corners) >= y - 1e-9).all() and widths.sum() == pytest.approx(1)


@pytest.mark.slow
@settings(max_examples=5)
@given(HOURLY, HOURLY, HOURLY, st.booleans(), st.sampled_from(["oracle", "co-optimised"]))
def test_no_strategy_beats_the_bound_once_stores_are_valued(spot, pay, premium, heats, strategy):
    """Imbalance pays the spot price, so it earns nothing that a run in balance could not."""
    pay, premium = np.abs(pay) / 4, np.abs(premium)
    series = {"day_ahead_price": spot, "imbalance_price": spot}
    for way, sign in (("up", 1), ("down", -1)):
        series |= {f"afrr_{way}_capacity_price": pay, f"afrr_{way}_capacity_volume": 50}
        series |= {f"afrr_{way}_energy_price": spot + sign * premium}
        series |= {f"afrr_{way}_energy_volume": 5.0 * (premium > 0)}
    keys = {"markets": AFRR, "desk": {"scenarios": 1}, "forecast": {"day_ahead": "profile"}}
    keys["assumptions"] = {"price_impact": 1, "afrr_activation": "within_quarter"}
    battery = {"battery": BATTERY | {"power_mw": 3, "capacity_mwh": 6}}
    site, history = heating(**keys) if heats else site_of(battery, **keys), daily_history(**series)
    journal = replay(site, history, DAY, DAY, strategy)
    bound = upper_bound(site, history, DAY, DAY)
    [(name, eur_per_mwh)] = bound.end_eur_per_mwh.items()
    rise_mwh = journal.deliveries[-1].state[name][LEVEL] - site.initial_state()[name][LEVEL]
    assert summarise(journal).net_eur + rise_mwh * eur_per_mwh <= bound.net_eur + 0.01
