from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.core.timeline import QUARTER_S, day_span, days_span
from models.markets.catalogue import RULES
from models.markets.price_impact import (
    SupplyCurve,
    SupplyCurves,
    capacity_most_mw,
    capacity_price_factor,
    expected_procured_mw,
    fit_supply_curve,
)
from models.markets.products import ProductSet
from models.markets.rules import RuleBook
from tests.support.forecasts import DAY, history_of

MIDNIGHT = day_span(DAY).start * QUARTER_S


def curve(sign=1, floor=10.0, elasticity=1.0):
    return SupplyCurve(sign, floor, elasticity, np.zeros(1), np.full(1, 40.0))


def merit_order(direction="up", later_factor=1):
    """mFRR whose premium is 5 + 0.1 V^2, and `later_factor` times that from `DAY` on."""
    first, last = DAY - timedelta(20), DAY + timedelta(1)
    random = np.random.default_rng(0)
    volume = random.choice([0, 0.001, 5, 10, 20, 40], len(days_span(first, last)))
    premium = 5 + 0.1 * volume**2
    premium[-2 * 96 :] *= later_factor
    series = {
        "day_ahead_price": 50,
        f"mfrr_{direction}_energy_volume": volume,
        f"mfrr_{direction}_energy_price": 50 + (premium if direction == "up" else -premium),
    }
    return history_of(first, last, series)


def test_a_fourth_of_the_volume_takes_a_fourth_of_the_height_over_the_floor():
    assert curve().cleared_price(160, 50, 10, 1) == 135  # 100 over the floor becomes 75
    assert curve(-1).cleared_price(-60, 50, 10, 1) == -35
    assert [curve().cleared_price(160, 50, 10, scale) for scale in (0, 2, 9)] == [160, 110, 60]
    assert curve().cleared_price(55, 50, 10, 1) == 55  # already below the floor


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    sign=st.sampled_from([1, -1]),
    elasticity=st.floats(0.3, 3),
    scale=st.floats(0.1, 3),
    premium=st.floats(11, 3000),
    part=st.floats(0.01, 0.99),
)
def test_at_the_most_that_may_run_the_price_has_just_reached_the_bid(
    sign, elasticity, scale, premium, part
):
    supply = curve(sign, elasticity=elasticity)
    price, bid = 50 + sign * premium, 50 + sign * (10 + part * (premium - 10))
    most = supply.most_mw(price, 50, bid, scale)
    gap = sign * (supply.cleared_price(price, 50, most, scale) - bid)
    assert 0 < most <= 40
    assert gap >= -0.006
    assert gap <= 0.001 or most == pytest.approx(40, abs=1e-4)
    assert supply.most_mw(price, 50, price + sign * 0.01, scale) == 0


@pytest.mark.parametrize("direction", ["up", "down"])
def test_the_fit_finds_a_known_merit_order(direction):
    found = fit_supply_curve(merit_order(direction).latest(), DAY, "mfrr_energy", direction)
    assert (found.floor_eur, found.notes) == (5, ())
    assert found.elasticity == pytest.approx(2, abs=0.1)
    assert found.zone_mw(50 + found.sign * 165, 50) == pytest.approx(160)  # 40 MWh a quarter


def test_a_days_curve_depends_neither_on_that_day_nor_on_earlier_calls():
    def shape(history, curves, moment):
        found = curves.get(history.as_of(moment), "mfrr_energy", "up")
        return found.floor_eur, found.elasticity, found.premiums_eur.tolist()

    usual, wild, used = merit_order(), merit_order(later_factor=30), SupplyCurves()
    tomorrow = shape(wild, used, MIDNIGHT + 86_400)
    assert shape(wild, used, MIDNIGHT + 80_000) == shape(usual, used, MIDNIGHT) != tomorrow


def test_without_volumes_the_curve_is_a_labelled_assumption():
    known = history_of(DAY - timedelta(20), DAY, {"afrr_up_energy_price": 100}).latest()
    found = fit_supply_curve(known, DAY, "afrr_energy", "up")
    assert found.cleared_price(150, 50, 5, 1) == pytest.approx(140)
    assert found.notes[0].startswith("Assumption")


def test_capacity_follows_the_one_published_assumption():
    assert 0.85 <= capacity_price_factor(9, 100, 1) <= 0.92
    assert capacity_price_factor(9, 100, 0) == 1
    most = capacity_most_mw(20, 15, 100, 1)
    assert 20 * capacity_price_factor(most, 100, 1) == pytest.approx(15, abs=0.006)


@pytest.mark.parametrize(
    ("market", "series", "expected"),
    [
        ("mfrr_capacity", {"mfrr_up_capacity_volume": 320}, 320),
        ("mfrr_capacity", {}, 100),
        ("fcr_n", {"fcr_n_capacity_volume": 18}, 226),  # DK2 shares its price with Sweden
    ],
)
def test_the_expected_size_of_an_auction(market, series, expected):
    auctions = ProductSet(RuleBook(RULES, "DK2"), [market]).auctions(DAY)
    auction = next(each for each in auctions if each.rule.market == market)
    known = history_of(DAY - timedelta(20), DAY, series).as_of(MIDNIGHT)
    assert expected_procured_mw(known, auction) == expected
