"""A hot-water tank."""

from collections.abc import Sequence
from typing import Any, ClassVar, Literal

from pydantic import Field

from models.core.keys import Positive
from models.core.records import LEVEL
from models.core.timeline import QUARTER_H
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
    availability,
    clip,
    step_minimum,
)
from models.units.storage import Storage


class HeatStorage(Storage):
    """A tank that takes up whatever the heat network has too much or too little of.

    It takes no set-point. As cover for the heat that an activation moves, it is limited in both MW
    and MWh. A fuel boiler, a heat source or a dump is limited in MW alone.
    """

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
        """The MWh of heat, and of room, that an activation can count on.

        One limit is the level at the step's end. In a long step, the other is the level after its
        first quarter. In a single quarter, it is the level after the outflow has gone on for as
        long as the awards must last.
        """
        ends = list(block.inside.values())

        def second_level(t: int, direction: str) -> Expr:
            if not reserve.shortest_h:
                return None
            if steps.lengths[t] > 1:
                return ends[t - 1] + (ends[t] - ends[t - 1]) / steps.lengths[t] if t else None
            beyond_h = reserve.beyond_h.get(direction)
            return ends[t] - beyond_h[t] * block.outflow[t] if beyond_h else None

        cover: dict[str, list[Sequence[Expr]]] = {}
        for side, direction, sign, limit in (
            (SHORTAGE, UP, 1, self.min_mwh),
            (SURPLUS, DOWN, -1, self.max_mwh),
        ):
            cover[side] = [
                [None if mwh is None else sign * (mwh - limit) for mwh in levels]
                for levels in (ends, [second_level(t, direction) for t in steps.index])
            ]
        return cover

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
        energy, room = self.lasting_mwh(level, -outflow, hours)
        return max(outflow - room / hours, -most), min(outflow + energy / hours, most)

    def _after(self, state: State, outflow: float) -> float:
        return state[LEVEL] * self.kept(QUARTER_H) - outflow * QUARTER_H

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        return {LEVEL: self._after(state, control)}, []
