"""Ramp limits and costs, for any unit that has them.

The limit holds between any two set-points less than an hour apart, so an hourly plan and a
quarter-hour plan obey the same rule. The cost falls on changes in a quarter's mean power.
"""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from models.core.keys import NonNegative, Positive
from models.markets.rules import Rule
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import FlexibleUnit, Inputs, RunningCost, State

_RECENT = tuple(f"setpoint_{age}_mw" for age in (1, 2, 3, 4))  # quarters ago


class RampingUnit(FlexibleUnit):
    ramp_mw_per_h: Positive | None = Field(
        None,
        description="Most that its set-point moves within an hour. Unless `max_reserve_mw` is "
        "given, a reserve is also limited to what this rate reaches in the product's time.",
    )
    ramp_cost_eur_per_mw: NonNegative = Field(0, description="Cost of each MW of change.")

    @property
    def ramps(self) -> bool:
        return self.ramp_mw_per_h is not None or self.ramp_cost_eur_per_mw > 0

    def reserve_limit_mw(self, rule: Rule) -> float:
        limit = super().reserve_limit_mw(rule)
        if self.ramp_mw_per_h is None or self.max_reserve_mw is not None:
            return limit
        return min(limit, self.ramp_mw_per_h * rule.response_s / 3600)

    def limit_ramps(self, block: Block, steps: Steps, setpoint: Sequence[Expr]) -> None:
        if self.ramp_mw_per_h is None:
            return
        block.ramp_low, block.ramp_high = data(steps.index), data(steps.index)
        first_hour = [t for t in steps.index if steps.starts[t] < 4]
        require(block, "ramp_from_below", (setpoint[t] >= block.ramp_low[t] for t in first_hour))
        require(block, "ramp_from_above", (setpoint[t] <= block.ramp_high[t] for t in first_hour))
        require(
            block,
            "ramp_within_hour",
            (
                (-self.ramp_mw_per_h, setpoint[t] - setpoint[earlier], self.ramp_mw_per_h)
                for t in steps.index
                for earlier in range(max(t - 4, 0), t)
                if steps.starts[t] - steps.starts[earlier + 1] < 4
            ),
        )

    def price_ramps(
        self, block: Block, steps: Steps, control: Sequence[Expr], besides: Sequence[Expr] = ()
    ) -> Expr:
        """The variable of MW moved into each step, and `besides` within it, to be priced."""
        block.last_mw, block.has_run = data(), data()
        block.moved = decision(steps.index)
        # The first quarter of a run follows nothing, so its change is free.
        free = self.swing_mw() * (1 - block.has_run)
        changes = [control[t] - (control[t - 1] if t else block.last_mw) for t in steps.index]
        paid = [block.moved[t] - (besides[t] if besides else 0) for t in steps.index]
        paid[0] += free
        for name, sign in (("moved_up", 1), ("moved_down", -1)):
            require(block, name, (paid[t] >= sign * changes[t] for t in steps.index))
        return block.moved

    def last_setpoint_mw(self, state: State) -> float:
        return state.get(_RECENT[0], 0.0)

    def ramp_window(self, state: State, offset: int = 0) -> tuple[float, float]:
        """The set-points that past ones allow, `offset` quarters from now."""
        recent = [state[key] for key in _RECENT[: max(4 - offset, 0)] if key in state]
        if self.ramp_mw_per_h is None or not recent:
            return -self.swing_mw(), self.swing_mw()
        return max(recent) - self.ramp_mw_per_h, min(recent) + self.ramp_mw_per_h

    def ramp_inputs(self, state: State, steps: Steps) -> Inputs:
        inputs: Inputs = {"last_mw": state.get("last_mw", 0), "has_run": "last_mw" in state}
        if self.ramp_mw_per_h is not None:
            windows = np.array([self.ramp_window(state, offset) for offset in range(5)])
            inputs["ramp_low"], inputs["ramp_high"] = windows[np.minimum(steps.starts, 4)].T
        return inputs

    def advance_ramps(
        self, state: State, setpoint: float, control: float, price_eur: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        if not self.ramps and not price_eur:
            return {}, []
        past = [setpoint, *(state[key] for key in _RECENT[:-1] if key in state)]
        moved = abs(control - state.get("last_mw", control))
        remembered = dict(zip(_RECENT, past, strict=False)) | {"last_mw": control}
        return remembered, [("ramping", moved, price_eur)]
