"""An interior-point solver, for programs of many scenarios.

Scenarios are coupled only through the shared bids, and a sparse factorisation exploits that. Its
time grows about linearly with their number, where the simplex method's grows much faster.
"""

import time
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from models.core.timeline import Floats
from models.optimisation.program import Program
from models.optimisation.solver import Solution, Solver, SolverError

_MOST_ITERATIONS = 250
_TRIAL_ITERATIONS = 3
_TOLERANCE = 1e-6
_USABLE_GAP = 1e-4  # a solve can stall this close to the optimum, and is then good enough
# With less, as by default, the factorisation loses its accuracy and the last digits never come.
_LEAST_REGULARISATION = 1e-8
TIME_LIMIT_S = 600.0
_OUT_OF_TIME = "The solver ended with: Time limit reached."


def solve_interior(program: Program, time_limit_s: float = TIME_LIMIT_S) -> Solution:
    """The optimum when integers may take any value within their bounds.

    HiGHS first strips the program to a third of its size, and afterwards restores the solution.
    """
    deadline = time.monotonic() + time_limit_s
    highs = Solver(program, time_limit_s).highs
    highs.setOptionValue("time_limit", float(time_limit_s))
    highs.presolve()
    if highs.getModelPresolveStatus().name == "kNotPresolved":
        # Other code has started HiGHS's one thread pool with another size, so share that.
        highs.setOptionValue("threads", 0)
        highs.presolve()
    status = highs.getModelPresolveStatus()
    if status.name not in ("kReduced", "kReducedToEmpty", "kNotReduced"):
        raise SolverError(f"The solver ended with: {status.name.removeprefix('k')}.")
    reduced = highspy.HighsSolution()
    reduced.col_value, reduced.value_valid = _solve(highs.getPresolvedLp(), deadline), True
    highs.postsolve(reduced)
    values = np.clip(highs.getSolution().col_value, program.lower, program.upper)
    return Solution(values, float(program.cost @ values + program.offset))


def _solve(lp: highspy.HighsLp, deadline: float) -> Floats:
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
    solver.settings.eps_abs = solver.settings.eps_duality_gap_rel = _TOLERANCE
    solver.settings.reg_lower_limit = _LEAST_REGULARISATION
    solver.settings.reg_finetune_lower_limit = _LEAST_REGULARISATION
    solver.setup(
        *(sparse.csc_matrix((lp.num_col_, lp.num_col_)), np.array(lp.col_cost_)),
        *(matrix[equal], low[equal], matrix[~equal], low[~equal], high[~equal], lower, upper),
    )
    solver.settings.max_iter = allowed = _iterations_until(deadline, solver)
    status, found = solver.solve(), solver.result.info
    is_feasible = max(found.primal_res, found.dual_res_rel) < _TOLERANCE
    if status == piqp.PIQP_MAX_ITER_REACHED and is_feasible and found.duality_gap_rel < _USABLE_GAP:
        return solver.result.x * unit
    if status == piqp.PIQP_MAX_ITER_REACHED and allowed < _MOST_ITERATIONS:
        raise SolverError(_OUT_OF_TIME)
    if status != piqp.PIQP_SOLVED:
        reason = status.name.removeprefix("PIQP_").replace("_", " ").capitalize()
        raise SolverError(f"The solver ended with: {reason}.")
    return solver.result.x * unit


def _iterations_until(deadline: float, solver: Any) -> int:
    """PIQP has no clock. Its iterations all take about as long, so a few are timed in a trial.

    The trial also finds a starting point, so the estimate errs towards stopping early.
    """
    began, solver.settings.max_iter = time.monotonic(), _TRIAL_ITERATIONS
    if began < deadline:
        solver.solve()
    now = time.monotonic()
    iteration_s = max(now - began, 1e-9) / _TRIAL_ITERATIONS
    allowed = min((deadline - now) / iteration_s, _MOST_ITERATIONS)
    if allowed < 1:
        raise SolverError(_OUT_OF_TIME)
    return int(allowed)


def _typical_size(bounds: Floats) -> float:
    """Tolerances are absolute, so a site of kilowatts is solved in kilowatts."""
    sizes = np.abs(bounds[np.isfinite(bounds) & (bounds != 0)])
    return float(np.median(sizes)) if len(sizes) else 1.0
