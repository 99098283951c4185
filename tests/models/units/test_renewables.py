import numpy as np
import pytest

from models.core.history import Track
from models.core.timeline import QUARTER_S, day_span
from models.simulation.eligibility import assess
from pipelines.replay.needs import data_warnings
from pipelines.replay.summary import replay, summarise
from tests.support.physics import assert_physics
from tests.support.sites import AFRR, DAY, QUIET_AFRR, START, daily_history, site_of

QUICK = {"desk": {"scenarios": 1, "horizon_h": 3}, "forecast": {"day_ahead": "profile"}}
WIND = {"type": "wind", "peak_mw": 6, "series": "wind_mw"}


def history_of(series, values, **market):
    prices = {"day_ahead_price": 100, "imbalance_price": 100}
    return daily_history(**prices | market | {f"site:{series}": values})


@pytest.mark.parametrize("kind", ["pv", "wind"])
@pytest.mark.parametrize(
    ("series", "value"),
    [
        ("out_share", 0.5),
        ("out", 0.5),
        ("out_kw_per_kw", 0.5),
        ("out_pct", 50),
        ("out_mw", 3),
        ("out_kw", 3000),
        ("out_mwh", 0.75),
        ("out_kwh", 750),
    ],
)
def test_a_series_name_gives_its_unit(kind, series, value):
    unit = site_of({"farm": WIND | {"type": kind, "series": series}}).units["farm"]
    profile = unit.profile(range(START, START + 1), lambda _: np.array([value]))
    assert np.ravel(unit.power_range(profile)) == pytest.approx([-3, 0])


@pytest.mark.parametrize(("series", "night", "noon"), [("s_share", -0.002, 1), ("s_kw", -4, 2000)])
def test_the_standby_draw_is_bought(series, night, noon):
    site = site_of({"pv": {"type": "pv", "peak_mw": 2, "series": series}}, **QUICK)
    history = history_of(series, [night] * 8 + [noon / 2] * 8 + [night] * 8)
    journal = replay(site, history, DAY, DAY)
    assert summarise(journal).net_eur == pytest.approx(800 - 16 * 0.004 * 100)
    assert_physics(site, journal, history.latest())
    assert not data_warnings(site, history, day_span(DAY))


@pytest.mark.parametrize(("value", "warning"), [(3000, "500.0 times"), (-3, "count as positive")])
def test_a_series_in_the_wrong_unit_or_sign_is_doubted(value, warning):
    (found,) = data_warnings(site_of({"farm": WIND}), history_of("wind_mw", value), day_span(DAY))
    assert warning in found


@pytest.mark.parametrize(("spot_eur", "fed_in_mw"), [(100, 5), (-20, 0)])
def test_more_wind_than_was_sold_is_fed_in_unless_that_costs_money(spot_eur, fed_in_mw):
    history = history_of("wind_mw", 1, day_ahead_price=spot_eur)
    quarters = history.tracks["site:wind_mw"].quarters
    mw = np.where(quarters < START - 44, 1.0, 5.0)  # it rises after the gate
    history.tracks["site:wind_mw"] = Track(quarters, mw, (quarters + 1) * QUARTER_S)
    site = site_of(
        {"farm": WIND}, **QUICK | {"forecast": {"day_ahead": "profile", "site": "persistence"}}
    )
    last = replay(site, history, DAY, DAY).deliveries[-1]
    assert last.position_mw >= -1 and -last.metered_mw == pytest.approx(fed_in_mw)


def reserve_history(up_eur, down_eur, spot_eur=100):
    """5 MW of wind, except on every fourth day, which has 2.5."""
    capacity = {"afrr_up_capacity_price": up_eur, "afrr_down_capacity_price": down_eur}
    history = history_of("wind_mw", 5, day_ahead_price=spot_eur, **capacity, **QUIET_AFRR)
    quarters = history.tracks["site:wind_mw"].quarters
    is_calm = np.random.default_rng(3).random(len(quarters) // 96 + 1) < 0.25
    mw = np.where(is_calm[(quarters - quarters[0]) // 96] & (quarters < START - 192), 2.5, 5)
    history.tracks["site:wind_mw"] = Track(quarters, mw, (quarters + 1) * QUARTER_S)
    return history


def test_it_sells_no_reserve_unless_asked_to():
    site = site_of({"farm": WIND}, markets=AFRR)
    assert not any(each.eligible for each in assess(site, DAY))
    asked = site_of({"farm": WIND | {"max_reserve_mw": 9}}, markets=AFRR)
    assert {each.most_mw for each in assess(asked, DAY) if each.market == "afrr_capacity"} == {6}


@pytest.mark.parametrize(
    ("direction", "prices"), [("up", (500, 0)), ("down", (0, 20)), ("down", (0, 500, -20))]
)
def test_it_sells_the_10th_percentile_and_curtails_to_hold_it(direction, prices):
    site = site_of({"farm": WIND | {"max_reserve_mw": 6}}, markets=AFRR, **QUICK)
    history = reserve_history(*prices)
    journal = replay(site, history, DAY, DAY)
    sold = {(r.direction, r.awarded_mw) for d in journal.deliveries for r in d.reserves}
    assert {way for way, _ in sold} == {direction}
    assert max(mw for _, mw in sold) == 2  # whole MW within 2.5, though about 4.4 are expected
    assert summarise(journal).deliverable_share == 1
    for delivery in journal.deliveries if direction == "up" else ():
        assert -delivery.metered_mw <= 5 - sum(r.awarded_mw for r in delivery.reserves) + 1e-6
    assert_physics(site, journal, history.latest())
