"""Checks of a run's recorded flows against the site file's keys.

They share no code with the plant or the units: a unit is only read for its keys. With `truth`,
they also check what depends on the site's series.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pytest

from models.core.timeline import QUARTER_S, day_of, local_time
from tests.support.portfolios import members_apart

_SLACK = 1e-5


@dataclass
class _Record:
    """One unit's part of a run, by quarter."""

    name: str
    unit: object
    deliveries: list
    truth: object

    def __post_init__(self):
        flows = [next(f for f in d.flows if f.unit == self.name) for d in self.deliveries]
        self.power = np.array([flow.power_mw for flow in flows])
        self.heat = np.array([flow.heat_mw for flow in flows])
        self.times = [local_time(d.quarter * QUARTER_S) for d in self.deliveries]
        named = getattr(self.unit, "available", None)
        share = self.series(named) if named else None
        self.available = np.ones(len(flows)) if share is None else np.clip(share, 0, 1)

    def series(self, name):
        if self.truth is None:
            return None
        return np.array([self.truth.value(f"site:{name}", d.quarter) for d in self.deliveries])

    def given(self, hourly):
        """What a `series` key or 24 hourly values give, as a power. None without `truth`."""
        if hourly:
            return np.array([hourly[time.hour] for time in self.times])
        values = self.series(self.unit.series)
        per_hour = 4 if self.unit.series.endswith(("_mwh", "_kwh")) else 1
        return (
            None
            if values is None
            else per_hour
            * np.maximum(values, -np.inf if self.unit.type == "electric_demand" else 0)
        )

    def given_mw(self):
        values, unit = self.given(self.unit.daily_mw), self.unit
        is_kilo = (unit.series or "").endswith(("_kw", "_kwh"))
        scale = 0.001 if is_kilo and "scale" not in unit.model_fields_set else unit.scale
        return None if values is None else scale * values

    def states(self, key):
        return np.array([delivery.state[self.name][key] for delivery in self.deliveries])

    def paid(self, item):
        return np.array(
            [
                sum(
                    c.quantity * c.price_eur
                    for c in d.costs
                    if (c.unit, c.item) == (self.name, item)
                )
                for d in self.deliveries
            ]
        )

    def within(self, low, values, high, what):
        """A gap in a series is NaN, and passes."""
        broken = np.flatnonzero((values < low - _SLACK) | (values > high + _SLACK))
        assert not len(broken), f"{self.name} breaks {what} at {self.times[broken[0]]}"

    def equal(self, values, expected, what):
        self.within(expected, values, expected, what)


def _called_mw(delivery):
    """A bound on the activation in a quarter. Unpaid activation is known only by its award."""
    paid = sum(4 * activation.energy_mwh for activation in delivery.activations)
    return paid + sum(r.awarded_mw for r in delivery.reserves if not r.market.endswith("_capacity"))


def _audit_commitment(record, load, output):
    unit, on = record.unit, load > _SLACK
    record.within(-np.inf, load, unit.max_mw * record.available, "max_mw or available")
    record.equal(
        record.paid("wear"), unit.running_cost_eur_per_mwh * output / 4, "its running cost"
    )
    if not unit.min_mw:
        return
    record.within(unit.min_mw * on, load, np.inf, "min_mw")
    is_out, stop = unit.max_mw * record.available < unit.min_mw, 0
    for is_on, run in groupby(on):
        start, stop = stop, stop + len(list(run))
        if start and stop < len(on) and not (is_on and is_out[stop]):
            key = "min_on_h" if is_on else "min_off_h"
            hours = (stop - start) / 4
            assert hours >= getattr(unit, key), (
                f"{record.name} breaks {key} at {record.times[stop]}"
            )
    starts = np.diff(on.astype(int), prepend=on[0]) > 0
    record.within(unit.start_cost_eur * starts, record.paid("ramping"), np.inf, "start_cost_eur")


def _audit_ramps(record, load):
    """The set-point is the load less its activation, so activation widens the limit."""
    unit = record.unit
    if unit.ramp_mw_per_h is None:
        return
    above = load - unit.min_mw * (load > _SLACK)
    called = np.array([_called_mw(delivery) for delivery in record.deliveries])
    outage = np.where(record.available < 1, np.inf, 0)
    for age in range(1, min(5, len(load))):
        change = np.append(np.zeros(age), above[age:] - above[:-age])
        most = unit.ramp_mw_per_h + called + np.roll(called, age)
        forced = sum(np.roll(outage, back) for back in range(age + 1))
        record.within(-most - forced, change, most, "ramp_mw_per_h")


def _audit_fuel(record, fuel_mw):
    price = record.unit.fuel_eur_per_mwh
    if isinstance(price, str):
        price = record.series(price)
    elif isinstance(price, tuple):
        price = np.array([price[time.month - 1] for time in record.times])
    if price is not None:
        record.equal(record.paid("fuel"), fuel_mw / 4 * price, "its fuel cost")


def _audit_heater(record):
    unit, power = record.unit, record.power
    ratio = unit.efficiency if unit.type == "electric_boiler" else unit.cop
    if hasattr(ratio, "points"):
        values = record.series(ratio.series)
        ratio = np.nan if values is None else np.interp(values, *np.transpose(ratio.points))
    record.equal(record.heat, ratio * power, "its efficiency or COP")
    record.within(0, record.heat, getattr(unit, "max_heat_mw", None) or np.inf, "max_heat_mw")
    _audit_commitment(record, power, record.heat)
    _audit_ramps(record, power)


def _audit_fuel_boiler(record):
    record.within(0, record.heat, np.inf, "its lower limit")
    _audit_commitment(record, record.heat, record.heat)
    _audit_fuel(record, record.heat / record.unit.efficiency)


def _audit_chp(record):
    unit, made = record.unit, -record.power
    record.within(-unit.max_consumption_mw * record.available, made, np.inf, "max_consumption_mw")
    fuel_mw = made / unit.electrical_efficiency
    record.equal(record.heat, fuel_mw * unit.thermal_efficiency, "thermal_efficiency")
    _audit_commitment(record, made, made)
    _audit_ramps(record, made)
    _audit_fuel(record, fuel_mw)
    if unit.min_mw:
        on, called = made > _SLACK, np.array([_called_mw(d) for d in record.deliveries])
        started = np.append(False, on[1:] & ~on[:-1])
        stopping = np.append(on[:-1] & ~on[1:] & (record.available[1:] == 1), False)
        most = np.where(started | stopping, (unit.switch_step_mw or unit.min_mw) + called, np.inf)
        record.within(0, made, most, "switch_step_mw")


def _level_change(record):
    """The change of a store's level beyond its standing loss, in MWh, after checking its limits."""
    unit, level = record.unit, record.states("level_mwh")
    before = np.append(unit.initial_share * unit.capacity_mwh, level[:-1])
    kept = before * (1 - unit.loss_share_per_h) ** 0.25
    low, high = (share * unit.capacity_mwh for share in (unit.min_share, unit.max_share))
    record.within(np.minimum(low, kept), level, np.maximum(high, kept), "min_share or max_share")
    return level - kept


def _audit_tank(record):
    record.equal(_level_change(record), -record.heat / 4, "its energy balance")
    most = (record.unit.power_mw or 1e9) * record.available
    record.within(-most, record.heat, most, "power_mw or available")


def _audit_battery(record):
    unit, mw = record.unit, record.power
    most = unit.power_mw * record.available
    record.within(-most, mw, most, "power_mw or available")
    stored = np.where(mw > 0, mw * unit.charge_efficiency, mw / unit.discharge_efficiency) / 4
    # Activation both ways within the quarter loses energy that the net flow does not show.
    loss_share = 1 / unit.discharge_efficiency - unit.charge_efficiency
    lost = stored - _level_change(record)
    both_ways = np.minimum([_called_mw(delivery) for delivery in record.deliveries], 2 * most)
    record.within(0, lost, both_ways / 4 * loss_share, "its energy balance")
    if unit.max_cycles_per_day:
        discharged = np.maximum(-mw, 0) / 4 + (lost / loss_share if loss_share else 0)
        by_day = defaultdict(float)
        for delivery, mwh in zip(record.deliveries, discharged, strict=True):
            by_day[day_of(delivery.quarter)] += mwh
        cycles = max(by_day.values()) / unit.capacity_mwh
        assert cycles <= unit.max_cycles_per_day + 1e-4, f"{record.name} breaks max_cycles_per_day"


def _audit_supply(record, taken, arriving):
    if arriving is not None:
        most = arriving * record.available
        record.within(0 if record.unit.curtailable else most, taken, most, "what arrives")


def _audit_renewable(record):
    unit, name = record.unit, "" if record.unit.daily_share else record.unit.series
    if (values := record.given(unit.daily_share)) is not None:
        kilo, mega = name.endswith(("_kw", "_kwh")), name.endswith(("_mw", "_mwh"))
        scale = 0.001 if kilo else 1 if mega else unit.peak_mw
        standby = scale * np.maximum(-record.series(name), 0) if name else 0
        _audit_supply(record, standby - record.power, scale * values)


def _audit_heat_source(record):
    _audit_supply(record, record.heat, record.given_mw())
    record.equal(record.paid("fuel"), record.heat / 4 * record.unit.cost_eur_per_mwh, "its cost")


def _audit_dump(record):
    most = (record.unit.max_mw or 1e9) * record.available
    record.within(0, -record.heat, most, "max_mw or available")


def _audit_demand(record):
    if (demand := record.given_mw()) is not None:
        record.equal(record.power - record.heat, demand, "its demand")


def _audit_shiftable_load(record):
    unit, demand = record.unit, record.given_mw()
    if demand is None:
        return
    length = (unit.to_hour - unit.from_hour) % 24 or 24
    is_open = np.array([(time.hour - unit.from_hour) % 24 < length for time in record.times])
    most = unit.shift_mw * record.available * is_open
    cut = np.minimum(most, unit.flexible_share * demand)
    record.within(demand - cut, record.power, demand + most, "shift_mw or its window")
    record.within(-unit.early_mwh, record.states("backlog_mwh"), np.inf, "early_mwh")
    waiting = np.cumsum(np.nan_to_num(demand - record.power)) / 4
    record.within(waiting, record.states("backlog_mwh"), np.inf, "its backlog")


def _audit_fleet(record):
    record.within(0, record.power, record.unit.max_mw * record.available, "max_mw or available")
    record.within(0, record.states("backlog_mwh"), np.inf, "its backlog")


def _audit_freezer(record):
    unit = record.unit
    record.within(unit.min_food_c - 1e-3, record.states("food_c"), unit.max_food_c + 1e-3, "food_c")


_AUDITS = {
    "battery": _audit_battery,
    "chp": _audit_chp,
    "electric_boiler": _audit_heater,
    "electric_demand": _audit_demand,
    "ev_fleet": _audit_fleet,
    "freezer": _audit_freezer,
    "fuel_boiler": _audit_fuel_boiler,
    "heat_demand": _audit_demand,
    "heat_dump": _audit_dump,
    "heat_pump": _audit_heater,
    "heat_source": _audit_heat_source,
    "heat_storage": _audit_tank,
    "pv": _audit_renewable,
    "shiftable_load": _audit_shiftable_load,
    "wind": _audit_renewable,
}


def _audit_balances(site, delivery):
    """Whatever the flows leave open must be recorded as unserved."""
    lacking_heat = -sum(flow.heat_mw for flow in delivery.flows)
    lacking_power = sum(flow.power_mw for flow in delivery.flows) - delivery.metered_mw
    assert min(lacking_heat, lacking_power) >= -_SLACK, "energy vanishes"
    assert delivery.unserved_mwh == pytest.approx((lacking_heat + lacking_power) / 4, abs=_SLACK)
    for key, mw in (("import", delivery.metered_mw), ("export", -delivery.metered_mw)):
        limit = getattr(site.grid, f"{key}_limit_mw")
        assert limit is None or mw <= limit + _SLACK, f"the meter breaks {key}_limit_mw"
    for way in ("up", "down") if site.grid.max_reserve_mw is not None else ():
        held = sum(r.awarded_mw for r in delivery.reserves if r.direction in (way, "symmetric"))
        most = max(held, 4 * delivery.activated_mwh(way))
        assert most <= site.grid.max_reserve_mw + _SLACK, "the site breaks grid.max_reserve_mw"


def assert_physics(site, journal, truth=None, *, lossless=True):
    """`lossless`: no demand is unserved, no heat is vented and no power is spilled."""
    if site.portfolio.members:
        for member in members_apart(site, journal, truth):
            assert_physics(*member, lossless=lossless)
        return
    deliveries = sorted(journal.deliveries, key=lambda delivery: delivery.quarter)
    assert deliveries
    for delivery in deliveries:
        _audit_balances(site, delivery)
        if lossless:
            assert delivery.unserved_mwh == 0, "demand was unserved"
            assert {flow.unit for flow in delivery.flows} == set(site.units), "energy was wasted"
    for name, unit in site.units.items():
        _AUDITS[unit.type](_Record(name, unit, deliveries, truth))
