"""Chargers whose cars come and go.

The fleet's state holds the cars that are plugged in, so a plan learns of each car once it has
arrived. Those still to come are forecast, as one equivalent car for each quarter.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import Field

from models.core.keys import NonNegative, Positive
from models.core.sessions import DEFAULT_FLEET, ArrivalSeries
from models.core.timeline import QUARTER_H, QUARTER_S, Floats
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
    step_minimum,
)
from models.units.charging import Cars
from models.units.shiftable_load import BACKLOG

QUARTER = "quarter"  # in a profile, the quarter itself; in a state, the one that it ends
_ENERGY, _POWER, _STAY, _FIRM = "arriving_mwh", "arriving_mw", "stay_h", "firm_share"
# The real plant's conditions also list the cars, each with its MWh, and the MWh that cars still
# to come may want within each of `RUSH_HOURS`.
_CAR = "car "
RUSH_HOURS = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 21, 24)
RUSH_KEYS = tuple(f"rush_{hours}_h" for hours in RUSH_HOURS)


def car_key(arrival: int, departure: int, max_kw: float, number: int) -> str:
    """Names a car in a state or in conditions. `number` tells like cars apart."""
    return f"{_CAR}{arrival} {departure} {max_kw:.9g} {number}"


@lru_cache(maxsize=65_536)
def _terms(key: str) -> tuple[float, ...]:
    """A car's arrival, departure and kW."""
    return tuple(map(float, key.split()[1:4]))


@dataclass(slots=True)
class _FleetEnvelope(Envelope):
    cars: Cars | None = None
    limit_mw: float = 0.0


class EvFleet(FlexibleUnit):
    """Cars that each take their energy between their arrival and their departure.

    Its control is the power of all chargers together.
    """

    type: Literal["ev_fleet"] = "ev_fleet"
    max_mw: Positive = Field(description="Most that all its chargers may draw together.")
    sessions: str = Field(
        DEFAULT_FLEET,
        pattern=r"^[a-z][a-z0-9_]*$",
        description="The name of its imported sessions. Only a site with several fleets needs it.",
    )
    response_s: NonNegative = Field(60, description="Time to reach a requested power in full.")

    def size_mw(self) -> float:
        return self.max_mw

    def swing_mw(self) -> float:
        return self.max_mw

    def own_series(self) -> tuple[str, ...]:
        return tuple(ArrivalSeries.of(self.sessions))

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        energy_kwh, max_kw, stay_kwh = (np.maximum(read(name), 0) for name in self.own_series())
        stay_h = np.maximum(stay_kwh / np.maximum(max_kw, 1e-9), QUARTER_H)
        return {
            QUARTER: np.arange(span.start, span.stop, dtype=float),
            _ENERGY: energy_kwh / 1000,
            _POWER: np.maximum(max_kw, energy_kwh / stay_h) / 1000,
            _STAY: stay_h,
        }

    def with_firm_part(self, profile: Profile, low: Profile) -> Profile:
        return {**profile, _FIRM: np.minimum(low[_ENERGY] / (profile[_ENERGY] + 1e-12), 1)}

    def initial_state(self) -> dict[str, float]:
        return {BACKLOG: 0.0}

    def power_range(self, profile: Profile) -> tuple[float, Floats]:
        return 0.0, self.max_mw * availability(profile)

    def lasting_reserve_mw(
        self, profile: Profile, hours: float, directions: Sequence[str]
    ) -> float:
        """Its keys cannot tell how many cars come, so this is only a bound."""
        return self.max_mw / len(directions)

    def build(self, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
        """The energy charged since the plan's start lies between charging last and first.

        charged[t] = charged[t-1] + hours[t] x power[t]                              [MWh]
        least_mwh + k E_up <= charged <= most_mwh - k E_down
        least_mw + k U <= power - activation <= most_mw - k D                        [MW]

        `k` is the expected cars over the firm ones. Energy left to charge pays the mean price.
        """
        index = steps.index
        block.least_mw, block.most_mw = data(index), data(index)
        block.least_mwh, block.most_mwh = data(index), data(index)
        block.margin, block.end_value = data(index), data()
        block.power, block.charged = decision(index), decision(index)
        power, charged, k = block.power, block.charged, block.margin
        before = [0, *charged.values()]
        sums = (charged[t] == before[t] + h * power[t] for t, h in enumerate(steps.hours))
        require(block, "charges", sums)
        require(block, "power_from", (power[t] >= block.least_mw[t] for t in index))
        require(block, "power_to", (power[t] <= block.most_mw[t] for t in index))
        if reserve.shortest_h:
            held, setpoint = reserve.power_mw, [power[t] - reserve.activated_mw[t] for t in index]
            up = (setpoint[t] - k[t] * held[UP][t] >= block.least_mw[t] for t in index)
            down = (setpoint[t] + k[t] * held[DOWN][t] <= block.most_mw[t] for t in index)
            require(block, "headroom_up", up)
            require(block, "headroom_down", down)
        energy = reserve.energy_mwh
        late = (charged[t] - k[t] * energy[UP][t] >= block.least_mwh[t] for t in index)
        early = (charged[t] + k[t] * energy[DOWN][t] <= block.most_mwh[t] for t in index)
        require(block, "in_time", late)
        require(block, "not_full", early)
        return Ports(power=list(power.values()), cost=-block.end_value * charged[index[-1]])

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        plugged = _waiting(state, profile[QUARTER][0])
        cars = _as_cars(plugged, profile[QUARTER][0]).joined(_expected(profile))
        edges = QUARTER_H * np.arange(len(profile[QUARTER]) + 1)
        least_mw, most_mw = cars.power_range(edges)
        limit_mw = np.minimum(most_mw, self.max_mw * availability(profile))
        # What the limit lets it reach. Asking for more would leave the plan without a solution.
        supply = QUARTER_H * np.cumsum(limit_mw)
        lag = np.minimum(np.minimum.accumulate(cars.most_by(edges[1:]).sum(axis=1) - supply), 0)
        most_mwh, least_mwh = supply + lag, cars.least_by(edges[1:]).sum(axis=1)
        least_mwh[-1] = cars.due_by(edges[-1], self.max_mw)
        firm = np.append(np.ones(len(plugged)), profile.get(_FIRM, np.ones(len(least_mw))))
        firm_mw = cars.scaled(firm).power_range(edges)[1] if _FIRM in profile else most_mw
        ends = steps.starts + np.asarray(steps.lengths) - 1
        return {
            "least_mw": steps.mean(np.minimum(least_mw, np.diff(most_mwh, prepend=0) / QUARTER_H)),
            "most_mw": steps.mean(limit_mw),
            "least_mwh": np.minimum(least_mwh, most_mwh)[ends],
            "most_mwh": most_mwh[ends],
            "margin": 1 / np.clip(step_minimum(steps, firm_mw / (most_mw + 1e-12)), 0.01, 1),
            "end_value": values.power_eur,
        }

    def planned_control(self, read: Callable[[str], Floats], activated_mw: Floats) -> Floats:
        return read("power") - activated_mw

    def safe_setpoint(self, heat_demand_mw: float, position_mw: float) -> float:
        return self.max_mw

    def envelope(self, state: State, now: Conditions, wanted: float) -> Envelope:
        """Whatever it is told, it draws enough for every car to be full when it leaves."""
        cars = _as_cars(_present(state, now), now[QUARTER])
        limit_mw = self.max_mw * availability(now)
        high = min(cars.most_by(QUARTER_H).sum() / QUARTER_H, limit_mw)
        rush = [0, *RUSH_HOURS], [0, *(now.get(key, 0.0) for key in RUSH_KEYS)]
        low = min(cars.due_by(QUARTER_H, limit_mw, rush) / QUARTER_H, high)
        short_mw = max(cars.least_by(QUARTER_H).sum() / QUARTER_H - high, 0.0)
        setpoint = clip(wanted, low, high)
        return _FleetEnvelope(
            low, high, setpoint, power=1.0, unserved_mw=short_mw, cars=cars, limit_mw=limit_mw
        )

    def lasting_range(
        self, state: State, envelope: Envelope, control: float, hours: float
    ) -> tuple[float, float]:
        assert isinstance(envelope, _FleetEnvelope) and envelope.cars is not None
        cars, hours = envelope.cars, max(hours, QUARTER_H)
        least, most = cars.due_by(hours, envelope.limit_mw), cars.most_by(hours).sum()
        return max(envelope.low, least / hours), min(envelope.high, most / hours)

    def advance(
        self, state: State, now: Conditions, setpoint: float, control: float
    ) -> tuple[dict[str, float], list[RunningCost]]:
        present = _present(state, now)
        cars = _as_cars(present, now[QUARTER])
        left = cars.energy - cars.share_out(control * QUARTER_H)
        left = np.clip(left, 0, cars.power * np.maximum(cars.departure - QUARTER_H, 0))
        staying = zip(present, left.round(12).tolist(), cars.departure > QUARTER_H, strict=True)
        after = {key: mwh for key, mwh, stays in staying if stays}
        return {BACKLOG: sum(after.values(), 0.0), QUARTER: now[QUARTER], **after}, []


def _waiting(state: State, quarter: float) -> dict[str, float]:
    """The state's cars at a quarter's start. A measured backlog scales what each still wants."""
    after = QUARTER_S * (state.get(QUARTER, quarter) + 1)
    cars = {k: mwh for k, mwh in state.items() if k.startswith(_CAR) and _terms(k)[1] > after}
    scale = max(state.get(BACKLOG, 0.0), 0.0) / (sum(cars.values()) or 1)
    return {k: scale * mwh for k, mwh in cars.items() if _terms(k)[1] > QUARTER_S * quarter}


def _present(state: State, now: Conditions) -> dict[str, float]:
    """The MWh that each car wants at the start of a quarter in which it is plugged in."""
    start, waiting = QUARTER_S * now[QUARTER], _waiting(state, now[QUARTER])
    if RUSH_KEYS[0] not in now:
        key = car_key(int(start), round(start + 3600 * now[_STAY]), 1000 * now[_POWER], 0)
        return waiting | ({key: now[_ENERGY]} if now[_ENERGY] else {})
    cars = {key: mwh for key, mwh in now.items() if key.startswith(_CAR)}
    if state.get(QUARTER) == now[QUARTER] - 1:
        return {key: waiting.get(key, mwh) for key, mwh in cars.items()}
    # Until the desk took over, each car charged from its arrival.
    taken = {key: _terms(key)[2] / 1000 * max(start - _terms(key)[0], 0) / 3600 for key in cars}
    return {key: waiting.get(key, max(mwh - taken[key], 0.0)) for key, mwh in cars.items()}


def _as_cars(wanted_mwh: Mapping[str, float], quarter: float) -> Cars:
    arrival, departure, max_kw = np.reshape([_terms(key) for key in wanted_mwh], (-1, 3)).T
    hours = (np.array([arrival, departure]) - QUARTER_S * quarter) / 3600
    return Cars.of(hours[0], hours[1], np.array([*wanted_mwh.values()], float), max_kw / 1000)


def _expected(profile: Profile) -> Cars:
    arrival = QUARTER_H * np.arange(len(profile[QUARTER]))
    return Cars.of(arrival, arrival + profile[_STAY], profile[_ENERGY], profile[_POWER])
