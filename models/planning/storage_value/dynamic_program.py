"""The marginal value of stored energy, by stochastic dynamic programming.

The value of a level is concave, so the recursion can run on its slope alone. An option to add up
to `a` MWh at a price `p` turns the slope `v(x)` into `clip(p, v(x + a), v(x))`, and an option to
take some out does the mirror image. Energy bids, fuel boilers and imbalance are all such options.

Energy is in MWh and prices are in EUR/MWh, both measured in the store.
"""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats


@dataclass(frozen=True)
class Option:
    """A choice, made once its outcome is seen, to move the level by up to `reach_mwh`.

    Both arrays have a row for each equally likely outcome and a column for each step. The reach
    is positive for adding energy. `further` are options that the same outcome opens beyond this
    one's reach, each at a worse price than the one before.
    """

    price: Floats
    reach_mwh: Floats
    further: tuple["Option", ...] = ()


@dataclass(frozen=True)
class SoftBound:
    """A cost for each MWh by which the level is beyond an edge, in each step."""

    edge_mwh: Floats
    price: Floats
    side: int  # -1 for a floor, 1 for a ceiling


@dataclass(frozen=True)
class StorageProblem:
    """Within a step: the planned flow, then corrections, then activation."""

    levels: Floats  # cell midpoints, evenly spaced, with one beyond each limit
    kept: Floats | float  # share of the level left after each step
    inflow_mwh: Floats
    corrections: tuple[Option, ...]
    soft_bounds_before: tuple[SoftBound, ...]  # on the level before activation
    activations: tuple[Option, ...]
    soft_bounds_after: tuple[SoftBound, ...]
    end_value: Floats  # by level


@dataclass(frozen=True)
class StorageValues:
    """Slopes by step and level."""

    levels: Floats
    at_start: Floats
    before_activation: Floats
    at_end: Floats


def solve_values(problem: StorageProblem) -> StorageValues:
    levels, count = problem.levels, len(problem.inflow_mwh)
    at_start, before, at_end = (np.empty((count, len(levels))) for _ in range(3))
    penalty_before = _soft_bound_slopes(levels, problem.soft_bounds_before, count)
    penalty_after = _soft_bound_slopes(levels, problem.soft_bounds_after, count)
    activations = _by_step(problem.activations, count)
    corrections = _by_step(problem.corrections, count)
    slope, kept = problem.end_value, np.broadcast_to(problem.kept, count)
    for t in reversed(range(count)):
        at_end[t] = slope = slope + penalty_after[t]
        for option in activations[t]:
            slope = _with_option(levels, slope, *option)
        before[t] = slope = slope + penalty_before[t]
        for option in corrections[t]:
            slope = _with_option(levels, slope, *option)
        reached = kept[t] * levels + problem.inflow_mwh[t]
        at_start[t] = slope = kept[t] * np.interp(reached, levels, slope)
    return StorageValues(levels, at_start, before, at_end)


_Tranches = list[tuple[Floats, Floats]]  # by outcome: each price, and the reach up to its end


def _by_step(options: tuple[Option, ...], count: int) -> list[list[tuple[_Tranches, bool]]]:
    """For each step, the options that reach anywhere, and whether they add."""
    steps: list[list[tuple[_Tranches, bool]]] = [[] for _ in range(count)]
    for option in options:
        parts = (option, *option.further)
        prices = [each.price.T[:, :, None] for each in parts]
        ends = np.cumsum([each.reach_mwh.T[:, :, None] for each in parts], axis=0)
        totals = np.array([each.reach_mwh.sum(axis=0) for each in parts]).T.tolist()
        for t, total in enumerate(totals):
            if any(total):
                tranches = [(prices[n][t], ends[n, t]) for n, mwh in enumerate(total) if mwh]
                steps[t].append((tranches, sum(total) > 0))
    return steps


def _with_option(levels: Floats, slope: Floats, tranches: _Tranches, adds: bool) -> Floats:
    inner, outer = (np.maximum, np.minimum) if adds else (np.minimum, np.maximum)
    taken = np.interp(levels + tranches[-1][1], levels, slope)
    for n in reversed(range(len(tranches))):
        before = np.interp(levels + tranches[n - 1][1], levels, slope) if n else slope
        taken = outer(inner(tranches[n][0], taken), before)
    return taken[0] if len(taken) == 1 else taken.sum(axis=0) / len(taken)


def _soft_bound_slopes(levels: Floats, soft_bounds: tuple[SoftBound, ...], count: int) -> Floats:
    slopes, cell = np.zeros((count, len(levels))), levels[1] - levels[0]
    for soft_bound in soft_bounds:
        beyond = np.clip(
            soft_bound.side * (levels - soft_bound.edge_mwh[:, None]) / cell + 0.5, 0, 1
        )
        slopes -= soft_bound.side * soft_bound.price[:, None] * beyond
    return slopes
