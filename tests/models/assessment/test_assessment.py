from datetime import timedelta

import numpy as np
import pytest

from models.assessment.exposure import best_quarters_eur, market_shares
from models.assessment.run import NO_GRID_CHARGE, assess, daily_stored_eur, grid_labels
from models.assessment.stores import battery_cycles, replacement_prices, stored_mwh
from models.core.records import LEVEL, Delivery, Entry, Journal, Statement, UnitFlow
from models.core.timeline import day_span
from pipelines.examples import example_site
from pipelines.replay.summary import replay, summarise
from tests.support.sites import (
    AFRR,
    BATTERY,
    DAY,
    START,
    TANK,
    daily_history,
    heating,
    site_of,
    truth,
)

NEXT = DAY + timedelta(1)
NIGHT_AND_DAY = [20] * 6 + [50] * 12 + [110] * 6
WASTE = {"type": "heat_source", "daily_mw": 3, "cost_eur_per_mwh": 30}
DEPOT = {"type": "shiftable_load", "daily_mw": 1, "shift_mw": 3, "from_hour": 18, "to_hour": 6}


def line(quarter, item, market, direction, quantity, amount, quarters=1):
    span = range(START + quarter, START + quarter + quarters)
    return Entry(span, item, market, direction, quantity, abs(amount) / quantity, amount)


def midnight(day, **state):
    return Delivery(day_span(day)[-1], 0, 0, 0, 0, state)


@pytest.mark.parametrize(("demand_mw", "worth"), [(0.5, 20), (2, 50), (3.2, 80), (5.9, 110)])
def test_stored_heat_is_worth_the_dearest_heat_that_the_day_needs(demand_mw, worth):
    """The electric boiler has 24 MWh at 20 EUR and 48 at 50. Gas then has 48 MWh at 80."""
    gas = {"type": "fuel_boiler", "max_mw": 2, "efficiency": 1, "fuel_eur_per_mwh": 80}
    site = heating(units={"gas": gas, "town": {"type": "heat_demand", "daily_mw": demand_mw}})
    assert replacement_prices(site, truth(day_ahead_price=NIGHT_AND_DAY), [DAY]) == {"tank": worth}


@pytest.mark.parametrize(
    ("units", "worth"),
    [
        ({"town": {"type": "heat_demand", "daily_mw": 0}}, 0),
        ({"tank": TANK | {"loss_share_per_h": 0.25}}, 50 * 2 / (2 + 0.25 * 8)),
        ({"waste": WASTE}, 30),
        ({"waste": WASTE | {"curtailable": False}}, 0),
    ],
)
def test_stored_heat_is_worth_only_what_a_demand_will_use(units, worth):
    prices = replacement_prices(heating(units=units), truth(day_ahead_price=50), [DAY])
    assert prices == {"tank": worth}


@pytest.mark.parametrize(
    ("wear", "others", "worth"),
    [(10, {}, 0.8 * 35), (10, {"ev": DEPOT}, 0.8 * 60), (80, {"ev": DEPOT}, 0)],
)
def test_a_battery_s_energy_is_worth_its_use_or_sale_less_wear_and_losses(wear, others, worth):
    battery = BATTERY | {"wear_eur_per_mwh": wear, "discharge_efficiency": 0.8}
    grid = {"import_tariff_eur_per_mwh": 20, "export_tariff_eur_per_mwh": 5}
    site = site_of({"b": battery} | others, grid=grid)
    assert replacement_prices(site, truth(day_ahead_price=50), [DAY])["b"] == pytest.approx(worth)


def test_a_backlog_costs_the_price_and_tariff_of_the_hours_in_which_it_can_be_served():
    site = site_of({"ev": DEPOT}, grid={"import_tariff_eur_per_mwh": 5})
    days = [midnight(DAY, ev={"backlog_mwh": 12}), midnight(NEXT, ev={"backlog_mwh": 10})]
    history = daily_history(day_ahead_price=NIGHT_AND_DAY)
    assert daily_stored_eur(site, Journal(deliveries=days), history) == {DAY: -840, NEXT: 140}


def test_without_prices_the_worth_of_a_store_is_unknown():
    journal = Journal(deliveries=[midnight(DAY, tank={LEVEL: 9})])
    assert daily_stored_eur(heating(), journal, daily_history()) == {DAY: None}


def test_a_warm_freezer_owes_energy():
    site = example_site("freezer-dk2")
    [(name, normal)] = site.initial_state().items()
    warm = {name: normal | {"food_c": normal["food_c"] + 1}}
    assert stored_mwh(site, warm)[name] < stored_mwh(site, site.initial_state())[name] == 0


def test_cycles_count_activation_that_went_both_ways_within_a_quarter():
    """0.2 MWh out and in again lose 0.05 MWh. Then 0.8 MW for a quarter discharge 0.2 more."""
    site = site_of({"b": BATTERY | {"discharge_efficiency": 0.8}})
    deliveries = [
        Delivery(START, 0, 0, mw, 0, {"b": {LEVEL: level}}, (UnitFlow("b", mw, 0),))
        for mw, level in ((0, 0.95), (-0.8, 0.7), (1, 0.95))
    ]
    assert battery_cycles(site, "b", deliveries) == pytest.approx(0.4 / 2)


def test_market_shares_set_what_was_sold_against_the_published_volumes():
    entries = (
        line(0, "capacity", "afrr_capacity", "up", 12, 60, quarters=4),
        line(0, "activation", "afrr_energy", "up", 2, 200),
        line(5, "activation", "afrr_energy", "up", 1, 200),
        line(9, "activation", "afrr_energy", "down", 1, 5),
        line(9, "day_ahead", "day_ahead", "buy", 1, -5),
    )
    known = truth(afrr_up_capacity_volume=100, afrr_up_energy_volume=5)
    found = market_shares(heating(markets=AFRR), [Statement(DAY, entries)], known)
    assert [(s.market, s.direction, s.share, s.share_while_active) for s in found] == [
        ("afrr_capacity", "up", 12 / 2400, 0.12),
        ("afrr_energy", "down", None, None),
        ("afrr_energy", "up", 3 / 480, 0.3),
    ]


def test_the_best_quarters_are_those_that_earned_most_beyond_the_spot_price():
    """Two days have two best quarters: 500 - 2 x 50 + 10 of capacity, and 50 + 30."""
    first = (
        line(0, "capacity", "afrr_capacity", "up", 1, 40, quarters=4),
        line(1, "activation", "afrr_energy", "up", 2, 500),
        line(7, "activation", "afrr_energy", "up", 20, 1010),
        line(8, "day_ahead", "day_ahead", "sell", 100, 5000),
    )
    second = (line(96, "activation", "afrr_energy", "down", 1, 30),)
    statements = [Statement(DAY, first), Statement(NEXT, second)]
    assert best_quarters_eur(statements, truth(day_ahead_price=50)) == {DAY: 410, NEXT: 80}


@pytest.mark.parametrize(
    ("grid", "labels"),
    [
        ({}, {NO_GRID_CHARGE}),
        ({"import_limit_mw": 9}, {NO_GRID_CHARGE}),
        ({"import_tariff_eur_per_mwh": 0}, set()),
        ({"charges": [{"name": "net", "on": "import", "eur_per_mwh": 4}]}, set()),
    ],
)
def test_a_site_without_grid_charges_is_labelled(grid, labels):
    assert grid_labels(heating(grid=grid)) == labels


def test_more_price_impact_leaves_less_of_a_real_run():
    site = site_of(
        {"b": BATTERY | {"power_mw": 10, "capacity_mwh": 40, "discharge_efficiency": 0.9}},
        markets=["afrr_capacity"],
        assumptions={"price_impact": 1},
        desk={"horizon_h": 3, "overnight_h": 0, "scenarios": 1},
    )
    reserves = {
        f"afrr_{way}_{name}": value
        for way in ("up", "down")
        for name, value in (("capacity_price", 30), ("capacity_volume", 100), ("energy_volume", 0))
    }
    history = daily_history(day_ahead_price=50, imbalance_price=50, **reserves)
    journal = replay(site, history, DAY, DAY)
    [day] = assess(site, journal, history).days
    assert day.net_eur == pytest.approx(summarise(journal).net_eur)
    assert day.double_impact_net_eur < day.net_eur < day.no_impact_net_eur
    sold = np.sum([e.quantity for e in journal.statements[0].entries if e.item == "capacity"])
    paid = summarise(journal).by_item_eur["capacity"]
    assert day.no_impact_net_eur - day.net_eur == pytest.approx(30 * sold - paid)
