"""Electric boilers and heat pumps. Their control is the power that they draw."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from models.core.keys import Efficiency, NonNegative, Number, Positive, SiteTable
from models.core.timeline import Floats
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
    heat_offer,
    is_zero,
)
from models.units.converter import Converter

COP = "cop"


class ElectricHeater(Converter):
    """A unit that turns power into heat."""

    max_mw: Positive = Field(description="Most electrical power.")

    @property
    def heat_ratio(self) -> float:
        """Heat out per unit of power in. Where that varies, a typical value."""
        raise NotImplementedError

    @property
    def ratio_varies(self) -> bool:
        return False

    @property
    def is_plain(self) -> bool:
        """Whether `max_mw` and a fixed `heat_ratio` describe it in full."""
        limited = self.ramps or self.min_mw or self.available or self.swing_mw() < self.max_mw
        return not (limited or self.ratio_varies or self.running_cost_eur_per_mwh)

    def ratio(self, now: Profile | Conditions) -> Any:
        """Heat out per unit of power in, in one quarter or in each quarter of a profile."""
        return now[COP] if self.ratio_varies else self.heat_ratio

    def swing_mw(self) -> float:
        return self.max_mw - self.min_mw

    def power_range(self, profile: Profile) -> tuple[float, Floats]:
        return 0.0, self.most_mw(profile)

    def heat_limit_mw(self) -> float:
        return self.max_mw * self.heat_ratio

    def heat_cost(self, power_eur: float) -> float:
        return power_eur / self.heat_ratio + self.running_cost_eur_per_mwh

    def heat_offer(self, profile: Profile, power_eur: Floats) -> HeatOffer:
        ratio = self.ratio(profile)
        cost = power_eur / ratio + self.running_cost_eur_per_mwh
        return heat_offer(self.most_mw(profile) * ratio, cost, power_eur)

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """All in MW, with `up` and `down` the reserve that it holds.

        lowest[t] + up[t] <= setpoint[t] <= highest[t] - down[t]
        power[t] = setpoint[t] + expected activation[t]
        heat[t] = ratio[t] x power[t]
        """
        index, up, down = steps.index, reserve.power_mw[UP], reserve.power_mw[DOWN]
        block.setpoint = setpoint = decision(index, high=self.max_mw)
        lowest, highest = self.commit(block, steps)
        require(block, "can_shed", (setpoint[t] - up[t] >= lowest[t] for t in index))
        require(block, "can_add", (setpoint[t] + down[t] <= highest[t] for t in index))
        self.limit_ramps(block, steps, [setpoint[t] - lowest[t] for t in index])
        if self.ratio_varies:
            block.cop = data(index)
        power = [setpoint[t] + reserve.activated_mw[t] for t in index]
        if not is_zero(reserve.activated_mw):
            power = self._as_variables(block, "drawn", power)
        heat = self._heat_from(block, power)
        ports = Ports(power=power, heat=heat, cost=self.operating_cost(block, steps, heat))
        if self.ramp_cost_eur_per_mw:
            moved = self.price_ramps(block, steps, power)
            ports.cost += self.ramp_cost_eur_per_mw * sum(moved.values())
        for direction, side, sign in ((UP, SHORTAGE, 1), (DOWN, SURPLUS, -1)):
            held = reserve.power_mw[direction]
            if not is_zero(held):
                beyond_plan = [held[t] + sign * (power[t] - setpoint[t]) for t in index]
                mwh = self._as_variables(block, f"{direction}_mwh", reserve.energy_mwh[direction])
                ports.heat_swing_mw[direction, side] = self._heat_from(block, beyond_plan)
                ports.heat_swing[direction, side] = self._heat_from(block, mwh)
        return ports

    def _heat_from(self, block: Block, electric: Sequence[Expr]) -> list[Expr]:
        if self.ratio_varies:
            return [block.cop[t] * amount for t, amount in enumerate(electric)]
        return [self.heat_ratio * amount for amount in electric]

    def _as_variables(self, block: Block, name: str, amounts: Sequence[Expr]) -> list[Expr]:
        """A varying COP is data, and may only multiply an expression that holds no other data."""
        if not self.ratio_varies:
            return list(amounts)
        equal = decision(range(len(amounts)), low=None)
        block.add_component(name, equal)
        require(block, f"{name}_equals", (equal[t] == each for t, each in enumerate(amounts)))
        return list(equal.values())

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        inputs = self.load_inputs(state, profile, steps)
        return inputs | {COP: steps.mean(profile[COP])} if self.ratio_varies else inputs

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("setpoint")

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        envelope = self.load_envelope(state, now, wanted)
        envelope.power, envelope.heat = 1.0, self.ratio(now)
        return envelope

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        heat_mw = control * self.ratio(now)
        return self.advance_load(state, now, setpoint, control, heat_mw, self.ramp_cost_eur_per_mw)


class ElectricBoiler(ElectricHeater):
    """An electrode or resistance boiler."""

    type: Literal["electric_boiler"] = "electric_boiler"
    efficiency: Efficiency = Field(0.99, description="Heat out per unit of power in.")

    @property
    def heat_ratio(self) -> float:
        return self.efficiency


class CopCurve(SiteTable):
    """A coefficient of performance that is linear between its points, and flat beyond them."""

    series: str = Field(description="The site's series that it depends on, such as `outdoor_c`.")
    points: tuple[tuple[Number, Positive], ...] = Field(
        description="Pairs of a value of the series and the COP at that value."
    )

    @field_validator("points")
    @classmethod
    def _is_a_curve(cls, points: tuple[tuple[float, float], ...]) -> Any:
        points = tuple(sorted(points))
        if len(points) < 2 or any(a[0] == b[0] for a, b in pairwise(points)):
            raise ValueError("needs two or more points, each at a different value of the series")
        return points

    def at(self, values: Floats) -> Floats:
        known, cops = np.transpose(self.points)
        return np.asarray(np.interp(values, known, cops))


Cop = Annotated[
    Annotated[Positive, Tag("")] | Annotated[CopCurve, Tag("{}")],
    Discriminator(lambda value: "{}" if isinstance(value, dict | CopCurve) else ""),
]


class HeatPump(ElectricHeater):
    """A heat pump, whose coefficient of performance (COP) may follow a temperature."""

    type: Literal["heat_pump"] = "heat_pump"
    cop: Cop = Field(
        description="Heat out per unit of power in: a number, or a curve such as "
        '`{ series = "outdoor_c", points = [[-5, 1.8], [22.5, 4.0]] }`, which is linear between '
        "its points and flat beyond them."
    )
    max_heat_mw: Positive | None = Field(None, description="Most heat out.")
    response_s: NonNegative = Field(300, description="Time to reach a requested power in full.")

    @model_validator(mode="after")
    def _can_reach_its_minimum(self) -> Self:
        least_heat = self.min_mw * min(self._cops)
        if self.max_heat_mw and least_heat > self.max_heat_mw:
            raise ValueError(
                f"min_mw ({self.min_mw:g}) is electrical power and gives {least_heat:g} MW of "
                f"heat, which is more than max_heat_mw ({self.max_heat_mw:g})"
            )
        return self

    @property
    def _cops(self) -> list[float]:
        return [cop for _, cop in self.cop.points] if isinstance(self.cop, CopCurve) else [self.cop]

    @property
    def heat_ratio(self) -> float:
        return (min(self._cops) + max(self._cops)) / 2

    @property
    def ratio_varies(self) -> bool:
        return isinstance(self.cop, CopCurve)

    def own_series(self) -> tuple[str, ...]:
        return (self.cop.series,) if isinstance(self.cop, CopCurve) else ()

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        return {COP: self.cop.at(read(self.cop.series))} if isinstance(self.cop, CopCurve) else {}

    def rated_mw(self, now: Profile | Conditions) -> Floats | float:
        if self.max_heat_mw is None:
            return self.max_mw
        return np.asarray(np.minimum(self.max_mw, self.max_heat_mw / self.ratio(now)))

    def swing_mw(self) -> float:
        return min(self.max_mw, (self.max_heat_mw or np.inf) / min(self._cops)) - self.min_mw

    def heat_limit_mw(self) -> float:
        return min(self.max_mw * max(self._cops), self.max_heat_mw or np.inf)
