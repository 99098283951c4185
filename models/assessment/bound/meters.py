"""A meter and its heat network over one day, at the prices that the ledger books.

A plan puts a penalty on what it should avoid. Here that is only allowed as far as the plant could
be forced into it, and then costs what it costs in the ledger.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from models.core.timeline import QUARTER_H, Floats
from models.markets.rules import DOWN
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.planning.grid import connect_grid, grid_inputs
from models.planning.inputs import power_range
from models.planning.reserves import Reserves
from models.site import Site
from models.site.tables.assumptions import UNSERVED_EUR_PER_MWH
from models.site.tables.grid import PEAK, Peak
from models.units.base import Inputs, Ports, Profile
from models.units.commitment import CommittedUnit
from models.units.demand import DEMAND, HeatDemand
from models.units.heat_source import SUPPLY, HeatSource
from models.units.ramping import RampingUnit
from models.units.storage import Storage

# In EUR for a MW over a quarter-hour.
BREACH_COSTS = {
    "unserved_heat": UNSERVED_EUR_PER_MWH * QUARTER_H,
    "beyond_import": UNSERVED_EUR_PER_MWH * QUARTER_H,
    "vented_heat": 0.0,
    "beyond_export": 0.0,
}


def without_peaks(member: Site) -> Site:
    charges = tuple(charge for charge in member.grid.charges if charge.on != PEAK)
    return member.model_copy(update={"grid": member.grid.model_copy(update={"charges": charges})})


def billed_peaks(member: Site) -> list[Peak]:
    return [peak for peak in member.grid.peaks if peak.eur_per_mw > 0]


def add_meter(
    block: Block, member: Site, steps: Steps, ports: Sequence[Ports], reserves: Reserves
) -> Expr:
    """Adds `metered`, in MW. Returns what its power and its charges cost, in EUR."""
    index = steps.index
    power = [sum(p.power[t] for p in ports if p.power) for t in index]
    metered, cost = connect_grid(block, without_peaks(member), steps, power, reserves)
    block.metered, block.spot_eur = decision(index, low=None), data(index)
    require(block, "reads", (block.metered[t] == metered[t] for t in index))
    cost += QUARTER_H * sum(block.spot_eur[t] * block.metered[t] for t in index)
    return cost + _charge_peaks(block, member, steps, reserves.called_mw(DOWN))


def _charge_peaks(block: Block, member: Site, steps: Steps, called_mw: Sequence[Expr]) -> Expr:
    """The mean of the k highest intervals is the least of level + sum of their excess / k.

    The level is a state that lasts for the month or year, and is paid on its first day.
    """
    if not (peaks := billed_peaks(member)):
        return 0
    places = range(len(peaks))
    block.opening, block.carried = decision(places), decision(places)
    require(block, "keeps_level", (block.carried[p] == block.opening[p] for p in places))
    block.level_eur = data(places)
    cost = sum(block.level_eur[p] * block.opening[p] for p in places)
    for place, peak in enumerate(peaks):
        intervals = [steps.index[t : t + peak.quarters] for t in steps.index[:: peak.quarters]]
        applies, drawn = data(steps.index), decision(steps.index)
        excess = decision(range(1 if peak.is_daily else len(intervals)))
        for name, component in (("applies", applies), ("drawn", drawn), ("excess", excess)):
            block.add_component(f"peak_{place}_{name}", component)
        spared = [0 if peak.counts_activation else mw for mw in called_mw]
        draws = (drawn[t] >= block.metered[t] - spared[t] for t in steps.index)
        require(block, f"peak_{place}_draws", draws)
        rows = (
            sum(applies[t] * drawn[t] for t in own) / peak.quarters
            <= block.opening[place] + excess[n % len(excess)]
            for n, own in enumerate(intervals)
        )
        require(block, f"peak_{place}", rows)
        cost += _rate_eur(member, peak) / peak.count * sum(excess.values())
    return cost


def _rate_eur(member: Site, peak: Peak) -> float:
    return peak.eur_per_mw * (1 + member.grid.vat_share)


def starts_bill(peak: Peak, span: range, period: range) -> bool:
    """Whether a day is the first of a month or year within the period. Noon settles any doubt."""
    noon = span[len(span) // 2]
    return span.start == period.start or noon - len(span) not in peak.period(noon)


def meter_inputs(
    member: Site, profiles: Mapping[str, Profile], span: range, period: range, spot_eur: Floats
) -> Inputs:
    """`profiles` cover the day."""
    steps, reach = Steps((1,) * len(span)), power_range(member, profiles, len(span))
    inputs = grid_inputs(without_peaks(member), span, steps, {}, reach, spot_eur)
    zeros = ("margin_mwh", "margin_mw", "import_surcharge", "export_surcharge")
    inputs |= dict.fromkeys(zeros, 0.0) | {"spot_eur": spot_eur}
    peaks = billed_peaks(member)
    inputs["level_eur"] = np.array(
        [_rate_eur(member, p) * starts_bill(p, span, period) for p in peaks]
    )
    for place, peak in enumerate(peaks):
        inputs[f"peak_{place}_applies"] = member.grid.applies(peak.charge, span).astype(float)
    return inputs


def peak_credit_eur(
    member: Site, profiles: Mapping[str, Profile], span: range, period: range
) -> float:
    """A peak with a negative rate is credited on the most that the site could draw."""
    credits = [p for p in member.grid.peaks if p.eur_per_mw < 0 and starts_bill(p, span, period)]
    if not credits:
        return 0.0
    most_mw = power_range(member, profiles, len(period))[1].max(initial=0)
    return float(-most_mw * sum(_rate_eur(member, peak) for peak in credits))


def most_breaches_mw(
    member: Site, profiles: Mapping[str, Profile], span: range
) -> dict[str, Floats]:
    """By quarter, the most of each of `BREACH_COSTS`."""
    demand, forced_heat, drawn, fed = np.zeros((4, len(span)))
    for name, unit in member.units.items():
        least_mw, most_mw = unit.power_range(profiles[name])
        drawn, fed = drawn + np.maximum(least_mw, 0), fed - np.minimum(most_mw, 0)
        if isinstance(unit, HeatDemand):
            demand = demand + profiles[name][DEMAND]
        elif isinstance(unit, HeatSource) and not unit.curtailable:
            forced_heat = forced_heat + profiles[name][SUPPLY]
        elif isinstance(unit, CommittedUnit) and isinstance(unit, RampingUnit):
            # The plant vents what a unit cannot shed, within its ramp or above its least load.
            stuck_share = 1 if unit.ramp_mw_per_h else unit.min_mw / unit.max_mw
            if offer := unit.heat_offer(profiles[name], np.zeros(len(span))):
                forced_heat = forced_heat + stuck_share * np.maximum(offer[0], unit.heat_limit_mw())
        elif unit.initial_state() and not isinstance(unit, Storage):
            drawn = drawn + most_mw - least_mw  # a demand that has waited must catch up
    lowest, highest = member.grid.limits_over(span)
    return {
        "unserved_heat": demand,
        "vented_heat": np.maximum(forced_heat - demand, 0),
        "beyond_import": np.maximum(drawn - highest, 0),
        "beyond_export": np.maximum(fed + lowest, 0),
    }
