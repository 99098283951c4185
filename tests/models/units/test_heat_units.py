"""The keys of a real heating plant, in the plan."""

import re

import numpy as np
import pytest

from models.core.errors import InputError
from models.core.timeline import day_span
from models.site import parse_site
from tests.support.plans import hourly
from tests.support.reserve_plans import sale_problem
from tests.support.sites import BATTERY, BOILER, DAY, TANK, TOWN, heating, site_of

GAS = {"type": "fuel_boiler", "max_mw": 4, "efficiency": 1, "fuel_eur_per_mwh": 40}
CURVE = {"series": "outdoor_c", "points": [[-5, 2], [15, 4]]}
PUMP = {"type": "heat_pump", "max_mw": 2, "cop": CURVE}
WASTE = {"type": "heat_source", "daily_mw": 3, "cost_eur_per_mwh": 10}
CHP = {"type": "chp", "max_mw": 2, "fuel_eur_per_mwh": 20}


def plan(units, spot, demand=2, **series):
    """The MW bought in each hour, and the cost."""
    town = {"town": TOWN | {"daily_mw": demand}} if demand else {}
    problem = sale_problem(site_of(units | town), spot, {}, series=series)
    solution = problem.solver.solve()
    return list(problem.read(solution, "auction/day_ahead/", "mw").round(6)), round(
        solution.cost, 6
    )


@pytest.mark.parametrize(
    ("keys", "bought", "cost"),
    [
        ({}, [2, 0, 2, 2], 3 * 20 + 80),
        ({"min_mw": 1, "start_cost_eur": 30}, [2, 0, 2, 2], 3 * 20 + 80 + 30),
        ({"min_mw": 1, "start_cost_eur": 70}, [1, 0, 2, 2], 10 + 40 + 80 + 2 * 20),
        ({"min_mw": 1, "min_on_h": 3, "min_off_h": 3}, [1, 0, 2, 2], 170),
        ({"min_mw": 3}, [2, 2, 2, 2], 3 * 20 + 200),
        ({"running_cost_eur_per_mwh": 70}, [2, 2, 2, 2], 3 * 20 + 200),
    ],
)
def test_a_fuel_boiler_is_committed(keys, bought, cost):
    """Keeping it on for the first hour costs 30 EUR, and no start is paid before the run."""
    found, paid = plan({"e": BOILER, "gas": GAS | keys}, [10, 100, 10, 10])
    assert paid == cost
    assert found[1:] == bought[1:]


def test_an_electric_boiler_rests_for_its_minimum_down_time():
    boiler = BOILER | {"min_mw": 1, "min_off_h": 2}
    assert plan({"e": boiler, "gas": GAS}, [10, 150, 20, 10]) == ([2, 0, 0, 2], 200)


def test_running_costs_are_per_mwh_of_heat_and_for_a_chp_of_power():
    pump = PUMP | {"cop": 4, "running_cost_eur_per_mwh": 3}
    assert plan({"pump": pump}, [40]) == ([0.5], 20 + 6)
    chp = CHP | {"running_cost_eur_per_mwh": 15}
    assert plan({"chp": chp}, [30, 50], demand=0) == ([0, -2], -30)


def test_the_cop_is_linear_between_its_points_and_flat_beyond():
    bought, _ = plan({"pump": PUMP}, [50] * 4, demand=3, outdoor_c=[-20, -5, 5, 30])
    assert bought == [1.5, 1.5, 1, 0.75]


def test_max_heat_mw_caps_the_power_at_the_cop_of_the_hour():
    units = {"pump": PUMP | {"max_heat_mw": 5}, "gas": GAS}
    assert plan(units, [10, 10], demand=7, outdoor_c=[-5, 15])[0] == [2, 1.25]


@pytest.mark.parametrize(
    ("price", "cost"), [(-5, -20), ([0] * 10 + [7, 0], 28), ("gas_eur_per_mwh", 2 * (30 - 4))]
)
def test_the_forms_of_a_fuel_price(price, cost):
    units = {"gas": GAS | {"fuel_eur_per_mwh": price}}
    assert plan(units, [50, 50], gas_eur_per_mwh=[30, -4])[1] == cost


def test_a_heat_source_is_taken_while_it_is_cheapest_unless_it_must_be():
    assert plan({"e": BOILER, "waste": WASTE}, [5, 50]) == ([2, 0], 10 + 20)
    fixed = WASTE | {"daily_mw": 1, "curtailable": False}
    assert plan({"e": BOILER, "waste": fixed}, [5, 50]) == ([1, 1], 55 + 20)


@pytest.mark.parametrize(
    ("unit", "spot", "bought"),
    [
        (CHP, 50, [-2, -1, 0]),
        (CHP | {"min_mw": 1.5, "min_on_h": 8}, 50, [-1.5, 0, 0]),
        (BATTERY | {"capacity_mwh": 20}, 50, [-1, -0.5, 0]),
        ({"type": "pv", "peak_mw": 2, "daily_share": 1}, 50, [-2, -1, 0]),
    ],
)
def test_availability_scales_a_units_power(unit, spot, bought):
    units = {"u": unit | {"available": "share"}}
    assert plan(units, [spot] * 3, demand=0, share=[1, 0.5, 0])[0] == bought


def test_a_tank_that_is_out_of_service_moves_no_heat():
    units = {"e": BOILER, "tank": TANK | {"available": "share"}}
    assert plan(units, [50, 50], share=[0, 1])[0] == [2, 0]


def test_a_load_that_is_out_of_service_does_not_shift():
    load = {"type": "shiftable_load", "daily_mw": 1, "shift_mw": 1, "available": "share"}
    assert plan({"u": load}, [90, 80, 10], demand=0, share=[0, 1, 1])[0] == [1, 0, 2]


def test_a_slow_unit_ramps_down_ahead_of_its_maintenance():
    chp = CHP | {"max_mw": 3, "ramp_mw_per_h": 1, "available": "share"}
    assert plan({"u": chp}, [50] * 4, demand=0, share=[1, 1, 1, 0])[0] == [-3, -2, -1, 0]


@pytest.mark.parametrize(
    ("series", "keys", "stored"),
    [
        ("load_mw", {}, 1),
        ("load_mwh", {}, 0.25),
        ("load_kwh", {}, 250),
        ("load_kwh", {"scale": 0.001}, 250),
        ("load_kw", {}, 1000),
        ("load_kw", {"scale": 0.001}, 1000),
    ],
)
def test_a_megawatt_is_a_megawatt_in_any_unit(series, keys, stored):
    """The warehouse splits an hour's energy over its quarters."""
    load = {"type": "electric_demand", "series": series} | keys
    assert plan({"load": load}, [100], demand=0, **{series: [stored]}) == ([1], 100)


def test_the_merit_order_of_heat():
    engine = CHP | {"electrical_efficiency": 0.4, "thermal_efficiency": 0.5}
    site = heating(units={"pump": PUMP, "gas": GAS, "waste": WASTE, "engine": engine})
    profiles = site.profiles(day_span(DAY)[:1], lambda _: np.array([5.0]))
    offers = {n: u.heat_offer(profiles[n], np.array([60.0])) for n, u in site.units.items()}
    assert {n: tuple(np.ravel(offer)) for n, offer in offers.items() if offer} == {
        "boiler": (4, 60),
        "pump": (6, 20),
        "gas": (4, 40),
        "waste": (3, 10),
        "engine": (2.5, -8),
    }


def test_a_disabled_unit_is_absent_but_stays_in_the_file():
    members = {"a": ["boiler", "tank", "town"], "b": ["pump"]}
    site = heating(units={"pump": PUMP | {"enabled": False}}, community={"members": members})
    assert (list(site.units), site.own_series) == (["boiler", "tank", "town"], ())
    assert list(site.community.members) == ["a"]
    document = site.changed(seed=1).document()
    document["units"]["pump"]["enabled"] = True
    again = parse_site("again", document)
    assert (again.own_series, list(again.community.members)) == (("outdoor_c",), ["a", "b"])


def test_the_investment_follows_the_size():
    keys = {"investment_eur": 1000, "investment_eur_per_mw": 100, "investment_eur_per_mwh": 10}
    units = site_of({"b": BATTERY | keys, "gas": GAS}).units
    assert [unit.investment_total_eur() for unit in units.values()] == [1120, 0]


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        (GAS | {"min_mw": 5}, "must not exceed max_mw"),
        (BOILER | {"start_cost_eur": 5}, "needs a min_mw"),
        (GAS | {"fuel_eur_per_mwh": True}, "must be a number, 12 numbers, or the name"),
        (GAS | {"fuel_eur_per_mwh": hourly(3)}, "12 from January on, not 24"),
        (GAS | {"investment_eur_per_mwh": 3}, "has no size in MWh"),
        (PUMP | {"cop": 0}, "'units.u.cop' is 0"),
        (PUMP | {"cop": CURVE | {"points": [[1, 2], [1, 3]]}}, "each at a different value"),
        (PUMP | {"cop": CURVE | {"points": [[1, 2], [3]]}}, "too few values"),
        (
            PUMP | {"cop": {"series": "c", "point": []}},
            "'units.u.cop.point'. Did you mean 'points'",
        ),
        (PUMP | {"min_mw": 2, "max_heat_mw": 3}, "is electrical power"),
    ],
)
def test_impossible_keys_are_refused(unit, words):
    with pytest.raises(InputError, match=re.escape(words)):
        site_of({"u": unit})
