"""The temperatures in a plan, as deviations from the normal cycle. Every plan shares these rows."""

from collections.abc import Sequence

import numpy as np

from models.core.timeline import Floats, Ints, clock_quarters
from models.optimisation.algebra import Block, Expr, data, decision, require
from models.optimisation.steps import Steps
from models.units.freezer.cycle import FreezerDesign, step_of
from models.units.freezer.thermal import AIR, FOOD

HOURS = Steps((4,) * 24)  # a day on the local clock
CLOCK = np.arange(96)


def track_temperatures(
    block: Block, design: FreezerDesign, steps: Steps, extra_mw: Sequence[Expr]
) -> list[Expr]:
    """x[t] = carry[t] @ x[t-1] + effect[t] x extra_mw[t]. Returns the mixed temperature."""
    count = len(steps.index)
    block.air, block.food = decision(steps.index, low=None), decision(steps.index, low=None)
    block.carry, block.effect = data(range(4 * count)), data(range(2 * count))
    block.inherited = data(range(2))
    for place, (name, now) in enumerate((("air_balance", block.air), ("food_balance", block.food))):
        carried = [block.inherited[place]] + [
            block.carry[4 * t + 2 * place + AIR] * block.air[t - 1]
            + block.carry[4 * t + 2 * place + FOOD] * block.food[t - 1]
            for t in steps.index[1:]
        ]
        moved = (block.effect[2 * t + place] * extra_mw[t] for t in steps.index)
        require(block, name, (now[t] == carried[t] + by for t, by in enumerate(moved)))
    weight = design.air_weight
    return [weight * block.air[t] + (1 - weight) * block.food[t] for t in steps.index]


def temperature_inputs(
    design: FreezerDesign, mw_per_kw: float, steps: Steps, clock: Ints, start_c: Floats
) -> dict[str, Floats]:
    """The data of those rows. `start_c` is the deviation at the start of the first step."""
    cycle, firsts = design.cycle, clock[steps.starts]
    moves = [
        step_of(design.cabinets[regime], hours)
        for regime, hours in zip(cycle.is_open[firsts], steps.hours, strict=True)
    ]
    carry, gain = (np.array(part) for part in zip(*moves, strict=True))
    effect = -gain * cycle.cooling_per_kw[firsts, None] / mw_per_kw
    return {"carry": carry.ravel(), "effect": effect.ravel(), "inherited": carry[0] @ start_c}


def by_clock_hour(by_quarter: Floats, day: range) -> Floats:
    """A day's 24 hourly means. The hour that the clock skips in spring repeats the one before."""
    hours = clock_quarters(day) // 4
    counts = np.bincount(hours, minlength=24)
    means = np.bincount(hours, by_quarter, 24) / np.maximum(counts, 1)
    return np.where(counts > 0, means, np.roll(means, 1))
