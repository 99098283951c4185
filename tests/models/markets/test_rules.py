"""The rule book, and the site's own bid book."""

from datetime import date, timedelta

import numpy as np
import pytest

from models.core.timeline import local_time
from models.markets.book import BidBook
from models.markets.catalogue import RULES, ZONES
from models.markets.products import ProductSet
from models.markets.rules import RuleBook
from models.trading.limit_prices import _orders
from tests.support.sites import (
    DAY,
    START,
    bid,
)


def rule(market, zone="DK1", day=DAY):
    return RuleBook(RULES, zone).on(day)[market]


@pytest.mark.parametrize("zone", ZONES)
def test_no_two_rules_of_a_market_overlap(zone):
    book = RuleBook(RULES, zone)
    for day in (date(2021, 1, 1) + timedelta(n) for n in range(2200)):
        valid = [r.market for r in book.rules if r.valid_from <= day <= r.valid_to]
        assert len(valid) == len(set(valid))


def test_terms_change_on_their_dates():
    assert rule("day_ahead", day=date(2025, 9, 30)).block_minutes == 60
    assert rule("day_ahead", day=date(2025, 10, 1)).block_minutes == 15
    assert rule("fcr_n", "SE3", date(2024, 1, 31)).pay_as_bid
    assert not rule("fcr_n", "SE3", date(2024, 2, 1)).pay_as_bid


def test_gates_close_in_the_published_order():
    book = RuleBook(RULES, "SE3")
    closures = {a.gate.closure(DAY) for a in ProductSet(book, book.markets).auctions(DAY)}
    assert [f"{local_time(moment):%d %H:%M}" for moment in sorted(closures)] == [
        *("11 00:30", "11 07:30", "11 12:00", "11 15:00", "11 18:00", "11 22:00", "12 10:00")
    ]


def test_a_bid_binds_in_full_until_its_result_is_known():
    offer = bid("afrr_capacity", "up", 3, 50, "frr_capacity", 4)
    offer.accepted_mw, offer.paid_eur, offer.result_at = 1, 60, 100
    book, span = BidBook([offer]), range(START, START + 1)
    assert [book.commitments(span, at).awarded("afrr/up")[0] for at in (-1, 99, 100)] == [0, 3, 1]


@pytest.mark.parametrize(
    ("market", "day", "limits"),
    [
        ("day_ahead", date(2026, 5, 27), (-500, 4000)),
        ("day_ahead", date(2026, 5, 28), (-600, 4000)),
        ("intraday_auctions", DAY, (-9999, 9999)),
        ("intraday_continuous", DAY, (-9999, 9999)),
        ("afrr_capacity", DAY, (0, 9999)),
        ("mfrr_capacity", DAY, (0, 9999)),
    ],
)
def test_prices_have_a_dated_floor_and_cap(market, day, limits):
    assert rule(market, day=day).price_range_eur == limits


def test_a_users_price_limit_also_narrows_the_floor():
    assert rule("day_ahead").overridden({"price_limit_eur": 300}).price_range_eur == (-300, 300)


def test_limit_orders_stay_within_the_days_prices():
    orders = _orders(rule("day_ahead"), np.array([3.0, 2, 1]), np.array([-700.0, 4200]))
    assert orders == [("buy", 1, None), ("buy", 1, 4000), ("buy", 1, -500)]


def test_nordic_mfrr_results_come_before_those_of_afrr():
    moments = (rule(f"{name}_capacity").gates[0].result_moment(DAY) for name in ("mfrr", "afrr"))
    assert [f"{local_time(moment):%H:%M}" for moment in moments] == ["08:10", "09:20"]
