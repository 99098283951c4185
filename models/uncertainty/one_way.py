"""Whole values for the lazy binaries, without a search.

A relaxed battery can charge and discharge at once, and so burn energy to keep a promise that a
real one would break. Settling each such step on its prevailing direction gives a solution that is
possible in fact, though perhaps not the best.
"""

import numpy as np
from numpy.typing import NDArray

from models.optimisation.interior import solve_interior
from models.optimisation.program import LAZY_BINARY, Program
from models.optimisation.solver import Solution, Solver
from models.timeline import Floats, Ints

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
    return lazy, np.argmin(breaches, axis=0).astype(float), np.min(breaches, axis=0) > _NEGLIGIBLE


def solve_one_way(solver: Solver, *, whole: bool = True) -> Solution:
    """Settle the steps that need it, and re-solve until none does. `whole`: other integers too."""
    while True:
        solution = Solver.solve(solver, with_lazy=False) if whole else solver.solve_relaxed()
        lazy, nearest, stuck = _nearest(solver.program, solution.values)
        stuck &= solver.lower[lazy] < solver.upper[lazy]
        if not stuck.any():
            return solution
        solver.fix(lazy[stuck], nearest[stuck])


class OneWaySolver(Solver):
    """For several batteries, among whose many like choices a search would get lost."""

    def solve(self, *, with_lazy: bool = True) -> Solution:
        return solve_one_way(self) if with_lazy else super().solve(with_lazy=False)


def directed(program: Program, values: Floats) -> Program:
    """A copy with every step settled on the direction that prevails in a relaxed solution."""
    lazy, nearest, _ = _nearest(program, values)
    return program.bounded(lazy, nearest, nearest)


def solve_one_way_interior(program: Program) -> Solution:
    """The same for a large program. It cannot re-solve warm, so it settles all steps at once."""
    solution = solve_interior(program)
    *_, stuck = _nearest(program, solution.values)
    return solve_interior(directed(program, solution.values)) if stuck.any() else solution
