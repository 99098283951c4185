import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.markets.products import ProductSet
from models.simulation.activation import Call
from models.simulation.plant import Award, run_quarter
from tests.support.sites import AFRR, BATTERY, BOILER, DAY, TANK, TOWN, heating, site_of

GAS = {"type": "fuel_boiler", "max_mw": 3, "efficiency": 0.8, "fuel_eur_per_mwh": 40}


def products(site):
    return {p.key: p for p in ProductSet(site.rule_book, site.markets).products(DAY)}


def quarter(site, level, setpoint, demand=2.0, calls=(), awards=()):
    state = {"tank": {"level_mwh": level}}
    conditions = {name: {} for name in site.units} | {"town": {"demand_mw": demand}}
    return run_quarter(site, state, conditions, {"boiler": setpoint}, calls, awards)


def test_the_tank_takes_the_difference_and_loses_its_share():
    site = heating(
        units={"boiler": BOILER | {"efficiency": 0.9}, "tank": TANK | {"loss_share_per_h": 0.01}}
    )
    level = quarter(site, 8, 4).state["tank"]["level_mwh"]
    assert level == pytest.approx(8 * 0.99**0.25 + (3.6 - 2) / 4)


@pytest.mark.parametrize(("level", "setpoint"), [(0, 0), (16, 4)])
def test_at_a_limit_the_boiler_follows_demand(level, setpoint):
    result = quarter(heating(), level, setpoint)
    assert (result.metered_mw, result.unserved_mwh) == (2, 0)


def test_demand_beyond_the_boiler_and_the_tank_is_unserved():
    assert quarter(heating(), 0.25, 4, demand=7).unserved_mwh == pytest.approx(0.5)


def test_a_fuel_boiler_steps_in_before_the_meter_moves():
    result = quarter(heating(units={"gas": GAS}), 0, 0)
    assert result.metered_mw == 0
    assert [(c.item, c.quantity * c.price_eur) for c in result.costs] == [("fuel", 25)]


def test_a_heat_pump_makes_its_cop_in_heat():
    site = heating(units={"boiler": {"type": "heat_pump", "max_mw": 1, "cop": 3}})
    assert quarter(site, 8, 1).state["tank"]["level_mwh"] == 8.25


def test_a_ramp_limit_holds_and_each_change_is_paid():
    site = heating(units={"boiler": BOILER | {"ramp_mw_per_h": 1, "ramp_cost_eur_per_mw": 5}})
    conditions = {"boiler": {}, "tank": {}, "town": {"demand_mw": 2.0}}
    second = run_quarter(site, quarter(site, 8, 1).state, conditions, {"boiler": 4})
    assert second.metered_mw == 2
    assert [(c.item, c.quantity, c.price_eur) for c in second.costs] == [("ramping", 1, 5)]


@pytest.mark.parametrize(
    ("level", "setpoint", "offered", "deliverable"),
    [(8, 4, 4, 4), (8, 3, 4, 3), (1.5, 4, 4, 2), (8, 4, 1, 1)],
    ids=["all", "too little power", "too little heat", "too small an energy bid"],
)
def test_what_an_up_award_needs(level, setpoint, offered, deliverable):
    site = heating(markets=AFRR)
    award = Award(products(site)["afrr/up"], 4, 1.0, offered)
    (reserve,) = quarter(site, level, setpoint, awards=[award]).reserves
    assert reserve.deliverable_mw == pytest.approx(deliverable)


def test_one_megawatt_cannot_serve_two_awards():
    site = heating(markets=[*AFRR, "mfrr_capacity"])
    awards = [Award(products(site)[key], 4, 0.25, 4) for key in ("afrr/up", "mfrr/up")]
    assert sum(r.deliverable_mw for r in quarter(site, 8, 4, awards=awards).reserves) == 4


def test_a_battery_pays_its_losses_both_ways():
    unit = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8, "wear_eur_per_mwh": 8}
    site, state = site_of({"b": unit}), {"b": {"level_mwh": 1.0}}
    charged, emptied = (run_quarter(site, state, {"b": {}}, {"b": mw}) for mw in (1, -1))
    assert charged.state["b"]["level_mwh"] == pytest.approx(1.225)
    assert emptied.state["b"]["level_mwh"] == pytest.approx(0.6875)
    assert sum(cost.quantity * cost.price_eur for cost in emptied.costs) == 2


@given(
    level=st.floats(0, 16),
    setpoint=st.floats(-1, 6),
    demand=st.floats(0, 9),
    up=st.floats(0, 0.5),
    down=st.floats(0, 0.5),
    limit=st.floats(1, 5),
)
def test_energy_balances_and_limits_hold_whatever_is_asked(
    level, setpoint, demand, up, down, limit
):
    units = {"boiler": BOILER, "tank": TANK, "town": TOWN}
    site = site_of(units, markets=AFRR, grid={"import_limit_mw": limit})
    calls = [
        Call(products(site)[f"afrr/{way}"], way, 3, share)
        for way, share in (("up", up), ("down", down))
    ]
    result = quarter(site, level, setpoint, demand, calls)
    after = result.state["tank"]["level_mwh"]
    assert -1e-6 <= after <= 16 + 1e-6
    assert -1e-6 <= result.metered_mw <= min(4, limit) + 1e-6
    supplied = result.metered_mw / 4 + level - after + result.unserved_mwh
    assert supplied == pytest.approx(demand / 4, abs=1e-5)
