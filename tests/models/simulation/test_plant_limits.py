"""The plant keeps every limit whatever it is told, and answers calls as planned."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.core.history import History, Track
from models.core.records import Activation, Delivery, Journal
from models.markets.products import ProductSet
from models.simulation.activation import Call
from models.simulation.plant import Award, run_quarter
from tests.support.physics import assert_physics
from tests.support.sites import AFRR, BATTERY, BOILER, DAY, START, TANK, TOWN, heating, site_of

GAS = {"type": "fuel_boiler", "max_mw": 3, "efficiency": 1, "fuel_eur_per_mwh": 40}
COMMITTED = {"min_mw": 1, "min_on_h": 1, "min_off_h": 0.75, "start_cost_eur": 9}
PRODUCTS = {p.key: p for p in ProductSet(heating().rule_book, AFRR).products(DAY)}
UP, DOWN = PRODUCTS["afrr/up"], PRODUCTS["afrr/down"]


def quarter(site, setpoints, state=None, at=START, **options):
    profiles = site.profiles(range(at, at + 1), None)
    now = {name: {k: v[0] for k, v in profile.items()} for name, profile in profiles.items()}
    return run_quarter(site, state or site.initial_state(), now, setpoints, **options)


def power(metering):
    return {flow.unit: round(flow.power_mw, 6) for flow in metering.flows if flow.power_mw}


@pytest.mark.parametrize(
    ("held", "drawn"),
    [
        ({"second": {"afrr/up": 2}}, {"boiler": 3, "second": 1}),
        ({"second": {"afrr/up": 3}, "boiler": {"afrr/up": 1}}, {"boiler": 2.5, "second": 1.5}),
        ({"second": {"afrr/up": 1}}, {"boiler": 2.4, "second": 1.6}),
        ({}, {"boiler": 2, "second": 2}),
    ],
    ids=["one holder", "two holders", "too little held", "no plan"],
)
def test_a_call_goes_to_the_units_that_hold_the_reserve(held, drawn):
    site, call = heating(units={"second": BOILER}), Call(UP, "up", 2, 1)
    assert power(quarter(site, {"boiler": 3, "second": 3}, calls=[call], held=held)) == drawn


def test_a_unit_gives_no_more_than_its_max_reserve_mw():
    site = heating(units={"boiler": BOILER | {"max_reserve_mw": 1}})
    done = quarter(site, {"boiler": 4}, calls=[Call(UP, "up", 3, 1)], awards=[Award(UP, 3, 1, 3)])
    assert (done.metered_mw, done.reserves[0].deliverable_mw) == (3, 1)


def test_endurance_is_judged_on_a_tank_that_is_already_draining():
    """Of its 5 MWh, the town takes 2 within the hour."""
    site = heating(units={"town": TOWN | {"daily_mw": 6}})
    done = quarter(site, {"boiler": 4}, {"tank": {"level_mwh": 5}}, awards=[Award(UP, 4, 1, 4)])
    assert done.reserves[0].deliverable_mw == pytest.approx(3)


@pytest.mark.parametrize(("product", "setpoint"), [(UP, -0.5), (DOWN, 0.5)])
def test_endurance_is_judged_on_a_battery_that_is_already_moving(product, setpoint):
    site = site_of({"b": BATTERY | {"power_mw": 2}})
    done = quarter(site, {"b": setpoint}, awards=[Award(product, 1, 1, 1)])
    assert done.reserves[0].deliverable_mw == pytest.approx(0.5)


def test_a_battery_without_cycles_left_neither_answers_nor_is_deliverable():
    site = site_of({"b": BATTERY | {"max_cycles_per_day": 1}})
    state = {"b": {"level_mwh": 2, "discharged_today_mwh": 1.9}}
    done = quarter(site, {}, state, calls=[Call(UP, "up", 1, 1)], awards=[Award(UP, 1, 1, 1)])
    assert (done.metered_mw, done.reserves[0].deliverable_mw) == pytest.approx((-0.4, 0.1))


def test_a_days_last_quarter_does_not_borrow_the_next_days_cycles():
    site = site_of({"b": BATTERY | {"max_cycles_per_day": 1, "wear_eur_per_mwh": 5}})
    state = {"b": {"level_mwh": 1, "discharged_today_mwh": 1.99}}
    calls = [Call(UP, "up", 0.5, 0.5), Call(DOWN, "down", 0.5, 0.5)]
    done = quarter(site, {"b": 0.5}, state, at=START + 95, calls=calls)
    assert sum(cost.quantity for cost in done.costs) == pytest.approx(0.01)
    assert done.state["b"]["discharged_today_mwh"] == 0


def test_the_cheapest_boiler_fills_a_gap_and_the_dearest_gives_way():
    site = site_of({"dear": GAS, "cheap": GAS | {"fuel_eur_per_mwh": 20}, "town": TOWN})
    for setpoints in ({}, {"dear": 2, "cheap": 2}):
        assert [flow.heat_mw for flow in quarter(site, setpoints).flows] == [0, 2, -2]


@pytest.mark.parametrize(("rested_h", "unserved_mwh"), [(1, 0), (0.5, 0.5)])
def test_a_boiler_starts_by_itself_only_after_its_minimum_down_time(rested_h, unserved_mwh):
    site = site_of({"gas": GAS | COMMITTED, "town": TOWN})
    done = quarter(site, {}, {"gas": {"on": 0, "since_switch_h": rested_h}})
    assert done.unserved_mwh == unserved_mwh
    assert any(cost.item == "ramping" for cost in done.costs) == (not unserved_mwh)


def test_a_boiler_that_is_off_covers_no_reserve():
    site = site_of({"boiler": BOILER, "gas": GAS | COMMITTED, "town": TOWN})
    assert quarter(site, {"boiler": 2}, awards=[Award(UP, 2, 1, 2)]).reserves[0].deliverable_mw == 0


OUT = {"available": "share"}
EVERYTHING = {
    "boiler": BOILER | COMMITTED | OUT | {"ramp_mw_per_h": 1, "max_reserve_mw": 1},
    "twin": BOILER | {"running_cost_eur_per_mwh": 2},
    "pump": {
        "type": "heat_pump",
        "max_mw": 2,
        "max_heat_mw": 5,
        "cop": {"series": "outdoor_c", "points": [[-5, 2], [15, 4]]},
    },
    "gas": GAS | COMMITTED | OUT | {"fuel_eur_per_mwh": "gas_eur_per_mwh"},
    "chp": COMMITTED
    | OUT
    | {"type": "chp", "max_mw": 4, "fuel_eur_per_mwh": 30, "ramp_mw_per_h": 2}
    | {"electrical_efficiency": 0.4, "thermal_efficiency": 0.5, "max_reserve_mw": 1},
    "waste": OUT | {"type": "heat_source", "daily_mw": 1, "cost_eur_per_mwh": 3},
    "dump": OUT | {"type": "heat_dump", "max_mw": 1},
    "tank": TANK | OUT | {"capacity_mwh": 3, "power_mw": 2, "loss_share_per_h": 0.01},
    "battery": BATTERY | OUT | {"charge_efficiency": 0.9, "max_cycles_per_day": 0.5},
    "pv": OUT | {"type": "pv", "peak_mw": 3, "series": "sun_share", "curtailable": False},
    "load": OUT | {"type": "shiftable_load", "daily_mw": 1, "shift_mw": 1, "response_s": 60},
    "town": {"type": "heat_demand", "series": "town_mwh"},
}
QUARTERS = range(START, START + 24)


def run_wildly(names, seed):
    """Random set-points, calls and weather. Returns the site, the journal and the series."""
    grid = {"import_limit_mw": 6, "export_limit_mw": 2}
    site = site_of({name: EVERYTHING[name] for name in names}, grid=grid)
    rng, count = np.random.default_rng(seed), len(QUARTERS)
    series = {
        "share": np.repeat(rng.choice([1, 1, 1, 0.6, 0], count // 4), 4),
        "outdoor_c": rng.uniform(-10, 20, count),
        "gas_eur_per_mwh": rng.uniform(-10, 60, count),
        "sun_share": rng.uniform(0, 1, count),
        "town_mwh": rng.uniform(0, 3, count),
    }
    profiles, state, journal = site.profiles(QUARTERS, series.get), site.initial_state(), Journal()
    for index, at in enumerate(QUARTERS):
        now = {name: {k: v[index] for k, v in each.items()} for name, each in profiles.items()}
        setpoints = {name: rng.uniform(-2, 5) for name in EVERYTHING}
        calls = [Call(p, p.direction, 3, rng.uniform()) for p in (UP, DOWN) if rng.uniform() < 0.3]
        done = run_quarter(site, state, now, setpoints, calls)
        called = tuple(Activation("", c.direction, c.mean_mw / 4, 0, "") for c in calls)
        state, facts = done.state, (done.metered_mw, done.unserved_mwh, done.state, done.flows)
        journal.deliveries.append(Delivery(at, 0, 0, *facts, called, costs=done.costs))
    known = np.array(QUARTERS), np.zeros(count, dtype=int)
    tracks = {f"site:{name}": Track(known[0], values, known[1]) for name, values in series.items()}
    return site, journal, History("DK1", tracks).latest()


NAMES = st.lists(st.sampled_from(sorted(EVERYTHING)), unique=True, min_size=2).filter(
    lambda names: "town" not in names or {"boiler", "twin", "pump", "gas", "chp"} & set(names)
)


@settings(max_examples=25)
@given(names=NAMES, seed=st.integers(0, 10**6))
def test_every_limit_holds_whatever_is_asked_and_in_any_order(names, seed):
    site, journal, truth = run_wildly(names, seed)
    assert_physics(site, journal, truth, lossless=False)
    _, mirrored, _ = run_wildly(names[::-1], seed)
    for ours, theirs in zip(journal.deliveries, mirrored.deliveries, strict=True):
        flows = [{f.unit: f.power_mw + f.heat_mw / 7 for f in d.flows} for d in (ours, theirs)]
        assert flows[0] == pytest.approx(flows[1], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("boiler", "ramp_mw_per_h", 0.1),
        ("boiler", "min_mw", 1.5),
        ("gas", "min_on_h", 5),
        ("gas", "min_off_h", 5),
        ("gas", "start_cost_eur", 10),
        ("twin", "running_cost_eur_per_mwh", 3),
        ("twin", "available", "share"),
        ("pump", "max_heat_mw", 4),
        ("tank", "power_mw", 1),
        ("battery", "max_cycles_per_day", 0.2),
        ("town", "scale", 2),
    ],
)
def test_the_audit_notices_a_stricter_key(name, key, value):
    site, journal, truth = run_wildly(list(EVERYTHING), seed=3)
    stricter = site.amended("units", **{name: EVERYTHING[name] | {key: value}})
    with pytest.raises(AssertionError, match=f"{name} breaks"):
        assert_physics(stricter, journal, truth, lossless=False)


def test_the_audit_notices_a_meter_beyond_the_export_limit():
    site, journal, truth = run_wildly(["pv", "chp"], seed=3)
    unspilled = [
        replace(
            d,
            metered_mw=d.flows[0].power_mw + d.flows[1].power_mw,
            flows=tuple(f for f in d.flows if f.unit != "(spilled)"),
        )
        for d in journal.deliveries
    ]
    with pytest.raises(AssertionError, match="export_limit_mw"):
        assert_physics(site, Journal(deliveries=unspilled), truth, lossless=False)
