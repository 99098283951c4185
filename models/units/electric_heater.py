"""Units that turn power into heat at a fixed ratio."""

from collections.abc import Callable
from typing import Literal

from pydantic import Field

from models.core.keys import Efficiency, NonNegative, Positive
from models.core.timeline import Floats
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import Block, decision, require
from models.optimisation.steps import Steps
from models.units.base import (
    SHORTAGE,
    SURPLUS,
    Conditions,
    EnergyValues,
    Envelope,
    Inputs,
    Ports,
    Profile,
    ReserveAllocation,
    RunningCost,
    State,
    clip,
)
from models.units.ramping import RampingUnit


class ElectricHeater(RampingUnit):
    """heat = ratio x power, with room to shed the up reserve and to add the down reserve."""

    max_mw: Positive = Field(description="Most electrical power.")

    @property
    def heat_ratio(self) -> float:
        raise NotImplementedError

    def swing_mw(self) -> float:
        return self.max_mw

    def power_range(self, profile: Profile) -> tuple[float, float]:
        return 0.0, self.max_mw

    def heat_limit_mw(self) -> float:
        return self.max_mw * self.heat_ratio

    def heat_cost(self, power_eur: float) -> float:
        return power_eur / self.heat_ratio

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        block.setpoint = decision(steps.index, high=self.max_mw)
        up, down = reserve.power_mw[UP], reserve.power_mw[DOWN]
        require(block, "can_shed", (block.setpoint[t] >= up[t] for t in steps.index))
        require(block, "can_add", (block.setpoint[t] + down[t] <= self.max_mw for t in steps.index))
        self.limit_ramps(block, steps, block.setpoint)
        power = [block.setpoint[t] + reserve.activated_mw[t] for t in steps.index]
        ports = Ports(power=power, heat=[self.heat_ratio * mw for mw in power])
        if self.ramp_cost_eur_per_mw:
            moved = self.price_ramps(block, steps, power)
            ports.cost = self.ramp_cost_eur_per_mw * sum(moved.values())
        for direction, side in ((UP, SHORTAGE), (DOWN, SURPLUS)):
            ports.heat_swing[direction, side] = [
                self.heat_ratio * mwh for mwh in reserve.energy_mwh[direction]
            ]
        return ports

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        return self.ramp_inputs(state, steps)

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("setpoint")

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        setpoint = clip(clip(wanted, *self.ramp_window(state)), 0.0, self.max_mw)
        return Envelope(0.0, self.max_mw, setpoint, power=1.0, heat=self.heat_ratio)

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        return self.advance_ramps(state, setpoint, control, self.ramp_cost_eur_per_mw)


class ElectricBoiler(ElectricHeater):
    """An electrode or resistance boiler."""

    type: Literal["electric_boiler"] = "electric_boiler"
    efficiency: Efficiency = Field(0.99, description="Heat out per unit of power in.")

    @property
    def heat_ratio(self) -> float:
        return self.efficiency


class HeatPump(ElectricHeater):
    """A heat pump with a constant coefficient of performance."""

    type: Literal["heat_pump"] = "heat_pump"
    cop: Positive = Field(description="Heat out per unit of power in.")
    response_s: NonNegative = Field(300, description="Time to reach a requested power in full.")

    @property
    def heat_ratio(self) -> float:
        return self.cop
