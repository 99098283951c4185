"""A combined heat and power plant. Its control is its electrical output."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from models.core.keys import Efficiency, NonNegative, Positive, Share
from models.core.timeline import QUARTER_H, Floats
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import Block, Expr, data, decision, require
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
    availability,
    heat_offer,
    is_zero,
    step_minimum,
)
from models.units.commitment import ON
from models.units.converter import TOLERANCE_MW, Converter
from models.units.fuel import FUEL, FuelledUnit

# A MWh activated each way stands for an hour up and an hour down, each there and back.
MW_MOVED_PER_MWH_CYCLED = 4.0


class Chp(Converter, FuelledUnit):
    """Burns fuel for power and, at a fixed ratio, for heat.

    Its fuel is its output over `electrical_efficiency`, and its heat is `thermal_efficiency` times
    the fuel. For ramp costs, a MWh that is activated each way within quarters counts as 4 MW of
    change. That is an assumption, after Burman 2026.
    """

    type: Literal["chp"] = "chp"
    max_mw: Positive = Field(description="Most electrical output.")
    running_cost_eur_per_mwh: NonNegative = Field(
        0, description="Operation and maintenance for each MWh of power, booked as wear."
    )
    electrical_efficiency: Efficiency = Field(
        1, description="Power per unit of fuel. At 1, the fuel price is the production cost."
    )
    thermal_efficiency: Share = Field(0, description="Heat per unit of fuel. At 0, none counts.")
    max_consumption_mw: NonNegative = Field(
        0, description="Most power that it can draw instead, saving the production cost."
    )
    switch_step_mw: Positive | None = Field(
        None, description="Most output just after a start and before a stop. Unset: `min_mw`."
    )
    ramp_cost_share: NonNegative = Field(
        0, description="Further cost of each MW of change, as a share of the cost of a MWh."
    )
    max_reserve_mw: NonNegative | None = Field(
        None, description="Most of all reserves together. Unset: a quarter-hour's ramp."
    )
    max_down_reserve_mw: NonNegative | None = Field(
        None, description="The same downwards, if that is less."
    )
    response_s: NonNegative = Field(300, description="Time to reach a requested power in full.")

    heat_rank: ClassVar[int] = 3

    @field_validator("fuel_eur_per_mwh")
    @classmethod
    def _by_month(cls, price: Any) -> Any:
        return (price,) * 12 if isinstance(price, float) else price

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.switch_step_mw and not self.min_mw:
            raise ValueError("needs a min_mw above 0 in order to tell a start from a stop")
        if self.switch_step_mw and self.switch_step_mw < self.min_mw:
            raise ValueError("switch_step_mw must be at least min_mw, or it could never start")
        if self.max_consumption_mw and (self.min_mw or self.thermal_efficiency):
            raise ValueError(
                "max_consumption_mw goes with neither min_mw nor thermal_efficiency; "
                "add an electric boiler instead"
            )
        if self.thermal_efficiency and self.electrical_efficiency + self.thermal_efficiency > 1.2:
            raise ValueError(
                "electrical_efficiency and thermal_efficiency give more energy than the fuel holds"
            )
        return self

    @property
    def heat_ratio(self) -> float:
        return self.thermal_efficiency / self.electrical_efficiency

    @property
    def _step_mw(self) -> float:
        return min(self.switch_step_mw or self.min_mw, self.max_mw)

    @property
    def ramps(self) -> bool:
        return super().ramps or self.min_mw > 0 or self.ramp_cost_share > 0

    def band_mw(self, direction: str) -> float:
        """Unless `max_reserve_mw` says otherwise, a quarter-hour's ramp."""
        band = self.max_reserve_mw
        if band is None:
            band = self.ramp_mw_per_h * QUARTER_H if self.ramp_mw_per_h else self.swing_mw()
        if direction == DOWN and self.max_down_reserve_mw is not None:
            return min(band, self.max_down_reserve_mw)
        return band

    def swing_mw(self) -> float:
        return self.max_mw - self.min_mw + self.max_consumption_mw

    def power_range(self, profile: Profile) -> tuple[Floats, Floats]:
        return -self.most_mw(profile), self.max_consumption_mw * availability(profile)

    def heat_limit_mw(self) -> float:
        return self.max_mw * self.heat_ratio

    def _power_cost(self, fuel_eur: Any) -> Any:
        return fuel_eur / self.electrical_efficiency + self.running_cost_eur_per_mwh

    def heat_cost(self, power_eur: float) -> float | None:
        fuel = self.mean_fuel_eur()
        if not self.heat_ratio or fuel is None:
            return None
        return float(max(self._power_cost(fuel) - power_eur, 0.0) / self.heat_ratio)

    def heat_offer(self, profile: Profile, power_eur: Floats) -> HeatOffer | None:
        """Its heat costs less than nothing where the power alone pays for the fuel."""
        if not self.heat_ratio:
            return None
        cost = (self._power_cost(profile[FUEL]) - power_eur) / self.heat_ratio
        return heat_offer(self.most_mw(profile) * self.heat_ratio, cost, power_eur)

    def ramp_price(self, fuel_eur: Expr) -> Expr:
        share = self.ramp_cost_share / self.electrical_efficiency
        return self.ramp_cost_eur_per_mw + share * fuel_eur

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """output[t] = setpoint[t] - expected activation[t]; heat[t] = ratio x output[t]; in MW."""
        index = steps.index
        block.setpoint = decision(index, -self.max_consumption_mw, self.max_mw)
        block.fuel_eur_per_mwh = data(index)
        lowest, highest = self.commit(block, steps)
        if self.min_mw and self._step_mw < self.max_mw:
            self._limit_switch_steps(block, steps)
        self.limit_ramps(block, steps, [block.setpoint[t] - lowest[t] for t in index])
        self._keep_headroom(block, steps, reserve, lowest, highest)
        block.output = decision(index, low=None)
        output = list(block.output.values())
        follows = (output[t] == block.setpoint[t] - reserve.activated_mw[t] for t in index)
        require(block, "follows", follows)
        ports = Ports(power=[-mw for mw in output], cost=self._cost(block, steps, reserve))
        if not self.heat_ratio:
            return ports
        ports.heat = [self.heat_ratio * mw for mw in output]
        for direction, side, sign in ((UP, SURPLUS, 1), (DOWN, SHORTAGE, -1)):
            held, mwh = reserve.power_mw[direction], reserve.energy_mwh[direction]
            if not is_zero(held):
                beyond_plan = [held[t] + sign * (block.setpoint[t] - output[t]) for t in index]
                ports.heat_swing_mw[direction, side] = [self.heat_ratio * mw for mw in beyond_plan]
                ports.heat_swing[direction, side] = [self.heat_ratio * each for each in mwh]
        return ports

    def _keep_headroom(
        self,
        block: Block,
        steps: Steps,
        reserve: ReserveAllocation,
        lowest: Sequence[Expr],
        highest: Sequence[Expr],
    ) -> None:
        """lowest[t] + down[t] <= setpoint[t] <= highest[t] - up[t], each within its band, in MW."""
        up, down, setpoint = reserve.power_mw[UP], reserve.power_mw[DOWN], block.setpoint
        if self.max_consumption_mw:
            block.most_drawn_mw = data(steps.index)
            lowest = [-mw for mw in block.most_drawn_mw.values()]
        require(block, "can_add", (setpoint[t] + up[t] <= highest[t] for t in steps.index))
        require(block, "can_shed", (setpoint[t] - down[t] >= lowest[t] for t in steps.index))
        for direction, held in reserve.power_mw.items():
            if (band := self.band_mw(direction)) < self.swing_mw():
                require(block, f"band_{direction}", (mw <= band for mw in held))

    def _limit_switch_steps(self, block: Block, steps: Steps) -> None:
        """setpoint[t] <= switch_step_mw in the step after a start and the step before a stop."""
        above, setpoint = self.max_mw - self._step_mw, block.setpoint
        most = [self.max_mw * on for on in block.on.values()]
        require(
            block,
            "start_step",
            (setpoint[t] <= most[t] - above * block.started[t] for t in steps.index),
        )
        require(
            block,
            "stop_step",
            (setpoint[t] <= most[t] - above * block.stopped[t + 1] for t in steps.index[:-1]),
        )

    def _cost(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Expr:
        fuel, index = block.fuel_eur_per_mwh, steps.index
        burnt = (steps.hours[t] * fuel[t] * block.output[t] for t in index)
        cost = sum(burnt) / self.electrical_efficiency
        cost += self.operating_cost(block, steps, list(block.output.values()))
        if self.ramp_cost_eur_per_mw or self.ramp_cost_share:
            cycled = [
                MW_MOVED_PER_MWH_CYCLED * hours * mw
                for hours, mw in zip(steps.hours, reserve.throughput_mw, strict=True)
            ]
            moved = self.price_ramps(block, steps, list(block.output.values()), cycled)
            cost += sum(self.ramp_price(fuel[t]) * moved[t] for t in index)
        return cost

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        return self.load_inputs(state, profile, steps) | {
            FUEL: steps.mean(profile[FUEL]),
            "most_drawn_mw": step_minimum(steps, self.max_consumption_mw * availability(profile)),
        }

    def must_go_on(self, state: State) -> bool:
        above_step = self.last_setpoint_mw(state) > self._step_mw - self.min_mw + TOLERANCE_MW
        return above_step or super().must_go_on(state)

    def lowest_mw(self, now: Conditions) -> float:
        return float(-self.max_consumption_mw * availability(now))

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("setpoint")

    def safe_setpoint(self, heat_demand_mw: float, position_mw: float) -> float:
        return heat_demand_mw / self.heat_ratio if self.heat_ratio else -position_mw

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        envelope = self.load_envelope(state, now, wanted)
        envelope.power, envelope.heat = -1.0, self.heat_ratio
        if state.get(ON) == 0 and envelope.setpoint_range:
            low, high = (min(mw, self._step_mw) for mw in envelope.setpoint_range)
            envelope.setpoint_range, envelope.setpoint = (low, high), min(envelope.setpoint, high)
        envelope.low = max(envelope.setpoint - self.band_mw(DOWN), envelope.low)
        envelope.high = min(envelope.setpoint + self.band_mw(UP), envelope.high)
        return envelope

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        """While it draws power instead of making it, it saves the production cost."""
        fuel = self.fuel_eur(now)
        after, costs = self.advance_load(
            state, now, setpoint, control, control, self.ramp_price(fuel)
        )
        costs.insert(0, ("fuel", control * QUARTER_H / self.electrical_efficiency, fuel))
        return after, [(item, abs(n), float(np.sign(n)) * price) for item, n, price in costs]

    def throughput(
        self, state: State, now: Conditions, mw: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        moved = MW_MOVED_PER_MWH_CYCLED * mw * QUARTER_H
        return dict(state), [("ramping", moved, self.ramp_price(self.fuel_eur(now)))]
