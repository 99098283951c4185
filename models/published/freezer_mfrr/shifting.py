"""Load shifting: the cheapest day at known prices, when every cut is followed by its rebound.

It never cools ahead, and the day ends as cold as normal.
"""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats
from models.markets.rules import DOWN, UP
from models.optimisation.algebra import binary, data, decision, minimise, new_model, require
from models.optimisation.program import Program
from models.optimisation.solver import Solution
from models.optimisation.template import Template
from models.units.freezer.temperatures import CLOCK, HOURS, temperature_inputs, track_temperatures
from models.units.freezer.unit import Freezer

_BACK_TO_NORMAL_C = 0.02  # the air still settles after a rebound, so zero cannot be held exactly
_SMALLEST_CUT = 0.1  # of the baseline; or a tiny cut could postpone a rebound


@dataclass(frozen=True)
class Shift:
    """By hour of the local clock."""

    extra_mw: Floats  # above the baseline
    warmth_c: Floats  # the mixed temperature above normal, at the end of the hour


class ShiftingModel:
    def __init__(self, fleet: Freezer, import_limit_mw: float = np.inf) -> None:
        self.fleet, hours, headroom = fleet, HOURS.index, fleet.headroom
        less = HOURS.mean(headroom.power_mw[UP]).tolist()
        spare_mw = np.maximum(import_limit_mw - HOURS.most(fleet.baseline_mw(CLOCK)), 0)
        more = np.minimum(HOURS.mean(headroom.power_mw[DOWN]), spare_mw).tolist()
        warmer, colder = ((-HOURS.most(-headroom.air_c[way])).tolist() for way in (UP, DOWN))
        model = new_model()
        model.price, model.cut, model.rebound = data(hours), decision(hours), decision(hours)
        model.cutting, model.warm = cutting, warm = binary(hours), binary(hours)
        extra = [model.rebound[h] - model.cut[h] for h in hours]
        mixed = track_temperatures(model, fleet, HOURS, extra)
        require(model, "most_cut", (model.cut[h] <= less[h] * cutting[h] for h in hours))
        smallest = (model.cut[h] >= _SMALLEST_CUT * less[h] * cutting[h] for h in hours)
        require(model, "least_cut", smallest)
        require(
            model, "most_rebound", (model.rebound[h] <= more[h] * (1 - cutting[h]) for h in hours)
        )
        rates = [fleet.rebound_share * mw for mw in more]
        running = (model.rebound[h] >= rates[h] * (warm[h] - cutting[h]) for h in hours)
        require(model, "least_rebound", running)
        room = max(headroom.mixed_c[UP] - _BACK_TO_NORMAL_C, 0)
        require(
            model, "food_limit", (mixed[h] <= _BACK_TO_NORMAL_C + room * warm[h] for h in hours)
        )
        require(model, "no_precooling", (mixed[h] >= -_BACK_TO_NORMAL_C for h in hours))
        require(model, "ends_cold", [mixed[-1] <= 0])
        require(model, "warmest_air", (model.air[h] <= warmer[h] for h in hours))
        require(model, "coldest_air", (model.air[h] >= -colder[h] for h in hours))
        minimise(model, sum(model.price[h] * extra[h] for h in hours))
        self._template = Template(model)

    def program(self, price_eur: Floats) -> Program:
        fleet = self.fleet
        inputs = temperature_inputs(fleet, fleet.mw_per_kw, HOURS, CLOCK, np.zeros(2))
        return self._template.fill({("", k): v for k, v in (inputs | {"price": price_eur}).items()})

    def shift(self, solution: Solution) -> Shift:
        cut, rebound, air, food = (
            solution.values[self._template.columns["", name]]
            for name in ("cut", "rebound", "air", "food")
        )
        return Shift(rebound - cut, self.fleet.mixed_c(np.column_stack([air, food])))
