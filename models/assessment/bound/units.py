"""The units' own blocks, as links in a chain of days.

A plan is given a unit's state. Here the state is a decision, tied to the end of the day before.
What only makes a plan cautious, or needs whole numbers, is switched off.
"""

from collections.abc import Sequence

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import History, SessionTrack, qualified, site_series
from models.core.records import LEVEL
from models.core.sessions import Sessions, sessions_key
from models.core.timeline import QUARTER_H, QUARTER_S, Floats
from models.optimisation.algebra import Block, Expr, decision, require
from models.optimisation.steps import Steps
from models.site import Site
from models.units.base import (
    EnergyValues,
    Inputs,
    Ports,
    Profile,
    ReserveAllocation,
    Unit,
    availability,
)
from models.units.battery import Battery
from models.units.ev_fleet import EvFleet
from models.units.freezer.thermal import AIR, FOOD
from models.units.freezer.unit import Freezer
from models.units.shiftable_load import ShiftableLoad
from models.units.storage import Storage

BEYOND_QUARTERS = 9 * 96  # a window of demand may stay open for this long after a day
_WHOLE_NUMBERS = ("min_up_time", "min_down_time")
_ONE_WAY_AND_SPARE = ("charges", "discharges", "has_room", "has_energy", "spare_up", "spare_down")
_END_VALUES = ("end_value", "late_eur", "end_price", "off_price")
# With foresight, cars are a demand that can wait: from charging first until charging last.
_AS_LOAD = ShiftableLoad(daily_mw=(0,) * 24, shift_mw=1)


def build_unit(unit: Unit, block: Block, steps: Steps, reserve: ReserveAllocation) -> Ports:
    """A unit with a state gets `carried`, its value at midnight, and `opening`, at the start."""
    ports = (_AS_LOAD if isinstance(unit, EvFleet) else unit).build(block, steps, reserve)
    for name in (*_WHOLE_NUMBERS, *(_ONE_WAY_AND_SPARE if isinstance(unit, Battery) else ())):
        if (rows := block.component(name)) is not None:
            rows.deactivate()
    last = steps.index[-1]
    if isinstance(unit, Storage):
        _carry(
            block, block.start_level, [block.inside[last] + block.above[last] - block.below[last]]
        )
    elif isinstance(unit, ShiftableLoad | EvFleet):
        _carry(block, block.start_backlog, [block.backlog[last]])
    elif isinstance(unit, Freezer):
        air, food, carry = block.air[last], block.food[last], block.carry
        ends = [carry[2 * place + AIR] * air + carry[2 * place + FOOD] * food for place in range(2)]
        _carry(block, block.inherited, ends)
    return ports


def _carry(block: Block, start: Block, ends: Sequence[Expr]) -> None:
    start.doc = None  # the template then takes it for a decision
    places = range(len(ends))
    block.opening, block.carried = decision(places, low=None), decision(places, low=None)
    require(block, "opens", (block.opening[p] == each for p, each in enumerate(start.values())))
    require(block, "carries", (block.carried[p] == ends[p] for p in places))


def first_states(unit: Unit) -> list[float]:
    """The values of its `opening` on the first day."""
    if isinstance(unit, Storage):
        return [unit.initial_state()[LEVEL]]
    return [0.0] * (2 if isinstance(unit, Freezer) else isinstance(unit, ShiftableLoad | EvFleet))


def unit_inputs(unit: Unit, profile: Profile, day: slice) -> Inputs:
    """One day's data, from a profile that goes on for `BEYOND_QUARTERS`."""
    count = day.stop - day.start
    reach = count + BEYOND_QUARTERS * isinstance(unit, ShiftableLoad)
    ahead = {key: values[day.start :][:reach] for key, values in profile.items()}
    inputs: Inputs = dict(ahead)
    if not isinstance(unit, EvFleet):
        inputs = unit.inputs(unit.initial_state(), ahead, Steps((1,) * reach), EnergyValues(0, 0))
    if reach > count:
        inputs = {key: np.ravel(values)[:count] for key, values in inputs.items()}
    return inputs | dict.fromkeys(_END_VALUES, 0.0)


def fleet_profile(site: Site, name: str, history: History, span: range, own: Profile) -> Profile:
    """A fleet's true sessions, as the inputs of a shiftable load."""
    unit = site.units[name]
    assert isinstance(unit, EvFleet)
    key = sessions_key(site_series(qualified(site.member_of(name), unit.sessions)))
    if not isinstance(track := history.tracks.get(key), SessionTrack):
        raise MissingDataError(f"A bound needs the charging sessions of '{name}'. Import them.")
    first, last, plugged = _charging_curves(track.sessions, span)
    demand_mw = np.diff(first) / QUARTER_H
    most_mw = np.minimum(np.diff(plugged) / QUARTER_H, unit.max_mw * availability(own))
    # Where the chargers cannot keep up, the cars may be served late.
    excess = QUARTER_H * np.cumsum(demand_mw - most_mw)
    unavoidable = excess - np.minimum(np.minimum.accumulate(excess), 0)
    return {
        "demand_mw": demand_mw,
        "most_cut": demand_mw,
        "most_added": most_mw - demand_mw,
        "most_late": np.maximum((first - last)[1:], unavoidable) + 1e-7,
        "most_early": np.zeros(len(span)),
    }


def _charging_curves(cars: Sessions, span: range) -> tuple[Floats, Floats, Floats]:
    """The MWh taken by each quarter's edge: charging first, last, and for all of each stay."""
    arrival, departure = (
        (moments - span.start * QUARTER_S) / 3600 for moments in (cars.arrival, cars.departure)
    )
    mw = cars.max_kw / 1000
    hours = np.minimum(cars.energy_kwh / np.maximum(cars.max_kw, 1e-9), departure - arrival)
    edges = QUARTER_H * np.arange(len(span) + 1)

    def taken(start: Floats, stop: Floats) -> Floats:
        order = np.argsort(times := np.concatenate([start, stop]))
        times, changes = times[order], np.concatenate([mw, -mw])[order]
        passed = np.searchsorted(times, edges)
        power, owed = (np.cumsum([0, *each])[passed] for each in (changes, changes * times))
        return np.asarray(edges * power - owed)

    return (
        taken(arrival, arrival + hours),
        taken(departure - hours, departure),
        taken(arrival, departure),
    )
