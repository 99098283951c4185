import pytest

from models.planning.diagnosis import unmet_limit
from tests.support.plans import hourly
from tests.support.reserve_plans import sale_problem
from tests.support.sites import BOILER, TANK, site_of

GAS = {"type": "fuel_boiler", "max_mw": 9, "fuel_eur_per_mwh": 40}
PUMP = {"type": "heat_pump", "max_mw": 4, "cop": 3}


def diagnosis(units, demand=6, **keys):
    site = site_of({**units, "town": {"type": "heat_demand", "daily_mw": demand}}, **keys)
    problem = sale_problem(site, [50] * 3, {}, series={"share": [0.5] * 3})
    return unmet_limit(site, problem, problem.solver.solve())


@pytest.mark.parametrize(
    ("units", "keys", "limits"),
    [
        ({"e": BOILER}, {}, "units.e.max_mw (4)"),
        ({"e": PUMP | {"max_heat_mw": 5}}, {}, "units.e.max_heat_mw (5)"),
        (
            {"e": BOILER | {"efficiency": 0.9}},
            {"grid": {"import_limit_mw": 1}},
            "grid.import_limit_mw (1 MW)",
        ),
        ({"e": BOILER}, {"grid": {"import_limit_mw": 50}}, "units.e.max_mw (4)"),
        ({"g": GAS | {"available": "share"}}, {}, "units.g.available"),
        (
            {"e": BOILER, "t": TANK | {"power_mw": 1}},
            {},
            "units.e.max_mw (4) and units.t.power_mw (1)",
        ),
        (
            {"e": BOILER, "t": TANK | {"capacity_mwh": 1}},
            {},
            "units.e.max_mw (4) and units.t.capacity_mwh (1)",
        ),
        (
            {"e": BOILER | {"max_mw": 10, "ramp_mw_per_h": 1}},
            {"demand": hourly(1, h1=8)},
            "units.e.ramp_mw_per_h (1)",
        ),
        ({"g": GAS | {"min_mw": 7}}, {}, "units.g.min_mw (7)"),
        (
            {"w": {"type": "heat_source", "daily_mw": 7, "curtailable": False}},
            {},
            "units.w.curtailable (false)",
        ),
    ],
)
def test_only_the_limits_that_bind_are_named(units, keys, limits):
    assert diagnosis(units, **keys).endswith(f"because of {limits}.")


def test_a_site_that_copes_gets_no_sentence():
    assert not diagnosis({"g": GAS})
