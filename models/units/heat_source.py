"""Waste or solar heat. Its control is the heat that is curtailed."""

import math
from collections.abc import Callable
from typing import ClassVar, Literal

from pydantic import Field

from models.core.keys import Number
from models.core.timeline import QUARTER_H, Floats
from models.optimisation.algebra import Block, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import (
    SHORTAGE,
    SURPLUS,
    Conditions,
    EnergyValues,
    Envelope,
    Equipment,
    HeatOffer,
    Inputs,
    Ports,
    Profile,
    ReserveAllocation,
    RunningCost,
    State,
    availability,
    clip,
    heat_offer,
)
from models.units.demand import ProfiledUnit

SUPPLY = "supply_mw"


class HeatSource(ProfiledUnit, Equipment):
    """Heat that arrives whether it is wanted or not, such as waste heat or solar heat."""

    type: Literal["heat_source"] = "heat_source"
    cost_eur_per_mwh: Number = Field(
        0, description="Price of the heat that is taken, booked as fuel. May be negative."
    )
    curtailable: bool = Field(True, description="Whether the site may take less than arrives.")

    heat_rank: ClassVar[int] = 1

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        return {SUPPLY: self.given_mw(span, read)}

    def size_mw(self) -> float | None:
        return self.scale * max(self.daily_mw) if self.daily_mw else None

    def heat_limit_mw(self) -> float:
        """Infinite where a series gives the heat, since no key then bounds it."""
        size = self.size_mw()
        return math.inf if size is None else size

    def heat_cost(self, power_eur: float) -> float:
        return self.cost_eur_per_mwh

    def heat_offer(self, profile: Profile, power_eur: Floats) -> HeatOffer:
        return heat_offer(profile[SUPPLY] * availability(profile), self.cost_eur_per_mwh, power_eur)

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """heat[t] = supply_mw[t] - curtailed[t] >= 0, in MW, at cost_eur_per_mwh."""
        index = steps.index
        block.supply_mw = data(index)
        ports = Ports(heat=list(block.supply_mw.values()))
        if self.curtailable:
            block.curtailed = decision(index)
            require(block, "supply", (block.curtailed[t] <= block.supply_mw[t] for t in index))
            ports.heat = [block.supply_mw[t] - block.curtailed[t] for t in index]
            ports.heat_cover_mw = {SHORTAGE: list(block.curtailed.values()), SURPLUS: ports.heat}
        ports.cost = self.cost_eur_per_mwh * sum(steps.hours[t] * ports.heat[t] for t in index)
        return ports

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        return {SUPPLY: steps.mean(profile[SUPPLY] * availability(profile))}

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats | None:
        return read("curtailed") if self.curtailable else None

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        supply = now[SUPPLY] * availability(now)
        most = supply * self.curtailable
        return Envelope(
            0.0,
            most,
            clip(wanted, 0.0, most),
            heat=-1.0,
            fixed_heat=supply,
            heat_eur=self.cost_eur_per_mwh,
        )

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        taken_mw = now[SUPPLY] * availability(now) - control
        return {}, [("fuel", taken_mw * QUARTER_H, self.cost_eur_per_mwh)]
