"""A hot-water tank."""

import math
from collections.abc import Sequence
from typing import ClassVar, Literal

from pydantic import Field

from models.core.keys import Positive
from models.core.records import LEVEL
from models.core.timeline import QUARTER_H
from models.optimisation.algebra import Block, Expr, decision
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
)
from models.units.storage import Storage


class HeatStorage(Storage):
    """A tank that takes up whatever the heat network has too much or too little of."""

    type: Literal["heat_storage"] = "heat_storage"
    power_mw: Positive | None = Field(None, description="Most heat in or out.")

    heat_rank: ClassVar[int] = 0

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        limit = self.power_mw
        block.outflow = decision(steps.index, limit and -limit, limit)
        outflow = list(block.outflow.values())
        slack = self.track_level(block, steps, [-mw for mw in outflow])
        levels = [list(block.inside.values())]
        if reserve.shortest_h and max(steps.lengths) > 1:
            # An award must be deliverable after the first quarter of a long step too.
            ends = zip([levels[0][0], *levels[0]], levels[0], steps.lengths, strict=False)
            levels.append([before + (after - before) / length for before, after, length in ends])
        cover: dict[str, list[Sequence[Expr]]] = {
            SHORTAGE: [[mwh - self.min_mwh for mwh in level] for level in levels],
            SURPLUS: [[self.max_mwh - mwh for mwh in level] for level in levels],
        }
        if limit:
            cover[SHORTAGE].append([reserve.shortest_h * (limit - mw) for mw in outflow])
            cover[SURPLUS].append([reserve.shortest_h * (limit + mw) for mw in outflow])
        cost = slack - self.value_end_level(block, steps)
        return Ports(heat=outflow, cost=cost, heat_cover=cover)

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        return self.level_inputs(state, steps, values.heat_eur)

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        low, high = self._range(state[LEVEL] * self.kept(QUARTER_H), 0.0, QUARTER_H)
        # Standing losses must be made good, or a tank resting at its minimum would sink below it.
        if state[LEVEL] >= self.min_mwh - 1e-9:
            high = min(high, (state[LEVEL] * self.kept(QUARTER_H) - self.min_mwh) / QUARTER_H)
        return Envelope(low, high, min(high, 0.0), heat=1.0)

    def lasting_range(
        self, state: State, envelope: Envelope, control: float, hours: float
    ) -> tuple[float, float]:
        return self._range(self._after(state, control), control, hours)

    def _range(self, level: float, outflow: float, hours: float) -> tuple[float, float]:
        limit = self.power_mw or math.inf
        return (
            max(outflow - max(self.max_mwh - level, 0) / hours, -limit),
            min(outflow + max(level - self.min_mwh, 0) / hours, limit),
        )

    def _after(self, state: State, outflow: float) -> float:
        return state[LEVEL] * self.kept(QUARTER_H) - outflow * QUARTER_H

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        return {LEVEL: self._after(state, control)}, []
