"""Two-stage programs with integers: in one piece when small, by ADMM over scenarios when large.

Each scenario is solved alone, with a dual price on its copy of the shared decisions and a quadratic
penalty, of weight rho, on that copy's distance from the mean of all. HiGHS solves no quadratic
integer program, so the penalty is piecewise linear.
With integers ADMM is a heuristic. Its answer is therefore the best proposal that has been solved
in every scenario, and its gap is measured against a true lower bound.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from scipy import sparse

from models.core.timeline import Floats, Ints
from models.optimisation.program import CONTINUOUS, INTEGER, Program, stack
from models.optimisation.solver import Solution, Solver, SolverError

Result = TypeVar("Result")

LARGE_FROM_INTEGERS = 600  # over all scenarios
# The penalty's breakpoints, as multiples of the spread between the scenarios' own optima.
_KNOTS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1, 2])
_FIRST_RHO, _RHO_GROWTH = 0.1, 1.7
_AGREED = 1e-3
_MOST_MOVES = 4


@dataclass(frozen=True)
class SolveLimits:
    time_limit_s: float = 20.0  # for each solve
    gap: float = 1e-3
    rounds: int = 12


@dataclass(frozen=True)
class Consensus:
    """The shared decisions, with their mean cost over the scenarios."""

    shared: Floats
    cost: float
    gap: float  # the optimum is at most this share of the cost below it
    proven: bool
    rounds: int = 0  # of ADMM

    @property
    def status(self) -> str:
        return "optimal" if self.proven else "feasible"


def solve_two_stage(
    programs: Sequence[Program], shared: Ints, effort: SolveLimits, executor: Executor | None = None
) -> Consensus:
    """Minimise the mean cost of equally likely scenarios that must agree on some columns."""
    own = np.delete(programs[0].kinds, shared)
    if len(programs) == 1 or (own == INTEGER).sum() * len(programs) < LARGE_FROM_INTEGERS:
        return solve_in_one_piece(programs, shared, effort)
    return solve_by_admm(programs, shared, effort, executor)


def solve_in_one_piece(programs: Sequence[Program], shared: Ints, effort: SolveLimits) -> Consensus:
    joint, places = stack(programs, shared)
    solution = Solver(joint, effort.time_limit_s, effort.gap).solve()
    values = solution.values[places[0][shared]]
    return Consensus(values, solution.cost, solution.gap, solution.proven)


def scenario_costs(
    programs: Sequence[Program],
    shared: Ints,
    values: Floats,
    effort: SolveLimits,
    executor: Executor | None = None,
) -> Floats:
    """Each scenario's cost under fixed shared decisions. Infinite where it cannot keep them."""
    tasks = [partial(_solve_fixed, program, shared, values, effort) for program in programs]
    return np.array([each.cost if each else np.inf for each in _run(tasks, executor)])


def solve_by_admm(
    programs: Sequence[Program], shared: Ints, effort: SolveLimits, executor: Executor | None = None
) -> Consensus:
    search = _Search(programs, shared, effort, executor)
    copies = search.own_optima
    search.propose(copies)
    spread = np.ptp(copies, axis=0)
    unit = np.where(spread > 1e-9, spread, np.maximum(np.abs(copies[0]), 1))
    # Rho is scaled to the first gap between cost and bound, so it needs no tuning to a site.
    regret = search.cost - search.bound if np.isfinite(search.cost) else abs(search.bound)
    rho = _FIRST_RHO * max(regret, 1e-6) / max(float((copies / unit).var(axis=0).sum()), 1e-9)
    duals, rounds = np.zeros_like(copies), 0
    while rounds < effort.rounds and not search.is_proven:
        centre = copies.mean(axis=0)
        if np.abs((copies - centre) / unit).max() < _AGREED:
            break
        duals += rho * (copies - centre) / unit**2
        tasks = [
            partial(_solve_penalised, program, shared, price, centre, unit, rho, effort)
            for program, price in zip(programs, duals, strict=True)
        ]
        copies = np.array(_run(tasks, executor))
        search.propose(copies)
        rounds, rho = rounds + 1, rho * _RHO_GROWTH
    search.explore()
    search.polish()
    if search.best is None:
        raise SolverError("The scenarios found no bids that all of them can keep.")
    gap = max(search.cost - search.bound, 0) / max(abs(search.cost), 1e-9)
    return Consensus(search.best, search.cost, gap, search.is_proven, rounds)


class _Search:
    """The best shared decisions so far, and the bound that each scenario's own optimum gives."""

    def __init__(
        self,
        programs: Sequence[Program],
        shared: Ints,
        effort: SolveLimits,
        executor: Executor | None,
    ) -> None:
        alone = _run([partial(_solve, program, effort) for program in programs], executor)
        self.own_optima = np.array([solution.values[shared] for solution in alone])
        self._least = np.array([each.cost - each.gap * abs(each.cost) for each in alone])
        self.bound = float(self._least.mean())
        self.best: Floats | None = None
        self.cost = np.inf
        self._programs, self._shared = programs, shared
        self._effort, self._executor = effort, executor
        self._lower = np.max([program.lower[shared] for program in programs], axis=0)
        self._upper = np.min([program.upper[shared] for program in programs], axis=0)
        self._whole = programs[0].kinds[shared] != CONTINUOUS
        self._tried: dict[bytes, Floats] = {}

    @property
    def is_proven(self) -> bool:
        return self.best is not None and self.cost - self.bound <= self._effort.gap * abs(self.cost)

    def propose(self, copies: Floats) -> None:
        """Try the mean of the copies, then the copy of the scenario with the most regret."""
        regrets = self._try(copies.mean(axis=0)) - self._least
        if not self.is_proven:
            self._try(copies[np.argmax(regrets)])
        if self.best is None:  # the smallest bids are the likeliest to be feasible in all
            self._try(copies.min(axis=0))

    def explore(self) -> None:
        """Look beyond the mean, which misses answers that move a single integer a long way.

        One descent starts at the best proposal, and one with its other columns at their lowest.
        """
        if (best := self.best) is not None and self._whole.any():
            self._descend(np.where(self._whole, best, self.own_optima.min(axis=0)))
            self._descend(best)

    def _descend(self, here: Floats) -> None:
        """Move one integer at a time, while that pays: to its lower bound, or to the lowest or
        highest value that it has in any scenario's own optimum.
        """
        least, most = self.own_optima.min(axis=0), self.own_optima.max(axis=0)
        targets = np.where(np.isfinite(self._lower), self._lower, least), least, most
        for _ in range(_MOST_MOVES):
            if self.is_proven:
                return
            moves = [here] + [
                np.where(np.arange(len(here)) == place, target, here)
                for target in targets
                for place in np.flatnonzero(self._whole & (np.abs(target - here) > 0.5))
            ]
            if not (chosen := int(np.argmin([self._try(move).mean() for move in moves]))):
                return
            here = moves[chosen]

    def polish(self) -> None:
        """Keep each scenario's own integers as the best proposal sets them, and free the rest."""
        if self.best is None or self.is_proven:
            return
        shared, effort, pinned = self._shared, self._effort, []
        tasks = [partial(_solve_fixed, each, shared, self.best, effort) for each in self._programs]
        for program, solution in zip(self._programs, _run(tasks, self._executor), strict=True):
            if solution is None:
                return
            own, whole = program.kinds == INTEGER, solution.values.round()
            own[shared] = False
            lower, upper = np.where(own, whole, program.lower), np.where(own, whole, program.upper)
            pinned.append(replace(program, lower=lower, upper=upper))
        with suppress(SolverError):
            self._try(solve_in_one_piece(pinned, shared, effort).shared)

    def _try(self, values: Floats) -> Floats:
        values = np.clip(np.where(self._whole, np.round(values), values), self._lower, self._upper)
        if (key := (values.round(9) + 0.0).tobytes()) not in self._tried:
            costs = scenario_costs(
                self._programs, self._shared, values, self._effort, self._executor
            )
            self._tried[key] = costs
            if costs.mean() < self.cost:
                self.best, self.cost = values, float(costs.mean())
        return self._tried[key]


def with_pull(program: Program, shared: Ints, centre: Floats, unit: Floats, pull: float) -> Program:
    """Add ADMM's penalty, pull / 2 x ((x - centre) / unit)², in linear pieces. `pull` is rho."""
    widths = np.append(np.diff(_KNOTS), np.inf)
    slopes = pull / 2 * np.append(_KNOTS[:-1] + _KNOTS[1:], 2 * _KNOTS[-1])
    count, width = len(shared), len(program.cost)
    picked = sparse.csr_array((1 / unit, (np.arange(count), shared)), (count, width))
    pieces = sparse.kron(sparse.eye_array(count), np.repeat([[-1.0, 1.0]], len(widths), axis=1))
    added = pieces.shape[1]
    return replace(
        program,
        cost=np.append(program.cost, np.tile(slopes, 2 * count)),
        lower=np.append(program.lower, np.zeros(added)),
        upper=np.append(program.upper, np.tile(widths, 2 * count)),
        kinds=np.append(program.kinds, np.full(added, CONTINUOUS, np.int8)),
        matrix=sparse.block_array([[program.matrix, None], [picked, pieces]], format="csr"),
        row_lower=np.append(program.row_lower, centre / unit),
        row_upper=np.append(program.row_upper, centre / unit),
    )


def _run(tasks: Sequence[Callable[[], Result]], executor: Executor | None) -> list[Result]:
    if executor is None:
        return [task() for task in tasks]
    return [future.result() for future in [executor.submit(task) for task in tasks]]


def _solve(program: Program, effort: SolveLimits) -> Solution:
    return Solver(program, effort.time_limit_s, effort.gap).solve()


def _solve_penalised(
    program: Program,
    shared: Ints,
    price: Floats,
    centre: Floats,
    unit: Floats,
    pull: float,
    effort: SolveLimits,
) -> Floats:
    cost = program.cost.copy()
    cost[shared] += price
    priced = replace(program, cost=cost, offset=program.offset - float(price @ centre))
    return _solve(with_pull(priced, shared, centre, unit, pull), effort).values[shared]


def _solve_fixed(
    program: Program, shared: Ints, values: Floats, effort: SolveLimits
) -> Solution | None:
    solver = Solver(program, effort.time_limit_s, effort.gap)
    solver.fix(shared, values)
    try:
        return solver.solve()
    except SolverError:
        return None
