from datetime import time, timedelta

import numpy as np
import pytest

from models.core.history import History, SecondPrices
from models.core.timeline import QUARTER_S, local_moment
from models.simulation.site_history import live_history, site_history
from tests.support.sites import BOILER, DAY, START, daily_history, heating

PRICES = {
    "day_ahead_price": 50,
    "imbalance_price": 150,
    "afrr_up_capacity_price": 20,
    "afrr_up_energy_price": 150,
    "afrr_down_energy_price": 10,
}


def test_the_reserve_price_scale_moves_capacity_prices_and_premiums_only():
    seconds = SecondPrices(np.array([250.0]), np.array([1.0]), 0)
    history = History("DK1", daily_history(**PRICES).tracks, lambda *_: seconds)
    site, notes = heating(assumptions={"reserve_price_scale": 0.5}), set()
    scaled = site_history(site, site_history(site, history, notes)).latest()
    assert [scaled.value(name, START) for name in PRICES] == [50, 150, 10, 100, 30]
    assert scaled.second_prices("up", START).prices == [150]
    assert any("reserve_price_scale" in note for note in notes)


def test_live_mode_keeps_the_real_prices_and_says_so():
    site, notes = heating(assumptions={"reserve_price_scale": 0.5}), set()
    known = live_history(site, daily_history(**PRICES), notes).latest()
    assert known.value("afrr_up_capacity_price", START) == 20
    assert [note.kind for note in notes] == ["left_out"]


@pytest.mark.parametrize(
    ("market", "gate", "series"),
    [
        ("afrr_capacity", "frr_capacity", "afrr_up_capacity_price"),
        ("day_ahead", "day_ahead", "day_ahead_price"),
    ],
)
def test_a_gate_that_is_moved_later_takes_its_prices_along(market, gate, series):
    site = heating(rules={market: {"gates": [{"name": gate, "closes": "16:00"}]}})
    history = site_history(site, daily_history(**PRICES))
    seen = [
        history.as_of(local_moment(DAY - timedelta(1), time(hour))).value(series, START)
        for hour in (16, 17)
    ]
    assert seen == pytest.approx([np.nan, PRICES[series]], nan_ok=True)


def test_the_plants_own_series_is_hidden_and_an_outage_plan_is_not():
    units = {
        "town": {"type": "heat_demand", "series": "heat_forecast_mw"},
        "boiler": BOILER | {"available": "boiler_share"},
    }
    names = ("site:heat_forecast_mw", "site:boiler_share", "site:other_forecast_mw")
    notes = set()
    history = site_history(heating(units=units), daily_history(**dict.fromkeys(names, 1)), notes)
    seen = [history.as_of(START * QUARTER_S).value(name, START) for name in names]
    assert seen == pytest.approx([np.nan, 1, 1], nan_ok=True)
    assert any("heat_forecast_mw" in note for note in notes)
