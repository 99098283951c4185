"""A quick search for whole on and off states, where a proof of optimality is not worth its time."""

from dataclasses import replace

import numpy as np

from models.optimisation.program import INTEGER
from models.optimisation.solver import Solution, Solver, SolverError

_WHOLE = 1e-6


def dive(solver: Solver, gap: float) -> Solution:
    """Settle the integers in order, each at its cheaper neighbour, and leave them fixed.

    Lazy binaries stay continuous. The result counts as proven if it is within `gap` of the
    relaxation. At a dead end the full search takes over.
    """
    columns = np.flatnonzero(solver.program.kinds == INTEGER)
    lower, upper = solver.lower[columns], solver.upper[columns]
    solution = relaxed = solver.solve_relaxed()
    try:
        while True:
            values = solution.values[columns]
            odd = np.flatnonzero(np.abs(values - np.round(values)) > _WHOLE)
            if not len(odd):
                break
            solver.fix(columns[: odd[0]], np.round(values[: odd[0]]))
            solution = _settle(solver, solution, int(columns[odd[0]]))
        lost = solution.loss_against(relaxed)
        solution = replace(solution, gap=lost, proven=lost <= gap)
    except SolverError:
        solver.set_bounds(columns, lower, upper)
        solution = solver.solve(with_lazy=False)
    solver.pin_integers(solution)
    return solution


def _settle(solver: Solver, relaxed: Solution, column: int) -> Solution:
    value, found = relaxed.values[column], []
    for whole in sorted((np.floor(value), np.ceil(value)), key=lambda n: abs(n - value)):
        solver.fix(np.array([column]), whole)
        try:
            found.append(solver.solve_relaxed())
        except SolverError:
            continue
        if found[-1].cost <= relaxed.cost + _WHOLE:
            break
    if not found:
        raise SolverError("Neither whole value is possible.")
    best = min(found, key=lambda solution: solution.cost)
    solver.fix(np.array([column]), np.round(best.values[column]))
    return best
