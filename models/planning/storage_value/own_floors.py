"""What a store must keep for its own site, which the value of a merged store cannot show.

A battery may have to hold its meter under a limit or a peak, and a tank to meet more demand than
its network's units can. Below that floor, a MWh is worth what its absence would cost.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from models.core.records import PlantState
from models.core.timeline import Floats
from models.planning.aggregated_storage import HEAT, POWER, AggregatedStorage
from models.planning.grid import grid_inputs
from models.planning.operating_plan import OperatingPlan, peak_levels
from models.planning.penalties import BREACH_EUR_PER_MWH
from models.planning.storage_value.safe_levels import SafeLevels
from models.planning.storage_value.valuation import StoreValue
from models.site import Site
from models.units.battery import Battery
from models.units.demand import DEMAND, HeatDemand


def with_own_floors(
    value: StoreValue,
    store: AggregatedStorage,
    member: Site,
    plan: OperatingPlan,
    state: PlantState,
    rises_mw: Mapping[str, Floats],
) -> StoreValue:
    """`store` is a real one. `rises_mw` is its meter's part of the peaks that the plan pays for."""
    (unit,) = store.stores.values()
    peers_mwh = sum(u.size_mwh() or 0 for u in member.units.values() if u.type == unit.type)
    hours, slopes = np.array(plan.steps.hours), value.slopes
    if store.carrier == HEAT:
        needs = [(_spare_heat_mw(member, plan), np.full(len(hours), BREACH_EUR_PER_MWH))]
    else:
        needs = [*_spare_power(member, plan, state, rises_mw)] if store.carrier == POWER else []
    for spare_mw, price_eur in needs:
        if spare_mw.min() >= 0:
            continue
        most_mw = unit.size_mw() or np.inf
        inflow = np.clip(spare_mw * unit.capacity_mwh / peers_mwh, -most_mw, most_mw) * hours
        if isinstance(unit, Battery):
            inflow *= np.where(inflow > 0, unit.charge_efficiency, 1 / unit.discharge_efficiency)
        low, high = (np.full(len(hours), mwh) for mwh in (store.min_mwh, store.max_mwh))
        floor = SafeLevels.back_from(low, high, -np.inf * hours, inflow, 1.0).floor_mwh[:, None]
        cell_starts = store.levels_mwh - store.cell_mwh * (0.5 + value.shift[:, None])
        is_short = (cell_starts < floor) & (floor > store.min_mwh)
        slopes = np.where(is_short, np.maximum(slopes, price_eur[:, None]), slopes)
    return StoreValue(slopes, value.shift)


def _spare_heat_mw(member: Site, plan: OperatingPlan) -> Floats:
    profiles, spare = plan.scenario_set.scenarios[0].profiles, 0 * plan.scenario_set.spot_eur
    for name, unit in member.units.items():
        if isinstance(unit, HeatDemand):
            spare = spare - profiles[name][DEMAND]
        elif offer := unit.heat_offer(profiles[name], plan.scenario_set.spot_eur):
            spare = spare + offer[0]
    return plan.steps.mean(spare)


def _spare_power(
    member: Site, plan: OperatingPlan, state: PlantState, rises_mw: Mapping[str, Floats]
) -> Iterator[tuple[Floats, Floats]]:
    """For the import limit and each peak: the MW that the other units leave, and its price."""
    profiles, span, steps = (
        plan.scenario_set.scenarios[0].profiles,
        plan.commitments.span,
        plan.steps,
    )
    others = ((name, unit) for name, unit in member.units.items() if not isinstance(unit, Battery))
    least = np.zeros(len(span))
    for name, unit in others:
        least += unit.power_range(profiles[name])[0]
    if least.max() <= 0:
        return
    least_mw = steps.mean(least)
    inputs = grid_inputs(member, span, steps, state, spot_eur=plan.scenario_set.spot_eur)
    if "import_limit_mw" in inputs:
        yield inputs["import_limit_mw"] - least_mw, np.full(len(least_mw), BREACH_EUR_PER_MWH)
    for level_mw, price_eur in peak_levels(member, span, steps, {**inputs, **rises_mw}):
        yield level_mw - least_mw, price_eur
