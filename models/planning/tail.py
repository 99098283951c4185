"""The hours after a dispatch's horizon, for units whose future no marginal value sums up.

A slow ramp, a freezer or a load with a deadline must be planned further than the next gates. Only
those units are. In these later steps, the *tail*, they must together draw the power, make the heat
and hold the reserve that the look-ahead plan leaves to them, or pay for the difference.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import ceil

from models.core.timeline import QUARTER_H
from models.markets.rules import DIRECTIONS
from models.optimisation.algebra import Block, Expr, data, decision, part, require
from models.optimisation.steps import Steps
from models.site import Site
from models.units.base import Ports, ReserveAllocation, Unit, is_zero
from models.units.ramping import RampingUnit
from models.units.storage import Storage

TAIL = "tail"
FLOWS = ("power", "heat")


def ramp_quarters(unit: Unit) -> int:
    """How long it takes to cross its range, and an hour more. Zero if no ramp limit can bind."""
    if not isinstance(unit, RampingUnit) or not unit.ramp_mw_per_h:
        return 0
    hours = unit.swing_mw() / unit.ramp_mw_per_h
    return ceil((hours + 1) / QUARTER_H) if hours > 1 else 0


def tail_quarters(site: Site, unit: Unit) -> int:
    """How far a plan must look to see what a decision now does to a unit that is no store."""
    most = 4 * site.desk.horizon_h
    if unit.initial_state() and not isinstance(unit, Storage):
        return most
    pays_for_ramps = isinstance(unit, RampingUnit) and unit.ramp_cost_eur_per_mw > 0
    return min(ramp_quarters(unit), most) or int(pays_for_ramps)


def tail_units(site: Site) -> list[str]:
    return [name for name, unit in site.units.items() if tail_quarters(site, unit)]


def record_flows(model: Block, steps: Steps, ports: Sequence[Ports]) -> None:
    """Keep the tail units' total power and heat in variables, from which a plan can be read."""
    block = part(model, TAIL)
    for flow in FLOWS:
        block.add_component(flow, total := decision(steps.index, low=None))
        require(block, f"{flow}_is", (total[t] == _total(ports, flow, t) for t in steps.index))


def _total(ports: Sequence[Ports], flow: str, step: int) -> Expr:
    return sum(mw[step] for each in ports if (mw := getattr(each, flow)))


class Tail:
    """Builds units over `steps`, of which the first `near` are those of the site model."""

    def __init__(self, model: Block, steps: Steps, near: int) -> None:
        self._block, self._steps, self._later = part(model, TAIL), steps, steps.index[near:]
        self._index = range(len(self._later))
        self._ports: list[Ports] = []
        self._held: dict[str, list[Expr]] = {way: [] for way in DIRECTIONS}
        self._lasting_h = {way: self._add(f"{way}_h", data(self._index)) for way in DIRECTIONS}

    def _add(self, name: str, component: Expr) -> Expr:
        self._block.add_component(name, component)
        return component

    def build(self, unit: Unit, block: Block, reserve: ReserveAllocation) -> Ports:
        nothing, power, energy = [0] * len(self._index), {}, {}
        for way, hours in self._lasting_h.items():
            held = needed = nothing
            if not is_zero(reserve.power_mw[way]):
                block.add_component(f"tail_{way}", mw := decision(self._index))
                held, needed = list(mw.values()), [hours[n] * mw[n] for n in self._index]
                self._held[way].append(held)
            power[way] = [*reserve.power_mw[way], *held]
            energy[way] = [*reserve.energy_mwh[way], *needed]
        longer = replace(
            reserve,
            power_mw=power,
            energy_mwh=energy,
            activated_mw=[*reserve.activated_mw, *nothing],
            throughput_mw=[*reserve.throughput_mw, *nothing],
            beyond_h={way: [*hours, *nothing] for way, hours in reserve.beyond_h.items()},
        )
        self._ports.append(unit.build(block, self._steps, longer))
        return self._ports[-1]

    def cost(self) -> Expr:
        """In EUR. For power, for heat, and for the reserve held in each direction:

        total[t] = planned[t] + more[t] - less[t]                                   [MW]
        cost = hours x (more_price x more + less_price x less)
        """
        totals = {flow: [_total(self._ports, flow, t) for t in self._later] for flow in FLOWS}
        for way, held in self._held.items():
            totals[way] = [sum(mw[n] for mw in held) for n in self._index]
        cost, hours = 0, [self._steps.hours[t] for t in self._later]
        for name, total in totals.items():
            if is_zero(total):
                continue
            planned = self._add(name, data(self._index))
            more, less = (self._add(f"{name}_{s}", decision(self._index)) for s in ("more", "less"))
            rows = (total[n] == planned[n] + more[n] - less[n] for n in self._index)
            require(self._block, f"{name}_is", rows)
            for side, mw in (("more", more), ("less", less)):
                price = self._add(f"{name}_{side}_price", data(self._index))
                cost += sum(hours[n] * price[n] * mw[n] for n in self._index)
        return cost
