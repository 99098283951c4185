"""A hot-water tank."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from pydantic import Field

from models.core.keys import Positive
from models.core.records import LEVEL
from models.core.timeline import QUARTER_H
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
    availability,
    clip,
    step_minimum,
)
from models.units.storage import Storage


class HeatStorage(Storage):
    """A tank that takes up whatever the heat network has too much or too little of."""

    type: Literal["heat_storage"] = "heat_storage"
    power_mw: Positive | None = Field(None, description="Most heat in or out.")

    heat_rank: ClassVar[int] = 0

    def size_mw(self) -> float | None:
        return self.power_mw

    def _most_mw(self, now: Profile | Conditions) -> Any:
        """Without `power_mw`, it can move all that it holds within a quarter."""
        return (self.power_mw or self.capacity_mwh / QUARTER_H) * availability(now)

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """|outflow[t]| <= most_mw[t], in MW. Its level, in MWh, and its spare MW are cover."""
        index = steps.index
        block.outflow, block.most_mw = decision(index, low=None), data(index)
        outflow = list(block.outflow.values())
        spare: dict[str, Sequence[Expr]] = {
            SHORTAGE: [block.most_mw[t] - outflow[t] for t in index],
            SURPLUS: [block.most_mw[t] + outflow[t] for t in index],
        }
        require(block, "max_flow", (mw >= 0 for side in spare.values() for mw in side))
        cost = self.track_level(block, steps, [-mw for mw in outflow])
        return Ports(
            heat=outflow,
            cost=cost - self.value_end_level(block, steps),
            heat_cover=self._cover_mwh(block, steps, reserve),
            heat_cover_mw=spare if self.power_mw or self.available else {},
        )

    def _cover_mwh(
        self, block: Block, steps: Steps, reserve: ReserveAllocation
    ) -> dict[str, list[Sequence[Expr]]]:
        """Heat and room at each step's end, and after the first quarter of a long step too."""
        ends = list(block.inside.values())
        firsts = [
            ends[t - 1] + (ends[t] - ends[t - 1]) / length
            if t and length > 1 and reserve.shortest_h
            else None
            for t, length in enumerate(steps.lengths)
        ]
        return {
            side: [
                [None if mwh is None else sign * (mwh - limit) for mwh in levels]
                for levels in (ends, firsts)
            ]
            for side, sign, limit in ((SHORTAGE, 1, self.min_mwh), (SURPLUS, -1, self.max_mwh))
        }

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        most = step_minimum(steps, self._most_mw(profile))
        return self.level_inputs(state, steps, values.heat_eur) | {"most_mw": most}

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        level, most = state[LEVEL] * self.kept(QUARTER_H), self._most_mw(now)
        low, high = self._range(level, 0.0, QUARTER_H, most)
        # Standing losses must be made good, or a tank resting at its minimum would sink below it.
        if state[LEVEL] >= self.min_mwh - 1e-9:
            high = clip((level - self.min_mwh) / QUARTER_H, low, high)
        return Envelope(low, high, min(high, 0.0), heat=1.0, rated=most)

    def lasting_range(
        self, state: State, envelope: Envelope, control: float, hours: float
    ) -> tuple[float, float]:
        return self._range(self._after(state, control), control, hours, envelope.rated)

    def _range(
        self, level: float, outflow: float, hours: float, most: float
    ) -> tuple[float, float]:
        return (
            max(outflow - max(self.max_mwh - level, 0) / hours, -most),
            min(outflow + max(level - self.min_mwh, 0) / hours, most),
        )

    def _after(self, state: State, outflow: float) -> float:
        return state[LEVEL] * self.kept(QUARTER_H) - outflow * QUARTER_H

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        return {LEVEL: self._after(state, control)}, []
