"""From a plan's continuous MW to the steps that a market accepts."""

import numpy as np

from models.core.timeline import Floats, Ints
from models.markets.rules import Rule
from models.optimisation.solver import Solution, Solver, SolverError

_WHOLE = 1e-4
_MOST_DIVES = 12


def round_down(rule: Rule, mw: Floats) -> Floats:
    return np.array([rule.round_down(value) for value in mw])


def round_capacity(solver: Solver, solution: Solution, columns: Ints, rule: Rule) -> Solution:
    """Fix an auction at the nearest valid bids or, if that is worse or impossible, at those below.

    Holding less reserve is always possible, so the second choice cannot fail.
    """
    planned = solution.values[columns]
    below, nearest = round_down(rule, planned), round_down(rule, planned + rule.step_mw / 2)
    solver.fix(columns, below)
    if np.allclose(below, planned, atol=_WHOLE):
        return solution
    return _better(solver, columns, below, np.minimum(nearest, below + rule.step_mw))


def round_energy(solver: Solver, solution: Solution, columns: Ints, rule: Rule) -> Floats:
    """Valid trades whose rounding errors do not add up in a store.

    A few odd quantities are settled one at a time, with the rest re-planned around each. Many are
    rounded with each error carried on to the next.
    """
    step = rule.step_mw
    for _ in range(_MOST_DIVES):
        planned = solution.values[columns] / step
        odd = np.flatnonzero(np.abs(planned - np.round(planned)) > _WHOLE)
        if not 0 < len(odd) <= _MOST_DIVES:
            break
        solver.fix(columns[: odd[0]], np.round(planned[: odd[0]]) * step)
        first = planned[odd[:1]]
        try:
            solution = _better(
                solver, columns[odd[:1]], np.floor(first) * step, np.ceil(first) * step
            )
        except SolverError:
            break
    planned, carried = solution.values[columns] / step, 0.0
    whole = np.round(planned)
    for index in np.flatnonzero(np.abs(planned - whole) > _WHOLE):
        whole[index] = np.round(round(planned[index] + carried, 6))
        carried += planned[index] - whole[index]
    rounded = np.round(whole * step, 6)
    return np.where(np.abs(rounded) < rule.min_mw - 1e-9, 0.0, rounded)


def _better(solver: Solver, columns: Ints, first: Floats, second: Floats) -> Solution:
    """Leave the columns fixed at the cheaper of two choices."""
    found = []
    for choice in (first,) if np.array_equal(first, second) else (first, second):
        solver.fix(columns, choice)
        try:
            found.append(solver.solve_relaxed())
        except SolverError as error:
            failure = error
    if not found:
        raise failure
    best = min(found, key=lambda solution: round(solution.cost - found[0].cost, 6))
    solver.fix(columns, best.values[columns])
    return best
