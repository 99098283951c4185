"""Heat from gas, oil, biomass or waste. Its control is its heat."""

from collections.abc import Callable
from typing import ClassVar, Literal

from pydantic import Field

from models.core.keys import Efficiency, Positive
from models.core.timeline import QUARTER_H, Floats
from models.optimisation.algebra import Block, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import (
    SHORTAGE,
    SURPLUS,
    Conditions,
    EnergyValues,
    Envelope,
    HeatOffer,
    Inputs,
    Ports,
    Profile,
    ReserveAllocation,
    RunningCost,
    State,
    clip,
    heat_offer,
)
from models.units.commitment import CommittedUnit
from models.units.fuel import FUEL, FuelledUnit


class FuelBoiler(CommittedUnit, FuelledUnit):
    """A boiler that burns fuel. While it is on, it can stand in for an activated electric one."""

    type: Literal["fuel_boiler"] = "fuel_boiler"
    max_mw: Positive = Field(description="Most heat.")
    efficiency: Efficiency = Field(0.9, description="Heat out per unit of fuel in.")

    heat_rank: ClassVar[int] = 1

    def heat_limit_mw(self) -> float:
        return self.max_mw

    def heat_cost(self, power_eur: float) -> float | None:
        fuel = self.mean_fuel_eur()
        return None if fuel is None else fuel / self.efficiency + self.running_cost_eur_per_mwh

    def heat_offer(self, profile: Profile, power_eur: Floats) -> HeatOffer:
        cost = profile[FUEL] / self.efficiency + self.running_cost_eur_per_mwh
        return heat_offer(self.most_mw(profile), cost, power_eur)

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """lowest[t] <= heat[t] <= highest[t], in MW. The distance to each is cover.

        Fuel costs hours[t] x fuel_eur_per_mwh[t] x heat[t] / efficiency, in EUR.
        """
        index = steps.index
        block.heat, block.fuel_eur_per_mwh = decision(index, high=self.max_mw), data(index)
        heat, (lowest, highest) = list(block.heat.values()), self.commit(block, steps)
        require(block, "min_load", (heat[t] >= lowest[t] for t in index))
        require(block, "max_load", (heat[t] <= highest[t] for t in index))
        fuel = sum(h * block.fuel_eur_per_mwh[t] * heat[t] for t, h in enumerate(steps.hours))
        return Ports(
            heat=heat,
            cost=fuel / self.efficiency + self.operating_cost(block, steps, heat),
            heat_cover_mw={
                SHORTAGE: [highest[t] - heat[t] for t in index],
                SURPLUS: [heat[t] - lowest[t] for t in index],
            },
        )

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        return self.commitment_inputs(state, profile, steps) | {FUEL: steps.mean(profile[FUEL])}

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("heat")

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        low, high = self.load_range(state, now, wanted)
        cost = self.fuel_eur(now) / self.efficiency + self.running_cost_eur_per_mwh
        return Envelope(low, high, clip(wanted, low, high), heat=1.0, heat_eur=cost)

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        after, costs = self.advance_commitment(state, control, control)
        return after, [("fuel", control * QUARTER_H / self.efficiency, self.fuel_eur(now)), *costs]
