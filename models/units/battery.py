"""An electric battery."""

from collections.abc import Callable
from typing import Literal

from pydantic import Field

from models.markets.rules import DOWN, UP
from models.optimisation.algebra import Block, binary, decision, require
from models.optimisation.steps import Steps
from models.settings import Efficiency, NonNegative, Positive
from models.timeline import QUARTER_H, Floats
from models.units.base import (
    Conditions,
    Duty,
    EnergyValues,
    Envelope,
    FlexibleUnit,
    Inputs,
    Ports,
    Profile,
    RunningCost,
    State,
    clip,
)
from models.units.storage import LEVEL, Storage


class Battery(Storage, FlexibleUnit):
    """A battery. Its power and its wear are measured at the grid side."""

    type: Literal["battery"] = "battery"
    power_mw: Positive = Field(description="Most power in or out.")
    charge_efficiency: Efficiency = Field(
        0.95, description="Share of the power drawn that is kept."
    )
    discharge_efficiency: Efficiency = Field(0.95, description="Share of that which comes back.")
    wear_eur_per_mwh: NonNegative = Field(0, description="Cost of each MWh discharged.")
    response_s: NonNegative = Field(0.5, description="Time to reach a requested power in full.")

    def swing_mw(self) -> float:
        return 2 * self.power_mw

    def power_range(self, profile: Profile) -> tuple[float, float]:
        return -self.power_mw, self.power_mw

    def build(self, block: Block, steps: Steps, duty: Duty) -> Ports:
        block.charge = decision(steps.index, high=self.power_mw)
        block.discharge = decision(steps.index, high=self.power_mw)
        self._one_way_at_a_time(block, steps)
        inflow = [
            self.charge_efficiency * block.charge[t]
            - block.discharge[t] / self.discharge_efficiency
            for t in steps.index
        ]
        strayed = self.track_level(block, steps, inflow)
        power = [block.charge[t] - block.discharge[t] for t in steps.index]
        if duty.shortest_h:
            self._keep_headroom(block, steps, duty)
            self._keep_endurance(block, steps, duty)
        worn = sum(hours * block.discharge[t] for t, hours in enumerate(steps.hours))
        cost = strayed + self.wear_eur_per_mwh * worn - self.value_end_level(block, steps)
        return Ports(power=power, cost=cost)

    def _one_way_at_a_time(self, block: Block, steps: Steps) -> None:
        """Without this, a plan would burn energy in its own losses whenever prices are negative."""
        block.charging = binary(steps.index, lazy=True)
        limit, charging = self.power_mw, block.charging
        require(block, "charges", (block.charge[t] <= limit * charging[t] for t in steps.index))
        require(
            block,
            "discharges",
            (block.discharge[t] <= limit * (1 - charging[t]) for t in steps.index),
        )

    def _keep_headroom(self, block: Block, steps: Steps, duty: Duty) -> None:
        setpoint = [
            block.charge[t] - block.discharge[t] - duty.activated_mw[t] for t in steps.index
        ]
        for direction, sign in ((UP, -1), (DOWN, 1)):
            held = duty.power_mw[direction]
            require(
                block,
                f"headroom_{direction}",
                (sign * setpoint[t] + held[t] <= self.power_mw for t in steps.index),
            )

    def _keep_endurance(self, block: Block, steps: Steps, duty: Duty) -> None:
        """Reserve energy must be there at a step's end and, in a long step, at its start too."""
        up, down, level = duty.energy_mwh[UP], duty.energy_mwh[DOWN], block.inside
        checks = [(t, t) for t in steps.index]
        checks += [(t, t - 1) for t in steps.index[1:] if steps.lengths[t] > 1]
        require(
            block,
            "can_deliver",
            (up[t] / self.discharge_efficiency + self.min_mwh <= level[at] for t, at in checks),
        )
        require(
            block,
            "can_absorb",
            (down[t] * self.charge_efficiency + level[at] <= self.max_mwh for t, at in checks),
        )

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        # Halfway between what a stored MWh costs to replace and what it would fetch.
        bought = values.power_eur / self.charge_efficiency
        sold = (values.power_eur - self.wear_eur_per_mwh) * self.discharge_efficiency
        return self.level_inputs(state, steps, (bought + sold) / 2)

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("charge") - read("discharge") - activated_mw

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        low, high = self._range(state[LEVEL] * self.kept(QUARTER_H), 0.0, QUARTER_H)
        return Envelope(low, high, clip(wanted, low, high), power=1.0)

    def lasting_range(
        self, state: State, envelope: Envelope, control: float, hours: float
    ) -> tuple[float, float]:
        return self._range(self._after(state, control), control, hours)

    def _range(self, level: float, power: float, hours: float) -> tuple[float, float]:
        deliverable = max(level - self.min_mwh, 0) * self.discharge_efficiency
        absorbable = max(self.max_mwh - level, 0) / self.charge_efficiency
        return (
            max(power - deliverable / hours, -self.power_mw),
            min(power + absorbable / hours, self.power_mw),
        )

    def _after(self, state: State, power: float) -> float:
        stored = power * self.charge_efficiency if power > 0 else power / self.discharge_efficiency
        return state[LEVEL] * self.kept(QUARTER_H) + stored * QUARTER_H

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        wear = ("wear", max(-control, 0) * QUARTER_H, self.wear_eur_per_mwh)
        return {LEVEL: self._after(state, control)}, [wear]
