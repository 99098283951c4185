"""A fleet of identical supermarket freezers. Its control is the MW above the thermostat's power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models.core.keys import Efficiency, Number, Positive
from models.core.timeline import QUARTER_H, Floats, Ints, clock_quarters
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import (
    Conditions,
    EnergyValues,
    Envelope,
    FlexibleUnit,
    Inputs,
    Ports,
    Profile,
    ReserveAllocation,
    RunningCost,
    State,
    availability,
    clip,
    step_minimum,
)
from models.units.freezer.cycle import FreezerDesign, step_of
from models.units.freezer.temperatures import temperature_inputs, track_temperatures
from models.units.freezer.thermal import AIR, FOOD
from models.units.storage import END_VALUE_TILT

AIR_C, FOOD_C, OWED = "air_c", "food_c", "rebound_c"  # the last is warmth left by regulation
MEASUREMENTS = ("air_temp_c", "opening_degree_pct", "power_kw", "room_temp_c")  # for the fit
CLOCK_QUARTER = "clock_quarter"
# Above any reserve's price, so that a plan strays only where it cannot help it.
_SLACK_EUR_PER_MWH_H = 10_000.0
# Below the usual cost of imbalance: a day is planned to end as normal, but not at any price.
_OFF_AT_MIDNIGHT_EUR_PER_MWH = 80.0
_UNLIMITED_C = 100.0
_SIDES = ((UP, 1), (DOWN, -1))  # each direction, and the way in which it moves the temperatures


@dataclass(slots=True)
class _TimedEnvelope(Envelope):
    clock: int = 0


@dataclass(frozen=True, eq=False)
class Headroom:
    """How far the fleet may leave its cycle, by quarter of the clock. All are distances."""

    power_mw: dict[str, Floats]  # by direction of regulation
    air_c: dict[str, Floats]
    mixed_c: dict[str, float]
    mwh_per_c: Floats  # the electricity that moves the mixed temperature by a degree


class Freezer(FreezerDesign, FlexibleUnit):
    """Display cases that store cold in their food, and rebound straight after up-regulation.

    Its baseline is the power that holds `setpoint_c`. Nothing is regulated in a defrost's two-hour
    window, and the air's limits do not apply there. The thermostat overrides any order that would
    take food or air past a limit, and what is then missing is settled as non-delivery and
    imbalance.

    Up-regulation leaves a debt of cold. From the first quarter without a call, the plant adds at
    least `rebound_share` of its spare power, until the debt is paid or the food is back to normal.
    Nobody ordered that energy, so it is imbalance. A plan may cool ahead and holds no more up
    reserve than the baseline. It does not plan the rebound: the next plan sees the result.

    In live mode, report `air_c` and `food_c` like a storage level.
    """

    type: Literal["freezer"] = "freezer"
    count: int = Field(1, ge=1, le=10**7, strict=True, description="Number of identical freezers.")
    max_kw: Positive | None = Field(
        None, description="Most power of one freezer. Unset: twice its highest normal power."
    )
    min_food_c: Number = Field(-20, description="Coldest allowed food.")
    max_food_c: Number = Field(-16, description="Warmest allowed food.")
    min_air_c: Number = Field(-26, description="Coldest allowed air, outside defrost windows.")
    max_air_c: Number = Field(-12, description="Warmest allowed air, outside defrost windows.")
    rebound_share: Efficiency = Field(
        0.5, description="Least share of the spare power that a rebound uses."
    )

    @model_validator(mode="after")
    def _normal_day_is_allowed(self) -> Self:
        mixed, air = self.mixed_c(self.cycle.end_c), self.normal_air_range()
        for what, (low, high) in (("food", (mixed.min(), mixed.max())), ("air", air)):
            if getattr(self, f"min_{what}_c") >= low or getattr(self, f"max_{what}_c") <= high:
                raise ValueError(
                    f"at setpoint_c the {what} moves between {low:.2f} and {high:.2f} °C, so "
                    f"min_{what}_c must lie below that range and max_{what}_c above it"
                )
        if self.max_kw is not None and self.max_kw <= (needed := self.cycle.power_kw.max()):
            raise ValueError(f"max_kw must be above the {needed:.3g} kW that hold setpoint_c")
        return self

    @property
    def mw_per_kw(self) -> float:
        return self.count / 1000

    @cached_property
    def headroom(self) -> Headroom:
        cycle, free = self.cycle, self.cycle.is_free
        spare_kw = self.swing_mw() / self.mw_per_kw - cycle.power_kw
        air, mixed = cycle.end_c[:, AIR], self.mixed_c(cycle.end_c)
        cooling = np.where(free, cycle.cooling_per_kw, cycle.cooling_per_kw[free > 0].mean())
        return Headroom(
            {UP: free * cycle.power_kw * self.mw_per_kw, DOWN: free * spare_kw * self.mw_per_kw},
            {
                UP: np.where(free, self.max_air_c - air, _UNLIMITED_C),
                DOWN: np.where(free, air - self.min_air_c, _UNLIMITED_C),
            },
            {UP: self.max_food_c - mixed.max(), DOWN: mixed.min() - self.min_food_c},
            self.capacity_kwh_per_c * self.mw_per_kw / cooling,
        )

    def baseline_mw(self, clock: Ints) -> Floats:
        return self.cycle.power_kw[clock] * self.mw_per_kw

    def deviation_c(self, state: State, clock: int) -> Floats:
        """Air and food at the start of a quarter, less their normal temperatures."""
        return np.array([state[AIR_C], state[FOOD_C]]) - self.cycle.start_c[clock]

    def warming_c_per_mwh(self, clock: int) -> float:
        """How much a MWh that is left out warms the food in the end."""
        reaching = self.cabinets[self.cycle.is_open[clock]].food_share
        return reaching / float(self.headroom.mwh_per_c[clock])

    def spare_mwh(self, state: State, clock: int, mw: float) -> float:
        """The least energy that it can leave out at a rate of `mw`, at any time of day."""
        headroom, scale = (
            self.headroom,
            float(self.headroom.mwh_per_c[self.cycle.is_free > 0].min()),
        )
        share = max(cabinet.food_share for cabinet in self.cabinets)
        jump_c = mw * self.capacity_kwh_per_c * self.food_resistance_c_per_kw / scale
        room_c = min(headroom.mixed_c[UP], headroom.air_c[UP].min() / share - jump_c)
        return float(room_c - self.mixed_c(self.deviation_c(state, clock))) * scale

    def swing_mw(self) -> float:
        return (self.max_kw or 2 * float(self.cycle.power_kw.max())) * self.mw_per_kw

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        return {CLOCK_QUARTER: clock_quarters(span).astype(float)}

    def initial_state(self) -> dict[str, float]:
        air, food = self.cycle.start_c[0].tolist()
        return {AIR_C: air, FOOD_C: food, OWED: 0.0}

    def power_range(self, profile: Profile) -> tuple[Floats, Floats]:
        clock, room = _clock(profile), self.headroom.power_mw
        baseline, share = self.baseline_mw(clock), availability(profile)
        return baseline - share * room[UP][clock], baseline + share * room[DOWN][clock]

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """One freezer's temperatures in °C, with its power in kW. Each step is solved exactly.

        C_air  d air / dt = (food - air) / R_food + (room - air) / R_room
                            - efficiency x valve x power + defrost heat
        C_food d food / dt = (air - food) / R_food
        """
        block.baseline, block.mwh_per_c = data(steps.index), data(steps.index)
        block.extra, block.slack = decision(steps.index, low=None), decision(steps.index)
        mixed = track_temperatures(block, self, steps, list(block.extra.values()))
        for direction, sign in _SIDES:
            self._keep_limits(block, steps, reserve, mixed, direction, sign)
        if reserve.shortest_h:
            # More than the baseline could be held only by cooling the food ever further.
            held = reserve.power_mw[UP]
            require(block, "reserve_limit", (held[t] <= block.baseline[t] for t in steps.index))
        slack = sum(hours * block.slack[t] for t, hours in enumerate(steps.hours))
        return Ports(
            power=[block.baseline[t] + block.extra[t] for t in steps.index],
            cost=_SLACK_EUR_PER_MWH_H * slack + self._value_cold(block, steps, mixed),
        )

    def _keep_limits(
        self,
        block: Block,
        steps: Steps,
        reserve: ReserveAllocation,
        mixed: Sequence[Expr],
        way: str,
        sign: int,
    ) -> None:
        """Power, food and air stay within their limits, even if all reserve is called one way."""
        index, scale = steps.index, block.mwh_per_c
        power_room, air_room, air_room_mwh = data(index), data(index), data(index)
        for name, values in (("mw", power_room), ("air_c", air_room), ("air_mwh", air_room_mwh)):
            block.add_component(f"{way}_{name}", values)
        called = [
            reserve.power_mw[way][t] - sign * (block.extra[t] - reserve.activated_mw[t])
            for t in index
        ]
        moved = [
            sign * scale[t] * mixed[t] + reserve.energy_mwh[way][t] - block.slack[t] for t in index
        ]
        require(block, f"{way}_power", (called[t] <= power_room[t] for t in index))
        room = self.headroom.mixed_c[way]
        require(block, f"{way}_food", (moved[t] <= room * scale[t] for t in index))
        slack_c = 1 / float(self.headroom.mwh_per_c.min())
        planned = (sign * block.air[t] - slack_c * block.slack[t] for t in index)
        require(block, f"{way}_air", (air <= air_room[t] for t, air in enumerate(planned)))
        if reserve.shortest_h:
            # Under a lasting call the air settles at a fixed distance from the food.
            share = max(cabinet.food_share for cabinet in self.cabinets)
            hours = self.capacity_kwh_per_c * self.food_resistance_c_per_kw
            settled = (share * (moved[t] + hours * called[t]) for t in index)
            require(block, f"{way}_call", (a <= air_room_mwh[t] for t, a in enumerate(settled)))

    def _value_cold(self, block: Block, steps: Steps, mixed: Sequence[Expr]) -> Expr:
        """Each midnight should find the food at its normal temperature, with room both ways.

        Warmth that is left at the plan's end must be bought back later.
        """
        block.off, block.off_price = decision(steps.index), data(steps.index)
        block.end_price = data()
        require(block, "too_warm", (block.off[t] >= mixed[t] for t in steps.index))
        require(block, "too_cold", (block.off[t] >= -mixed[t] for t in steps.index))
        return block.end_price * mixed[-1] + sum(
            block.off_price[t] * block.off[t] for t in steps.index
        )

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        clock, headroom = _clock(profile), self.headroom
        lasts = clock[steps.starts + np.array(steps.lengths) - 1]
        scale, usual = headroom.mwh_per_c[lasts], float(headroom.mwh_per_c.mean())
        tilt = END_VALUE_TILT * abs(values.power_eur)
        off_price = _OFF_AT_MIDNIGHT_EUR_PER_MWH * (lasts == 95)
        off_price[-1] += tilt
        start = self.deviation_c(state, clock[0])
        inputs: Inputs = {
            **temperature_inputs(self, self.mw_per_kw, steps, clock, start),
            "baseline": steps.mean(self.baseline_mw(clock)),
            "mwh_per_c": scale,
            "off_price": usual * off_price,
            "end_price": usual * values.power_eur,
        }
        share = step_minimum(steps, availability(profile))
        for direction, _ in _SIDES:
            air = -steps.most(-headroom.air_c[direction][clock])
            inputs[f"{direction}_mw"] = share * headroom.power_mw[direction][lasts]
            inputs[f"{direction}_air_c"], inputs[f"{direction}_air_mwh"] = air, air * scale
        return inputs

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("extra") - activated_mw

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        clock = round(now[CLOCK_QUARTER])
        # Freezers that are not available follow their thermostats.
        least, most = (availability(now) * self.headroom.power_mw[way][clock] for way in (UP, DOWN))
        low, high = (
            float(clip(mw, -least, most)) for mw in self.holdable_mw(state, clock, QUARTER_H)
        )
        setpoint = clip(wanted, low, high)
        envelope = _TimedEnvelope(low, high, setpoint, power=1.0, clock=clock)
        envelope.fixed_power = float(self.cycle.power_kw[clock]) * self.mw_per_kw
        if state[OWED]:
            all_at_once = state[OWED] / self.warming_c_per_mwh(clock) / QUARTER_H
            rate = min(self.rebound_share * self.headroom.power_mw[DOWN][clock], all_at_once)
            envelope.rebound = clip(min(setpoint, 0) + float(rate), setpoint, high) - setpoint
        return envelope

    def lasting_range(
        self, state: State, envelope: Envelope, control: float, hours: float
    ) -> tuple[float, float]:
        assert isinstance(envelope, _TimedEnvelope)
        if hours <= QUARTER_H:
            return envelope.low, envelope.high
        low, high = self.holdable_mw(state, envelope.clock, hours)
        return max(low, envelope.low), min(high, envelope.high)

    def holdable_mw(self, state: State, clock: int, hours: float) -> tuple[float, float]:
        """The controls that leave the temperatures within their limits after some hours."""
        cycle, headroom = self.cycle, self.headroom
        if not cycle.is_free[clock]:
            return 0.0, 0.0
        carry, gain = step_of(self.cabinets[cycle.is_open[clock]], hours)
        drifted = carry @ self.deviation_c(state, clock)
        cooled = gain * cycle.cooling_per_kw[clock] / self.mw_per_kw
        mixed, mixed_per_mw = self.mixed_c(drifted), self.mixed_c(cooled)
        less, more = (
            min(
                float((headroom.air_c[way][clock] - sign * drifted[AIR]) / cooled[AIR]),
                float((headroom.mixed_c[way] - sign * mixed) / mixed_per_mw),
            )
            for way, sign in _SIDES
        )
        least, most = -headroom.power_mw[UP][clock], headroom.power_mw[DOWN][clock]
        # Food that is too warm is cooled as fast as the air's limit allows, and the reverse.
        coldest = float((headroom.air_c[DOWN][clock] + drifted[AIR]) / cooled[AIR])
        warmest = float((drifted[AIR] - headroom.air_c[UP][clock]) / cooled[AIR])
        low = clip(min(-less, coldest), least, most)
        return float(low), float(clip(max(more, warmest), low, most))

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        clock, cycle = round(now[CLOCK_QUARTER]), self.cycle
        carry, gain = step_of(self.cabinets[cycle.is_open[clock]], QUARTER_H)
        cooling = cycle.cooling_per_kw[clock] * (cycle.power_kw[clock] + control / self.mw_per_kw)
        after = carry @ (state[AIR_C], state[FOOD_C]) + gain * (cycle.heat_kw[clock] - cooling)
        withheld_mw = setpoint - control if control < setpoint else min(setpoint, 0) - control
        owed = state[OWED] + withheld_mw * QUARTER_H * self.warming_c_per_mwh(clock)
        owed = min(owed, float(self.mixed_c(after - cycle.end_c[clock])))
        air, food = float(after[AIR]), float(after[FOOD])
        return {AIR_C: air, FOOD_C: food, OWED: float(owed) if owed > 1e-9 else 0.0}, []


def _clock(profile: Profile) -> Ints:
    return np.rint(profile[CLOCK_QUARTER]).astype(np.int64)
