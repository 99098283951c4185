"""A cooler for waste heat."""

import math
from collections.abc import Callable, Sequence
from typing import ClassVar, Literal

from pydantic import Field

from models.core.keys import Positive
from models.core.timeline import Floats
from models.optimisation.algebra import Block, Expr, decision
from models.optimisation.steps import Steps
from models.units.base import (
    SURPLUS,
    Conditions,
    Envelope,
    Ports,
    ReserveAllocation,
    State,
    Unit,
    clip,
)


class HeatDump(Unit):
    """Throws heat away at no cost, so that a CHP can run for its power alone."""

    type: Literal["heat_dump"] = "heat_dump"
    max_mw: Positive | None = Field(None, description="Most heat that it can take.")

    heat_rank: ClassVar[int] = 1

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        block.dumped = decision(steps.index, high=self.max_mw)
        dumped = list(block.dumped.values())
        limits: list[Sequence[Expr]] = []
        if self.max_mw:
            limits.append([reserve.shortest_h * (self.max_mw - mw) for mw in dumped])
        return Ports(heat=[-mw for mw in dumped], heat_cover={SURPLUS: limits})

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("dumped")

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        most = self.max_mw or math.inf
        return Envelope(0.0, most, clip(wanted, 0.0, most), heat=-1.0)
