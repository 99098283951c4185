"""On and off, for a unit that cannot run below a minimum load."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from models.core.keys import NonNegative
from models.core.timeline import QUARTER_H
from models.optimisation.algebra import Block, Expr, binary, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import Inputs, RunningCost, State, Unit

ON, SINCE_SWITCH = "on", "since_switch_h"


class CommittedUnit(Unit):
    """Before its first quarter it has no past, and may be on or off at no cost."""

    min_mw: NonNegative = Field(0, description="Least electrical power while it runs.")
    min_on_h: NonNegative = Field(0, le=168, description="Least time from a start to a stop.")
    min_off_h: NonNegative = Field(0, le=168, description="Least time from a stop to a start.")
    start_cost_eur: NonNegative = Field(0, description="Cost of each start, booked as ramping.")

    def switch(self, block: Block, steps: Steps) -> None:
        """on[t] - on[t-1] = started[t] - stopped[t], with the least times between the two."""
        index = steps.index
        block.on, block.before = binary(index), decision(None, high=1)
        block.started, block.stopped = decision(index, high=1), decision(index, high=1)
        block.must_run, block.may_run = data(index), data(index)
        block.was_on, block.may_have_been_on = data(), data()
        on = [block.before, *block.on.values()]
        require(block, "past", [on[0] >= block.was_on, on[0] <= block.may_have_been_on])
        require(block, "runs_on", (block.on[t] >= block.must_run[t] for t in index))
        require(block, "rests_on", (block.on[t] <= block.may_run[t] for t in index))
        require(
            block,
            "switches",
            (on[t + 1] - on[t] == block.started[t] - block.stopped[t] for t in index),
        )
        starts = _within(steps, block.started, self.min_on_h)
        stops = _within(steps, block.stopped, self.min_off_h)
        require(block, "min_up_time", (starts[t] <= block.on[t] for t in index))
        require(block, "min_down_time", (stops[t] <= 1 - block.on[t] for t in index))

    def switch_inputs(self, state: State, steps: Steps, must_go_on: bool) -> Inputs:
        """`must_go_on` bars a stop in the first step."""
        was_on = state.get(ON)
        held = (steps.starts * QUARTER_H < self._held_for_h(state) - 1e-9).astype(float)
        held[0] = max(held[0], must_go_on)
        return {
            "was_on": was_on or 0.0,
            "may_have_been_on": 1.0 if was_on is None else was_on,
            "must_run": held * (was_on == 1),
            "may_run": np.ones(len(held)) - held * (was_on == 0),
        }

    def _held_for_h(self, state: State) -> float:
        """For how much longer it must stay as it is."""
        if ON not in state:
            return 0.0
        least = self.min_on_h if state[ON] else self.min_off_h
        return least - state.get(SINCE_SWITCH, least)

    def may_switch(self, state: State) -> bool:
        return self._held_for_h(state) <= 1e-9

    def advance_switch(self, state: State, on: bool) -> tuple[dict[str, float], list[RunningCost]]:
        longest = max(self.min_on_h, self.min_off_h)
        switched = state.get(ON, on) != on
        since = 0.0 if switched else state.get(SINCE_SWITCH, longest)
        after = {ON: float(on), SINCE_SWITCH: min(since + QUARTER_H, longest)}
        return after, [("ramping", float(switched and on), self.start_cost_eur)]


def _within(steps: Steps, events: Sequence[Expr], hours: float) -> list[Expr]:
    """For each step, the sum of the events in it and less than some hours before it."""
    firsts = np.searchsorted(steps.starts, steps.starts - hours / QUARTER_H, side="right")
    return [sum(events[s] for s in range(min(firsts[t], t), t + 1)) for t in steps.index]
