"""Small sites that are no examples, against a market that pushes back and keeps its secrets."""

from datetime import date, time, timedelta
from functools import cache

import pytest

from benchmarks.stored_history import stored_history
from models.core.history import History, Track
from models.core.timeline import local_moment
from models.settlement.resettle import resettle
from models.site import parse_site
from pipelines.examples import synthetic
from pipelines.replay.summary import replay, summarise
from tests.support import audit
from tests.support.sites import AFRR, BATTERY, BOILER, TANK

DAY = date(2025, 11, 12)
QUICK = {"zone": "DK1", "forecast": {"day_ahead": "regression"}}


@cache
def market():
    history = synthetic.history("DK1", DAY - timedelta(30), DAY + timedelta(3), own=["heat_mw"])
    heat = history.tracks["site:heat_mw"]
    ahead = Track(heat.quarters, heat.values, heat.known_at - 86_400)
    return History("DK1", history.tracks | {"site:heat_forecast_mw": ahead})


def heating(series="heat_mw", **keys):
    town = {"type": "heat_demand", "series": series, "scale": 0.1}
    units = {"boiler": BOILER, "tank": TANK, "town": town}
    return parse_site("works", QUICK | {"units": units} | keys)


def battery(mw, **keys):
    units = {"bess": BATTERY | {"power_mw": mw, "capacity_mwh": 2 * mw}}
    return parse_site("store", QUICK | {"units": units, "markets": AFRR} | keys)


def looks_ahead(site, history, moment):
    terms = (site, history, [DAY], "co-optimised", moment)
    usual = audit.decided(audit.run_until(*terms), moment)
    assert usual
    return audit.decided(audit.rerun_with_another_future(*terms), moment) != usual


def test_a_gate_moved_past_its_usual_publication_shows_no_prices():
    gates = [{"name": "day_ahead", "closes": "16:00"}]
    site = heating(rules={"day_ahead": {"gates": gates}})
    assert not looks_ahead(site, market(), local_moment(DAY - timedelta(1), time(16)))


def test_a_units_series_named_as_a_forecast_shows_no_future():
    assert not looks_ahead(heating("heat_forecast_mw"), market(), local_moment(DAY, time(1)))


def test_the_check_catches_a_wrong_publication_time_in_set_points_alone():
    """Tomorrow's heat is stored as known from 18:00, after the only gate."""
    heat, evening = market().tracks["site:heat_mw"], local_moment(DAY - timedelta(1), time(18))
    leaked = Track(heat.quarters, heat.values, heat.known_at.clip(max=evening))
    history = History("DK1", market().tracks | {"site:heat_mw": leaked})
    site = heating(units={"boiler": BOILER, "town": heating().document()["units"]["town"]})
    assert looks_ahead(site, history, local_moment(DAY, time(1)))


def test_the_same_decisions_are_settled_again_at_other_impacts():
    site = battery(20, assumptions={"reserve_price_scale": 0.7})
    journal = replay(site, market(), DAY, DAY)
    audit.assert_ledger(site, journal, market().latest())
    none, own, double = (resettle(site, journal, market(), impact)[0] for impact in (0, 1, 2))
    assert [own] == journal.statements
    for item in ("capacity", "activation"):
        money, quantity = (
            [
                sum(getattr(e, field) for e in s.entries if e.item == item)
                for s in (none, own, double)
            ]
            for field in ("amount_eur", "quantity")
        )
        assert money[0] > money[1] > money[2]
        assert quantity[0] == quantity[1] == quantity[2]


@pytest.mark.slow
@pytest.mark.real_data
def test_a_large_site_earns_less_for_each_mw_and_a_tiny_one_moves_nothing(data_dir):
    dk1 = stored_history(data_dir, "DK1")

    def per_mw(mw, **keys):
        journal = replay(battery(mw, **keys), dk1, DAY - timedelta(2), DAY)
        return summarise(journal).net_eur / mw

    assert per_mw(100) < 0.7 * per_mw(10)
    tiny = [
        per_mw(0.01, aggregator={"step_mw": 0.001}, assumptions={"price_impact": impact})
        for impact in (0, 1)
    ]
    assert tiny[1] == pytest.approx(tiny[0], rel=0.02)
