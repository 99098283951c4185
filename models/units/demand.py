"""Heat and power that the site must supply, whatever the price."""

from collections.abc import Callable
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models.core.keys import ByHour, NonNegative
from models.core.timeline import Floats
from models.markets.series import own_series
from models.optimisation.algebra import Block, data
from models.optimisation.steps import Steps
from models.units.base import (
    Conditions,
    Envelope,
    Ports,
    Profile,
    ReserveAllocation,
    State,
    read_rate,
)
from models.units.civil_time import CalendarUnit

DEMAND = "demand_mw"


class ProfiledUnit(CalendarUnit):
    """A unit whose MW are given, by a series or by the hour of the day."""

    series: str | None = Field(
        None,
        description="The site's series that holds it, in MW. A name that ends in `_mwh` or `_kwh` "
        "holds the energy of each interval, which is turned into power.",
    )
    daily_mw: ByHour | None = Field(
        None, description="Instead of a series: one number, or 24 by local hour."
    )
    scale: NonNegative = Field(
        1,
        description="Multiplies the values. Left out, a `_kw` or `_kwh` series is divided by "
        "1,000. If you give it for such a series, include that factor.",
    )

    least_value: ClassVar[float] = 0.0

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.series is None) == (self.daily_mw is None):
            raise ValueError("needs either 'series' or 'daily_mw', and not both")
        return self

    def own_series(self) -> tuple[str, ...]:
        return (self.series,) if self.series else ()

    def given_mw(self, span: range, read: Callable[[str], Floats]) -> Floats:
        if self.daily_mw:
            return self.scale * self.calendar.by_quarter(self.daily_mw, span)
        is_converted = self.is_in_kilo and "scale" not in self.model_fields_set
        scale = 0.001 if is_converted else self.scale
        return scale * np.maximum(read_rate(read, self.series or ""), self.least_value)

    @property
    def is_in_kilo(self) -> bool:
        return self.series is not None and own_series(self.series).unit in ("kW", "kWh")


class Demand(ProfiledUnit):
    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        return {DEMAND: self.given_mw(span, read)}


class HeatDemand(Demand):
    """Heat that customers draw."""

    type: Literal["heat_demand"] = "heat_demand"

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        block.demand_mw = data(steps.index)
        return Ports(heat=[-mw for mw in block.demand_mw.values()])

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        return Envelope(fixed_heat=-now[DEMAND])


class ElectricDemand(Demand):
    """Power that the site draws for its own work. A negative value of its series is fed in."""

    type: Literal["electric_demand"] = "electric_demand"

    least_value: ClassVar[float] = -np.inf

    def power_range(self, profile: Profile) -> tuple[Floats, Floats]:
        return profile[DEMAND], profile[DEMAND]

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        block.demand_mw = data(steps.index)
        return Ports(power=list(block.demand_mw.values()))

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        return Envelope(fixed_power=now[DEMAND])
