"""The prices of energy bids, against what an activation costs when worked out by hand."""

import pytest

from models.core.timeline import QUARTER_S
from pipelines.replay.engine import Replay
from tests.support.sites import DAY, QUIET_AFRR, START, TANK, daily_history, heating, site_of

NO_TANK = {"tank": TANK | {"enabled": False}}


def oil(eur):
    return {"type": "fuel_boiler", "max_mw": 1, "efficiency": 1, "fuel_eur_per_mwh": eur}


def first_bids(site):
    """The day's first energy bids as (MW, price), by direction. Power costs 30."""
    prices = {"afrr_up_energy_price": 30, "afrr_down_energy_price": 30, "imbalance_price": 30}
    run = Replay(site, daily_history(day_ahead_price=30, **prices, **QUIET_AFRR))
    run.bid(DAY)
    situation = run.situation((START - 2) * QUARTER_S, START)
    bids = run.strategy.control(situation, {"afrr_energy": START}).bids
    return {
        way: [(bid.quantity_mw, round(bid.price_eur, 1)) for bid in bids if bid.direction == way]
        for way in ("up", "down")
    }


@pytest.mark.parametrize("tariff", [0, 10])
def test_each_step_asks_for_the_fuel_that_replaces_it_less_the_tariff_that_it_saves(tariff):
    """The boiler draws 2 of its 4 MW. Heat beyond the demand is dumped, and so worth nothing."""
    units = NO_TANK | {"cheap": oil(60), "dear": oil(90), "dump": {"type": "heat_dump"}}
    grid = {"import_tariff_eur_per_mwh": tariff}
    bids = first_bids(heating(units=units, markets=["afrr_energy"], grid=grid))
    assert bids == {"up": [(1, 60 - tariff), (1, 90 - tariff)], "down": [(2, -tariff)]}


def test_no_more_is_offered_than_other_units_can_replace_or_the_connection_can_carry():
    units = NO_TANK | {"cheap": oil(60), "dump": {"type": "heat_dump"}}
    bids = first_bids(heating(units=units, markets=["afrr_energy"], grid={"import_limit_mw": 3}))
    assert bids == {"up": [(1, 60)], "down": [(1, 0)]}


def test_a_battery_asks_for_the_value_of_its_energy_with_its_losses_and_wear():
    """A stored MWh ends worth (30 / 0.8 + (30 - 10) x 0.8) / 2 = 26.75."""
    battery = {"type": "battery", "power_mw": 1, "capacity_mwh": 1000, "wear_eur_per_mwh": 10}
    battery |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    bids = first_bids(site_of({"battery": battery}, markets=["afrr_energy"]))
    assert bids["up"] == [(1, pytest.approx(26.75 / 0.8 + 10, abs=0.2))]
    assert bids["down"] == [(1, pytest.approx(26.75 * 0.8, abs=0.2))]


def test_a_down_bid_that_would_raise_the_peak_asks_for_the_charge():
    """Each MW for a quarter-hour is a quarter of a MWh, and costs 20 EUR."""
    peak = {"name": "power", "on": "peak", "eur_per_mw_month": 20, "peak_minutes": 15}
    units = NO_TANK | {"dump": {"type": "heat_dump"}}
    bids = first_bids(heating(units=units, markets=["afrr_energy"], grid={"charges": [peak]}))
    assert bids["down"] == [(2, -80)]
