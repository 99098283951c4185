"""A quick search for whole on and off states, where a proof of optimality is not worth its time.

A relaxed unit tends to be partly on for a long stretch, and the best whole plan then runs it for a
part of that stretch. Halving the stretch finds that part in a few solves.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from models.core.timeline import Floats, Ints
from models.optimisation.program import INTEGER
from models.optimisation.solver import Solution, Solver, SolverError

_WHOLE = 1e-6
_NOTICEABLE = 1e-3
_REPAIR_PASSES = 2
_REPAIR_FROM_LOSS = 0.05  # of the cost. Less than this is seldom won back


def dive_and_repair(solver: Solver, gap: float, units: Sequence[Ints], penalised: Ints) -> Solution:
    """Settle the integers by `dive_from`, and search on if that cost much or raised `penalised`.

    A unit that is settled early can lean on fractions of the others, which they then cannot give.
    And one with little storage must switch more often than halving allows. So each unit in turn
    is settled again, column by column, with all others whole.
    """
    bounds = [(solver.lower[columns], solver.upper[columns]) for columns in units]
    relaxed = solver.solve_relaxed()
    best = dive_from(solver, relaxed, gap, units)
    for _ in range(_REPAIR_PASSES):
        raised = (best.values - relaxed.values)[penalised].sum()
        if best.loss_against(relaxed) <= _REPAIR_FROM_LOSS and raised <= _NOTICEABLE:
            break
        before = best
        for columns, (lower, upper) in zip(units, bounds, strict=True):
            solver.set_bounds(columns, lower, upper)
            with suppress(SolverError):
                cutoff = best.cost - _NOTICEABLE
                found = _settle(solver, solver.solve_below(cutoff), columns, cutoff, halving=False)
                best = _judged(found, relaxed, gap)
            solver.pin_integers(best)
        if best is before:
            break
    return best


def dive_from(solver: Solver, relaxed: Solution, gap: float, units: Sequence[Ints]) -> Solution:
    """Settle the integers, and leave them fixed. Lazy binaries stay continuous.

    Each of `units` is one unit's on/off columns in the order of time. Whatever is left is settled
    one column at a time. The result counts as proven if it is within `gap` of the relaxation. At a
    dead end the full search takes over.
    """
    integers = np.flatnonzero(solver.program.kinds == INTEGER)
    lower, upper = solver.lower[integers], solver.upper[integers]
    solution, waiting = relaxed, list(units)
    try:
        while odd := [n for n, own in enumerate(waiting) if _odd_stretch(solution.values[own])]:
            solution = _settle(solver, solution, waiting.pop(odd[0]), np.inf, halving=True)
        solution = _judged(_settle(solver, solution, integers, np.inf, halving=False), relaxed, gap)
    except SolverError:
        solver.set_bounds(integers, lower, upper)
        solution = solver.solve(with_lazy=False)
    solver.pin_integers(solution)
    return solution


def _judged(solution: Solution, relaxed: Solution, gap: float) -> Solution:
    lost = solution.loss_against(relaxed)
    return replace(solution, gap=lost, proven=lost <= gap)


def _odd_stretch(values: Floats) -> range:
    """The first run of values that are not whole."""
    is_odd = np.append(np.abs(values - np.round(values)) > _WHOLE, False)
    first = int(is_odd.argmax())
    return range(first, first + int(is_odd[first:].argmin()))


def _settle(
    solver: Solver, solution: Solution, columns: Ints, cutoff: float, *, halving: bool
) -> Solution:
    """Fix the columns from first to last. Raises `SolverError` once the cost reaches `cutoff`."""
    while stretch := _odd_stretch(values := solution.values[columns]):
        solver.fix(columns[: stretch.start], np.round(values[: stretch.start]))
        odd = columns[stretch if halving else stretch[:1]]
        solution = _take_cheapest(solver, solution, _branches(odd, solution.values[odd]), cutoff)
    solver.fix(columns, np.round(values))
    return solution


def _branches(columns: Ints, values: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Either half of the columns rounded up or down. The likelier ones come first."""
    middle = (len(columns) + 1) // 2
    early, late = slice(middle), slice(middle, None)
    branches = [(late, np.floor), (early, np.floor), (late, np.ceil)]
    branches.insert(0 if (values % 1).mean() >= 0.5 else 2, (early, np.ceil))
    return ((columns[half], whole(values[half])) for half, whole in branches if len(values[half]))


def _take_cheapest(
    solver: Solver, relaxed: Solution, branches: Iterator[tuple[Ints, Floats]], cutoff: float
) -> Solution:
    best = None
    for columns, whole in branches:
        lower, upper = solver.lower[columns], solver.upper[columns]
        solver.fix(columns, whole)
        with suppress(SolverError):
            found = solver.solve_below(cutoff)
            best, cutoff = (found, columns, whole), found.cost - _WHOLE
        solver.set_bounds(columns, lower, upper)
        if cutoff <= relaxed.cost:
            break
    if best is None:
        raise SolverError("No whole value is possible.")
    solver.fix(*best[1:])
    return best[0]
