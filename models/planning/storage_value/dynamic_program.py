"""The marginal value of stored heat, for one heater on one tank, by dynamic programming.

The value of a level is concave, so the recursion can run on its slope alone. An option to add up
to `a` MWh at a price `p` turns the slope `v(x)` into `clip(p, v(x + a), v(x))`, and an option to
take some out does the mirror image. Energy bids and imbalance are both such options.

Everything here is in MWh of heat and EUR per MWh of heat.
"""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats


@dataclass(frozen=True)
class Option:
    """A choice, made once its outcome is seen, to move the level by up to `reach_mwh`.

    Both arrays have a row for each equally likely outcome and a column for each quarter. The reach
    is positive for adding heat.
    """

    price: Floats
    reach_mwh: Floats


@dataclass(frozen=True)
class SoftBound:
    """A cost for each MWh by which the level is beyond an edge, in each quarter."""

    edge_mwh: Floats
    price: Floats
    side: int  # -1 for a floor, 1 for a ceiling


@dataclass(frozen=True)
class TankProblem:
    """Within a quarter: the planned flow, then corrections, then activation."""

    levels: Floats  # cell midpoints, evenly spaced, with one beyond each limit
    kept: float  # share of the level left after a quarter
    inflow_mwh: Floats
    corrections: tuple[Option, ...]
    soft_bounds_before: tuple[SoftBound, ...]  # on the level before activation
    activations: tuple[Option, ...]
    soft_bounds_after: tuple[SoftBound, ...]
    end_value: Floats  # by level


@dataclass(frozen=True)
class HeatValues:
    """Slopes by quarter and level."""

    levels: Floats
    at_start: Floats
    before_activation: Floats
    at_end: Floats

    def level_worth(self, quarter: int, price: float) -> float:
        """The level, before activation, up to which heat is worth at least a price."""
        slopes = self.before_activation[quarter]
        return float(np.interp(-price, -slopes, self.levels, left=-np.inf, right=np.inf))


def solve_values(problem: TankProblem) -> HeatValues:
    levels, count = problem.levels, len(problem.inflow_mwh)
    at_start, before, at_end = (np.empty((count, len(levels))) for _ in range(3))
    penalty_before = _soft_bound_slopes(levels, problem.soft_bounds_before, count)
    penalty_after = _soft_bound_slopes(levels, problem.soft_bounds_after, count)
    activations = [_by_quarter(option) for option in problem.activations]
    corrections = [_by_quarter(option) for option in problem.corrections]
    slope = problem.end_value
    for t in reversed(range(count)):
        at_end[t] = slope = slope + penalty_after[t]
        for option in activations:
            slope = _with_option(levels, slope, *option[t])
        before[t] = slope = slope + penalty_before[t]
        for option in corrections:
            slope = _with_option(levels, slope, *option[t])
        reached = problem.kept * levels + problem.inflow_mwh[t]
        at_start[t] = slope = problem.kept * np.interp(reached, levels, slope)
    return HeatValues(levels, at_start, before, at_end)


def _by_quarter(option: Option) -> list[tuple[Floats, Floats, int]]:
    """Each quarter's prices and reaches as columns, without the outcomes that offer nothing."""
    outcomes = len(option.price)
    return [
        (price[useful, None], reach[useful, None], outcomes)
        for price, reach, useful in zip(
            option.price.T, option.reach_mwh.T, option.reach_mwh.T != 0, strict=True
        )
    ]


def _with_option(
    levels: Floats, slope: Floats, price: Floats, reach: Floats, outcomes: int
) -> Floats:
    if not len(price):
        return slope
    moved = np.interp(levels + reach, levels, slope)
    if reach[0, 0] > 0:
        taken = np.minimum(np.maximum(price, moved), slope)
    else:
        taken = np.maximum(np.minimum(price, moved), slope)
    if outcomes == 1:
        return taken[0]
    return (taken.sum(axis=0) + (outcomes - len(price)) * slope) / outcomes


def _soft_bound_slopes(levels: Floats, soft_bounds: tuple[SoftBound, ...], count: int) -> Floats:
    slopes, cell = np.zeros((count, len(levels))), levels[1] - levels[0]
    for soft_bound in soft_bounds:
        beyond = np.clip(
            soft_bound.side * (levels - soft_bound.edge_mwh[:, None]) / cell + 0.5, 0, 1
        )
        slopes -= soft_bound.side * soft_bound.price[:, None] * beyond
    return slopes
