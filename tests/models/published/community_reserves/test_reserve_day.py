from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from models.core.errors import MissingDataError
from models.planning.past_days import PastDay
from models.published.community_reserves.evaluation import evaluate
from models.published.community_reserves.reserve_day import Offer, ReserveDay
from pipelines.experiments.executors import open_executor
from tests.support.sites import BATTERY, daily_history, site_of

DAY = date(2021, 6, 15)
MARKET = {
    "day_ahead_price": 50,
    "fcr_d_up_capacity_price": 30,
    "fcr_d_up_activation_share": 0,
    "mfrr_up_capacity_price": 10,
    "mfrr_up_energy_volume": 0,
    "mfrr_down_energy_volume": 0,
}
FCR_D, MFRR = "fcr_d_up/up", "mfrr/up"
LOAD = {"type": "shiftable_load", "series": "load_mw", "shift_mw": 200, "from_hour": 8}


def reserve_day(units, markets, **keys):
    return ReserveDay(site_of(units, "DK2", markets=markets, **keys), DAY)


def day_with(model, **series):
    truth = daily_history("DK2", DAY, **MARKET | series).latest()
    return PastDay(model.site, truth, DAY, model.span, set()).realisation(model.products)


def flat(mw, ask=0.0):
    return Offer({FCR_D: np.broadcast_to(mw, 24)}, {FCR_D: np.full(24, ask)})


@pytest.fixture(scope="module")
def battery():
    return reserve_day({"battery": BATTERY}, ["fcr_d_up"])


def test_a_feasible_offer_earns_its_ask_where_that_wins(battery):
    days = [day_with(battery), day_with(battery, fcr_d_up_capacity_price=[30] * 6 + [19] * 18)]
    idle = evaluate(battery, battery.no_offer(), days)
    outcomes = evaluate(battery, flat(1.0, ask=20), days)
    assert [outcome.verdict for outcome in outcomes] == ["feasible"] * 2
    gains = [a.cost_eur - b.cost_eur for a, b in zip(idle, outcomes, strict=True)]
    assert gains == pytest.approx([24 * 20, 6 * 20])


def test_the_same_offer_fails_only_on_the_day_that_it_is_not_called(battery):
    """Selling 1.6 MW means charging at 0.6, which fills the battery unless the calls offset it."""
    called = day_with(battery, fcr_d_up_activation_share=0.375)
    outcomes = evaluate(battery, flat([1.6] * 3 + [0] * 21), [called, day_with(battery)])
    assert [outcome.verdict for outcome in outcomes] == ["feasible", "physical"]


def test_too_little_spare_energy_is_a_market_failure():
    small = reserve_day({"battery": BATTERY | {"capacity_mwh": 0.2}}, ["fcr_d_up"])
    day = day_with(small)
    verdicts = [evaluate(small, flat(mw), [day])[0].verdict for mw in (0.2, 0.9, 2.1)]
    assert verdicts == ["feasible", "market", "physical"]


def test_a_battery_cannot_burn_energy_to_keep_a_promise():
    """Above its power it must charge all day, which only running both ways at once could absorb."""
    lossy = BATTERY | {"charge_efficiency": 0.7, "discharge_efficiency": 0.7}
    model = reserve_day({"battery": lossy}, ["fcr_d_up"])
    day = day_with(model)
    assert evaluate(model, flat(1.1), [day])[0].verdict == "physical"
    for count in (1, 11):
        offer, _ = model.plan([day] * count)
        assert evaluate(model, offer, [day])[0].verdict == "feasible"
        assert offer.mw[FCR_D].sum() >= 20


def test_the_ask_weighs_price_against_acceptance(battery):
    days = [day_with(battery, fcr_d_up_capacity_price=price) for price in (10, 30, 35, 50)]
    assert battery.plan(days)[0].ask_eur[FCR_D] == pytest.approx(30)


def with_demand(day, mw):
    profile = dict(day.scenario.profiles["load"]) | {"demand_mw": np.full(96, float(mw))}
    return replace(day, scenario=replace(day.scenario, profiles={"load": profile}))


@pytest.mark.parametrize(
    ("uncertainty", "mw"), [({}, 11), ({"p90": True}, 13), ({"margin_share": 0.1}, 10)]
)
def test_uncertain_capacity_is_sold_at_its_least_or_its_tenth_percentile(uncertainty, mw):
    """Of 29 demands from 11 to 39 MW, a new day is below the third with a chance of 3 in 30."""
    keys = {"uncertainty": uncertainty, "desk": {"scenarios": 29}}
    model = reserve_day({"load": LOAD | {"to_hour": 10}}, ["mfrr_capacity"], **keys)
    day = day_with(model, **{"site:load_mw": 1})
    days = [with_demand(day, demand) for demand in np.random.default_rng(0).permutation(29) + 11]
    offer, _ = model.plan(days)
    assert offer.mw[MFRR] == pytest.approx([0] * 8 + [mw] + [0] * 15)
    failures = sum(outcome.verdict != "feasible" for outcome in evaluate(model, offer, days))
    assert failures == max(mw - 11, 0)


def test_a_gap_in_a_past_day_is_refused(battery):
    with pytest.raises(MissingDataError, match="fcr_d_up_activation_share has a gap on 2021-06-15"):
        day_with(battery, fcr_d_up_activation_share=[np.nan] + [0] * 23)


@pytest.mark.parametrize("pool", ["threads", pytest.param("processes", marks=pytest.mark.slow)])
def test_an_executor_gives_the_same_outcomes_in_the_same_order(battery, pool):
    days = [day_with(battery, fcr_d_up_capacity_price=price) for price in range(1, 4)] * 18
    offer = flat(1.0, ask=2)
    with ThreadPoolExecutor(1) if pool == "threads" else open_executor(workers=2) as executor:
        assert evaluate(battery, offer, days, executor) == evaluate(battery, offer, days)


def test_hundreds_of_scenarios_give_the_bids_of_the_days_that_they_repeat():
    model = reserve_day({"battery": BATTERY | {"max_reserve_mw": 1}}, ["fcr_d_up"])
    days = [day_with(model, fcr_d_up_activation_share=share) for share in (0, 0.1)]
    (few, cost), (many, same) = model.plan(days), model.plan(days * 100)
    assert same == pytest.approx(cost, rel=1e-3)
    assert many.mw[FCR_D] == pytest.approx(few.mw[FCR_D])
