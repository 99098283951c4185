"""Germany's gates, pay-as-bid capacity, shared FCR pool and stand-ins."""

import numpy as np
import pytest

from models.core.history import History, Track
from models.core.timeline import QUARTER_S, local_time
from models.markets.book import BidBook
from models.markets.catalogue import RULES
from models.markets.price_impact import market_size_mw
from models.markets.products import ProductSet
from models.markets.rules import RuleBook
from models.markets.within_quarter import ActivationModel
from models.simulation.clearing import clear
from models.simulation.site_history import site_history
from pipelines.replay.summary import replay, summarise
from tests.support.sites import BATTERY, DAY, QUIET_AFRR, START, bid, daily_history, site_of, truth

ZONE = "DE-LU"
BOOK = RuleBook(RULES, ZONE)


def test_each_reserve_has_its_own_gate_and_learns_the_result_before_the_next():
    gates = list({a.gate: 0 for a in ProductSet(BOOK, BOOK.markets).auctions(DAY)})[:4]
    moments = [moment for gate in gates for moment in (gate.closure(DAY), gate.result_moment(DAY))]
    assert [f"{local_time(moment):%H:%M}" for moment in moments] == [
        *("08:00", "08:30", "09:00", "09:30", "10:00", "11:00", "12:00", "13:15")
    ]


@pytest.mark.parametrize(
    ("market", "direction", "gate", "series", "paid_eur"),
    [
        ("afrr_capacity", "up", "frr_capacity", "afrr_up_capacity_price", 13),
        ("mfrr_capacity", "down", "mfrr", "mfrr_down_capacity_price", 13),
        ("fcr", "symmetric", "fcr", "fcr_capacity_price", 18),
    ],
)
def test_only_fcr_is_paid_the_marginal_price(market, direction, gate, series, paid_eur):
    bids = [bid(market, direction, 2, ask, gate, 16, step) for step, ask in enumerate((13, 19))]
    rule = BOOK.on(DAY)[market]
    clear(bids, rule, truth(ZONE, **{series: 18}), set())
    assert [each.accepted_mw for each in bids] == [2, 0]
    assert (bids[0].paid_eur, len(rule.blocks(DAY))) == (paid_eur, 6)


@pytest.mark.parametrize(("zone", "own_need_mw"), [(ZONE, 564), ("DK1", 23), ("DK1", np.nan)])
def test_fcr_has_the_size_of_the_shared_pool(zone, own_need_mw):
    assert market_size_mw(RuleBook(RULES, zone).on(DAY)["fcr"], zone, own_need_mw) == 841


def test_no_decision_sees_the_intraday_index_until_after_its_quarter():
    site, notes = site_of({"battery": BATTERY}, ZONE, markets=["intraday_continuous"]), set()
    stored_early = Track(np.array([START]), np.array([900.0]), np.array([START * QUARTER_S]))
    history = site_history(site, History(ZONE, {"intraday_price": stored_early}), notes)
    order = bid("intraday_continuous", "sell", 1, 100)
    clear([order], BOOK.on(DAY)[order.market], history.latest(), set())

    def seen(quarters_later):
        moment = (START + quarters_later) * QUARTER_S
        [own] = BidBook([order]).as_of(moment).rolling_bids(START, moment)
        return history.as_of(moment).value("intraday_price", START) == 900, own.paid_eur

    assert [seen(0), seen(2), seen(3)] == [(False, None), (False, None), (True, 900)]
    assert any(note.kind == "stand_in" and "ID-AEP" in note for note in notes)


@pytest.mark.parametrize(
    ("zone", "mwh", "share"), [(ZONE, 2, 0), (ZONE, 9, np.nan), ("DK1", 2, np.nan)]
)
def test_only_a_small_german_volume_may_lack_its_price(zone, mwh, share):
    known = truth(zone, day_ahead_price=50, afrr_up_energy_volume=mwh, afrr_down_energy_volume=7)
    levels = ActivationModel().levels(known, "afrr_energy", "up", range(START, START + 1))
    assert levels.share == pytest.approx([share], nan_ok=True)


def test_a_battery_sells_its_best_reserve_in_blocks_of_four_hours():
    battery = BATTERY | {"power_mw": 2, "capacity_mwh": 6}
    desk = {"horizon_h": 3, "overnight_h": 0}
    site = site_of({"battery": battery}, ZONE, markets=["fcr", "afrr_capacity"], desk=desk)
    prices = {
        "fcr_capacity_price": 15,
        "afrr_up_capacity_price": 20,
        "afrr_down_capacity_price": 10,
    }
    history = daily_history(ZONE, day_ahead_price=50, imbalance_price=50, **prices, **QUIET_AFRR)
    journal = replay(site, history, DAY, DAY, "oracle")
    summary = summarise(journal)
    assert {len(b.span) for b in journal.bids if b.market == "afrr_capacity"} == {16}
    held = {(r.market, r.direction, r.awarded_mw) for r in journal.deliveries[48].reserves}
    assert held == {("afrr_capacity", "up", 2), ("afrr_capacity", "down", 2)}
    assert summary.deliverable_share == 1
