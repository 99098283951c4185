from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.planning.one_way import OneWaySolver
from models.planning.site_model import unit_owner
from pipelines.replay.summary import replay, summarise
from tests.support import audit
from tests.support.plans import SHORT_SIGHT, hours_problem, plan_hours
from tests.support.sites import BATTERY, DAY, daily_history, site_of

LOSSY = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
REGULATING = {"mfrr_up_energy_price": 50, "mfrr_down_energy_price": 50}


def reserve_day(zone, markets, battery=BATTERY, **series):
    site = site_of({"battery": battery}, zone, markets=markets, desk=SHORT_SIGHT)
    history = daily_history(zone, day_ahead_price=50, imbalance_price=50, **REGULATING, **series)
    journal = replay(site, history, DAY, DAY, "oracle")
    audit.assert_physics(site, journal)
    audit.assert_valid_bids(site, journal)
    return journal


def awarded_at_noon(journal):
    return {reserve.market: reserve.awarded_mw for reserve in journal.deliveries[48].reserves}


@pytest.mark.parametrize(("wear", "profit"), [(0, 0.81 * 100 - 20), (70, 0.81 * 30 - 20), (80, 0)])
def test_a_cycle_must_pay_for_losses_and_wear(wear, profit):
    site = site_of({"battery": LOSSY | {"initial_share": 0, "wear_eur_per_mwh": wear}})
    assert plan_hours(site, [20, 100])[1] == pytest.approx(profit)


@settings(max_examples=15)
@given(st.lists(st.integers(-300, 40), min_size=6, max_size=6), st.sampled_from([0, 0.5, 1]))
def test_it_never_runs_both_ways_at_negative_prices(prices, share):
    problem = hours_problem(site_of({"battery": LOSSY | {"initial_share": share}}), prices)
    solution = problem.solver.solve()
    flows = [problem.read(solution, unit_owner("battery"), way) for way in ("charge", "discharge")]
    assert np.minimum(*flows).max() < 1e-5


def test_a_direction_settled_without_a_search_owns_up_to_its_gap():
    """There is room for 1 MWh. The relaxed plan takes more, by burning it."""
    solver = hours_problem(site_of({"battery": LOSSY}), [-100, -100]).solver
    solution = OneWaySolver(solver.program, time_limit_s=60).solve()
    assert (solution.cost, solution.status) == (pytest.approx(-100 / 0.9), "feasible")
    assert solution.cost * (1 + solution.gap) == pytest.approx(solver.solve_relaxed().cost)


def test_a_cycle_limit_holds_on_each_local_day():
    site = site_of({"battery": BATTERY | {"max_cycles_per_day": 1.5}}, desk={"scenarios": 1})
    prices = [10, 10, 100, 100] * 6
    history = daily_history(day_ahead_price=prices, imbalance_price=prices)
    journal = replay(site, history, DAY, DAY + timedelta(1), "oracle")
    discharged = np.array([max(-d.metered_mw, 0) / 4 for d in journal.deliveries])
    assert discharged.reshape(2, 96).sum(axis=1) == pytest.approx([3, 3])
    assert "imbalance" not in summarise(journal).by_item_eur


def test_fcr_n_is_limited_by_headroom_and_pays_for_what_runs_both_ways():
    battery = LOSSY | {"capacity_mwh": 4, "wear_eur_per_mwh": 10}
    journal = reserve_day("SE3", ["fcr_n"], battery, fcr_n_capacity_price=100)
    assert awarded_at_noon(journal) == pytest.approx({"fcr_n": 0.7})
    assert summarise(journal).deliverable_share == pytest.approx(1)
    cycled_mwh = 0.7 * 0.16 * 24
    net_out_mwh = sum(max(-d.metered_mw, 0) for d in journal.deliveries) / 4
    assert summarise(journal).by_item_eur["wear"] == pytest.approx(-10 * (cycled_mwh + net_out_mwh))
    stored_mwh = sum(max(d.metered_mw, 0) for d in journal.deliveries) / 4 * 0.9
    lost_mwh = (
        2 + stored_mwh - net_out_mwh / 0.9 - journal.deliveries[-1].state["battery"]["level_mwh"]
    )
    assert lost_mwh == pytest.approx(cycled_mwh * (1 / 0.9 - 0.9))


def test_fcr_n_is_limited_by_an_hour_of_energy_each_way():
    small = BATTERY | {"capacity_mwh": 1}
    journal = reserve_day("DK2", ["fcr_n"], small, fcr_n_capacity_price=100)
    assert awarded_at_noon(journal) == pytest.approx({"fcr_n": 0.5})


def test_fcr_d_both_ways_leaves_a_fifth_for_the_opposite_direction():
    prices = {"fcr_d_up_capacity_price": 100, "fcr_d_down_capacity_price": 100}
    journal = reserve_day("DK2", ["fcr_d_up", "fcr_d_down"], **prices)
    assert sum(awarded_at_noon(journal).values()) == pytest.approx(1.6)  # 2 / 1.2, rounded down
    assert summarise(journal).deliverable_share == pytest.approx(1)


def test_continental_fcr_is_sold_in_whole_mw_and_four_hour_blocks():
    large = BATTERY | {"power_mw": 3, "capacity_mwh": 6}
    journal = reserve_day("DK1", ["fcr"], large, fcr_capacity_price=100)
    won = [(len(b.span), b.accepted_mw) for b in journal.bids if b.market == "fcr"]
    assert won == [(16, 2)] * 6
