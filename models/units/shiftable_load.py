"""Demand that can wait, or run early, within a daily window."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from models.core.keys import NonNegative, Positive, Share
from models.core.timeline import QUARTER_H, Floats
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import Block, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import (
    Conditions,
    EnergyValues,
    Envelope,
    FlexibleUnit,
    Inputs,
    Ports,
    Profile,
    ReserveAllocation,
    RunningCost,
    State,
    availability,
    clip,
)
from models.units.demand import DEMAND, Demand

BACKLOG = "backlog_mwh"  # demand that is still waiting; negative when it has been served early
_OPEN, _LEFT = "is_open", "left_h"
_LONGEST_DAY = 100  # quarters
_LONGEST_BREAK = timedelta(8)  # more than any run of days off, or of workdays


class ShiftableLoad(Demand, FlexibleUnit):
    """Power demand that may move within a daily window, and is all served when that closes.

    Its control is the shift: the power drawn above the demand of the moment. Energy drawn early
    for a demand that then does not come is lost.
    """

    type: Literal["shiftable_load"] = "shiftable_load"
    shift_mw: Positive = Field(description="Most power above or below the demand.")
    flexible_share: Share = Field(1, description="The part of the demand that can move.")
    from_hour: int = Field(0, ge=0, le=23, description="Local hour at which the window opens.")
    to_hour: int = Field(24, ge=1, le=24, description="When it closes, which may be the next day.")
    days: Literal["all", "workdays", "weekends"] = Field(
        "all",
        description="The days on which a window opens and `daily_mw` arises. A window that passes "
        "midnight stays open until the next such day. Public holidays count as weekends.",
    )
    early_mwh: NonNegative = Field(0, description="Most energy that may be drawn before its time.")
    response_s: NonNegative = Field(600, description="Time to reach a requested power in full.")

    @model_validator(mode="after")
    def _window_has_a_length(self) -> Self:
        if self.from_hour == self.to_hour:
            raise ValueError("from_hour and to_hour must differ. For the whole day, write 0 and 24")
        return self

    def _is_active(self, span: range) -> NDArray[np.bool_]:
        """Whether each quarter lies on one of its `days`."""
        if self.days == "all":
            return np.ones(len(span), dtype=bool)
        days, index = np.unique(self.calendar.ordinals(span), return_inverse=True)
        is_workday = np.array([self.calendar.is_workday(date.fromordinal(n)) for n in days])
        return np.equal(is_workday[index], self.days == "workdays")

    def window(self, span: range) -> tuple[NDArray[np.bool_], Floats]:
        """Whether the window is open, and the hours left of it after each quarter."""
        reach = _LONGEST_DAY * (1 if self.days == "all" else _LONGEST_BREAK.days)
        wider = range(span.start, span.stop + reach + 1)
        hours, is_active = self.calendar.clock_quarters(wider) // 4, self._is_active(wider)
        age = (hours - self.from_hour) % 24
        is_open = age < ((self.to_hour - self.from_hour) % 24 or 24)
        is_open = np.where(is_active, is_open, self.to_hour < self.from_hour)
        reopens = (age[1:] < age[:-1]) & is_active[1:]
        last = np.flatnonzero(is_open[:-1] & (~is_open[1:] | reopens))
        place, is_open = np.arange(len(span)), is_open[: len(span)]
        left = last[np.minimum(np.searchsorted(last, place), len(last) - 1)] - place
        return is_open, QUARTER_H * left * is_open

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        """A measured demand is served on any day."""
        is_open, left_h = self.window(span)
        demand_mw = self.given_mw(span, read) * (self._is_active(span) if self.daily_mw else 1)
        return {DEMAND: demand_mw, _OPEN: is_open.astype(float), _LEFT: left_h}

    def initial_state(self) -> dict[str, float]:
        return {BACKLOG: 0.0}

    def size_mw(self) -> float:
        return self.shift_mw

    def swing_mw(self) -> float:
        return 2 * self.shift_mw

    def lasting_reserve_mw(
        self, profile: Profile, hours: float, directions: Sequence[str]
    ) -> float:
        """It can run above its demand for as long as the demand that was put off lasts."""
        cut = self._most_cut(profile)
        movable_mwh = QUARTER_H * cut.sum() + self.early_mwh
        return float(min(cut.max() + self.shift_mw, movable_mwh / hours)) / len(directions)

    def _most_cut(self, now: Profile | Conditions) -> Floats:
        return np.minimum(self.flexible_share * now[DEMAND], self._most_added(now))

    def _most_added(self, now: Profile | Conditions) -> Any:
        return self.shift_mw * availability(now) * now[_OPEN]

    def power_range(self, profile: Profile) -> tuple[Floats, Floats]:
        demand = profile[DEMAND]
        return demand - self._most_cut(profile), demand + self._most_added(profile)

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """The backlog, in MWh, stays within what the rest of the window can still serve.

        backlog[t] = backlog[t-1] - hours[t] x shift[t]
        -most_cut[t] <= shift[t] <= most_added[t], in MW, also under full activation
        -most_early[t] <= backlog[t] <= most_late[t], also after each reserve's endurance
        """
        index = steps.index
        block.demand_mw, block.start_backlog, block.late_eur = data(index), data(), data()
        block.most_cut, block.most_added = data(index), data(index)
        block.most_late, block.most_early = data(index), data(index)
        block.shift, block.backlog = decision(index, low=None), decision(index, low=None)
        shift, backlog = block.shift, block.backlog
        before = [block.start_backlog, *backlog.values()]
        waits = (backlog[t] == before[t] - h * shift[t] for t, h in enumerate(steps.hours))
        require(block, "waits", waits)
        require(block, "cuts", (-shift[t] <= block.most_cut[t] for t in index))
        require(block, "adds", (shift[t] <= block.most_added[t] for t in index))
        power, energy = reserve.power_mw, reserve.energy_mwh
        setpoint = [shift[t] - reserve.activated_mw[t] for t in index]
        if reserve.shortest_h:
            up = (power[UP][t] - setpoint[t] <= block.most_cut[t] for t in index)
            down = (power[DOWN][t] + setpoint[t] <= block.most_added[t] for t in index)
            require(block, "headroom_up", up)
            require(block, "headroom_down", down)
        require(block, "late", (energy[UP][t] + backlog[t] <= block.most_late[t] for t in index))
        early = (energy[DOWN][t] - backlog[t] <= block.most_early[t] for t in index)
        require(block, "early", early)
        power_mw = [block.demand_mw[t] + shift[t] for t in index]
        return Ports(power=power_mw, cost=block.late_eur * backlog[index[-1]])

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        """The end of the plan closes a daily window too, so that no demand is pushed beyond it.

        A window that can last for days outlasts any plan. What is left then pays the mean price.
        """
        cut, added = self._most_cut(profile), self._most_added(profile)
        place = np.arange(len(cut))
        closing = np.minimum(place + np.rint(profile[_LEFT] / QUARTER_H).astype(int), place[-1])
        late, early = (QUARTER_H * (total[closing] - total) for total in np.cumsum([added, cut], 1))
        if self.days != "all":
            beyond_h = (closing == place[-1]) * profile[_LEFT][-1]
            late = late + beyond_h * added[-1]
        start = clip(
            state[BACKLOG],
            -min(early[0] + QUARTER_H * cut[0], self.early_mwh),
            late[0] + QUARTER_H * added[0],
        )
        ends = steps.starts + np.asarray(steps.lengths) - 1
        return {
            DEMAND: steps.mean(profile[DEMAND]),
            "start_backlog": start,
            "late_eur": values.power_eur,
            "most_cut": steps.mean(cut),
            "most_added": steps.mean(added),
            "most_late": late[ends],
            "most_early": np.minimum(early[ends], self.early_mwh),
        }

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("shift") - activated_mw

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        """A load that would otherwise miss its window catches up, whatever it is told."""
        backlog, added = state[BACKLOG], self._most_added(now)
        overdue = (backlog - self.shift_mw * now[_LEFT]) / QUARTER_H
        low = clip(overdue, -float(self._most_cut(now)), added)
        early = self.early_mwh if now[_LEFT] else 0.0
        high = clip((backlog + early) / QUARTER_H, low, added)
        return Envelope(low, high, clip(wanted, low, high), power=1.0, fixed_power=now[DEMAND])

    def lasting_range(
        self, state: State, envelope: Envelope, control: float, hours: float
    ) -> tuple[float, float]:
        """A cut is judged quarter by quarter, since each has its own demand and deadline."""
        room = max(state[BACKLOG] - control * QUARTER_H + self.early_mwh, 0)
        return envelope.low, min(control + room / hours, envelope.high)

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        backlog = state[BACKLOG] - control * QUARTER_H
        return {BACKLOG: backlog if now[_LEFT] else max(backlog, 0.0)}, []
