"""Output that can be curtailed is sold with a limit price, whatever the forecast says."""

import numpy as np
import pytest

from models.core.history import History, Track
from models.core.timeline import day_span
from pipelines.replay.summary import replay, summarise
from tests.support import audit
from tests.support.sites import BATTERY, DAY, daily_history, pool_of, site_of

PV = {"type": "pv", "peak_mw": 2, "daily_share": [0] * 8 + [1] * 8 + [0] * 8}
SHOP = {"type": "electric_demand", "daily_mw": 0.5}
TARIFFS = {"import_tariff_eur_per_mwh": 30, "export_tariff_eur_per_mwh": 4}


def noon(price):
    return np.array([50] * 10 + [price] * 4 + [50] * 10, float)


def traded(units, usual, surprise, make=site_of, **keys):
    """The price is 50, but from 10:00 to 14:00 it is `usual`, and `surprise` on the traded day."""
    track = daily_history(day_ahead_price=noon(usual)).tracks["day_ahead_price"]
    values = track.values.copy()
    values[np.isin(track.quarters, day_span(DAY))] = np.repeat(noon(surprise), 4)
    prices = Track(track.quarters, values, track.known_at)
    history = History("DK1", {"day_ahead_price": prices, "imbalance_price": prices})
    desk = {"scenarios": 1, "hourly_steps": True}
    site = make(units, forecast={"day_ahead": "profile"}, desk=desk, **keys)
    journal = replay(site, history, DAY, DAY)
    audit.assert_valid_bids(site, journal)
    assert [d.metered_mw for d in journal.deliveries] == pytest.approx(
        [d.position_mw for d in journal.deliveries], abs=1e-6
    )
    return journal


@pytest.mark.parametrize(
    ("usual", "surprise", "net_eur"), [(50, -200, 400), (50, -0.5, 400), (-20, 30, 640)]
)
def test_a_solar_park_sells_only_at_a_price_that_pays(usual, surprise, net_eur):
    assert summarise(traded({"pv": PV}, usual, surprise)).net_eur == pytest.approx(net_eur)


@pytest.mark.parametrize(
    ("surprise", "metered_mw"),
    [(3, 0), (-31, 0.5), (5, -1.5)],
)
def test_feed_in_stops_below_its_tariff_and_own_use_only_when_drawing_pays(surprise, metered_mw):
    journal = traded({"pv": PV, "shop": SHOP}, 50, surprise, grid=TARIFFS)
    assert journal.deliveries[12 * 4].metered_mw == pytest.approx(metered_mw, abs=1e-6)


def test_each_member_of_a_portfolio_stops_at_its_own_tariff():
    members = {"near": {"units": {"pv": PV}}, "far": {"units": {"pv": PV}, "grid": TARIFFS}}
    noon_quarter = traded(members, 50, 3, pool_of).deliveries[12 * 4]
    assert [each.metered_mw for each in noon_quarter.members] == pytest.approx([-2, 0], abs=1e-6)


def test_panels_that_cannot_be_curtailed_sell_at_any_price():
    journal = traded({"pv": PV | {"curtailable": False}}, 50, -200)
    assert summarise(journal).net_eur == pytest.approx(-1200)


def test_a_battery_beside_the_panels_keeps_its_plan():
    units = {"pv": PV, "battery": BATTERY | {"wear_eur_per_mwh": 1}}
    journal = traded(units, 20, -200)
    bought_mwh = sum(d.position_mw for d in journal.deliveries[40:56]) / 4
    assert bought_mwh > 0.9  # what the battery was to take from the panels
    assert all(d.metered_mw > -1e-6 for d in journal.deliveries[40:56])
