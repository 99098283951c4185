"""The one controller: what must not change its decisions, and what it must keep."""

from datetime import timedelta

import numpy as np
import pytest

from models.optimisation.solver import Solver
from pipelines.examples import synthetic
from pipelines.replay.summary import replay, summarise
from tests.support.physics import assert_physics
from tests.support.plans import SHORT_SIGHT
from tests.support.sites import AFRR, BATTERY, DAY, TANK, daily_history, heating, pool_of, site_of

TWO_PEAKS = [20] * 6 + [120] * 3 + [20] * 8 + [150] * 3 + [20] * 4


@pytest.fixture(scope="module")
def market():
    return synthetic.history("DK1", DAY - timedelta(30), DAY + timedelta(3))


def boiler(**keys):
    keys = {"forecast": {"day_ahead": "profile"}, "assumptions": {"price_impact": 1}} | keys
    return heating(markets=AFRR, **keys)


@pytest.fixture(scope="module")
def plain(market):
    return replay(boiler(), market, DAY, DAY)


def offers(journal):
    return sorted((bid.key, bid.quantity_mw) for bid in journal.bids)


def test_keys_that_cannot_bind_leave_a_days_trading_as_it_is(market, plain):
    site = boiler(
        units={"tank": TANK | {"power_mw": 12}},
        desk={"staffed_hours": [0, 24]},
        grid={"import_limit_mw": 50},
    )
    summary, expected = summarise(replay(site, market, DAY, DAY)), summarise(plain)
    assert expected.by_item_eur["capacity"] > 0
    assert summary.by_item_eur == pytest.approx(expected.by_item_eur, abs=0.5)


TINY = {
    "peak charge": {"grid": {"charges": [{"name": "p", "on": "peak", "eur_per_mw_month": 0.01}]}},
    "battery": {"units": {"tiny": BATTERY | {"power_mw": 0.001, "capacity_mwh": 0.002}}},
    "deadline": {"units": {"tiny": {"type": "shiftable_load", "shift_mw": 1e-3, "daily_mw": 0}}},
}


def reserve_income(journal):
    items = summarise(journal).by_item_eur
    return items["capacity"] + items["activation"]


@pytest.mark.slow
@pytest.mark.parametrize("addition", TINY)
def test_a_tiny_addition_changes_a_days_trading_by_little(market, plain, addition):
    journal = replay(boiler(**TINY[addition]), market, DAY, DAY)
    assert reserve_income(journal) == pytest.approx(reserve_income(plain), rel=0.02)


@pytest.mark.slow
def test_a_battery_earns_the_same_in_three_units_or_at_two_members(market):
    def battery(mw):
        return {"type": "battery", "power_mw": mw, "capacity_mwh": 2 * mw, "wear_eur_per_mwh": 5}

    keys = {"markets": AFRR, "forecast": {"day_ahead": "profile"}, "desk": SHORT_SIGHT}
    sites = (
        site_of({"whole": battery(6)}, **keys),
        site_of({f"part_{mw}": battery(mw) for mw in (1, 2, 3)}, **keys),
        pool_of({f"site-{mw}": {"units": {"part": battery(mw)}} for mw in (2, 4)}, **keys),
    )
    whole, *split = (reserve_income(replay(site, market, DAY, DAY)) for site in sites)
    assert split == pytest.approx([whole, whole], rel=0.02)


def test_the_solvers_path_does_not_change_the_bids(market, plain, monkeypatch):
    start = Solver.__init__

    def with_primal_simplex(solver, *arguments):
        start(solver, *arguments)
        solver.highs.setOptionValue("simplex_strategy", 4)
        solver.highs.setOptionValue("random_seed", 7)

    monkeypatch.setattr(Solver, "__init__", with_primal_simplex)
    assert offers(replay(boiler(), market, DAY, DAY)) == offers(plain)


def test_a_position_does_not_count_on_activation():
    """The past weeks were activated upward all day. Today nothing is."""
    history = daily_history(
        day_ahead_price=50,
        imbalance_price=50,
        afrr_up_energy_price=300,
        afrr_up_energy_volume=20,
        afrr_down_energy_price=45,
        afrr_down_energy_volume=0,
    )
    volumes = history.tracks["afrr_up_energy_volume"]
    today = volumes.quarters >= volumes.quarters[35 * 96] - 96
    history.tracks["afrr_up_energy_volume"] = type(volumes)(
        volumes.quarters, np.where(today, 0.0, volumes.values), volumes.known_at
    )
    deliveries = replay(heating(markets=["afrr_energy"]), history, DAY, DAY).deliveries
    assert not any(each.activations for each in deliveries)
    strayed_mwh = sum(abs(each.metered_mw - each.position_mw) for each in deliveries) / 4
    assert strayed_mwh < 0.02 * 48


def test_a_battery_with_one_cycle_keeps_it_for_the_dearer_peak():
    site = site_of({"battery": BATTERY | {"max_cycles_per_day": 1, "wear_eur_per_mwh": 1}})
    history = daily_history(day_ahead_price=TWO_PEAKS, imbalance_price=200)
    journal = replay(site, history, DAY, DAY)
    assert_physics(site, journal, history.latest())
    fed_mwh = np.array([max(-each.metered_mw, 0) for each in journal.deliveries]) / 4
    assert fed_mwh.sum() == pytest.approx(2)
    assert fed_mwh[4 * 17 : 4 * 20].sum() == pytest.approx(2)


@pytest.mark.parametrize(("start_cost_eur", "starts"), [(10, 2), (5000, 0)])
def test_a_fuel_boiler_is_started_only_where_the_hours_pay_for_the_start(start_cost_eur, starts):
    """Its heat costs 60, and power costs 20 but for two peaks. There is no tank."""
    straw = {"type": "fuel_boiler", "max_mw": 3, "min_mw": 2, "efficiency": 1}
    straw |= {"fuel_eur_per_mwh": 60, "start_cost_eur": start_cost_eur}
    site = heating(units={"straw": straw, "tank": TANK | {"enabled": False}})
    history = daily_history(day_ahead_price=TWO_PEAKS, imbalance_price=200)
    journal = replay(site, history, DAY, DAY)
    assert_physics(site, journal, history.latest())
    on = [each.state["straw"]["on"] for each in journal.deliveries]
    assert np.count_nonzero(np.diff(on) > 0) == starts


@pytest.mark.parametrize("markets", [[], ["mfrr_capacity"]])
def test_a_battery_beside_a_heater_behind_a_tight_connection_wastes_no_energy(markets):
    """The connection is full in the cheap hours, and the battery must be full for the peak."""
    units = {
        "battery": BATTERY | {"power_mw": 2, "capacity_mwh": 4},
        "works": {"type": "electric_demand", "daily_mw": [1] * 8 + [4] * 4 + [1] * 12},
        "tank": TANK | {"capacity_mwh": 2, "power_mw": 0.5},
        "dump": {"type": "heat_dump"},
    }
    site = heating(units=units, markets=markets, grid={"import_limit_mw": 4.5})
    history = daily_history(day_ahead_price=TWO_PEAKS, imbalance_price=200)
    journal = replay(site, history, DAY, DAY)
    dumped = (flow.heat_mw for d in journal.deliveries for flow in d.flows if flow.unit == "dump")
    assert (sum(dumped) / 4, summarise(journal).unserved_mwh) == pytest.approx((0, 0), abs=0.01)


def test_a_set_point_does_not_count_on_activation_to_stay_within_the_cycles():
    """A discharge would add headroom for down bids, and their activation would cancel it."""
    history = daily_history(
        day_ahead_price=50,
        imbalance_price=50,
        afrr_up_energy_price=55,
        afrr_up_energy_volume=0,
        afrr_down_energy_price=-100,
        afrr_down_energy_volume=20,
    )
    large = BATTERY | {"capacity_mwh": 100}
    spent = large | {"max_cycles_per_day": 0.0002}  # a quarter-hour at 0.08 MW
    units = {"spent": spent, "other": large | {"max_reserve_mw": 0}}
    journal = replay(site_of(units, markets=["afrr_energy"]), history, DAY, DAY)
    assert any(each.activations for each in journal.deliveries)
    assert min(each.controls["spent"] for each in journal.instructions) >= -0.08 - 1e-6
