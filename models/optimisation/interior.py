"""An interior-point solver, for programs of many scenarios.

Scenarios touch each other only through the shared bids, so a sparse factorisation takes them
apart by itself. Its time grows in step with their number, where the simplex method's explodes.
"""

import highspy
import numpy as np
from scipy import sparse

from models.core.timeline import Floats
from models.optimisation.program import Program
from models.optimisation.solver import Solution, Solver, SolverError

_MOST_ITERATIONS = 250  # the solver has no clock, and each iteration takes the same time
_TOLERANCE = 1e-6
# With less, as by default, the factorisation loses its accuracy and the last digits never come.
_LEAST_REGULARISATION = 1e-8
_PRESOLVE_LIMIT_S = 600.0


def solve_interior(program: Program) -> Solution:
    """The optimum when integers may take any value within their bounds.

    HiGHS first strips the program to a third of its size, and afterwards restores the solution.
    """
    highs = Solver(program, _PRESOLVE_LIMIT_S).highs
    highs.setOptionValue("time_limit", _PRESOLVE_LIMIT_S)
    highs.presolve()
    status = highs.getModelPresolveStatus()
    if status.name not in ("kReduced", "kReducedToEmpty", "kNotReduced"):
        raise SolverError(f"The solver ended with: {status.name.removeprefix('k')}.")
    reduced = highspy.HighsSolution()
    reduced.col_value, reduced.value_valid = _solve(highs.getPresolvedLp()), True
    highs.postsolve(reduced)
    values = np.clip(highs.getSolution().col_value, program.lower, program.upper)
    return Solution(values, float(program.cost @ values + program.offset))


def _solve(lp: highspy.HighsLp) -> Floats:
    import piqp

    if not lp.num_col_:
        return np.empty(0)
    entries = lp.a_matrix_
    shape = (lp.num_row_, lp.num_col_)
    matrix = sparse.csc_matrix((entries.value_, entries.index_, entries.start_), shape)
    bounds = [np.array(b) for b in (lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_)]
    unit = _typical_size(np.concatenate(bounds))
    lower, upper, low, high = (bound / unit for bound in bounds)
    equal = low == high

    solver = piqp.SparseSolver()
    solver.settings.max_iter = _MOST_ITERATIONS
    solver.settings.eps_abs = solver.settings.eps_duality_gap_rel = _TOLERANCE
    solver.settings.reg_lower_limit = _LEAST_REGULARISATION
    solver.settings.reg_finetune_lower_limit = _LEAST_REGULARISATION
    solver.setup(
        *(sparse.csc_matrix((lp.num_col_, lp.num_col_)), np.array(lp.col_cost_)),
        *(matrix[equal], low[equal], matrix[~equal], low[~equal], high[~equal], lower, upper),
    )
    status = solver.solve()
    if status != piqp.PIQP_SOLVED:
        reason = status.name.removeprefix("PIQP_").replace("_", " ").capitalize()
        raise SolverError(f"The solver ended with: {reason}.")
    return solver.result.x * unit


def _typical_size(bounds: Floats) -> float:
    """Tolerances are absolute, so a site of kilowatts is solved in kilowatts."""
    sizes = np.abs(bounds[np.isfinite(bounds) & (bounds != 0)])
    return float(np.median(sizes)) if len(sizes) else 1.0
