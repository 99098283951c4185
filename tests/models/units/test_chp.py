from datetime import date
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.core.errors import InputError
from models.core.timeline import day_span, days_span
from models.simulation.plant import run_quarter
from pipelines.replay.summary import replay, summarise
from tests.support import audit
from tests.support.plans import CHP, chp_site, hourly, plan_hours
from tests.support.sites import DAY, daily_history, site_of

COMMITTED = CHP | {"min_mw": 6, "ramp_mw_per_h": 5, "min_on_h": 3, "min_off_h": 2}


def test_it_runs_exactly_when_the_price_covers_its_cost():
    bought, profit = plan_hours(chp_site(), [40, 60, 49, 80])
    assert bought == pytest.approx([0, -15, 0, -15])
    assert profit == pytest.approx(15 * 10 + 15 * 30)


def test_a_ramp_limit_makes_it_climb_to_a_peak_at_a_loss():
    bought, profit = plan_hours(chp_site(ramp_mw_per_h=5), [40, 40, 40, 200, 40, 40, 40])
    assert bought == pytest.approx([0, -5, -10, -15, -10, -5, 0])
    assert profit == pytest.approx(15 * 150 - 30 * 10)


@pytest.mark.parametrize(("peak", "profit"), [(59, 0), (61, 15)])
def test_a_peak_must_pay_for_the_ramp_up_and_down(peak, profit):
    assert plan_hours(chp_site(ramp_cost_share=0.1), [0, peak, 0])[1] == pytest.approx(profit)


def test_it_starts_at_a_minimum_load_above_its_ramp_and_stays_on():
    bought, _ = plan_hours(chp_site(**COMMITTED), [-99, -99, 30, 200, 30, -99, -99])
    assert bought == pytest.approx([0, 0, -6, -11, -6, 0, 0])


def test_it_runs_through_a_dip_shorter_than_its_min_down_time():
    prices = [99, 99, 0, 99, 99]
    assert plan_hours(chp_site(min_mw=6, switch_step_mw=15), prices)[0][2] == pytest.approx(0)
    resting = chp_site(min_mw=6, switch_step_mw=15, min_off_h=2)
    assert plan_hours(resting, prices)[0][2] == pytest.approx(-6)


@pytest.mark.parametrize(("start_cost", "profit"), [(100, 50), (200, 0)])
def test_a_start_must_pay(start_cost, profit):
    site = chp_site(min_mw=6, switch_step_mw=15, start_cost_eur=start_cost)
    assert plan_hours(site, [0, 60, 0])[1] == pytest.approx(profit)


def test_it_draws_power_that_is_cheaper_than_its_fuel():
    site = chp_site(max_consumption_mw=3)
    history = daily_history("SE3", day_ahead_price=20, imbalance_price=20)
    items = summarise(replay(site, history, DAY, DAY, "oracle")).by_item_eur
    assert items == pytest.approx({"day_ahead": -3 * 24 * 20, "fuel": 3 * 24 * 50})


def test_the_fuel_price_changes_at_local_midnight_with_the_month():
    chp = chp_site(fuel_eur_per_mwh=list(range(1, 13))).units["chp"]
    fuel = chp.profile(days_span(date(2024, 3, 31), date(2024, 4, 1)), None)["fuel_eur_per_mwh"]
    assert fuel.tolist() == [3] * 92 + [4] * 96


@settings(max_examples=40)
@given(st.lists(st.sampled_from([-5, 0, 2, 4, 6, 9, 15, 40]), min_size=20, max_size=60))
def test_the_plant_keeps_every_limit_whatever_it_is_told(wanted):
    site, state, made = chp_site(**COMMITTED), {}, []
    for mw in wanted:
        metering = run_quarter(site, state, {"chp": {"fuel_eur_per_mwh": 50}}, {"chp": mw})
        state = metering.state
        made.append(-metering.metered_mw)
    made = np.array(made)
    on, above = made > 0, np.maximum(made - 6, 0)
    assert np.all((made == 0) | ((made >= 6) & (made <= 15)))
    for lag in (1, 2, 3, 4):
        assert np.abs(above[lag:] - above[:-lag]).max() <= 5 + 1e-9
    assert np.all((made[1:] + made[:-1])[on[1:] != on[:-1]] == 6)
    for is_on, run in [(key, len(list(group))) for key, group in groupby(on)][1:-1]:
        assert run >= (12 if is_on else 8)


def test_the_controller_follows_a_plan_with_starts_and_stops_without_imbalance():
    site = chp_site(**COMMITTED)
    prices = hourly(0, h7=150, h8=150, h9=150, h17=150, h18=150, h19=150)
    history = daily_history("SE3", day_ahead_price=prices, imbalance_price=prices)
    journal = replay(site, history, DAY, DAY, "oracle")
    assert len([key for key, _ in groupby(d.metered_mw < -1 for d in journal.deliveries)]) == 5
    assert "imbalance" not in summarise(journal).by_item_eur
    audit.assert_ledger(site, journal, history.latest())


@pytest.mark.parametrize(("dumps", "made_mw"), [(True, 15), (False, 2)])
def test_only_a_heat_dump_lets_it_run_beyond_the_heat_demand(dumps, made_mw):
    chp = CHP | {"electrical_efficiency": 0.4, "thermal_efficiency": 0.4, "fuel_eur_per_mwh": 20}
    units = {"chp": chp, "town": {"type": "heat_demand", "daily_mw": 2}}
    site = site_of(units | ({"cooler": {"type": "heat_dump"}} if dumps else {}))
    bought, profit = plan_hours(site, [100, 100])
    assert bought == pytest.approx([-made_mw] * 2)
    assert profit == pytest.approx(2 * made_mw * 50)


def test_all_reserves_together_stay_within_the_balancing_limits():
    keys = {"markets": ["fcr_d_up", "fcr_d_down", "mfrr_capacity"]}
    chp = CHP | {"response_s": 5, "max_reserve_mw": 5, "max_down_reserve_mw": 3}
    site = site_of({"chp": chp}, "SE3", desk={"horizon_h": 3, "overnight_h": 0}, **keys)
    products = ("fcr_d_up", "fcr_d_down", "mfrr_up", "mfrr_down")
    prices = {f"{name}_capacity_price": 30 if "mfrr" in name else 20 for name in products}
    quiet = {"mfrr_up_energy_volume": 0, "mfrr_down_energy_volume": 0}
    history = daily_history("SE3", day_ahead_price=50, imbalance_price=50, **prices, **quiet)
    journal = replay(site, history, DAY, DAY, "oracle")
    assert len(journal.deliveries) == len(day_span(DAY))
    for delivery in journal.deliveries:
        held = {(r.market, r.direction): r.deliverable_mw for r in delivery.reserves}
        assert held == {("mfrr_capacity", "up"): 5, ("mfrr_capacity", "down"): 3}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"min_mw": 16}, "must not exceed max_mw"),
        ({"min_on_h": 2}, "needs a min_mw"),
        ({"min_mw": 6, "switch_step_mw": 5}, "could never start"),
        ({"min_mw": 6, "max_consumption_mw": 1}, "add an electric boiler"),
        ({"thermal_efficiency": 0.5}, "more energy than the fuel holds"),
        ({"fuel_eur_per_mwh": [60, 40, 60, 80]}, "12 from January on, not 4"),
    ],
)
def test_an_impossible_chp_is_refused(keys, cause):
    with pytest.raises(InputError, match=f"units.chp.*{cause}"):
        chp_site(**keys)
