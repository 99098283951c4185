"""What `check` says can be sold is what a plan sells at a high enough price."""

import pytest

from models.simulation.eligibility import assess
from tests.support.plans import hourly
from tests.support.reserve_plans import most_sold_mw
from tests.support.sites import AFRR, BATTERY, BOILER, DAY, TANK, TOWN, heating, site_of

GAS = {"type": "fuel_boiler", "max_mw": 3, "fuel_eur_per_mwh": 45}
CHP = {"type": "chp", "max_mw": 3, "fuel_eur_per_mwh": 50}
LOSSY = {"type": "battery", "power_mw": 1, "capacity_mwh": 1}
LOAD = {"type": "shiftable_load", "shift_mw": 3, "response_s": 60, "to_hour": 6}
HEATED = {"boiler": BOILER, "town": TOWN}


def assessed(site, direction="up", market="afrr_capacity"):
    return next(e for e in assess(site, DAY) if (e.market, e.direction) == (market, direction))


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize(
    ("units", "grid"),
    [
        (HEATED, {}),
        (HEATED | {"tank": TANK}, {"import_limit_mw": 3}),
        (HEATED | {"tank": TANK}, {"max_reserve_mw": 2}),
        (HEATED | {"tank": TANK, "boiler": BOILER | {"min_mw": 3}}, {}),
        (HEATED | {"gas": GAS}, {}),
        ({"chp": CHP | {"min_mw": 2.5}}, {}),
        ({"chp": CHP | {"max_down_reserve_mw": 0.5}}, {}),
        ({"chp": CHP}, {"export_limit_mw": 1.5}),
        ({"battery": LOSSY}, {}),
    ],
)
def test_check_and_the_plan_agree(units, grid, direction):
    site = site_of(units, markets=AFRR, grid=grid)
    sold = most_sold_mw(site, f"afrr/{direction}", hours=3)
    assert assessed(site, direction).most_mw == int(sold + 1e-6)


def test_up_reserve_needs_cycles():
    site = site_of({"battery": BATTERY | {"max_cycles_per_day": 0.4}}, markets=AFRR)
    assert (assessed(site).most_mw, most_sold_mw(site, "afrr/up")) == (0, pytest.approx(0.8))


def test_a_load_is_judged_in_its_own_hours():
    site = site_of({"ev": LOAD | {"daily_mw": hourly(0, h1=1, h2=1)}}, markets=AFRR)
    assert assessed(site, "down").most_mw == most_sold_mw(site, "afrr/down", hours=5, hour=3) == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"grid": {"max_reserve_mw": 0.5}}, "grid.max_reserve_mw"),
        ({"prequalified": ["afrr_down"]}, "'prequalified'"),
        ({"desk": {"staffed_hours": [8, 8]}}, "desk.staffed_hours"),
        ({"units": {"boiler": BOILER | {"max_reserve_mw": 0}}}, "units.boiler.max_reserve_mw"),
    ],
)
def test_the_key_that_bars_a_sale_is_named(keys, words):
    result = assessed(heating(**keys))
    assert not result.eligible
    assert words in result.limit


def test_a_boiler_is_too_slow_for_fcr_and_fit_for_afrr():
    fcr, afrr = assessed(heating(), "symmetric", "fcr"), assessed(heating())
    assert (fcr.eligible, fcr.speed, fcr.size) == (False, False, True)
    assert fcr.limit.startswith("speed")
    assert (afrr.eligible, afrr.most_mw) == (True, 4)


@pytest.mark.parametrize(
    ("units", "failing"),
    [
        ({"boiler": BOILER | {"max_mw": 0.5}}, "size"),
        ({"tank": TANK | {"capacity_mwh": 0.5}}, "endurance"),
        ({"boiler": BOILER | {"ramp_mw_per_h": 6}}, "speed"),
    ],
)
def test_the_limiting_factor_is_named(units, failing):
    result = assessed(heating(units=units))
    assert not result.eligible
    assert not getattr(result, failing)
    assert result.limit.startswith(failing)


def test_a_one_megawatt_battery_may_sell_700_kw_of_fcr_n():
    assert assessed(site_of({"battery": BATTERY}, "SE3"), "symmetric", "fcr_n").most_mw == 0.7
