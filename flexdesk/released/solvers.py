"""The search for on and off states, in its released form."""

from collections.abc import Sequence

from models.core.timeline import Ints
from models.optimisation.diving import dive_from
from models.optimisation.solver import Solution, Solver


def dive(solver: Solver, gap: float, units: Sequence[Ints] = ()) -> Solution:
    return dive_from(solver, solver.solve_relaxed(), gap, units)
