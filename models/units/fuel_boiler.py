"""Heat from gas, oil or biomass."""

from collections.abc import Callable
from typing import ClassVar, Literal

from pydantic import Field

from models.core.keys import Efficiency, NonNegative, Positive
from models.core.timeline import QUARTER_H, Floats
from models.optimisation.algebra import Block, decision
from models.optimisation.steps import Steps
from models.units.base import (
    SHORTAGE,
    SURPLUS,
    Conditions,
    Envelope,
    Ports,
    ReserveAllocation,
    RunningCost,
    State,
    Unit,
    clip,
)


class FuelBoiler(Unit):
    """A boiler that burns fuel, and can stand in for an activated electric one."""

    type: Literal["fuel_boiler"] = "fuel_boiler"
    max_mw: Positive = Field(description="Most heat.")
    efficiency: Efficiency = Field(0.9, description="Heat out per unit of fuel in.")
    fuel_eur_per_mwh: NonNegative = Field(description="Price of the fuel, taxes included.")

    heat_rank: ClassVar[int] = 1

    def heat_limit_mw(self) -> float:
        return self.max_mw

    def heat_cost(self, power_eur: float) -> float:
        return self.fuel_eur_per_mwh / self.efficiency

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        block.heat = decision(steps.index, high=self.max_mw)
        heat = list(block.heat.values())
        return Ports(
            heat=heat,
            cost=self.heat_cost(0) * sum(h * mw for h, mw in zip(steps.hours, heat, strict=True)),
            heat_cover={
                SHORTAGE: [[reserve.shortest_h * (self.max_mw - mw) for mw in heat]],
                SURPLUS: [[reserve.shortest_h * mw for mw in heat]],
            },
        )

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("heat")

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        return Envelope(0.0, self.max_mw, clip(wanted, 0.0, self.max_mw), heat=1.0)

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        return {}, [("fuel", control * QUARTER_H / self.efficiency, self.fuel_eur_per_mwh)]
