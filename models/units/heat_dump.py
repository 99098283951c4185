"""A cooler for waste heat."""

from collections.abc import Callable
from typing import ClassVar, Literal

from pydantic import Field

from models.core.keys import Positive
from models.core.timeline import Floats
from models.optimisation.algebra import Block, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import (
    SHORTAGE,
    SURPLUS,
    Conditions,
    EnergyValues,
    Envelope,
    Equipment,
    Inputs,
    Ports,
    Profile,
    ReserveAllocation,
    State,
    availability,
    clip,
    step_minimum,
)

_UNLIMITED_MW = 1e6


class HeatDump(Equipment):
    """Throws heat away at no cost, so that a CHP can run for its power alone.

    Without one, a plan avoids all surplus heat.
    """

    type: Literal["heat_dump"] = "heat_dump"
    max_mw: Positive | None = Field(None, description="Most heat that it can take.")

    heat_rank: ClassVar[int] = 1

    def size_mw(self) -> float | None:
        return self.max_mw

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """0 <= dumped[t] <= most_mw[t], in MW. The distance to each limit is cover."""
        block.dumped, block.most_mw = decision(steps.index), data(steps.index)
        dumped = list(block.dumped.values())
        spare = [block.most_mw[t] - dumped[t] for t in steps.index]
        require(block, "max_load", (mw >= 0 for mw in spare))
        ports = Ports(heat=[-mw for mw in dumped], heat_cover_mw={SHORTAGE: dumped, SURPLUS: spare})
        if self.max_mw is None and self.available is None:
            ports.heat_cover = {SURPLUS: []}
        return ports

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        most = (self.max_mw or _UNLIMITED_MW) * availability(profile)
        return {"most_mw": step_minimum(steps, most)}

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("dumped")

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        most = (self.max_mw or _UNLIMITED_MW) * availability(now)
        return Envelope(0.0, most, clip(wanted, 0.0, most), heat=-1.0)
