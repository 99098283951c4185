"""A user's strategy: what it sees, what it may bid, and what happens when it fails."""

from dataclasses import replace
from datetime import time, timedelta
from functools import cache

import pandas as pd
import pytest

from flexdesk import Bid, Strategy
from flexdesk.examples.capacity_floor import CapacityFloor
from models.core.timeline import local_moment
from pipelines.replay.engine import Replay
from pipelines.workspace.plugin_code import allow_class
from tests.support import audit
from tests.support.sites import AFRR, BATTERY, DAY, START, daily_history, heating, pool_of

KEYS = {
    "markets": AFRR,
    "desk": {"scenarios": 1},
    "forecast": dict.fromkeys(("day_ahead", "capacity", "balancing", "site"), "profile"),
}
SITE = heating(**KEYS)
MARKET = daily_history(
    day_ahead_price=[40] * 12 + [80] * 12,
    imbalance_price=60,
    **{f"afrr_{way}_capacity_price": 30 for way in ("up", "down")},
    **{f"afrr_{way}_capacity_volume": 100 for way in ("up", "down")},
    **{f"afrr_{way}_energy_volume": 5 for way in ("up", "down")},
    afrr_up_energy_price=150,
    afrr_down_energy_price=0,
)
HOUR = timedelta(hours=1)


def rule(**hooks):
    methods = {name: lambda _, gate, bids, f=hook: f(gate, bids) for name, hook in hooks.items()}
    return allow_class(type("Rule", (Strategy,), methods))


def run(strategy, gate=None, quarters=0, site=SITE):
    replay = Replay(site, MARKET, strategy)
    replay.bid(DAY, gate)
    if quarters:
        replay.advance((START + quarters - 1) * 900)
    return replay.take()


@cache
def default():
    return run("co-optimised", quarters=2)


def test_what_a_strategy_leaves_alone_is_the_desks_own():
    same = rule(**dict.fromkeys(("capacity_bids", "balancing_bids"), lambda _, bids: bids[::-1]))
    journal = run(same, quarters=2)
    assert {bid.market for bid in journal.bids} == {"day_ahead", *AFRR}
    assert audit.offers(journal) == audit.offers(default())
    assert journal.instructions == default().instructions


def test_the_example_raises_prices_and_keeps_quantities():
    site = SITE.changed(parameters={"floor_share": 0.9})
    journal = run(allow_class(CapacityFloor), "frr_capacity", site=site)
    usual = [bid for bid in default().bids if bid.market == "afrr_capacity"]
    assert min(bid.price_eur for bid in usual) < 27 == min(bid.price_eur for bid in journal.bids)
    assert sum(b.quantity_mw for b in journal.bids) == sum(b.quantity_mw for b in usual)
    assert all("CapacityFloor" in bid.reason for bid in journal.bids if bid.price_eur == 27)
    [label] = [label for label in journal.assumptions if label.kind == "plugin"]
    assert "capacity_floor.py, with the SHA-256" in label


def test_a_gate_shows_what_was_known_in_real_time():
    gates = []
    run(rule(day_ahead_bids=lambda gate, bids: gates.append(gate) or bids))
    [gate] = gates
    assert (gate.name, str(gate.now)) == ("day_ahead", "2025-11-11 11:50:00+01:00")
    assert (str(gate.start), gate.end - gate.start) == ("2025-11-12 00:00:00+01:00", 24 * HOUR)
    assert gate.history("day_ahead_price").index[-1] == gate.start - HOUR / 4
    assert gate.history("imbalance_price").index[-1] == pd.Timestamp("2025-11-11 11:00+01:00")
    assert list(gate.forecast("day_ahead_price", gate.start, gate.end).point[::48]) == [40, 80]
    assert gate.levels_mwh == {"tank": 8}
    won = [b for b in default().bids if (b.market, b.direction) == ("afrr_capacity", "down")]
    assert gate.commitments.afrr_down_mw.sum() == 4 * sum(bid.accepted_mw for bid in won) > 0


def test_a_bid_is_cut_into_periods_and_rounded():
    def own(gate, _):
        return [Bid("afrr_capacity", "down", gate.start, gate.start + 2 * HOUR, 1.9, 12.344)]

    bids = run(rule(capacity_bids=own), "frr_capacity").bids
    assert [(b.span.start - START, len(b.span), b.quantity_mw, b.price_eur) for b in bids] == [
        (0, 4, 1, 12.34),
        (4, 4, 1, 12.34),
    ]


def first(**changes):
    return lambda _, bids: [replace(bids[0], **changes)]


@pytest.mark.parametrize(
    ("hook", "cause"),
    [
        (lambda *_: 1 / 0, "raised ZeroDivisionError at test_strategies.py, line"),
        (lambda *_: exit("https://me:secret@host/?key=secret"), "https://...@host/?..."),
        (lambda gate, _: gate.history("dayahead_price"), "Did you mean 'day_ahead_price'"),
        (lambda *_: None, "For no bids, return []"),
        (first(market="mfrr_capacity"), "only afrr_capacity up, afrr_capacity down is open"),
        (first(price_eur=float("nan")), "has the price nan"),
        (first(quantity_mw=-1), "has the quantity -1"),
        (first(quantity_mw=5), "room for 4 MW"),
        (lambda _, bids: [replace(bids[0], end=bids[0].start + HOUR / 4)], "whole periods"),
        (lambda _, bids: [replace(bids[0], end=bids[0].end.tz_localize(None))], "time zone"),
    ],
)
def test_a_fault_is_named_and_nothing_is_sold(hook, cause):
    journal = run(name := rule(capacity_bids=hook), "frr_capacity")
    [decision] = journal.decisions
    assert (decision.status, journal.bids) == ("fallback", [])
    assert name in decision.note and cause in decision.note
    assert any(label.kind == "fallback" and name in label for label in journal.assumptions)


@pytest.mark.parametrize(("mw", "bought_mw"), [(4, 4), (4.1, 2)])
def test_a_position_beyond_the_meter_gives_way_to_buying_the_demand(mw, bought_mw):
    own = rule(day_ahead_bids=lambda g, _: [Bid("day_ahead", "buy", g.start, g.end, mw)])
    bids = run(own, site=SITE.changed(markets=[])).bids
    assert [bid.quantity_mw for bid in bids] == [bought_mw] * 96


@pytest.mark.parametrize("hook", [lambda *_: [], lambda *_: 1 / 0])
def test_an_award_gets_its_energy_bid_whatever_the_strategy_does(hook):
    journal = run(rule(balancing_bids=hook), quarters=2)
    assert any(delivery.reserves for delivery in journal.deliveries)
    audit.assert_valid_bids(SITE, journal)
    assert {abs(b.price_eur) for b in journal.bids if b.market == "afrr_energy"} == {15_000}


def test_a_portfolio_may_offer_what_its_members_hold_together():
    pool = pool_of({name: {"units": {"cells": BATTERY}} for name in "ab"}, **KEYS)

    def offer(mw):
        own = rule(
            capacity_bids=lambda g, _: [Bid("afrr_capacity", "up", g.start, g.start + HOUR, mw, 1)]
        )
        return [bid.quantity_mw for bid in run(own, "frr_capacity", site=pool).bids]

    assert (offer(2), offer(5)) == ([2], [])


def test_a_strategy_that_reads_all_it_can_sees_nothing_of_the_future():
    def greedy(gate, bids):
        names = [name for name in MARKET.tracks if name.endswith("price")]
        seen = sum(gate.history(name).sum() for name in names) + gate.commitments.sum().sum()
        seen += sum(gate.forecast(name, gate.start, gate.end).sum().sum() for name in names)
        return [replace(bid, price_eur=seen % 20) for bid in bids]

    hooks = dict.fromkeys(("capacity_bids", "day_ahead_bids", "balancing_bids"), greedy)
    moment = local_moment(DAY, time(0, 20))
    terms = SITE, MARKET, [DAY], rule(**hooks), moment
    usual = audit.run_until(*terms)
    assert "fallback" not in {decision.status for decision in usual.decisions}
    assert audit.offers(audit.rerun_with_another_future(*terms)) == audit.offers(usual)
    another_past = audit.scrambled(SITE, MARKET, moment - 86_400)
    assert audit.offers(audit.run_until(SITE, another_past, *terms[2:])) != audit.offers(usual)
