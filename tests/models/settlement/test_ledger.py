from collections import defaultdict
from dataclasses import replace

import pytest

from models.core.records import Activation, Delivery, Reserve
from models.core.timeline import day_span
from models.settlement.ledger import settle
from tests.support.sites import AFRR, DAY, bid, heating, truth

PRICES = {
    "day_ahead_price": 50,
    "imbalance_price": 120,
    "afrr_up_capacity_price": 20,
    "afrr_up_energy_price": 200,
    "afrr_down_energy_price": 10,
}


def settled(bids=(), prices=PRICES, site=None, quarters=96, **first):
    """A day in which nothing happens after its first quarter."""
    deliveries = [Delivery(quarter, 0, 0, 0, 0, {}) for quarter in day_span(DAY)[:quarters]]
    deliveries[0] = replace(deliveries[0], **first)
    notes, totals = set(), defaultdict(float)
    statement = settle(site or heating(markets=AFRR), DAY, bids, deliveries, truth(**prices), notes)
    for entry in statement.entries:
        totals[entry.item] += entry.amount_eur
    return dict(totals), statement.missing, notes


def won(*terms, **more):
    offer = bid(*terms, **more)
    offer.accepted_mw = offer.quantity_mw
    return offer


def test_a_quarter_worked_out_by_hand():
    totals, missing, _ = settled(
        [
            won("day_ahead", "buy", 4, None, "day_ahead"),
            won("afrr_capacity", "up", 4, 1, "frr_capacity", 4),
        ],
        site=heating(markets=AFRR, grid={"import_tariff_eur_per_mwh": [8] + [0] * 23}),
        position_mw=4,
        metered_mw=3.5,
        unserved_mwh=0.1,
        activations=(
            Activation("afrr_energy", "up", 0.5, 200, "quarter"),
            Activation("afrr_energy", "down", 0.125, 10, "quarter"),
        ),
        reserves=(Reserve("afrr_capacity", "up", 4, 3),),
    )
    assert not missing
    assert totals == pytest.approx(
        {
            "day_ahead": -50,  # 1 MWh
            "capacity": 80,  # 4 MW for an hour
            "activation": 100 - 1.25,
            "imbalance": -30,  # 0.875 MWh metered, 0.625 ordered
            "non_delivery": -15,  # three times the pay of 1 MW for a quarter
            "tariff": -7,
            "unserved": -100,
        }
    )


def test_down_energy_at_a_negative_price_is_income():
    down = Activation("afrr_energy", "down", 1, -30, "quarter")
    prices = PRICES | {"afrr_down_energy_price": -30}
    assert settled(prices=prices, metered_mw=4, activations=(down,))[0] == {"activation": 30}


@pytest.mark.parametrize("lacking", ["day_ahead_price", "imbalance_price"])
def test_a_missing_price_leaves_the_day_incomplete(lacking):
    prices = {name: price for name, price in PRICES.items() if name != lacking}
    bought = won("day_ahead", "buy", 4, None, "day_ahead")
    assert settled([bought], prices, position_mw=4, metered_mw=3)[1] == (lacking,)


def test_a_day_without_all_its_meter_readings_is_incomplete():
    assert settled(quarters=95)[1] == ("meter readings",)


@pytest.mark.parametrize(("metered", "amount"), [(4, -80), (-4, 20)])
def test_the_stand_in_for_imbalance_is_always_worse_than_spot_and_is_labelled(metered, amount):
    site = heating(assumptions={"imbalance_spread_eur_per_mwh": 30})
    totals, _, notes = settled(prices={"day_ahead_price": 50}, site=site, metered_mw=metered)
    assert totals == {"imbalance": amount}
    assert any(note.startswith("Stand-in") for note in notes)
