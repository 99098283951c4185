"""A freezer's keys, and the daily cycle that it runs when left to its thermostat."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from models.core.keys import Efficiency, NonNegative, Number, Positive, SiteTable
from models.core.timeline import QUARTER_H, Floats, Ints
from models.units.freezer.thermal import AIR, Cabinet

_StartHour = Annotated[int, Field(ge=0, le=23, strict=True)]
DEFROST_WINDOW_QUARTERS = 8  # the heating and the recovery, during which nothing is regulated
_DAY = 96


@dataclass(frozen=True, eq=False)
class Cycle:
    """One freezer's normal day, with a value for each quarter of the local clock."""

    is_open: Ints
    is_free: Floats  # 0 in a defrost window, else 1
    power_kw: Floats
    cooling_per_kw: Floats  # efficiency x valve
    heat_kw: Floats  # the defrost heater, plus room / R_room
    start_c: Floats  # air and food at the start of the quarter
    end_c: Floats


class FreezerDesign(SiteTable):
    """One display case. The defaults are the estimates of Gade et al. 2024 where they give one.

    Their defrost heater adds 3.372 °C a quarter-hour, which is 13.5 °C/h. Their measurements are
    not public, so the room temperatures are an assumption, and the valve openings are read off
    their Figure 1.
    """

    food_capacity_kwh_per_c: Positive = Field(6.552, description="Heat capacity of the food.")
    air_capacity_kwh_per_c: Positive = Field(0.077, description="Heat capacity of the air.")
    food_resistance_c_per_kw: Positive = Field(5.01, description="Between food and air.")
    day_resistance_c_per_kw: Positive = Field(41.05, description="Between air and room, when open.")
    night_resistance_c_per_kw: Positive = Field(61.25, description="The same, when closed.")
    efficiency: Positive = Field(1.561, description="Cooling per kW with the valve fully open.")
    day_valve_share: Efficiency = Field(0.53, description="The valve's opening when open.")
    night_valve_share: Efficiency = Field(0.44, description="The same, when closed.")
    day_room_c: Number = Field(25, description="Temperature of the shop when open.")
    night_room_c: Number = Field(15, description="The same, when closed.")
    opening_hour: _StartHour = Field(6, description="Local hour at which the day regime starts.")
    closing_hour: int = Field(22, ge=0, le=24, strict=True, description="Hour at which it ends.")
    defrost_hours: tuple[_StartHour, ...] = Field(
        (7,), description="Local hours at which a two-hour defrost window starts."
    )
    defrost_minutes: int = Field(
        30, ge=15, le=60, multiple_of=15, description="Time with the valve shut and the heater on."
    )
    defrost_c_per_h: NonNegative = Field(13.5, description="The heater's effect on the air.")
    setpoint_c: Number = Field(-18, description="The temperature that the thermostat holds.")

    @model_validator(mode="after")
    def _has_a_cycle(self) -> Self:
        if min(self.day_room_c, self.night_room_c) <= self.setpoint_c:
            raise ValueError("day_room_c and night_room_c must be above setpoint_c")
        starts = sorted(self.defrost_hours)
        if starts and np.diff([*starts, starts[0] + 24]).min() < 3:
            raise ValueError("defrost_hours must lie at least three hours apart")
        return self

    def is_open(self, clock: Ints) -> Ints:
        """1 in the day regime and 0 at night, for quarters of the local clock."""
        length = self.closing_hour - self.opening_hour
        hours_open = length if length >= 0 else length + 24
        return ((clock // 4 - self.opening_hour) % 24 < hours_open).astype(np.int64)

    @cached_property
    def cabinets(self) -> tuple[Cabinet, Cabinet]:
        """By night and by day, so that `is_open` picks one."""
        inner = (
            self.air_capacity_kwh_per_c,
            self.food_capacity_kwh_per_c,
            self.food_resistance_c_per_kw,
        )
        return (
            Cabinet(*inner, self.night_resistance_c_per_kw),
            Cabinet(*inner, self.day_resistance_c_per_kw),
        )

    @cached_property
    def cycle(self) -> Cycle:
        """The power that holds the set-point, with each defrost made good within its window."""
        is_open = self.is_open(np.arange(_DAY))
        room = np.where(is_open, self.day_room_c, self.night_room_c)
        resistance = np.array([cabinet.room_c_per_kw for cabinet in self.cabinets])[is_open]
        valve = np.where(is_open, self.day_valve_share, self.night_valve_share)
        cooling = (room - self.setpoint_c) / resistance
        power = cooling / (self.efficiency * valve)
        heater, is_free = np.zeros(_DAY), np.ones(_DAY)
        for hour in self.defrost_hours:
            window = (4 * hour + np.arange(DEFROST_WINDOW_QUARTERS)) % _DAY
            shut, recovering = np.split(window, [self.defrost_minutes // 15])
            heater[shut] = self.defrost_c_per_h * self.air_capacity_kwh_per_c
            cooling[recovering] += (cooling[shut] + heater[shut]).sum() / len(recovering)
            cooling[shut], is_free[window] = 0, 0
        # The valve opens wider to recover. The power rises only once it is fully open.
        power = np.maximum(power, cooling / self.efficiency)
        heat = heater + room / resistance
        path = self._periodic_path(is_open, heat - cooling)
        return Cycle(is_open, is_free, power, cooling / power, heat, path[:-1], path[1:])

    def _periodic_path(self, is_open: Ints, heat_kw: Floats) -> Floats:
        carries, offsets = [np.eye(2)], [np.zeros(2)]
        for regime, heat in zip(is_open, heat_kw, strict=True):
            carry, gain = step_of(self.cabinets[regime], QUARTER_H)
            carries.append(carry @ carries[-1])
            offsets.append(carry @ offsets[-1] + gain * heat)
        midnight = np.linalg.solve(np.eye(2) - carries[-1], offsets[-1])
        return np.array(carries) @ midnight + np.array(offsets)

    @property
    def capacity_kwh_per_c(self) -> float:
        return self.air_capacity_kwh_per_c + self.food_capacity_kwh_per_c

    @property
    def air_weight(self) -> float:
        return self.air_capacity_kwh_per_c / self.capacity_kwh_per_c

    def mixed_c(self, temperatures: Floats) -> Floats:
        """Air and food weighted by their heat capacities, over the last axis.

        Food warms only while the air is warmer, so it never passes a limit that this keeps.
        """
        return temperatures @ np.array([self.air_weight, 1 - self.air_weight])

    def normal_air_range(self) -> tuple[float, float]:
        """The coldest and warmest air outside the defrost windows."""
        air = self.cycle.end_c[self.cycle.is_free > 0, AIR]
        return float(air.min()), float(air.max())


step_of = lru_cache(maxsize=256)(Cabinet.step)
