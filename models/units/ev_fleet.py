"""Chargers whose cars come and go.

The fleet's state holds the cars that are plugged in, so a plan learns of each car once it has
arrived. Those still to come are forecast, as one equivalent car for each quarter.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from pydantic import Field

from models.core.keys import NonNegative, Positive
from models.core.sessions import DEFAULT_FLEET, WAITS, ArrivalSeries, wait_class
from models.core.timeline import QUARTER_H, QUARTER_S, Floats, Ints
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import Block, Expr, data, decision, require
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
from models.units.charging import Cars
from models.units.shiftable_load import BACKLOG

QUARTER = "quarter"  # in a profile, the quarter itself; in a state, the one that it ends
_ENERGY, _POWER, _STAY, _FIRM = "_mwh", "_mw", "_stay_h", "firm_share"
# The real plant's conditions also list the cars, each with its MWh, and for the next day's
# quarters the two curves that `Cars.due_now` takes.
_CAR = "car "
RUSH_KEYS = tuple(f"rush {quarters}" for quarters in range(1, 97))
ROOM_KEYS = tuple(f"room {quarters}" for quarters in range(97))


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

    The plant keeps each car's deadline, whatever the desk orders. It serves first the cars that can
    wait least, and keeps room for the most that later arrivals and the site's own demand have taken
    at those hours in four weeks. Only a greater rush, an outage or too small a limit leaves a car
    short, and what it lacks is `unserved`. In live mode that guard is the chargers' own job.

    A plan learns of a car in the quarter after it arrives, with its true departure and energy.
    Later cars are forecast, and a reserve counts only on their firm part. The plan sums cars in
    three classes: those that can wait up to 5 hours, up to 20, and longer. That allows a little
    more than the single cars do, and the difference ends as imbalance.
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
        return tuple(name for names in ArrivalSeries.of(self.sessions) for name in names)

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        profile = {QUARTER: np.arange(span.start, span.stop, dtype=float)}
        for wait, names in zip(WAITS, ArrivalSeries.of(self.sessions), strict=True):
            energy_kwh, max_kw, stay_kwh = (np.maximum(read(name), 0) for name in names)
            stay_h = np.maximum(stay_kwh / np.maximum(max_kw, 1e-9), QUARTER_H)
            profile[wait + _ENERGY], profile[wait + _STAY] = energy_kwh / 1000, stay_h
            profile[wait + _POWER] = np.maximum(max_kw, energy_kwh / stay_h) / 1000
        return profile

    def with_firm_part(self, profile: Profile, low: Profile) -> Profile:
        firm, expected = (sum(each[wait + _ENERGY] for wait in WAITS) for each in (low, profile))
        return {**profile, _FIRM: np.minimum((firm + 1e-12) / (expected + 1e-12), 1)}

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
        """For each class of cars, the energy charged lies between charging last and first.

        charged[t] = charged[t-1] + hours[t] x class_power[t]                       [MWh]
        least_mwh <= charged <= most_mwh,   least_mw <= class_power <= most_mw

        Energy that is left to charge at the end pays the mean price.
        """
        count, hours = len(steps.index), steps.hours
        cells = range(len(WAITS) * count)  # class by class
        block.least_mw, block.most_mw = data(cells), data(cells)
        block.least_mwh, block.most_mwh = data(cells), data(cells)
        block.limit_mw, block.due_mwh, block.end_value = data(steps.index), data(), data()
        block.class_power, block.charged = decision(cells), decision(cells)
        block.power = decision(steps.index)
        own, charged = block.class_power, block.charged
        before = [charged[c - 1] if c % count else 0 for c in cells]
        sums = (charged[c] == before[c] + hours[c % count] * own[c] for c in cells)
        require(block, "charges", sums)
        require(block, "power_from", (own[c] >= block.least_mw[c] for c in cells))
        require(block, "power_to", (own[c] <= block.most_mw[c] for c in cells))
        require(block, "in_time", (charged[c] >= block.least_mwh[c] for c in cells))
        require(block, "not_full", (charged[c] <= block.most_mwh[c] for c in cells))
        require(block, "adds_up", (block.power[t] == _total(own, t) for t in steps.index))
        require(block, "limit", (block.power[t] <= block.limit_mw[t] for t in steps.index))
        require(block, "rest_fits", [_total(charged, count - 1) >= block.due_mwh])
        if reserve.shortest_h:
            _keep_headroom(block, steps, reserve)
        cost = -block.end_value * _total(charged, count - 1)
        return Ports(power=list(block.power.values()), cost=cost)

    def inputs(self, state: State, profile: Profile, steps: Steps, values: EnergyValues) -> Inputs:
        cars, waits, firm = _planned_cars(state, profile)
        edges = QUARTER_H * np.arange(len(profile[QUARTER]) + 1, dtype=np.float64)
        by_class = np.equal.outer(waits, range(len(WAITS))).astype(float)
        least_mw, most_mw = (mw @ by_class for mw in cars.power_range(edges))
        limit_mw = np.minimum(most_mw.sum(axis=1), self.max_mw * availability(profile))
        most_mwh = cars.most_by(edges[1:]) @ by_class
        # Where the limit bars a car from filling up, asking for it would leave no solution.
        reached = _reachable(most_mwh, most_mw, limit_mw)
        reached_mw = np.diff(reached, axis=0, prepend=0) / QUARTER_H
        least_mwh = np.minimum(cars.least_by(edges[1:]) @ by_class, reached)
        firm_mw = cars.power_range(edges)[1] @ firm
        margin = np.minimum(steps.most((most_mw.sum(axis=1) + 1e-9) / (firm_mw + 1e-9)), 100)
        ends = steps.starts + np.asarray(steps.lengths) - 1
        return {
            "least_mw": steps.mean(np.minimum(least_mw, reached_mw).T).ravel(),
            "most_mw": steps.mean(most_mw.T).ravel(),
            "least_mwh": least_mwh[ends].T.ravel(),
            "most_mwh": most_mwh[ends].T.ravel(),
            "limit_mw": steps.mean(limit_mw),
            "due_mwh": min(cars.due_by(edges[-1], self.max_mw), reached[-1].sum()),
            "margin": margin,
            "firm": 1 / margin,
            "firm_least": least_mwh[ends].sum(axis=1) / margin,
            "firm_most": most_mwh[ends].sum(axis=1) / margin,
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
        high = min(float(cars.most_by(QUARTER_H).sum()) / QUARTER_H, limit_mw)
        rush_mwh = np.array([now.get(key, 0.0) for key in RUSH_KEYS])
        room_mw = np.array([now.get(key, np.inf) for key in ROOM_KEYS])
        low = min(cars.due_now(limit_mw, rush_mwh, room_mw), high)
        short_mw = max(float(cars.least_by(QUARTER_H).sum()) / QUARTER_H - high, 0.0)
        setpoint = clip(wanted, low, high)
        return _FleetEnvelope(
            low, high, setpoint, power=1.0, unserved_mw=short_mw, cars=cars, limit_mw=limit_mw
        )

    def lasting_range(
        self, state: State, envelope: Envelope, control: float, hours: float
    ) -> tuple[float, float]:
        assert isinstance(envelope, _FleetEnvelope) and envelope.cars is not None
        cars, hours = envelope.cars, max(hours, QUARTER_H)
        least, most = cars.due_by(hours, envelope.limit_mw), float(cars.most_by(hours).sum())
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


def _total(by_cell: Any, step: int) -> Expr:
    return sum(by_cell[c] for c in range(step, len(by_cell), len(by_cell) // len(WAITS)))


def _keep_headroom(block: Block, steps: Steps, reserve: ReserveAllocation) -> None:
    """Over all classes, with `k` the power of the expected cars over that of the firm ones:

    least_mw + k U <= power - activation <= limit_mw - k D                          [MW]
    least_mwh + k E_up <= charged <= most_mwh - k E_down                            [MWh]
    """
    block.margin = k = data(steps.index)
    # Data may not multiply data, so the second rule is divided by `k`.
    block.firm, block.firm_least, block.firm_most = (data(steps.index) for _ in range(3))
    held, energy, rows = reserve.power_mw, reserve.energy_mwh, []
    for t in steps.index:
        setpoint, charged = block.power[t] - reserve.activated_mw[t], _total(block.charged, t)
        rows += [
            setpoint - k[t] * held[UP][t] >= _total(block.least_mw, t),
            setpoint + k[t] * held[DOWN][t] <= block.limit_mw[t],
            block.firm[t] * charged - energy[UP][t] >= block.firm_least[t],
            block.firm[t] * charged + energy[DOWN][t] <= block.firm_most[t],
        ]
    require(block, "headroom", rows)


def _reachable(most_mwh: Floats, most_mw: Floats, limit_mw: Floats) -> Floats:
    """By quarter and class: the energy charged if the limit goes to the most hurried first."""
    reached, left_mwh = [], QUARTER_H * limit_mw
    for wanted, mw in zip(most_mwh.T, most_mw.T, strict=True):
        supply = np.cumsum(np.minimum(QUARTER_H * mw, left_mwh))
        reached.append(supply + np.minimum(np.minimum.accumulate(wanted - supply), 0))
        left_mwh = np.maximum(left_mwh - np.diff(reached[-1], prepend=0), 0)
    return np.maximum(np.transpose(reached), 0)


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
        for number, wait in enumerate(WAITS):
            end, kw = round(start + 3600 * now[wait + _STAY]), 1000 * now[wait + _POWER]
            if now[wait + _ENERGY]:
                waiting[car_key(int(start), end, kw, number)] = now[wait + _ENERGY]
        return waiting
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


def _planned_cars(state: State, profile: Profile) -> tuple[Cars, Ints, Floats]:
    """The cars that are there and those that are expected, with each one's class and firm share."""
    cars = _as_cars(_waiting(state, profile[QUARTER][0]), profile[QUARTER][0])
    waits, firm = [wait_class(cars.departure, cars.energy / cars.power)], [np.ones(len(cars.power))]
    for number, wait in enumerate(WAITS):
        at = np.flatnonzero(profile[wait + _ENERGY])
        energy, power, stay = (profile[wait + key][at] for key in (_ENERGY, _POWER, _STAY))
        arrival = QUARTER_H * at.astype(np.float64)
        cars = cars.joined(Cars.of(arrival, arrival + stay, energy, power))
        waits.append(np.full(len(at), number))
        firm.append(profile[_FIRM][at] if _FIRM in profile else np.ones(len(at)))
    return cars, np.concatenate(waits), np.concatenate(firm)
