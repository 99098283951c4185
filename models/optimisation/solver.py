"""HiGHS, always with a time limit and a status check.

A `Solver` starts cold and re-solves warm. None outlives the decision that it serves, so a
decision never depends on what was solved before it.
"""

from dataclasses import dataclass

import highspy
import numpy as np

from models.core.errors import FlexdeskError
from models.core.timeline import Floats, Ints
from models.optimisation.program import INTEGER, LAZY_BINARY, Program

_TOLERANCE = 1e-6
# In a smaller linear program, presolve and exact steepest edges take longer than they save.
_LARGE_FROM_COLUMNS = 50_000
_DEVEX = 1
_SCALE_BY_LARGEST = 4  # a heating plant needs a fifth less time than with equilibration
# In a program this small, branching ends before these have paid for themselves.
_SEARCH_AIDS_FROM_COLUMNS = 700
_SEARCH_AIDS = (
    "mip_heuristic_run_rins",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_root_reduced_cost",
    "mip_allow_restart",
)


class SolverError(FlexdeskError):
    """HiGHS ended without a usable solution."""


@dataclass(frozen=True)
class Solution:
    values: Floats
    cost: float
    gap: float = 0.0
    proven: bool = True  # False when the time limit cut the search short

    @property
    def status(self) -> str:
        return "optimal" if self.proven else "feasible"

    def loss_against(self, bound: "Solution") -> float:
        """The share of its cost by which it is dearer than a relaxed solution."""
        return max(self.cost - bound.cost, 0) / max(abs(self.cost), 1)


class Solver:
    def __init__(self, program: Program, time_limit_s: float, gap: float = 1e-4) -> None:
        self.program, self.gap = program, gap
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self._time_limit_s = time_limit_s
        self._integers = np.empty(0, dtype=np.int64)
        self._lazy = np.flatnonzero(program.kinds == LAZY_BINARY)
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("threads", 1)
        self.highs.setOptionValue("mip_rel_gap", gap)
        if len(program.cost) < _LARGE_FROM_COLUMNS:
            self.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
        self.highs.setOptionValue("simplex_scale_strategy", _SCALE_BY_LARGEST)
        for aid in _SEARCH_AIDS:
            self.highs.setOptionValue(aid, len(program.cost) >= _SEARCH_AIDS_FROM_COLUMNS)
        # On these programs the jump heuristic takes longer than the search that it helps.
        self.highs.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        matrix = program.matrix
        self.highs.passModel(
            *(len(program.cost), matrix.shape[0], matrix.nnz),
            *(int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset),
            *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.zeros(len(program.cost), dtype=np.int32),
        )

    def set_bounds(self, columns: Ints, lower: Floats | float, upper: Floats | float) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        self.highs.changeColsBounds(
            len(columns), columns.astype(np.int32), self.lower[columns], self.upper[columns]
        )

    def fix(self, columns: Ints, values: Floats | float) -> None:
        self.set_bounds(columns, values, values)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self.highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def solve(self, *, with_lazy: bool = True) -> Solution:
        """The best solution with every integer whole, the lazy ones too unless told otherwise."""
        solution = self.solve_relaxed()
        required = np.flatnonzero(self.program.kinds == INTEGER)
        values = solution.values[required]
        integers = required[:0]
        if (np.abs(values - np.round(values)) > _TOLERANCE).any():
            integers, solution = required, self._solve_with(required)
        while with_lazy and len(
            needed := np.setdiff1d(self._unroundable(solution.values), integers)
        ):
            integers = np.union1d(np.union1d(integers, required), needed)
            solution = self._solve_with(integers)
        return solution

    def solve_relaxed(self) -> Solution:
        """The best solution when integers may take any value within their bounds."""
        return self._solve_with(self._integers[:0])

    def solve_below(self, cutoff: float) -> Solution:
        """As `solve_relaxed`, but it gives up as soon as the cost is sure to reach `cutoff`."""
        self.highs.setOptionValue("objective_bound", float(cutoff))
        try:
            solution = self.solve_relaxed()
        finally:
            self.highs.setOptionValue("objective_bound", np.inf)
        if solution.cost >= cutoff:
            raise SolverError("The solver found nothing cheaper.")
        return solution

    def least_cost(self) -> float:
        """The cost of `solve_relaxed`, which is quicker to get without the solution."""
        self._run(self._integers[:0])
        return float(self.highs.getObjectiveValue())

    def reduced_cost(self, column: int) -> float:
        """What one more of a fixed column would add to the cost of the last relaxed solve."""
        return float(self.highs.getSolution().col_dual[column])

    def pin_integers(self, solution: Solution) -> None:
        """Keep a solution's on and off states, so that relaxed solves stay feasible in fact."""
        columns = np.flatnonzero(self.program.kinds == INTEGER)
        self.fix(columns, np.round(solution.values[columns]))

    def release_integers(self) -> None:
        columns = np.flatnonzero(self.program.kinds == INTEGER)
        self.set_bounds(columns, self.program.lower[columns], self.program.upper[columns])

    def _solve_with(self, integers: Ints) -> Solution:
        proven, highs = self._run(integers), self.highs
        gap = highs.getInfo().mip_gap if len(integers) else 0.0
        return Solution(
            np.array(highs.getSolution().col_value), highs.getObjectiveValue(), gap, proven
        )

    def _run(self, integers: Ints) -> bool:
        """Whether the optimum is proven. Raises `SolverError` if there is no usable solution."""
        highs = self.highs
        for columns, kind in ((self._integers, 0), (integers, 1)):
            if len(columns):
                highs.changeColsIntegrality(
                    len(columns), columns.astype(np.int32), np.full(len(columns), kind, np.uint8)
                )
        self._integers = integers
        small = len(self.lower) < _LARGE_FROM_COLUMNS and not len(integers)
        highs.setOptionValue("presolve", "off" if small else "choose")
        # HiGHS counts an LP's limit over all runs of this object, and a MIP's from its own start.
        spent = 0.0 if len(integers) else highs.getRunTime()
        highs.setOptionValue("time_limit", spent + self._time_limit_s)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
            # Other code has started HiGHS's one thread pool with another size, so share that.
            highs.setOptionValue("threads", 0)
            highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:
            # The simplex method has lost its accuracy. A cold start through presolve regains it.
            highs.clearSolver()
            highs.setOptionValue("presolve", "on")
            highs.run()
        status = highs.getModelStatus()
        if status == highspy.HighsModelStatus.kOptimal:
            return True
        feasible = int(highspy.SolutionStatus.kSolutionStatusFeasible)
        if len(integers) and highs.getInfo().primal_solution_status == feasible:
            return False
        raise SolverError(f"The solver ended with: {highs.modelStatusToString(status)}.")

    def _unroundable(self, values: Floats) -> Ints:
        """The lazy binaries that break a row both at 0 and at 1."""
        if not len(self._lazy):
            return self._lazy
        program, trial = self.program, values.copy()
        touches = abs(program.matrix).T
        stuck = np.ones(len(self._lazy), dtype=bool)
        for whole in (0.0, 1.0):
            trial[self._lazy] = whole
            rows = program.matrix @ trial
            broken = (rows < program.row_lower - 1e-5) | (rows > program.row_upper + 1e-5)
            stuck &= (touches @ broken.astype(float))[self._lazy] > 0
        return self._lazy[stuck]
