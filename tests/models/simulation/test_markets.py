import numpy as np
import pytest

from models.core.history import History, SecondPrices
from models.core.timeline import local_time
from models.markets.catalogue import RULES
from models.markets.products import ProductSet
from models.markets.rules import RuleBook
from models.simulation.activation import QUARTER_NOTICE, Orders, SystemOperator
from models.simulation.clearing import clear
from models.site.tables.assumptions import FRICTIONLESS, Assumptions
from tests.support.sites import (
    DAY,
    bid,
    daily_history,
    truth,
)


def rule(market, zone="DK1", day=DAY):
    return RuleBook(RULES, zone).on(day)[market]


def test_capacity_wins_at_or_below_the_marginal_price_within_the_volume():
    bids = [
        bid("afrr_capacity", "up", 3, price, "frr_capacity", 4, n)
        for n, price in enumerate((5, 20, 21))
    ]
    results = truth(afrr_up_capacity_price=20, afrr_up_capacity_volume=5.5)
    clear(bids, rule("afrr_capacity"), results, set())
    assert [(b.accepted_mw, b.paid_eur) for b in bids] == [(3, 20), (2, 20), (0, 20)]
    assert f"{local_time(bids[0].result_at):%d %H:%M}" == "11 09:20"


def test_pay_as_bid_earns_its_own_price():
    offer = bid("afrr_capacity", "up", 3, 5, "frr_capacity", 16)
    clear([offer], rule("afrr_capacity", "AT"), truth("AT", afrr_up_capacity_price=20), set())
    assert (offer.accepted_mw, offer.paid_eur) == (3, 5)


def test_nothing_is_won_where_nothing_was_bought_and_nothing_known_without_a_price():
    lost, unknown = (bid("afrr_capacity", way, 1, 0, "frr_capacity", 4) for way in ("up", "down"))
    results = truth(afrr_up_capacity_price=0, afrr_up_capacity_volume=0)
    clear([lost, unknown], rule("afrr_capacity"), results, set())
    assert (lost.accepted_mw, unknown.accepted_mw) == (0, None)


@pytest.mark.parametrize(
    ("way", "limit", "accepted"),
    [("buy", None, 2), ("buy", 50, 2), ("buy", 49, 0), ("sell", 50, 2), ("sell", 51, 0)],
)
def test_a_day_ahead_limit_clears_against_the_price(way, limit, accepted):
    offer = bid("day_ahead", way, 2, limit, "day_ahead")
    clear([offer], rule("day_ahead"), truth(day_ahead_price=50), set())
    assert offer.accepted_mw == accepted


def activate(known, *bids, **assumptions):
    orders, notes, first = Orders(), set(), bids[0]
    products = ProductSet(RuleBook(RULES, "DK1"), [first.market]).products(DAY)
    product = next(product for product in products if product.direction == first.direction)
    SystemOperator(known, Assumptions(**FRICTIONLESS | assumptions), notes).run_bids(
        orders, product, bids
    )
    return [(round(a.energy_mwh, 9), a.price_eur) for a in orders.activations], orders, notes


def test_afrr_runs_for_the_share_that_the_volumes_give():
    known = truth(afrr_up_energy_price=100, afrr_up_energy_volume=6, afrr_down_energy_volume=3)
    ran, _, notes = activate(
        known, bid("afrr_energy", "up", 4, 100), bid("afrr_energy", "up", 4, 101)
    )
    assert ran == [(0.6, 100)]  # 4 MW x 0.25 h x 6 / (6 + 3 + 1)
    assert QUARTER_NOTICE in notes


def test_afrr_by_the_second_earns_the_seconds_that_pass():
    seconds = SecondPrices(np.array([-40.0, 0, 30]), np.array([0.1, 0.3, 0.2]), 0)
    known = History("DK1", daily_history(afrr_down_energy_volume=50).tracks, lambda *_: seconds)
    ran, _, notes = activate(known.latest(), bid("afrr_energy", "down", 4, 0))
    assert ran == [(0.4, pytest.approx(-10))]
    assert QUARTER_NOTICE not in notes


def test_the_site_never_runs_more_than_the_zone():
    known = truth(mfrr_up_energy_price=200, mfrr_up_energy_volume=1.5)
    ran, *_ = activate(
        known, bid("mfrr_energy", "up", 4, 90, step=1), bid("mfrr_energy", "up", 4, 80)
    )
    assert ran == [(1, 200), (0.5, 200)]


def test_mfrr_needs_a_volume_as_well_as_a_price():
    ran, orders, _ = activate(
        truth(mfrr_up_energy_price=200, mfrr_up_energy_volume=0), bid("mfrr_energy", "up", 4, 0)
    )
    assert (ran, orders.missing) == ([], [])


def test_without_volumes_the_outcome_is_missing_unless_a_share_is_assumed():
    known, offer = truth(afrr_up_energy_price=100), bid("afrr_energy", "up", 4, 0)
    assert activate(known, offer)[1].missing
    ran, _, notes = activate(known, offer, activation_share=0.1)
    assert ran == [(0.1, 100)]
    assert any("assumptions.activation_share" in note for note in notes)
