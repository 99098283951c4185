"""Which reserves a site's equipment is fit for."""

import pytest

from models.simulation.eligibility import assess
from tests.support.sites import (
    BATTERY,
    BOILER,
    DAY,
    TANK,
    heating,
    site_of,
)


def assessed(site, market, direction):
    return next(e for e in assess(site, DAY) if (e.market, e.direction) == (market, direction))


def test_a_boiler_is_too_slow_for_fcr_and_fit_for_afrr():
    fcr, afrr = assessed(heating(), "fcr", "symmetric"), assessed(heating(), "afrr_capacity", "up")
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
    result = assessed(heating(units=units), "afrr_capacity", "up")
    assert not result.eligible
    assert not getattr(result, failing)
    assert result.limit.startswith(failing)


def test_a_one_megawatt_battery_may_sell_700_kw_of_fcr_n():
    assert assessed(site_of({"battery": BATTERY}, "SE3"), "fcr_n", "symmetric").most_mw == 0.7
