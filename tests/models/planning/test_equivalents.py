"""Like units and members, planned as one."""

import numpy as np
import pytest

from models.optimisation.steps import Steps
from models.planning.equivalents.grouping import MOST_FLEXIBLE_UNITS, is_additive
from models.planning.equivalents.merging import firm_share, merged_inputs, merged_unit, shares_of
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.planner import Planner
from models.units import unit_types
from models.units.base import EnergyValues
from pipelines.replay.summary import replay, summarise
from tests.support.plans import SHORT_SIGHT, hourly
from tests.support.sites import (
    BATTERY,
    BOILER,
    DAY,
    START,
    TANK,
    TOWN,
    daily_history,
    pool_of,
    site_of,
)

SWITCHED = {"max_mw": 4, "min_mw": 1, "min_on_h": 2, "start_cost_eur": 50}
MERGEABLE = {
    "battery": BATTERY | {"max_cycles_per_day": 1},
    "chp": SWITCHED | {"fuel_eur_per_mwh": 50, "ramp_mw_per_h": 2, "ramp_cost_share": 0.1},
    "electric_boiler": SWITCHED | {"ramp_mw_per_h": 1},
    "electric_demand": {"daily_mw": 2},
    "ev_fleet": {"max_mw": 0.02},
    "fuel_boiler": SWITCHED | {"fuel_eur_per_mwh": 50},
    "heat_demand": {"daily_mw": 2},
    "heat_dump": {"max_mw": 3},
    "heat_pump": {"max_mw": 2, "cop": {"series": "outdoor_c", "points": [[0, 2], [20, 4]]}},
    "heat_source": {"daily_mw": 2},
    "heat_storage": TANK | {"power_mw": 3},
    "pv": {"peak_mw": 2, "daily_share": 0.5, "max_reserve_mw": 1},
    "shiftable_load": {"daily_mw": 2, "shift_mw": 1, "early_mwh": 1},
    "wind": {"peak_mw": 2, "daily_share": 0.5, "max_reserve_mw": 1},
}


def equivalent(site, **keys):
    return EquivalentPlanner(Planner(site, None, set()), **keys)


def battery(mw, hours):
    return BATTERY | {"power_mw": mw, "capacity_mwh": mw * hours}


@pytest.mark.parametrize("kind", sorted(unit_types().keys() - {"freezer"}))
def test_a_unit_merged_with_one_of_twice_its_size_is_one_of_three_times_its_size(kind):
    """A new type of unit, or a new input, fails here until `merging.py` knows how it adds up."""
    span = range(START, START + 12)

    def sized(factor):
        keys = {k: factor * v if is_additive(k) else v for k, v in MERGEABLE[kind].items()}
        unit = unit_types()[kind].model_validate(keys)
        profile = unit.profile(span, lambda name: np.full(12, 5 if "_c" in name else 5 * factor))
        values = EnergyValues(50, 40)
        return unit, unit.inputs(unit.initial_state(), profile, Steps.over(span), values)

    units, inputs = zip(*map(sized, (1, 2, 3)), strict=True)
    merged = merged_inputs(inputs[:2], np.array([1, 2]) / 3)
    assert merged.keys() == inputs[2].keys()
    for key, value in merged.items():
        assert value == pytest.approx(1.0 * inputs[2][key], abs=1e-6), key
    unit = merged_unit(units[:2])
    assert (unit.swing_mw(), unit.size_mwh()) == (units[2].swing_mw(), units[2].size_mwh())
    assert shares_of(units[:2]).sum() == pytest.approx(1)


def test_units_are_parted_by_differences_that_have_power_behind_them():
    units = {"a": battery(5, 1), "b": battery(4, 1.1), "c": battery(5, 4), "d": battery(0.001, 40)}
    assert equivalent(site_of(units)).units == {"a": ["a", "b"], "c": ["c", "d"]}


def test_the_model_stops_growing_with_the_members():
    members = {f"m{n}": {"units": {"b": battery(1, 1.2**n)}} for n in range(60)}
    site = equivalent(pool_of(members)).site
    assert len(site.units) == MOST_FLEXIBLE_UNITS
    assert sum(unit.power_mw for unit in site.units.values()) == 60


def test_no_member_is_planned_on_anothers_oil_boiler_or_solar_panels():
    heated = {"boiler": BOILER, "tank": TANK, "town": TOWN}
    oil = {"type": "fuel_boiler", "max_mw": 1, "fuel_eur_per_mwh": 80}
    tariff = {"import_tariff_eur_per_mwh": 20}
    members = {
        "plain": {"units": heated},
        "twin": {"units": heated},
        "oil": {"units": heated | {"oil": oil}},
        "store": {"units": {"battery": BATTERY}, "grid": tariff},
        "park": {"units": {"sun": {"type": "pv", "peak_mw": 1}}, "grid": tariff},
    }
    planned = equivalent(pool_of(members)).site.members
    assert sorted(planned) == ["oil", "park", "plain and 1 more", "store"]


def test_at_a_gate_unlike_batteries_last_only_as_long_as_the_shorter():
    """At 2 MW, the first is empty after 2 hours. So 4 of their 4.4 MWh count."""
    assert firm_share(np.array([2, 2.4]), np.ones(2)) == pytest.approx(4 / 4.4)
    site = site_of({"short": battery(1, 2), "long": battery(1, 2.4)})
    (unit,) = equivalent(site, cautious=True).site.units.values()
    assert (unit.power_mw, unit.capacity_mwh) == pytest.approx((2, 4))


def test_each_merged_member_keeps_what_its_own_limit_needs():
    """Together they could sell all at noon. But one's battery must cover 2 MWh of its evening."""

    def factory(evening_mw):
        works = {"type": "electric_demand", "daily_mw": hourly(1, h18=evening_mw, h19=evening_mw)}
        return {"units": {"works": works, "battery": BATTERY}, "grid": {"import_limit_mw": 2}}

    site = pool_of({"tight": factory(3), "loose": factory(0)}, desk=SHORT_SIGHT)
    assert len(equivalent(site).site.members) == 1
    spot = [20] * 12 + [200] * 2 + [100] * 4 + [20] * 6
    journal = replay(site, daily_history(day_ahead_price=spot, imbalance_price=100), DAY, DAY)
    assert summarise(journal).unserved_mwh == pytest.approx(0, abs=1e-6)
