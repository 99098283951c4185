"""Whole values for the lazy binaries, without a search.

A relaxed battery can charge and discharge at once, and so burn energy to keep a promise that a
real one would break. Settling each such step on its prevailing direction gives a solution that is
possible in fact, though perhaps not the best.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from models.core.timeline import Floats, Ints
from models.optimisation.interior import TIME_LIMIT_S, solve_interior
from models.optimisation.program import LAZY_BINARY, Program
from models.optimisation.solver import Solution, Solver

_NEGLIGIBLE = 1e-6


def _nearest(program: Program, values: Floats) -> tuple[Ints, Floats, NDArray[np.bool_]]:
    """The lazy columns, the whole value that breaks their rows least, and whether it does."""
    lazy = np.flatnonzero(program.kinds == LAZY_BINARY)
    touches, trial, breaches = (program.matrix[:, lazy] != 0).T, values.copy(), []
    for whole in (0.0, 1.0):
        trial[lazy] = whole
        rows = program.matrix @ trial
        beyond = np.maximum(program.row_lower - rows, rows - program.row_upper)
        breaches.append(touches @ np.maximum(beyond, 0))
    # Rounded, so that a step with equal flows both ways is not settled by the solver's last digits.
    nearest = np.argmin(np.round(breaches, 6), axis=0).astype(float)
    return lazy, nearest, np.min(breaches, axis=0) > _NEGLIGIBLE


def solve_one_way(solver: Solver, *, whole: bool = True, start: Solution | None = None) -> Solution:
    """Settle the steps that need it, and re-solve until none does. `whole`: other integers too."""
    solve = partial(solver.solve, with_lazy=False) if whole else solver.solve_relaxed
    return _settled(solver, start or solve(), solve)


def _settled(solver: Solver, solution: Solution, solve: Callable[[], Solution]) -> Solution:
    while (solver.program.kinds == LAZY_BINARY).any():
        lazy, nearest, stuck = _nearest(solver.program, solution.values)
        stuck &= solver.lower[lazy] < solver.upper[lazy]
        if not stuck.any():
            break
        solver.fix(lazy[stuck], nearest[stuck])
        solution = solve()
    return solution


class OneWaySolver(Solver):
    """For the gates. A search gets lost among the like choices of several scenarios."""

    def solve(self, *, with_lazy: bool = True) -> Solution:
        """Its gap is measured against the plan that may charge and discharge at once."""
        relaxed = super().solve(with_lazy=False)
        if not with_lazy:
            return relaxed
        settled = _settled(self, relaxed, partial(super().solve, with_lazy=False))
        if settled is relaxed:
            return relaxed
        gap = relaxed.gap + settled.loss_against(relaxed)
        return replace(settled, gap=gap, proven=relaxed.proven and gap <= self.gap)


def directed(program: Program, values: Floats) -> Program:
    """A copy with every step settled on the direction that prevails in a relaxed solution."""
    lazy, nearest, _ = _nearest(program, values)
    return program.bounded(lazy, nearest, nearest)


def solve_one_way_interior(program: Program, time_limit_s: float = TIME_LIMIT_S) -> Solution:
    """The same for a large program. It cannot re-solve warm, so it settles all steps at once."""
    solution = solve_interior(program, time_limit_s)
    *_, stuck = _nearest(program, solution.values)
    if stuck.any():
        return solve_interior(directed(program, solution.values), time_limit_s)
    return solution
