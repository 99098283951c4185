"""A combined heat and power plant. Its control is its electrical output."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from models.core.keys import Efficiency, NonNegative, Positive, Share
from models.core.timeline import QUARTER_H, Floats, day_of, day_span, each_day
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import Block, Expr, data, decision, require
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
from models.units.commitment import ON, CommittedUnit
from models.units.ramping import RampingUnit

FUEL = "fuel_eur_per_mwh"
# A MWh activated each way stands for an hour up and an hour down, each there and back.
MW_MOVED_PER_MWH_CYCLED = 4.0
_TOLERANCE_MW = 1e-6


def _by_month(value: Any) -> Any:
    months = value if isinstance(value, list | tuple) else [value] * 12
    if len(months) != 12:
        raise ValueError(f"must be one number, or 12 from January on, not {len(months)}")
    return months


ByMonth = Annotated[tuple[NonNegative, ...], BeforeValidator(_by_month)]


class Chp(CommittedUnit, RampingUnit):
    """Burns fuel for power and, at a fixed ratio, for heat."""

    type: Literal["chp"] = "chp"
    max_mw: Positive = Field(description="Most electrical output.")
    fuel_eur_per_mwh: ByMonth = Field(description="One price, or 12 from January on.")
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

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw ({self.min_mw:g}) must not exceed max_mw ({self.max_mw:g})")
        switching = (self.min_on_h, self.min_off_h, self.start_cost_eur, self.switch_step_mw)
        if any(switching) and not self.min_mw:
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
        """How far activation may take it from its set-point."""
        band = self.max_reserve_mw
        if band is None:
            band = self.ramp_mw_per_h * QUARTER_H if self.ramp_mw_per_h else self.swing_mw()
        if direction == DOWN and self.max_down_reserve_mw is not None:
            return min(band, self.max_down_reserve_mw)
        return band

    def swing_mw(self) -> float:
        return self.max_mw + self.max_consumption_mw

    def power_range(self, profile: Profile) -> tuple[float, float]:
        return -self.max_mw, self.max_consumption_mw

    def heat_limit_mw(self) -> float:
        return self.max_mw * self.heat_ratio

    def heat_cost(self, power_eur: float) -> float | None:
        if not self.heat_ratio:
            return None
        cost = float(np.mean(self.fuel_eur_per_mwh)) / self.electrical_efficiency
        return max(cost - power_eur, 0.0) / self.heat_ratio

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        days = list(each_day(day_of(span.start), day_of(span.stop - 1)))
        prices = np.repeat(
            [self.fuel_eur_per_mwh[day.month - 1] for day in days],
            [len(day_span(day)) for day in days],
        )
        offset = span.start - day_span(days[0]).start
        return {FUEL: prices[offset : offset + len(span)].astype(float)}

    def ramp_price(self, fuel_eur: Expr) -> Expr:
        share = self.ramp_cost_share / self.electrical_efficiency
        return self.ramp_cost_eur_per_mw + share * fuel_eur

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        block.setpoint = decision(steps.index, -self.max_consumption_mw, self.max_mw)
        block.fuel_eur_per_mwh = data(steps.index)
        on: list[Expr] = [1] * len(steps.index)
        if self.min_mw:
            self.switch(block, steps)
            self._limit_switch_steps(block, steps)
            on = list(block.on.values())
        self._keep_headroom(block, steps, reserve, on)
        # The ramp limit holds above the minimum load, or a large minimum would bar every start.
        above = [block.setpoint[t] - self.min_mw * on[t] for t in steps.index]
        self.limit_ramps(block, steps, above)
        block.output = decision(steps.index, low=None)
        output = list(block.output.values())
        require(
            block,
            "follows",
            (output[t] == block.setpoint[t] - reserve.activated_mw[t] for t in steps.index),
        )
        ports = Ports(power=[-mw for mw in output], cost=self._cost(block, steps, reserve))
        if self.heat_ratio:
            ports.heat = [self.heat_ratio * mw for mw in output]
            for direction, side in ((UP, SURPLUS), (DOWN, SHORTAGE)):
                ports.heat_swing[direction, side] = [
                    self.heat_ratio * mwh for mwh in reserve.energy_mwh[direction]
                ]
        return ports

    def _keep_headroom(
        self, block: Block, steps: Steps, reserve: ReserveAllocation, on: Sequence[Expr]
    ) -> None:
        up, down, setpoint = reserve.power_mw[UP], reserve.power_mw[DOWN], block.setpoint
        least = self.min_mw - self.max_consumption_mw
        require(block, "can_add", (setpoint[t] + up[t] <= self.max_mw * on[t] for t in steps.index))
        require(block, "can_shed", (setpoint[t] - down[t] >= least * on[t] for t in steps.index))
        for direction, held in reserve.power_mw.items():
            require(block, f"band_{direction}", (mw <= self.band_mw(direction) for mw in held))

    def _limit_switch_steps(self, block: Block, steps: Steps) -> None:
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
        if self.min_mw:
            cost += self.start_cost_eur * sum(block.started.values())
        if self.ramp_cost_eur_per_mw or self.ramp_cost_share:
            cycled = [
                MW_MOVED_PER_MWH_CYCLED * hours * mw
                for hours, mw in zip(steps.hours, reserve.throughput_mw, strict=True)
            ]
            moved = self.price_ramps(block, steps, list(block.output.values()), cycled)
            cost += sum(self.ramp_price(fuel[t]) * moved[t] for t in index)
        return cost

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        inputs = self.ramp_inputs(state, steps) | {FUEL: steps.mean(profile[FUEL])}
        if self.min_mw:
            inputs |= self.switch_inputs(state, steps, self._is_too_high_to_stop(state))
        return inputs

    def _is_too_high_to_stop(self, state: State) -> bool:
        return self.last_setpoint_mw(state) > self._step_mw - self.min_mw + _TOLERANCE_MW

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("setpoint")

    def safe_setpoint(self, heat_demand_mw: float, position_mw: float) -> float:
        return heat_demand_mw / self.heat_ratio if self.heat_ratio else -position_mw

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        least, most = self.min_mw - self.max_consumption_mw, self.max_mw
        if self.min_mw and not self._runs(state, wanted):
            return Envelope(power=-1.0, heat=self.heat_ratio)
        allowed = self.min_mw + clip(wanted - self.min_mw, *self.ramp_window(state))
        setpoint = clip(allowed, least, self._step_mw if state.get(ON) == 0 else most)
        return Envelope(
            low=max(setpoint - self.band_mw(DOWN), least),
            high=min(setpoint + self.band_mw(UP), most),
            setpoint=setpoint,
            power=-1.0,
            heat=self.heat_ratio,
        )

    def _runs(self, state: State, wanted: float) -> bool:
        if not self.may_switch(state):
            return bool(state[ON])
        winding_down = self.ramp_window(state)[0] > _TOLERANCE_MW
        return wanted > self.min_mw / 2 or winding_down or self._is_too_high_to_stop(state)

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        on = setpoint > self.min_mw / 2
        after, costs = self.advance_ramps(
            state, setpoint - self.min_mw * on, control, self.ramp_price(now[FUEL])
        )
        if self.min_mw:
            switched, starts = self.advance_switch(state, on)
            after, costs = after | switched, costs + starts
        fuel_mwh = abs(control) * QUARTER_H / self.electrical_efficiency
        return after, [("fuel", fuel_mwh, now[FUEL] if control > 0 else -now[FUEL]), *costs]

    def throughput(
        self, state: State, now: Conditions, mw: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        moved = MW_MOVED_PER_MWH_CYCLED * mw * QUARTER_H
        return dict(state), [("ramping", moved, self.ramp_price(now[FUEL]))]
