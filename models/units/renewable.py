"""What wind turbines and solar panels share: output that the weather gives, and curtailment."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from pydantic import Field

from models.core.keys import ByHour, NonNegative, Positive
from models.core.timeline import Floats
from models.markets.rules import DOWN, UP
from models.markets.series import MOST_STANDBY_SHARE, own_series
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
    State,
    availability,
    clip,
    read_rate,
    step_minimum,
)
from models.units.civil_time import CalendarUnit

STANDBY = "standby_mw"  # what the inverters or turbines draw while they produce nothing
FIRM = "firm_mw"  # the output that a reserve may count on. Without it, all of it
SERIES_HELP = (
    "The site's series of its output before curtailment. The name gives the unit: `_share` or "
    "`_pct` of `peak_mw`, or else `_mw`, `_kw`, `_mwh` or `_kwh`, which `peak_mw` does not scale."
)
_MW_PER_UNIT = {"MW": 1.0, "MWh": 1.0, "kW": 0.001, "kWh": 0.001}
_LEAST_FIRM_SHARE = 0.01  # of the expected output; keeps a coefficient within the solver's reach


class Renewable(FlexibleUnit, CalendarUnit):
    """A producer that gives what the weather allows. Its control is the MW that are curtailed.

    Values of its series below zero, down to 5 % of `peak_mw`, are standby draw, which the site
    buys. Output beyond what was sold goes first to the site's other units. The rest is fed in as
    imbalance, and is curtailed only where the spot price does not cover the export tariff.

    With `max_reserve_mw` it curtails ahead to hold an up reserve, and only when called for a down
    reserve. A reserve counts on the firm part of the forecast, at its lowest within the step. In a
    portfolio each unit keeps to its own firm part, which is safer than that of their sum.
    """

    peak_mw: Positive = Field(description="Its nameplate power, which a share is a share of.")
    series: str
    daily_share: ByHour | None = Field(
        None, description="Instead of the series: 24 shares of peak power, by local hour."
    )
    curtailable: bool = Field(True, description="Whether output can be turned down.")
    max_reserve_mw: NonNegative = Field(
        0, description="Most of one reserve that it may hold, by curtailing."
    )

    output_key: ClassVar[str]  # the profile's entry for the output before curtailment

    def size_mw(self) -> float:
        return self.peak_mw

    def swing_mw(self) -> float:
        return self.peak_mw if self.curtailable and self.max_reserve_mw else 0.0

    def own_series(self) -> tuple[str, ...]:
        return () if self.daily_share else (self.series,)

    def given_mw(self, span: range, read: Callable[[str], Floats]) -> Floats:
        """Its output by the series, whose name gives the unit. Any other name is a share."""
        if self.daily_share:
            return self.peak_mw * self.calendar.by_quarter(self.daily_share, span)
        unit, values = own_series(self.series).unit, read_rate(read, self.series)
        if unit in _MW_PER_UNIT and "_per_" not in self.series:
            return _MW_PER_UNIT[unit] * values
        return self.peak_mw * (values / 100 if unit == "%" else values)

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        mw = self.given_mw(span, read)
        standby_mw = np.clip(-mw, 0, MOST_STANDBY_SHARE * self.peak_mw)
        return {self.output_key: np.maximum(mw, 0), STANDBY: standby_mw}

    def with_firm_part(self, profile: Profile, low: Profile) -> Profile:
        return {**profile, FIRM: np.minimum(low[self.output_key], profile[self.output_key])}

    def at_its_best(self, profile: Profile) -> Profile:
        return {**profile, self.output_key: np.minimum(profile[self.output_key], self.peak_mw)}

    def power_range(self, profile: Profile) -> tuple[Floats, Floats]:
        output_mw = profile[self.output_key] * availability(profile)
        least_mw = profile.get(STANDBY, 0.0) - output_mw
        return least_mw, least_mw + output_mw * self.curtailable

    def lasting_swing_mw(self, now: Conditions, hours: float) -> float:
        return min(now[self.output_key], self.swing_mw())

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """All in MW, with the set-point s = curtailed - expected activation:

        power = standby - output + curtailed,   0 <= curtailed <= output
        U <= s,   U + D <= firm,   s + D x output / firm <= output

        The last rule leaves D to be curtailed if the output, and s with it, falls to `firm`.
        """
        index = steps.index
        block.output_mw, block.standby_mw = data(index), data(index)
        uncurtailed = [block.standby_mw[t] - block.output_mw[t] for t in index]
        if not self.curtailable:
            return Ports(power=uncurtailed)
        block.curtailed = decision(index)
        require(block, "output", (block.curtailed[t] <= block.output_mw[t] for t in index))
        if self.swing_mw() and reserve.shortest_h:
            block.firm_mw, block.output_per_firm = data(index), data(index)
            up, down = reserve.power_mw[UP], reserve.power_mw[DOWN]
            setpoint = [block.curtailed[t] - reserve.activated_mw[t] for t in index]
            require(block, "headroom_up", (up[t] - setpoint[t] <= 0 for t in index))
            require(block, "firm", (up[t] + down[t] <= block.firm_mw[t] for t in index))
            lowest = [setpoint[t] + block.output_per_firm[t] * down[t] for t in index]
            require(block, "headroom_down", (lowest[t] <= block.output_mw[t] for t in index))
        return Ports(power=[uncurtailed[t] + block.curtailed[t] for t in index])

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        share, output = availability(profile), profile[self.output_key]
        output_mw = steps.mean(output * share)
        firm_mw = step_minimum(steps, profile.get(FIRM, output) * share)
        counted_mw = np.maximum(firm_mw, _LEAST_FIRM_SHARE * output_mw)
        return {
            "output_mw": output_mw,
            "standby_mw": steps.mean(profile.get(STANDBY, 0 * output)),
            "firm_mw": firm_mw,
            "output_per_firm": (output_mw + 1e-9) / (counted_mw + 1e-9),
        }

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats | None:
        return read("curtailed") - activated_mw if self.curtailable else None

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        output_mw = now[self.output_key] * availability(now)
        most, fixed_mw = output_mw * self.curtailable, now.get(STANDBY, 0.0) - output_mw
        return Envelope(0.0, most, clip(wanted, 0.0, most), power=1.0, fixed_power=fixed_mw)
