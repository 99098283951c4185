"""Solar panels."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from models.core.keys import ByHour, Positive, by_quarter
from models.core.timeline import Floats
from models.optimisation.algebra import Block, data, decision, require
from models.optimisation.steps import Steps
from models.units.base import (
    Conditions,
    EnergyValues,
    Envelope,
    Equipment,
    Inputs,
    Ports,
    Profile,
    ReserveAllocation,
    State,
    availability,
    clip,
    read_rate,
)


class Pv(Equipment):
    """Panels that give what the sun allows, unless they are curtailed. They hold no reserve."""

    type: Literal["pv"] = "pv"
    peak_mw: Positive = Field(description="Power when the series is 1.")
    series: str = Field("pv_share", description="The site's series of output over peak power.")
    daily_share: ByHour | None = Field(
        None, description="Instead of the series: 24 shares of peak power, by local hour."
    )
    curtailable: bool = Field(True, description="Whether output can be turned down.")

    def size_mw(self) -> float:
        return self.peak_mw

    def own_series(self) -> tuple[str, ...]:
        return () if self.daily_share else (self.series,)

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        share = (
            by_quarter(self.daily_share, span) if self.daily_share else read_rate(read, self.series)
        )
        return {"sun_mw": self.peak_mw * np.maximum(share, 0)}

    def power_range(self, profile: Profile) -> tuple[Floats, Floats]:
        sun_mw = profile["sun_mw"] * availability(profile)
        return -sun_mw, sun_mw * (self.curtailable - 1)

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """power[t] = curtailed[t] - sun_mw[t] <= 0, in MW."""
        block.sun_mw = data(steps.index)
        if not self.curtailable:
            return Ports(power=[-mw for mw in block.sun_mw.values()])
        block.curtailed = decision(steps.index)
        require(block, "sun", (block.curtailed[t] <= block.sun_mw[t] for t in steps.index))
        return Ports(power=[block.curtailed[t] - block.sun_mw[t] for t in steps.index])

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        return {"sun_mw": steps.mean(profile["sun_mw"] * availability(profile))}

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats | None:
        return read("curtailed") if self.curtailable else None

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        sun_mw = now["sun_mw"] * availability(now)
        most = sun_mw * self.curtailable
        return Envelope(0.0, most, clip(wanted, 0.0, most), power=1.0, fixed_power=-sun_mw)
