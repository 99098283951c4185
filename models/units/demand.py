"""Heat and power that the site must supply, whatever the price."""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from models.core.keys import ByHour, NonNegative, by_quarter
from models.core.timeline import Floats
from models.optimisation.algebra import Block, data
from models.optimisation.steps import Steps
from models.units.base import Conditions, Envelope, Ports, Profile, ReserveAllocation, State, Unit

DEMAND = "demand_mw"


class ProfiledUnit(Unit):
    """A unit whose MW are given, by a series or by the hour of the day."""

    series: str | None = Field(None, description="The site's series that holds it, in MW.")
    daily_mw: ByHour | None = Field(
        None, description="Instead of a series: one number, or 24 by local hour."
    )
    scale: NonNegative = Field(1, description="Multiplies the values.")

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.series is None) == (self.daily_mw is None):
            raise ValueError("needs either 'series' or 'daily_mw', and not both")
        return self

    def own_series(self) -> tuple[str, ...]:
        return (self.series,) if self.series else ()

    def given_mw(self, span: range, read: Callable[[str], Floats]) -> Floats:
        values = by_quarter(self.daily_mw, span) if self.daily_mw else read(self.series or "")
        return self.scale * np.maximum(values, 0)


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
    """Power that the site draws for its own work."""

    type: Literal["electric_demand"] = "electric_demand"

    def power_range(self, profile: Profile) -> tuple[Floats, Floats]:
        return profile[DEMAND], profile[DEMAND]

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        block.demand_mw = data(steps.index)
        return Ports(power=list(block.demand_mw.values()))

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        return Envelope(fixed_power=now[DEMAND])
