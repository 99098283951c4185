"""Ramp limits and costs, for any unit that has them.

The limit holds between any two set-points less than an hour apart, so an hourly plan and a
quarter-hour plan obey the same rule. The cost falls on changes in a quarter's mean power.
"""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from models.core.keys import NonNegative, Positive
from models.core.timeline import Floats
from models.markets.rules import Rule
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import FlexibleUnit, Inputs, RunningCost, State

_RECENT = tuple(f"setpoint_{age}_mw" for age in (1, 2, 3, 4))  # quarters ago


class RampingUnit(FlexibleUnit):
    """A unit whose set-point may be slow, or costly, to move.

    The limit applies to the load above `min_mw`, so that a large minimum does not bar a start.
    Activation comes on top, within `max_reserve_mw`. The cost falls on changes in a quarter's mean
    power.
    """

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

    def load_span_mw(self) -> float:
        """The largest change that its load can make."""
        return max(self.swing_mw(), self.size_mw() or 0)

    def limit_ramps(self, block: Block, steps: Steps, setpoint: Sequence[Expr]) -> None:
        """|setpoint[t] - setpoint[s]| <= ramp_mw_per_h x 1 h, for steps within an hour, in MW.

        Steps longer than an hour may differ by the ramp over the time between their middles.
        `ramp_holds` is 0 around an outage that comes too soon to ramp down for.
        """
        if self.ramp_mw_per_h is None:
            return
        block.ramp_low, block.ramp_high = data(steps.index), data(steps.index)
        block.ramp_holds = data(steps.index)
        first_hour = [t for t in steps.index if steps.starts[t] < 4]
        require(block, "ramp_from_below", (setpoint[t] >= block.ramp_low[t] for t in first_hour))
        require(block, "ramp_from_above", (setpoint[t] <= block.ramp_high[t] for t in first_hour))
        rows = []
        for t in steps.index:
            for earlier in range(max(t - 4, 0), t):
                if steps.starts[t] - steps.starts[earlier + 1] < 4:
                    mw = self.ramp_mw_per_h * max((steps.hours[t] + steps.hours[earlier]) / 2, 1)
                    rows.append((-mw, block.ramp_holds[t] * (setpoint[t] - setpoint[earlier]), mw))
        require(block, "ramp_within_hour", rows)

    def price_ramps(
        self, block: Block, steps: Steps, control: Sequence[Expr], besides: Sequence[Expr] = ()
    ) -> Expr:
        """The variable of MW moved into each step, and `besides` within it, to be priced."""
        block.last_mw, block.has_run = data(), data()
        block.moved = decision(steps.index)
        # The first quarter of a run follows nothing, so its change is free.
        free = self.load_span_mw() * (1 - block.has_run)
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
            return -self.load_span_mw(), self.load_span_mw()
        return max(recent) - self.ramp_mw_per_h, min(recent) + self.ramp_mw_per_h

    def ramp_inputs(
        self, state: State, steps: Steps, ceiling_mw: Floats | float = math.inf
    ) -> Inputs:
        """`ceiling_mw` is the highest set-point that its availability leaves in each step."""
        inputs: Inputs = {"last_mw": state.get("last_mw", 0), "has_run": "last_mw" in state}
        if self.ramp_mw_per_h is None:
            return inputs
        windows = np.array([self.ramp_window(state, offset) for offset in range(5)])
        low, high = windows[np.minimum(steps.starts, 4)].T
        holds = np.ones(len(low))
        reachable = windows[0, 0] - self.ramp_mw_per_h * np.maximum(steps.starts // 4 - 2, 0)
        if len(trips := np.flatnonzero((ceiling_mw < reachable) & (reachable > 0))):
            holds[steps.starts < steps.starts[trips[-1]] + 4 + steps.lengths[trips[-1]]] = 0
            low = np.full(len(low), -self.load_span_mw())
        return inputs | {"ramp_low": low, "ramp_high": high, "ramp_holds": holds}

    def advance_ramps(
        self,
        state: State,
        setpoint: float,
        control: float,
        price_eur: float,
        ceiling_mw: float = math.inf,
    ) -> tuple[dict[str, float], list[RunningCost]]:
        """After an outage it ramps from the `ceiling_mw` that the outage left it."""
        if not self.ramps and not price_eur:
            return {}, []
        past = [setpoint, *(min(state[key], ceiling_mw) for key in _RECENT[:-1] if key in state)]
        moved = abs(control - state.get("last_mw", control))
        remembered = dict(zip(_RECENT, past, strict=False)) | {"last_mw": control}
        return remembered, [("ramping", moved, price_eur)]
