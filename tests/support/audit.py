"""Checks of a finished run that share no code with the settlement or the plant."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest

from models.core.history import History, Track
from models.core.timeline import QUARTER_S, day_of
from models.simulation.site_history import site_history
from pipelines.replay.engine import Replay
from pipelines.replay.world import SimulatedWorld
from tests.support.charge_audit import assert_grid_bill, grid_bill_eur
from tests.support.cleared_prices import PriceAudit
from tests.support.physics import assert_physics as assert_physics
from tests.support.portfolios import assert_members_add_up, members_apart
from tests.support.publication import published_at

_SLACK = 1e-5


def scrambled(site, history, moment, from_quarter=0):
    """A history in which everything published after a moment is different."""
    rng, tracks = np.random.default_rng(7), {}
    for name, track in history.tracks.items():
        later = published_at(site, name, track.quarters) > moment
        later &= track.quarters >= from_quarter
        changed = track.values * rng.uniform(0.2, 0.9, len(later))
        if "price" in name:
            changed += rng.uniform(5, 80, len(later))
        tracks[name] = Track(track.quarters, np.where(later, changed, track.values), track.known_at)
    return History(history.zone, tracks)


def offers(journal, until=2**62):
    """What was sent, without the results that came back."""
    return sorted(
        (bid.key, bid.quantity_mw, bid.price_eur)
        for bid in journal.bids
        if bid.submitted_at <= until
    )


def decided(journal, until):
    """The bids and the set-points up to a moment."""
    given = [each for each in journal.instructions if each.quarter * QUARTER_S <= until]
    return offers(journal, until) + sorted(given, key=lambda each: each.quarter)


def run_until(site, history, days, strategy, moment, world=None):
    run = Replay(site, history, strategy, world=world)
    for day in days:
        run.bid(day, until=moment)
    run.advance(moment)
    return run.take()


def rerun_with_another_future(site, history, days, strategy, moment):
    """The plant still feels the quarters before the moment, as its meters would show.

    Where only the blend of both FCR auctions is stored, the early one still clears on it.
    """
    felt = scrambled(site, history, moment, from_quarter=moment // QUARTER_S)
    for name, track in history.tracks.items():
        if name.startswith(("fcr_n_cap", "fcr_d_up_cap", "fcr_d_down_cap")):
            is_blend = name.endswith(("price", "volume")) and f"{name}_early" not in history.tracks
            felt.tracks[name] = track if is_blend else felt.tracks[name]
    world = SimulatedWorld(site, site_history(site, felt).latest(), set())
    return run_until(site, scrambled(site, history, moment), days, strategy, moment, world)


def recompute_ledger(site, journal, truth):
    """EUR by day and item, from the bids, the dispatch and the input prices."""
    money, position, pay = defaultdict(float), defaultdict(float), defaultdict(float)
    prices, fee = PriceAudit(site, journal.bids, truth), site.aggregator.revenue_share
    for bid in journal.bids:
        if bid.market.endswith("_energy") or not bid.accepted_mw:
            continue
        day, rate = day_of(bid.span.start), bid.accepted_mw * prices.trade(bid)
        for quarter in bid.span:
            if bid.direction in ("buy", "sell"):
                sign = 1 if bid.direction == "buy" else -1
                position[quarter] += sign * bid.accepted_mw
                money[day, "day_ahead" if bid.market == "day_ahead" else "intraday"] -= (
                    sign * rate / 4
                )
            else:
                pay[quarter, bid.market, bid.direction] += rate / 4
                money[day, "capacity"] += rate / 4
                money[day, "aggregator"] -= fee * rate / 4
    for delivery in journal.deliveries:
        quarter, day = delivery.quarter, day_of(delivery.quarter)
        spot = truth.value("day_ahead_price", quarter)
        assert delivery.position_mw == pytest.approx(position[quarter], abs=_SLACK)
        taken = (delivery.metered_mw - position[quarter]) / 4
        for activation in delivery.activations:
            signed = activation.energy_mwh * (1 if activation.direction == "up" else -1)
            price = prices.activation(activation, quarter)
            money[day, "activation"] += signed * price
            money[day, "aggregator"] -= fee * max(signed * (price - spot), 0)
            taken += signed
        price = truth.value("imbalance_price", quarter)
        if np.isnan(price) and (spread := site.assumptions.imbalance_spread_eur_per_mwh):
            price = spot + np.sign(taken) * spread
        if abs(taken) > 1e-7:
            money[day, "imbalance"] -= taken * price
        for held in delivery.reserves:
            lacking = 1 - held.deliverable_mw / held.awarded_mw
            factor = 1 + site.rule_book.on(day)[held.market].penalty_factor
            money[day, "non_delivery"] -= (
                factor * lacking * pay[quarter, held.market, held.direction]
            )
        for cost in delivery.costs:
            money[day, cost.item] -= cost.quantity * cost.price_eur
        money[day, "unserved"] -= 1000 * delivery.unserved_mwh
    for billed, own in _bills(site, journal):
        for (day, _), eur in grid_bill_eur(billed, own.deliveries).items():
            money[day, "tariff"] -= eur
    return money


def _bills(site, journal):
    """The site's own lines, and then those of each member."""
    own = [replace(s, entries=[e for e in s.entries if not e.member]) for s in journal.statements]
    return [
        (site, replace(journal, statements=own)),
        *(m[:2] for m in members_apart(site, journal)),
    ]


def assert_ledger(site, journal, truth):
    booked = defaultdict(float)
    for statement in journal.statements:
        assert not statement.missing
        for entry in statement.entries:
            booked[statement.day, entry.item] += entry.amount_eur
    for bill in _bills(site, journal):
        assert_grid_bill(*bill)
    if site.portfolio.members:
        assert_members_add_up(journal)
    expected = recompute_ledger(site, journal, truth)
    assert any(booked.values())
    for key in {*booked, *expected}:
        assert booked[key] == pytest.approx(expected[key], abs=0.005), key


def assert_valid_bids(site, journal):
    offered = defaultdict(float)
    for bid in journal.bids:
        rule = site.rule_book.on(day_of(bid.span.start))[bid.market]
        assert bid.submitted_at < bid.gate_closure <= bid.span.start * QUARTER_S
        assert bid.quantity_mw >= rule.min_mw - 1e-9
        steps = bid.quantity_mw / rule.step_mw
        assert steps == pytest.approx(round(steps), abs=1e-4)
        assert rule.price_range_eur[0] <= (bid.price_eur or 0) <= rule.price_limit_eur
        offered[bid.span.start, bid.market, bid.direction] += bid.quantity_mw
    for delivery in journal.deliveries:
        rules = site.rule_book.on(day_of(delivery.quarter))
        for held in delivery.reserves:
            if (market := rules[held.market].energy_market) in rules:
                assert offered[delivery.quarter, market, held.direction] >= held.awarded_mw - _SLACK
