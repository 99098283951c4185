"""An electric battery."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

from pydantic import Field

from models.core.keys import Efficiency, NonNegative, Positive, Share
from models.core.records import LEVEL
from models.core.timeline import QUARTER_H, Floats, clock_quarters
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import Block, Expr, binary, data, decision, require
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
    Unit,
    availability,
    clip,
    is_zero,
    step_minimum,
)
from models.units.storage import Storage

_DAY_ENDS, _DISCHARGED = "day_ends", "discharged_today_mwh"
_EXCESS_EUR_PER_MWH = 5000.0  # above nearly any price that one more cycle could earn
_SPARE_H = 0.02  # of energy behind headroom, which a full or empty battery does not have
_LOSS_MARGIN = 0.15  # of a round trip's loss, which varies with activation that is only expected
_UNLIMITED_H = 2  # the operators call a store limited if it cannot deliver for this long


class Battery(Storage, FlexibleUnit):
    """A battery. Its power and its wear are measured at the grid side.

    Activation that runs both ways within a quarter, as FCR-N does, leaves the meter unmoved. It
    still pays wear, counts towards the day's cycles and loses a round trip's energy.
    """

    type: Literal["battery"] = "battery"
    power_mw: Positive = Field(description="Most power in or out.")
    charge_efficiency: Efficiency = Field(
        0.95, description="Share of the power drawn that is kept."
    )
    discharge_efficiency: Efficiency = Field(0.95, description="Share of that which comes back.")
    wear_eur_per_mwh: NonNegative = Field(0, description="Cost of each MWh discharged.")
    fade_per_year: Share = Field(
        0, description="Share of its capacity that a year's age takes, in a lifetime case."
    )
    fade_per_cycle: Share = Field(
        0, le=0.01, description="The same for each full cycle: 0.00003 is 20 % in 6,700 cycles."
    )
    max_cycles_per_day: Positive | None = Field(
        None, description="Most MWh discharged in a local day, as a multiple of `capacity_mwh`."
    )
    response_s: NonNegative = Field(0.5, description="Time to reach a requested power in full.")
    charge_from_grid: bool = Field(
        True,
        description="`false`: it only charges from what the site would otherwise feed in, and "
        "holds no reserve that could make it draw more.",
    )
    limited_reservoir: bool | None = Field(
        None,
        description="Whether it holds FCR with spare power for recharging, and not with two hours "
        "of energy. Unset: yes, unless it stores two hours of its reserve each way.",
    )

    @property
    def is_limited_reservoir(self) -> bool:
        if self.limited_reservoir is not None:
            return self.limited_reservoir
        reserve_mw = min(self.power_mw, self.max_reserve_mw or self.power_mw)
        return self.lasting_reserve_mw({}, _UNLIMITED_H, (UP, DOWN)) < reserve_mw

    def size_mw(self) -> float:
        return self.power_mw

    def swing_mw(self) -> float:
        return 2 * self.power_mw

    def band_mw(self, direction: str) -> float:
        return self.swing_mw() if self.charge_from_grid or direction == UP else 0.0

    def power_range(self, profile: Profile) -> tuple[Floats | float, Floats | float]:
        most = self.power_mw * availability(profile)
        return -most, most

    @property
    def _round_trip_loss(self) -> float:
        """The MWh of level lost when a MWh is drawn and a MWh is fed in."""
        return 1 / self.discharge_efficiency - self.charge_efficiency

    @property
    def reserve_margin(self) -> float:
        """The energy that a plan keeps behind a reserve, over what the reserve needs."""
        return 1 + _LOSS_MARGIN * self._round_trip_loss

    def _level_per_mwh(self, direction: str) -> float:
        """The MWh of level, or of room, that a plan keeps for each MWh of reserve."""
        return self.reserve_margin * (
            1 / self.discharge_efficiency if direction == UP else self.charge_efficiency
        )

    def lasting_reserve_mw(
        self, profile: Profile, hours: float, directions: Sequence[str]
    ) -> float:
        mwh = (self.max_mwh - self.min_mwh) / sum(map(self._level_per_mwh, directions))
        return min(mwh, self._left_today_mwh({}) if UP in directions else mwh) / hours

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        if self.max_cycles_per_day is None:
            return {}
        return {_DAY_ENDS: (clock_quarters(span) == 95).astype(float)}

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """All in MW at the grid side. `throughput` is the activation that runs both ways.

        power[t] = charge[t] - discharge[t] = setpoint[t] + expected activation[t]
        inflow[t] = charge_efficiency x charge[t] - discharge[t] / discharge_efficiency
                    - round trip's loss x throughput[t]
        """
        block.charge = decision(steps.index, high=self.power_mw)
        block.discharge = decision(steps.index, high=self.power_mw)
        block.most_mw = data(steps.index)
        flows = (
            flow[t] <= block.most_mw[t]
            for flow in (block.charge, block.discharge)
            for t in steps.index
        )
        require(block, "max_flow", flows)
        self._one_way_at_a_time(block, steps)
        inflow = [
            self.charge_efficiency * block.charge[t]
            - block.discharge[t] / self.discharge_efficiency
            - self._round_trip_loss * reserve.throughput_mw[t]
            for t in steps.index
        ]
        slack = self.track_level(block, steps, inflow)
        power = [block.charge[t] - block.discharge[t] for t in steps.index]
        self._flow_within_room(block, steps)
        if reserve.shortest_h:
            self._keep_headroom(block, steps, reserve)
            self._keep_endurance(block, steps, reserve)
        worn = [
            h * (block.discharge[t] + reserve.throughput_mw[t]) for t, h in enumerate(steps.hours)
        ]
        cost = slack + self.wear_eur_per_mwh * sum(worn) - self.value_end_level(block, steps)
        return Ports(power=power, cost=cost + self._limit_cycles(block, steps, reserve, worn))

    def _limit_cycles(
        self, block: Block, steps: Steps, reserve: ReserveAllocation, worn_mwh: Sequence[Expr]
    ) -> Expr:
        """Count each day's discharge, in MWh. Returns the penalty on `excess`.

        counted[t] + excess[t] >= same_day[t-1] x counted[t-1] + worn_mwh[t]
        counted[t] + the energy behind the up reserve <= max_cycles_per_day x capacity_mwh
        -hours[0] x setpoint[0] <= left_today

        `excess` is for activation that is already owed, which would leave no plan otherwise. The
        first set-point keeps the limit by itself, since expected down activation may not come.
        """
        if self.max_cycles_per_day is None:
            return 0
        block.discharged_before, block.same_day = data(), data(steps.index)
        most, up = self.max_cycles_per_day * self.capacity_mwh, reserve.energy_mwh[UP]
        block.counted = decision(steps.index)
        require(block, "cycles", (block.counted[t] + up[t] <= most for t in steps.index))
        block.left_today = data()
        setpoint = block.charge[0] - block.discharge[0] - reserve.activated_mw[0]
        require(block, "first_setpoint", [-steps.hours[0] * setpoint <= block.left_today])
        block.excess = decision(steps.index)
        carried = [block.discharged_before]
        carried += [block.same_day[t] * block.counted[t] for t in steps.index]
        require(
            block,
            "counts",
            (block.counted[t] + block.excess[t] >= carried[t] + worn_mwh[t] for t in steps.index),
        )
        return _EXCESS_EUR_PER_MWH * sum(block.excess.values())

    def _left_today_mwh(self, state: State) -> float:
        if self.max_cycles_per_day is None:
            return math.inf
        return max(self.max_cycles_per_day * self.capacity_mwh - state.get(_DISCHARGED, 0.0), 0.0)

    def _one_way_at_a_time(self, block: Block, steps: Steps) -> None:
        """A binary keeps charge[t] or discharge[t] at zero, and is enforced only where needed.

        Without it, a plan would burn energy in its own losses whenever prices are negative.
        """
        block.charging = binary(steps.index, lazy=True)
        limit, charging = self.power_mw, block.charging
        require(block, "charges", (block.charge[t] <= limit * charging[t] for t in steps.index))
        require(
            block,
            "discharges",
            (block.discharge[t] <= limit * (1 - charging[t]) for t in steps.index),
        )

    def _flow_within_room(self, block: Block, steps: Steps) -> None:
        """A step's charge alone fits into the room, and its discharge alone into the level, in MWh.

        Every one-way flow meets this. Stating it spares most of the search at negative prices.
        """
        start, before = block.start_level, list(block.inside.values())
        lowest, highest = [start + block.most_below, *before], [start - block.most_above, *before]
        stored = [h * self.charge_efficiency * block.charge[t] for t, h in enumerate(steps.hours)]
        taken = [
            h / self.discharge_efficiency * block.discharge[t] for t, h in enumerate(steps.hours)
        ]
        kept = [self.kept(hours) * highest[t] for t, hours in enumerate(steps.hours)]
        require(block, "has_room", (kept[t] + stored[t] <= self.max_mwh for t in steps.index))
        require(block, "has_energy", (lowest[t] - taken[t] >= self.min_mwh for t in steps.index))

    def _keep_headroom(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> None:
        """-most_mw[t] + up[t] <= setpoint[t] <= most_mw[t] - down[t], in MW."""
        setpoint = [
            block.charge[t] - block.discharge[t] - reserve.activated_mw[t] for t in steps.index
        ]
        if not (self.charge_from_grid or is_zero(reserve.power_mw[DOWN])):
            require(block, "holds_no_down", (mw <= 0 for mw in reserve.power_mw[DOWN]))
        for direction, sign, limit in ((UP, -1, self.min_mwh), (DOWN, 1, self.max_mwh)):
            held = reserve.power_mw[direction]
            spare = (sign * (limit - block.inside[t]) >= _SPARE_H * held[t] for t in steps.index)
            require(block, f"spare_{direction}", spare)
            require(
                block,
                f"headroom_{direction}",
                (sign * setpoint[t] + held[t] <= block.most_mw[t] for t in steps.index),
            )

    def _keep_endurance(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> None:
        """Reserve energy must be there at a step's end and, in a long step, at its start too.

        level[t] - beyond_h[t] x discharge[t] / efficiency >= min_mwh + up energy / efficiency
        level[t] + beyond_h[t] x charge[t] x efficiency <= max_mwh - down energy x efficiency

        All in MWh. The step's own flow is taken to go on for as long as the awards must last. The
        last quarter's expected activation may not come, so the check does without it.

        The reserve energy has a margin of 15 % of a round trip's loss.
        """
        up, down, inside = reserve.energy_mwh[UP], reserve.energy_mwh[DOWN], block.inside
        beyond = {way: reserve.beyond_h.get(way, [0] * len(steps.index)) for way in (UP, DOWN)}
        checks = []
        for t in steps.index:
            level = inside[t] - QUARTER_H * reserve.activated_mw[t]
            drained = beyond[UP][t] * block.discharge[t] / self.discharge_efficiency
            filled = beyond[DOWN][t] * block.charge[t] * self.charge_efficiency
            checks.append((t, level - drained, level + filled))
        checks += [
            (t, inside[t - 1], inside[t - 1]) for t in steps.index[1:] if steps.lengths[t] > 1
        ]
        if steps.lengths[0] > 1:
            start = block.start_level
            checks.append((0, start + block.most_below, start - block.most_above))
        out, into = self._level_per_mwh(UP), self._level_per_mwh(DOWN)
        require(block, "can_deliver", (low - out * up[t] >= self.min_mwh for t, low, _ in checks))
        require(
            block, "can_absorb", (high + into * down[t] <= self.max_mwh for t, _, high in checks)
        )

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        # Halfway between what a stored MWh costs to replace and what it would fetch.
        bought = values.power_eur / self.charge_efficiency
        sold = (values.power_eur - self.wear_eur_per_mwh) * self.discharge_efficiency
        inputs = self.level_inputs(state, steps, (bought + sold) / 2)
        inputs["most_mw"] = step_minimum(steps, self.power_mw * availability(profile))
        if self.max_cycles_per_day is not None:
            inputs["discharged_before"] = state.get(_DISCHARGED, 0.0)
            inputs["left_today"] = self._left_today_mwh(state)
            inputs["same_day"] = 1 - steps.most(profile[_DAY_ENDS])
        return inputs

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("charge") - read("discharge") - activated_mw

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        most = self.power_mw * availability(now)
        low, high = self._range(state[LEVEL] * self.kept(QUARTER_H), 0.0, QUARTER_H, most)
        low = max(low, -self._left_today_mwh(state) / QUARTER_H)
        return Envelope(low, high, clip(wanted, low, high), power=1.0, rated=most)

    def lasting_range(
        self, state: State, envelope: Envelope, control: float, hours: float
    ) -> tuple[float, float]:
        low, high = self._range(self._after(state, control), control, hours, envelope.rated)
        return max(
            low, -self._left_today_mwh(state) / hours
        ), high if self.charge_from_grid else min(high, control)

    def _range(self, level: float, power: float, hours: float, most: float) -> tuple[float, float]:
        energy, room = self.lasting_mwh(level, self._inflow_mw(power), hours)
        return (
            max(power - energy * self.discharge_efficiency / hours, -most),
            min(power + room / self.charge_efficiency / hours, most),
        )

    def _inflow_mw(self, power: float) -> float:
        return power * self.charge_efficiency if power > 0 else power / self.discharge_efficiency

    def _after(self, state: State, power: float) -> float:
        return state[LEVEL] * self.kept(QUARTER_H) + self._inflow_mw(power) * QUARTER_H

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        discharged = max(-control, 0) * QUARTER_H
        after = {LEVEL: self._after(state, control)} | self._count(state, now, discharged)
        return after, [("wear", discharged, self.wear_eur_per_mwh)]

    def throughput(
        self, state: State, now: Conditions, mw: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        # Beyond the day's limit it has only varied its charging, which is no cycle.
        cycled = min(mw * QUARTER_H, self._left_today_mwh(state))
        lost = min(cycled * self._round_trip_loss, max(state[LEVEL] - self.min_mwh, 0))
        after = {LEVEL: state[LEVEL] - lost} | self._count(state, now, cycled)
        return after, [("wear", cycled, self.wear_eur_per_mwh)]

    def _count(self, state: State, now: Conditions, discharged_mwh: float) -> dict[str, float]:
        if self.max_cycles_per_day is None:
            return {}
        return {_DISCHARGED: 0.0 if now[_DAY_ENDS] else state.get(_DISCHARGED, 0) + discharged_mwh}


def barred_from_grid(units: Mapping[str, Unit]) -> list[str]:
    """The batteries that may not charge from the grid."""
    return [
        n for n, unit in units.items() if isinstance(unit, Battery) and not unit.charge_from_grid
    ]
