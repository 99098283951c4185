"""Invented measurements of a known freezer, for checking the fit."""

import numpy as np

from models.core.timeline import QUARTER_H, Floats, clock_quarters
from models.units.freezer.cycle import FreezerDesign, step_of
from models.units.freezer.fit import Measurements
from models.units.freezer.thermal import AIR

_SENSOR_C, _AIR_NOISE_C = 0.1, 0.05


def simulate_measurements(
    design: FreezerDesign, span: range, seed: int = 0
) -> tuple[Measurements, Floats]:
    """Noisy readings, and the true air and food temperatures at the end of each quarter.

    The power wanders about its baseline, and each day has three hours off and then a rebound.
    """
    random, cycle, clock = np.random.default_rng(seed), design.cycle, clock_quarters(span)
    level = 1 + 0.1 * random.standard_normal(len(span))
    for midnight in np.flatnonzero(clock == 0):
        off = midnight + random.integers(36, 72)
        level[off : off + 12], level[off + 12 : off + 24] = 0, 2
    power, valve = cycle.power_kw[clock] * level, cycle.cooling_per_kw[clock] / design.efficiency
    heat = cycle.heat_kw[clock] - design.efficiency * valve * power
    now, path = cycle.start_c[clock[0]], []
    for regime, kw in zip(cycle.is_open[clock], heat, strict=True):
        carry, gain = step_of(design.cabinets[regime], QUARTER_H)
        now = carry @ now + gain * kw + (_AIR_NOISE_C * random.standard_normal(), 0)
        path.append(now)
    truth = np.array(path)
    air = truth[:, AIR] + _SENSOR_C * random.standard_normal(len(span))
    return Measurements(span, air, valve, power), truth
