"""A quick search for whole on and off states, where a proof of optimality is not worth its time."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from models.core.timeline import Floats, Ints
from models.optimisation.program import INTEGER
from models.optimisation.solver import Solution, Solver, SolverError

_WHOLE = 1e-6
# A relaxed unit is switched on wherever it is on by at least this much: nearly all, half, a little.
_THRESHOLDS = (0.95, 0.5, 0.05)
_REPAIR_PASSES = 2
_NOTICEABLE = 1e-3


def dive(solver: Solver, gap: float, units: Sequence[Ints] = ()) -> Solution:
    """Settle the integers, and leave them fixed. Lazy binaries stay continuous.

    Each of `units` is one unit's on/off columns, which are rounded together. Whatever is left is
    settled one column at a time. The result counts as proven if it is within `gap` of the
    relaxation. At a dead end the full search takes over.
    """
    columns = np.flatnonzero(solver.program.kinds == INTEGER)
    lower, upper = solver.lower[columns], solver.upper[columns]
    solution = relaxed = solver.solve_relaxed()
    try:
        waiting = list(units)
        while odd_units := [n for n, own in enumerate(waiting) if _odd(solution.values[own]).any()]:
            solution = _round_unit(solver, solution, waiting.pop(odd_units[0]))
        while len(odd := np.flatnonzero(_odd(values := solution.values[columns]))):
            solver.fix(columns[: odd[0]], np.round(values[: odd[0]]))
            solution = _settle(solver, solution, int(columns[odd[0]]))
        lost = solution.loss_against(relaxed)
        solution = replace(solution, gap=lost, proven=lost <= gap)
    except SolverError:
        solver.set_bounds(columns, lower, upper)
        solution = solver.solve(with_lazy=False)
    solver.pin_integers(solution)
    return solution


def dive_and_repair(
    solver: Solver, gap: float, units: Sequence[Ints], penalised: Ints | None = None
) -> Solution:
    """Settle the integers as `dive` does, and search on if that is not proven best.

    Where time is short, give `penalised` columns: it then only searches on if rounding raised them.
    A unit that is rounded early can lean on fractions of the others, which they then cannot give.
    So each unit in turn is settled again, column by column, with all others whole.
    """
    bounds = [(solver.lower[columns], solver.upper[columns]) for columns in units]
    relaxed = solver.solve_relaxed()
    best = dive(solver, gap, units)

    def is_good_enough(solution: Solution) -> bool:
        if penalised is None:
            return solution.proven
        return bool((solution.values - relaxed.values)[penalised].sum() <= _NOTICEABLE)

    for _ in range(_REPAIR_PASSES):
        if is_good_enough(best):
            break
        before = best
        for columns, (lower, upper) in zip(units, bounds, strict=True):
            solver.set_bounds(columns, lower, upper)
            if (found := dive(solver, gap)).cost < best.cost - _NOTICEABLE:
                lost = found.loss_against(relaxed)
                best = replace(found, gap=lost, proven=lost <= gap)
            solver.pin_integers(best)
        if best is before:
            break
    return best


def _odd(values: Floats) -> NDArray[np.bool_]:
    return np.abs(values - np.round(values)) > _WHOLE


def _round_unit(solver: Solver, relaxed: Solution, columns: Ints) -> Solution:
    """Fix a unit at the cheapest of a few roundings. It stays free if none of them is possible."""
    lower, upper = solver.lower[columns], solver.upper[columns]
    starts = {(on := relaxed.values[columns] >= least).tobytes(): on for least in _THRESHOLDS}
    found = []
    for on in starts.values():
        with suppress(SolverError):
            found.append(_completed(solver, columns, np.maximum(on, lower), upper))
    if not found:
        solver.set_bounds(columns, lower, upper)
        return relaxed
    best = min(found, key=lambda solution: solution.cost)
    solver.fix(columns, np.round(best.values[columns]))
    return best


def _completed(solver: Solver, columns: Ints, on: Floats, upper: Floats) -> Solution:
    """The plan with just these steps on or, where minimum times forbid that, with more of them."""
    while True:
        solver.fix(columns, on)
        with suppress(SolverError):
            return solver.solve_relaxed()
        solver.set_bounds(columns, on, upper)
        further = solver.solve_relaxed().values[columns] - on
        if further.max() <= _WHOLE:
            raise SolverError("No rounding is possible.")
        on = np.maximum(on, further >= min(further.max(), 0.5) - _WHOLE)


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
