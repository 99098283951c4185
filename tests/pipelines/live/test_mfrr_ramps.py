"""A live mFRR order is paid as a block, and adjusts the imbalance along its ramps."""

from datetime import date

import numpy as np
import pytest

from models.core.history import History, Track
from models.core.notices import ActivationOrder, Notices
from models.core.records import Bid, Instruction, Journal
from models.core.timeline import day_of, day_span
from models.markets.book import BidBook
from models.settlement.charges import imbalance_mwh
from models.settlement.ledger import settle
from pipelines.replay.live_world import LiveWorld
from pipelines.workspace import Workspace
from tests.support.sites import site_of
from warehouse.results import Run

BATTERY = {"type": "battery", "power_mw": 20, "capacity_mwh": 80}
SITE = site_of({"battery": BATTERY}, markets=["mfrr_energy"], mode="live")
NOON = day_span(date(2025, 6, 2)).start + 48
REPORT = "site:mfrr_energy_up_activated_mwh"


def known(first, series):
    """Each series has its values for the quarters from `first` on, with None for a gap."""
    tracks = {}
    for name, values in series.items():
        at = np.array([n for n, value in enumerate(values) if value is not None])
        tracks[name] = Track(first + at, np.array(values, dtype=float)[at], 0 * at)
    return History("DK1", tracks).latest()


def delivered(first, metered_mwh, orders=(), bids=(), **series):
    truth = known(first, {"site:metered_mw": [4 * mwh for mwh in metered_mwh]} | series)
    world = LiveWorld(SITE, truth, (first + 9) * 900, Notices(orders=orders))
    return [
        world.deliver(Instruction(quarter, 0.0, {}), SITE.initial_state(), BidBook(bids))
        for quarter in range(first, first + len(metered_mwh))
    ]


def order(quarter, direction="up", after_s=0, quarters=1):
    start, end = quarter * 900 + after_s, (quarter + quarters) * 900
    return ActivationOrder("order", 1, "bid", direction, start, end, 12)


@pytest.mark.parametrize(("direction", "sign"), [("up", -1), ("down", 1)])
@pytest.mark.parametrize("ordered_in", [NOON, NOON + 47, NOON + 48], ids=["noon", "last", "first"])
def test_a_plant_that_ramps_perfectly_has_no_imbalance(direction, sign, ordered_in):
    metered = [sign * mwh for mwh in (0.25, 2.5, 0.25)]
    done = delivered(ordered_in - 1, metered, [order(ordered_in, direction)])
    assert [each.activated_mwh(direction) for each in done] == [0, 3, 0]
    assert [each.adjusted_mwh for each in done] == pytest.approx(metered)
    assert [imbalance_mwh(each) for each in done] == pytest.approx([0, 0, 0])


def test_the_ledger_pays_the_block_and_settles_a_plant_that_does_not_ramp():
    done = delivered(NOON - 1, [0, -3, 0], [order(NOON)])
    truth = known(NOON - 1, {"mfrr_up_energy_price": [1, 200, 1], "imbalance_price": [40, 80, 60]})
    entries = settle(SITE, day_of(NOON), [], done, truth, set()).entries
    assert [e.amount_eur for e in entries if e.item == "activation"] == [600]
    assert [e.amount_eur for e in entries if e.item == "imbalance"] == pytest.approx([-10, 40, -15])


def test_a_direct_order_touches_four_quarters():
    done = delivered(NOON - 1, [0] * 4, [order(NOON, after_s=180, quarters=2)])
    assert [each.activated_mwh("up") for each in done] == pytest.approx([0, 2.4, 3, 0])
    assert [-each.adjusted_mwh for each in done] == pytest.approx([0.04, 2.36, 2.75, 0.25])


def test_a_report_replaces_the_order_and_equal_quarters_have_no_ramp_between_them():
    done = delivered(NOON - 1, [0] * 5, [order(NOON)], **{REPORT: [0, 6, 6, 6, 0]})
    assert [-each.adjusted_mwh for each in done] == pytest.approx([0.5, 5.5, 6, 5.5, 0.5])


def test_the_adjustment_was_a_block_before_the_nordic_market():
    noon = day_span(date(2025, 3, 3)).start + 48
    assert [each.adjusted_mwh for each in delivered(noon - 1, [0] * 3, [order(noon)])] == [0, -3, 0]


def test_a_day_waits_for_the_report_of_the_next_days_first_bid():
    first = NOON + 48
    bids = [Bid("mfrr_energy", "up", range(first, first + 1), 12, 90, "rolling", 0, 1)]
    assert delivered(first - 1, [0], bids=bids)[0].missing == (
        "mfrr_energy up activations of 2025-06-03",
    )
    assert delivered(first - 1, [0], bids=bids, **{REPORT: [None, 0]})[0].missing == ()


def test_ramps_are_stored(tmp_path):
    store, done = Workspace(tmp_path).create().warehouse, delivered(NOON, [-2.5], [order(NOON)])
    store.save_run(Run("live", SITE, "co-optimised", "live"), Journal(deliveries=done))
    assert store.journal("live", SITE.name).deliveries[0].ramp_mwh == pytest.approx(0.5)
