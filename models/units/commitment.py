"""Unit commitment and running costs, shared by boilers, heat pumps and CHP plants."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from models.core.keys import NonNegative, Positive
from models.core.timeline import QUARTER_H, Floats
from models.optimisation.algebra import Block, Expr, binary, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import (
    Conditions,
    Equipment,
    Inputs,
    Profile,
    RunningCost,
    State,
    availability,
    step_minimum,
)

ON, SINCE_SWITCH = "on", "since_switch_h"
_TOLERANCE = 1e-9


class CommittedUnit(Equipment):
    """A unit that is either off, or on between `min_mw` and `max_mw`.

    Before its first quarter it has no past, and may be on or off at no cost. An outage that
    leaves less than `min_mw` stops it, even within its minimum up time.

    Activation never starts or stops it, so it holds reserve only while it is on.
    """

    max_mw: Positive
    min_mw: NonNegative = Field(0, description="Least load while it runs, in the terms of max_mw.")
    min_on_h: NonNegative = Field(0, le=168, description="Least time from a start to a stop.")
    min_off_h: NonNegative = Field(0, le=168, description="Least time from a stop to a start.")
    start_cost_eur: NonNegative = Field(0, description="Cost of each start, booked as ramping.")
    running_cost_eur_per_mwh: NonNegative = Field(
        0, description="Operation and maintenance for each MWh of heat, booked as wear."
    )

    @model_validator(mode="after")
    def _can_be_committed(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw ({self.min_mw:g}) must not exceed max_mw ({self.max_mw:g})")
        if (self.min_on_h or self.min_off_h or self.start_cost_eur) and not self.min_mw:
            raise ValueError("needs a min_mw above 0 in order to tell a start from a stop")
        return self

    def size_mw(self) -> float:
        return self.max_mw

    def rated_mw(self, now: Profile | Conditions) -> Floats | float:
        """Its highest load when it is fully available."""
        return self.max_mw

    def most_mw(self, now: Profile | Conditions) -> Floats:
        """Its highest load in these conditions, which is 0 if that is less than `min_mw`."""
        most = self.rated_mw(now) * availability(now)
        return np.asarray(most * (most >= self.min_mw - _TOLERANCE))

    def commit(self, block: Block, steps: Steps) -> tuple[list[Expr], list[Expr]]:
        """The lowest and highest load in each step: min_mw x on[t] and most_mw[t] x on[t], in MW.

        Without `min_mw` there is no `on`, and the unit stays linear.
        """
        block.most_mw = data(steps.index)
        if not self.min_mw:
            return [0] * len(steps.index), list(block.most_mw.values())
        self.switch(block, steps)
        return (
            [self.min_mw * block.on[t] for t in steps.index],
            [block.most_mw[t] * block.on[t] for t in steps.index],
        )

    def switch(self, block: Block, steps: Steps) -> None:
        """The binary `on`, and the starts and stops that follow from it.

        on[t] - on[t-1] = started[t] - stopped[t]
        sum of started over the last min_on_h  <= on[t]
        sum of stopped over the last min_off_h <= 1 - on[t]
        must_run[t] <= on[t] <= may_run[t], from the state and the outages
        """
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
        starts = _recent_events(steps, block.started, self.min_on_h)
        stops = _recent_events(steps, block.stopped, self.min_off_h)
        require(block, "min_up_time", (count <= block.on[t] for t, count in starts.items()))
        require(block, "min_down_time", (count <= 1 - block.on[t] for t, count in stops.items()))

    def operating_cost(self, block: Block, steps: Steps, output_mw: Sequence[Expr]) -> Expr:
        """EUR: start_cost_eur x starts + running_cost_eur_per_mwh x MWh of output."""
        cost = self.start_cost_eur * sum(block.started.values()) if self.start_cost_eur else 0
        if self.running_cost_eur_per_mwh:
            made = sum(hours * mw for hours, mw in zip(steps.hours, output_mw, strict=True))
            cost += self.running_cost_eur_per_mwh * made
        return cost

    def commitment_inputs(
        self, state: State, profile: Profile, steps: Steps, must_go_on: bool = False
    ) -> Inputs:
        """The data of `commit`. `must_go_on` bars a stop in the first step."""
        most = step_minimum(steps, self.most_mw(profile))
        if not self.min_mw:
            return {"most_mw": most}
        inputs, usable = self.switch_inputs(state, steps, must_go_on), most > 0
        return inputs | {
            "most_mw": most,
            "must_run": np.where(np.logical_and.accumulate(usable), inputs["must_run"], 0.0),
            "may_run": np.where(usable, inputs["may_run"], 0.0),
        }

    def switch_inputs(self, state: State, steps: Steps, must_go_on: bool) -> Inputs:
        was_on = state.get(ON)
        held = (steps.starts * QUARTER_H < self._held_for_h(state) - _TOLERANCE).astype(float)
        held[0] = max(held[0], must_go_on)
        return {
            "was_on": was_on or 0.0,
            "may_have_been_on": 1.0 if was_on is None else was_on,
            "must_run": held * (was_on == 1),
            "may_run": np.ones(len(held)) - held * (was_on == 0),
        }

    def _held_for_h(self, state: State) -> float:
        """The hours that are left of its minimum up or down time."""
        if ON not in state:
            return 0.0
        least = self.min_on_h if state[ON] else self.min_off_h
        return least - state.get(SINCE_SWITCH, least)

    def may_switch(self, state: State) -> bool:
        return self._held_for_h(state) <= _TOLERANCE

    def load_range(
        self, state: State, now: Conditions, wanted: float, must_go_on: bool = False
    ) -> tuple[float, float]:
        """Its lowest and highest load in the coming quarter. Both are 0 if it is off."""
        most = float(self.most_mw(now))
        if not self.min_mw or not most:
            return 0.0, most
        wants_to_run = wanted > self.min_mw / 2 or must_go_on
        runs = wants_to_run if self.may_switch(state) else state[ON]
        return (self.min_mw, most) if runs else (0.0, 0.0)

    def advance_commitment(
        self, state: State, load_mw: float, output_mw: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        """Its on/off state after a quarter, and that quarter's start and running costs."""
        running = ("wear", output_mw * QUARTER_H, self.running_cost_eur_per_mwh)
        if not self.min_mw:
            return {}, [running]
        after, starts = self.advance_switch(state, load_mw > self.min_mw / 2)
        return after, [*starts, running]

    def advance_switch(self, state: State, on: bool) -> tuple[dict[str, float], list[RunningCost]]:
        longest = max(self.min_on_h, self.min_off_h)
        switched = state.get(ON, on) != on
        since = 0.0 if switched else state.get(SINCE_SWITCH, longest)
        after = {ON: float(on), SINCE_SWITCH: min(since + QUARTER_H, longest)}
        return after, [("ramping", float(switched and on), self.start_cost_eur)]


def _recent_events(steps: Steps, events: Sequence[Expr], hours: float) -> dict[int, Expr]:
    """By step, the sum of the events in it and less than some hours before it.

    Steps whose window holds no earlier step are left out, since their row could not bind.
    """
    firsts = np.searchsorted(steps.starts, steps.starts - hours / QUARTER_H, side="right")
    return {
        t: sum(events[s] for s in range(firsts[t], t + 1)) for t in steps.index if firsts[t] < t
    }
