"""The rule book, and the site's own bid book."""

from datetime import date, timedelta

import pytest

from models.core.timeline import local_time
from models.markets.book import BidBook
from models.markets.catalogue import RULES, ZONES
from models.markets.products import ProductSet
from models.markets.rules import RuleBook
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
