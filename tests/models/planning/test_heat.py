"""Cover for activation is a limit in MW and, apart from that, a limit in MWh."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.reserve_plans import most_sold_mw, sale_problem
from tests.support.sites import AFRR, BOILER, TANK, site_of

FRR = [*AFRR, "mfrr_capacity", "mfrr_energy"]
GAS = {"type": "fuel_boiler", "max_mw": 3, "efficiency": 1, "fuel_eur_per_mwh": 60}
EMPTY = TANK | {"capacity_mwh": 0.5, "initial_share": 1}


def plant(demand=4, **units):
    town = {"type": "heat_demand", "daily_mw": demand}
    return site_of({"boiler": BOILER, "town": town, **units}, markets=FRR)


@pytest.mark.parametrize(
    ("units", "mw"),
    [
        ({}, 0),
        ({"tank": TANK}, 4),
        ({"tank": TANK | {"power_mw": 4}}, 4),
        ({"tank": TANK | {"power_mw": 1.5}}, 1.5),
        ({"tank": EMPTY}, 0.5),
        ({"gas": GAS}, 3),
        ({"gas": GAS, "tank": EMPTY}, 3.5),
        ({"gas": GAS, "tank": TANK | {"power_mw": 0.25}}, 3.25),
        ({"gas": GAS | {"min_mw": 1}}, 2),
        ({"slow": TANK | {"power_mw": 1}, "small": EMPTY}, 1.5),
    ],
    ids=[
        "no cover",
        "a tank",
        "a tank with just enough power",
        "a tank with too little power",
        "a tank with too little heat",
        "a fuel boiler lasts the hour",
        "the two add up in MWh",
        "the two add up in MW",
        "a fuel boiler must be on",
        "one tank's power does not move another's heat",
    ],
)
def test_what_covers_an_hour_of_up_reserve(units, mw):
    assert most_sold_mw(plant(**units), "afrr/up") == pytest.approx(mw)


@pytest.mark.parametrize("cover", [{"tank": TANK | {"power_mw": 3}}, {"gas": GAS}])
def test_spare_heat_that_demand_error_may_need_is_not_sold(cover):
    problem = sale_problem(plant(**cover), [50], {"afrr/up": 100}, error_mw=0.5)
    assert problem.read(problem.solver.solve(), "auction/afrr/up", "mw") == pytest.approx([2.5])


def test_a_dump_covers_down_reserve_with_all_its_power():
    site = plant(demand=1, dump={"type": "heat_dump", "max_mw": 2})
    assert most_sold_mw(site, "afrr/down") == pytest.approx(2)


def test_a_heat_pump_needs_cover_at_the_cop_of_the_hour():
    cop = {"series": "outdoor_c", "points": [[-10, 2], [10, 4]]}
    site = plant(boiler={"type": "heat_pump", "max_mw": 2, "cop": cop}, gas=GAS)
    sold = [most_sold_mw(site, "afrr/up", series={"outdoor_c": [c]}) for c in (-10, 0)]
    assert sold == pytest.approx([1.5, 1])


def test_a_fuel_boiler_is_not_credited_for_longer_than_a_short_reserve_lasts():
    """4 MW for 45 minutes take 3 MWh, and 3 MW of gas for the other reserve's 4 hours give 12."""
    rules = {"afrr_capacity": {"endurance_h": 0.75}, "mfrr_capacity": {"endurance_h": 4}}
    site = plant(gas=GAS, tank=EMPTY).changed(rules=rules)
    problem = sale_problem(site, [50], {"afrr/up": 90, "mfrr/up": 1})
    sold = problem.read(problem.solver.solve(), "auction/afrr/up", "mw")
    assert sold == pytest.approx([3 + 0.5 / 0.75])


# Each change gives a key a value that no plan of the site below can reach.
SLACK_KEYS = {
    "tank power": {"units": {"tank": {"power_mw": 14}}},
    "ramp": {"units": {"boiler": {"ramp_mw_per_h": 100}, "pump": {"ramp_mw_per_h": 100}}},
    "reserve limit": {"units": {"boiler": {"max_reserve_mw": 4}}},
    "heat limit": {"units": {"pump": {"max_heat_mw": 3}}},
    "boiler size": {"units": {"gas": {"max_mw": 500}}},
    "dump size": {"units": {"dump": {"max_mw": 14}}},
    "availability": {"units": {name: {"available": "on"} for name in ("boiler", "tank", "gas")}},
    "disabled unit": {"units": {"spare": BOILER | {"enabled": False}}},
    "investment": {"units": {"tank": {"investment_eur_per_mwh": 900}}},
    "grid limits": {"grid": {"import_limit_mw": 5, "export_limit_mw": 0}},
    "grid reserve": {"grid": {"max_reserve_mw": 5}},
    "staffed hours": {"desk": {"staffed_hours": [0, 24]}},
}
HOURLY = st.lists(st.integers(-20, 120), min_size=3, max_size=3)


def merged(document, change):
    return document | {
        key: merged(document.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in change.items()
    }


@settings(max_examples=20)
@given(
    spot=HOURLY,
    pay=st.fixed_dictionaries(
        {f"{r}/{d}": HOURLY for r in ("afrr", "mfrr") for d in ("up", "down")}
    ),
    demand=st.integers(1, 7),
    tank=st.tuples(st.integers(1, 20), st.sampled_from([0, 0.3, 1])),
    others=st.sets(st.sampled_from(["gas", "dump"])),
    activated=st.sampled_from([0, 0.2]),
    keys=st.sets(st.sampled_from(sorted(SLACK_KEYS)), min_size=3),
)
def test_keys_that_cannot_bind_do_not_change_the_cost(
    spot, pay, demand, tank, others, activated, keys
):
    units = {
        "pump": {"type": "heat_pump", "max_mw": 1, "cop": 3},
        "tank": TANK | {"capacity_mwh": tank[0], "initial_share": tank[1]},
        "gas": GAS | {"max_mw": 60, "enabled": "gas" in others},
        "dump": {"type": "heat_dump", "enabled": "dump" in others},
    }
    site = plant(demand, **units)
    document = site.document()
    for key in keys:
        document = merged(document, SLACK_KEYS[key])
    # Paid to draw power, a plan would fill and empty the tank into the dump at any rate.
    spot = [abs(price) + 1 for price in spot] if "dump" in others else spot
    plain, limited = (
        sale_problem(each, spot, pay, activated=activated, series={"on": [1] * 3}).solver.solve()
        for each in (site, site.changed(**document))
    )
    assert limited.cost == pytest.approx(plain.cost, abs=1e-4)
