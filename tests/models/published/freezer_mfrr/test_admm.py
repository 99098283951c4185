from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from models.optimisation.program import CONTINUOUS, INTEGER, Program
from models.optimisation.solver import Solver, SolverError
from models.published.freezer_mfrr import admm
from models.published.freezer_mfrr.admm import (
    SolveLimits,
    solve_by_admm,
    solve_in_one_piece,
    with_pull,
)
from pipelines.experiments.executors import open_executor

SHARED, EFFORT = np.array([0]), SolveLimits()


def vendor(demand):
    """Buy x at 1 before the demand is known, then make up the rest in crates of 2 at 6 each."""
    return Program(
        cost=np.array([1.0, 6.0]),
        offset=0.0,
        lower=np.zeros(2),
        upper=np.array([100.0, 100.0]),
        kinds=np.array([CONTINUOUS, INTEGER], np.int8),
        matrix=sparse.csr_array([[1.0, 2.0]]),
        row_lower=np.array([float(demand)]),
        row_upper=np.array([np.inf]),
    )


VENDORS = [vendor(demand) for demand in (10, 20, 30, 40, 80)]


def test_both_ways_find_the_hand_solution():
    # Up to 40 a unit saves 3 in at least two of five cases, and beyond it in only one.
    whole, split = (solve(VENDORS, SHARED, EFFORT) for solve in (solve_in_one_piece, solve_by_admm))
    assert (whole.shared[0], whole.cost) == pytest.approx((40, 64))
    assert split.cost == pytest.approx(64, rel=0.02)
    assert split.rounds > 1


def test_the_cost_is_that_of_the_answer_and_the_gap_covers_the_optimum():
    found = solve_by_admm(VENDORS, SHARED, SolveLimits(rounds=1))
    crates = [np.ceil(max(p.row_lower[0] - found.shared[0], 0) / 2 - 1e-6) for p in VENDORS]
    assert found.cost == pytest.approx(found.shared[0] + 6 * np.mean(crates))
    assert found.cost * (1 - found.gap) <= 64 <= found.cost + 1e-9
    assert found.status == "feasible"


def test_scenarios_that_agree_need_no_round():
    found = solve_by_admm([vendor(10)] * 3, SHARED, EFFORT)
    assert (found.rounds, found.status, found.cost) == (0, "optimal", 10)


def test_a_proposal_that_one_scenario_cannot_keep_is_never_returned():
    strict = [*VENDORS[:-1], replace(VENDORS[-1], upper=np.array([100.0, 0.0]))]
    assert solve_by_admm(strict, SHARED, EFFORT).shared[0] == pytest.approx(80)


def test_scenarios_without_common_ground_are_an_error():
    small = replace(vendor(10), row_upper=np.array([10.0]))
    large = replace(vendor(80), upper=np.array([100.0, 0.0]))
    with pytest.raises(SolverError, match="all of them"):
        solve_by_admm([small, large], SHARED, EFFORT)


@pytest.mark.parametrize("x", [10, 20, 25, 27.5, 30, 40, 50, 33])
def test_the_pull_meets_the_square_at_its_knots_and_lies_above_between(x):
    free = replace(vendor(0), cost=np.zeros(2))
    solver = Solver(with_pull(free, SHARED, np.array([30.0]), np.array([10.0]), 4.0), 5)
    solver.fix(SHARED, x)
    square, cost = 2 * ((x - 30) / 10) ** 2, solver.solve().cost
    assert square < cost < 1.125 * square if x == 33 else cost == pytest.approx(square)


def test_size_chooses_the_method(monkeypatch):
    assert admm.solve_two_stage(VENDORS, SHARED, EFFORT).rounds == 0
    monkeypatch.setattr(admm, "LARGE_FROM_INTEGERS", 5)
    assert admm.solve_two_stage(VENDORS, SHARED, EFFORT).rounds > 0


@pytest.mark.slow
def test_worker_processes_give_the_same_answer():
    with open_executor(workers=2) as executor:
        pooled = solve_by_admm(VENDORS, SHARED, EFFORT, executor)
    alone = solve_by_admm(VENDORS, SHARED, EFFORT)
    assert (pooled.cost, *pooled.shared) == (alone.cost, *alone.shared)


def test_the_descent_reaches_a_whole_number_that_no_scenario_wishes_for():
    def plant(size):
        """Any lot costs 5 to start. Each earns 4 up to `size`, and beyond it costs 100."""
        return Program(
            cost=np.array([-4.0, 104.0, 5.0]),
            offset=0.0,
            lower=np.array([0.0, 0.0, 0.0]),
            upper=np.array([9.0, 9.0, 1.0]),
            kinds=np.array([INTEGER, CONTINUOUS, INTEGER], np.int8),
            matrix=sparse.csr_array([[1.0, -1.0, 0.0], [1.0, 0.0, -9.0]]),
            row_lower=np.full(2, -np.inf),
            row_upper=np.array([float(size), 0.0]),
        )

    # Alone they want 2 and 9. Together 2 loses money, and more loses more.
    wary, keen = plant(2), replace(plant(9), cost=np.array([-4.0, 104.0, 20.0]))
    assert solve_by_admm([wary, keen], SHARED, SolveLimits(rounds=0)).shared[0] == 0
