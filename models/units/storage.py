"""What a tank and a battery have in common: a level, its limits and its worth at the end."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from models.core.keys import Positive, Share
from models.core.records import LEVEL
from models.core.timeline import QUARTER_H
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import Equipment, Inputs, State

# Dearer within an hour than any ordinary imbalance, so that a plan returns to the limits at once.
OUT_OF_LIMITS_EUR_PER_MWH_H = 500.0
# Energy left at the end is worth this much more in the lower half, and less in the upper half.
END_VALUE_TILT = 0.1


class Storage(Equipment):
    """A store whose level stays between `min_share` and `max_share` of its capacity.

    It keeps `(1 - loss_share_per_h) ** hours` of its level through a step.
    """

    capacity_mwh: Positive = Field(description="Energy held when full.")
    min_share: Share = Field(0, description="Lowest allowed level, as a share of capacity.")
    max_share: Share = Field(1, description="Highest allowed level.")
    initial_share: Share = Field(0.5, description="Level at the start of a run.")
    loss_share_per_h: Share = Field(0, lt=1, description="Share of the level lost each hour.")

    @model_validator(mode="after")
    def _limits_are_ordered(self) -> Self:
        if self.min_share >= self.max_share:
            raise ValueError(
                f"min_share ({self.min_share:g}) must be below max_share ({self.max_share:g})"
            )
        return self

    @property
    def min_mwh(self) -> float:
        return self.min_share * self.capacity_mwh

    @property
    def max_mwh(self) -> float:
        return self.max_share * self.capacity_mwh

    def size_mwh(self) -> float:
        return self.capacity_mwh

    def kept(self, hours: float) -> float:
        """The share of a level that is left after some hours."""
        return float((1 - self.loss_share_per_h) ** hours)

    def initial_state(self) -> dict[str, float]:
        return {LEVEL: self.initial_share * self.capacity_mwh}

    def is_within_limits(self, state: State) -> bool:
        return self.min_mwh - 1e-6 <= state[LEVEL] <= self.max_mwh + 1e-6

    def lasting_mwh(self, level_mwh: float, inflow_mw: float, hours: float) -> tuple[float, float]:
        """The energy and the room that are left for an activation of some hours, in MWh.

        `level_mwh` is the level after this quarter. A flow towards a limit is taken to go on for
        all of the hours, and a flow away from it is not counted on beyond the quarter.
        """
        later_mwh = inflow_mw * max(hours - QUARTER_H, 0)
        return (
            max(level_mwh - self.min_mwh, 0) + min(later_mwh, 0),
            max(self.max_mwh - level_mwh, 0) - max(later_mwh, 0),
        )

    def track_level(self, block: Block, steps: Steps, inflow_mw: Sequence[Expr]) -> Expr:
        """level[t] = kept x level[t-1] + hours[t] x inflow_mw[t], in MWh.

        Returns the penalty, in EUR, for the time that the level spends outside its limits.

        The level is `inside + above - below`. The last two are zero unless it starts outside its
        limits or leaks out of them, so a plan exists even then, and it is a plan to recover.
        """
        block.start_level, block.most_below, block.most_above = data(), data(), data()
        block.inside = decision(steps.index, self.min_mwh, self.max_mwh)
        block.below, block.above = decision(steps.index), decision(steps.index)
        require(block, "below_limit", (mwh <= block.most_below for mwh in block.below.values()))
        require(block, "above_limit", (mwh <= block.most_above for mwh in block.above.values()))
        level = [block.inside[t] + block.above[t] - block.below[t] for t in steps.index]
        before = [block.start_level, *level]
        require(
            block,
            "energy_balance",
            (
                level[t] == self.kept(hours) * before[t] + hours * inflow_mw[t]
                for t, hours in enumerate(steps.hours)
            ),
        )
        slack = sum(h * (block.below[t] + block.above[t]) for t, h in enumerate(steps.hours))
        return OUT_OF_LIMITS_EUR_PER_MWH_H * slack

    def value_end_level(self, block: Block, steps: Steps) -> Expr:
        """The worth of what is left, in EUR. A MWh in the upper half is worth less."""
        half = (self.max_mwh - self.min_mwh) / 2
        block.end_value, block.end_half = data(range(2)), decision(range(2), high=half)
        left = block.inside[steps.index[-1]] - self.min_mwh
        require(block, "end_level", [sum(block.end_half.values()) == left])
        return sum(block.end_value[half] * block.end_half[half] for half in range(2))

    def level_inputs(self, state: State, steps: Steps, end_value_eur: float) -> Inputs:
        level, tilt = state[LEVEL], END_VALUE_TILT * abs(end_value_eur)
        return {
            "start_level": level,
            "most_below": max(self.min_mwh - level * self.kept(sum(steps.hours)), 0),
            "most_above": max(level - self.max_mwh, 0),
            "end_value": end_value_eur + np.array([tilt, -tilt]),
        }
