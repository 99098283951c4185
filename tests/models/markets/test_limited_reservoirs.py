"""FCR's spare power binds limited reservoirs alone, in the check, the plan and the plant."""

import pytest

from models.markets.products import ProductSet
from models.simulation.eligibility import assess
from models.simulation.plant import Award, run_quarter
from pipelines.replay.summary import replay
from tests.support.sites import DAY, START, daily_history, site_of

CHP = {"type": "chp", "max_mw": 10, "fuel_eur_per_mwh": 50, "response_s": 5}
SMALL = {"type": "battery", "power_mw": 5, "capacity_mwh": 10}
LARGE = SMALL | {"capacity_mwh": 60}
BOILER = {"type": "electric_boiler", "max_mw": 10, "efficiency": 1, "response_s": 5}
HEATING = {
    "boiler": BOILER,
    "tank": {"type": "heat_storage", "capacity_mwh": 8},
    "town": {"type": "heat_demand", "daily_mw": 5},
}


@pytest.mark.parametrize(
    ("units", "rules", "fcr_d_mw", "fcr_n_mw"),
    [
        ({"chp": CHP}, {}, 10, 5),
        ({"battery": SMALL}, {}, 8.3, 3.7),
        ({"battery": LARGE}, {}, 10, 5),
        ({"battery": LARGE | {"limited_reservoir": True}}, {}, 8.3, 3.7),
        ({"chp": CHP, "battery": SMALL}, {}, 18.3, 8.7),
        (HEATING, {}, 4, 2),  # the tank's 8 MWh must last two hours
        ({"chp": CHP}, {"fcr_n": {"headroom": 1.25}}, 10, 4),
    ],
)
def test_the_largest_bid_follows_each_units_class(units, rules, fcr_d_mw, fcr_n_mw):
    most = {e.market: e.most_mw for e in assess(site_of(units, "SE3", rules=rules), DAY)}
    assert (most["fcr_d_up"], most["fcr_n"]) == (fcr_d_mw, fcr_n_mw)


@pytest.mark.parametrize(
    ("units", "setpoints", "deliverable_mw"),
    [
        ({"chp": CHP}, {"chp": 5}, 5),
        ({"battery": SMALL}, {}, 5 / 1.34),
        (HEATING, {"boiler": 5}, 2),
    ],
)
def test_the_plant_judges_an_award_by_the_same_terms(units, setpoints, deliverable_mw):
    site = site_of(units, "SE3")
    [product] = ProductSet(site.rule_book, ["fcr_n"]).products(DAY)
    profiles = site.profiles(range(START, START + 1), None)
    now = {name: {k: v[0] for k, v in profile.items()} for name, profile in profiles.items()}
    done = run_quarter(site, site.initial_state(), now, setpoints, awards=[Award(product, 5, 1, 5)])
    assert done.reserves[0].deliverable_mw == pytest.approx(deliverable_mw)


@pytest.mark.parametrize(
    ("units", "sold_mw"),
    [({"chp": CHP}, 10), ({"chp": CHP, "battery": SMALL | {"max_reserve_mw": 2}}, 12)],
)
def test_a_desk_sells_and_delivers_a_chps_whole_range(units, sold_mw):
    desk, taker = {"horizon_h": 3, "overnight_h": 0}, {"price_impact": 0}
    site = site_of(units, "SE3", markets=["fcr_d_up"], desk=desk, assumptions=taker)
    prices = {"day_ahead_price": 50, "imbalance_price": 50, "fcr_d_up_capacity_price": 30}
    journal = replay(site, daily_history("SE3", **prices), DAY, DAY, "oracle")
    held = {(r.awarded_mw, r.deliverable_mw) for d in journal.deliveries for r in d.reserves}
    assert held == {(sold_mw, sold_mw)}
