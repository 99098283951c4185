"""How far the units could depart from an operating plan, and what that does to a store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from models.core.timeline import Floats
from models.markets.products import Product
from models.markets.rules import DOWN, UP
from models.planning.aggregated_storage import HEAT, AggregatedStorage
from models.planning.operating_plan import OperatingPlan
from models.planning.site_model import unit_owner
from models.site import Site
from models.units.base import AVAILABLE, Profile, Unit
from models.units.battery import Battery
from models.units.storage import Storage

SIGN = {UP: -1, DOWN: 1}  # of the change in the power drawn


@dataclass(frozen=True)
class Range:
    """One direction of a unit's or a group's flexibility, by step.

    A departure of `x` MW, counted positive for more power drawn, adds `ratio * x` MW to the store
    and `cost_eur * x` EUR an hour to the running costs.
    """

    room_mw: Floats
    ratio: Floats
    cost_eur: Floats
    held_mw: Mapping[Product, Floats]


Flexibility = Mapping[str, Range]  # by direction


def flexibility(
    member: Site, plan: OperatingPlan, store: AggregatedStorage
) -> tuple[list[Flexibility], list[Flexibility]]:
    """The groups of units that move the store through the meter, and the units that need no power.

    For the latter, such as fuel boilers, "power drawn" stands for the heat that they supply.
    """
    metered: dict[bool, list[Flexibility]] = {}
    unmetered = []
    for name, unit in member.units.items():
        profile = _by_step(plan, name)
        if store.carrier != HEAT:
            if isinstance(unit, Battery) and name in store.stores:
                metered.setdefault(True, []).append(_of_battery(plan, name, unit, profile))
        elif not isinstance(unit, Storage) and (found := _of_heat_unit(plan, name, unit, profile)):
            ranges, uses_power = found
            if uses_power:
                metered.setdefault(bool(ranges[UP].ratio.sum() > 0), []).append(ranges)
            else:
                unmetered.append(ranges)
    groups: list[Flexibility] = [
        {way: _joined([f[way] for f in group]) for way in SIGN} for group in metered.values()
    ]
    return groups, unmetered


def _by_step(plan: OperatingPlan, name: str) -> Profile:
    return {key: plan.steps.mean(values) for key, values in plan.profiles[name].items()}


def _held(plan: OperatingPlan, name: str, direction: str, limited: bool) -> dict[Product, Floats]:
    products = (p for p in plan.problem.shape.products if p.headroom(direction, limited))
    return {product: plan.owed_mw(product, name) for product in products}


def _of_battery(plan: OperatingPlan, name: str, unit: Battery, profile: Profile) -> Flexibility:
    owner, ones = unit_owner(name), np.ones(len(plan.steps.index))
    power = plan.read(owner, "charge") - plan.read(owner, "discharge")
    most = unit.power_mw * profile.get(AVAILABLE, ones)
    wear = -unit.wear_eur_per_mwh * ones
    held = {way: _held(plan, name, way, unit.is_limited_reservoir) for way in SIGN}
    return {
        UP: Range(most + power, ones / unit.discharge_efficiency, wear, held[UP]),
        DOWN: Range(most - power, ones * unit.charge_efficiency, 0 * ones, held[DOWN]),
    }


def of_cycle_budget(
    batteries: Flexibility, discharge_mw: Floats, energy_eur: Floats
) -> Flexibility:
    """Each MWh discharged uses up budget, and also stored energy worth `energy_eur`."""
    up, ones = batteries[UP], np.ones(len(discharge_mw))
    cost = up.cost_eur - up.ratio * energy_eur
    return {
        UP: Range(up.room_mw, ones, cost, up.held_mw),
        DOWN: Range(discharge_mw, ones, cost, {}),
    }


def with_cycle_cost(battery: Flexibility, cycle_eur: Floats) -> Flexibility:
    """Each MWh discharged also uses up budget that is worth `cycle_eur`."""
    return {**battery, UP: replace(battery[UP], cost_eur=battery[UP].cost_eur - cycle_eur)}


def _of_heat_unit(
    plan: OperatingPlan, name: str, unit: Unit, profile: Profile
) -> tuple[Flexibility, bool] | None:
    """Its flexibility and whether it uses power. None if it cannot change the heat supply."""
    if unit.initial_state():
        return None  # its own memory limits it, as with a freezer
    nothing = np.zeros(len(plan.steps.index))
    if (control := plan.controls.get(name)) is None:
        return None
    cases = list(
        zip(control.tolist(), *(values.tolist() for values in profile.values()), strict=True)
    )
    distinct = {
        case: unit.envelope({}, dict(zip(profile, case[1:], strict=True)), case[0])
        for case in set(cases)
    }
    envelopes = map(distinct.__getitem__, cases)
    low, high, power, heat = np.array([(e.low, e.high, e.power, e.heat) for e in envelopes]).T
    if not heat.any():
        return None
    offer = unit.heat_offer(profile, nothing)
    drawn = power if power.any() else heat
    ratio = heat / drawn
    more, less = np.maximum(high - control, 0), np.maximum(control - low, 0)
    rooms = {DOWN: np.where(drawn > 0, more, less), UP: np.where(drawn > 0, less, more)}
    cost = ratio * offer[1] if offer else nothing
    ranges = {
        way: Range(room * np.abs(drawn), ratio, cost, _held(plan, name, way, limited=False))
        for way, room in rooms.items()
    }
    return ranges, bool(power.any())


def _joined(ranges: Sequence[Range]) -> Range:
    """Like units as one, with ratios and costs weighted by each unit's room."""
    weights = np.array([np.maximum(each.room_mw, 0) + 1e-9 for each in ranges])
    return Range(
        weights.sum(axis=0),
        np.average([each.ratio for each in ranges], axis=0, weights=weights),
        np.average([each.cost_eur for each in ranges], axis=0, weights=weights),
        {p: np.sum([each.held_mw[p] for each in ranges], axis=0) for p in ranges[0].held_mw},
    )
