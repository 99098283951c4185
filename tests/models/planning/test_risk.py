from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from models.optimisation import interior
from models.optimisation.interior import solve_interior
from models.optimisation.program import Program
from models.optimisation.solver import Solver, SolverError
from models.planning.risk import join
from models.site.tables.uncertainty import Uncertainty

SHARED = np.array([0])


def purchase(need, ahead_eur, late_eur, fixed_eur=0.0):
    """Buy up to 10 ahead, and the rest of the need late."""
    return Program(
        np.array([ahead_eur, late_eur], float),
        fixed_eur,
        np.zeros(2),
        np.array([10, np.inf]),
        np.zeros(2, np.int8),
        sparse.csr_array(np.ones((1, 2))),
        np.array([need], float),
        np.array([np.inf]),
    )


def solved(programs, **risk):
    return Solver(join(programs, SHARED, Uncertainty(**risk))[0], 10).solve()


@pytest.mark.parametrize(("weight", "bought", "cost"), [(0, 0, 5), (0.1, 0, 6.5), (0.5, 1, 10)])
def test_enough_risk_aversion_buys_cover_that_does_not_pay_on_average(weight, bought, cost):
    programs = [purchase(need, 10, 20) for need in (0, 0, 0, 1)]
    solution = solved(programs, cvar_weight=weight, cvar_level=0.75)
    assert (solution.values[0], solution.cost) == pytest.approx((bought, cost))


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([0, 0.3, 0.9]))
def test_both_solvers_find_the_least_blend_of_mean_and_tail(seed, weight):
    rng = np.random.default_rng(seed)
    need, ahead, late, fixed = rng.uniform([0, 5, 10, 0], [10, 15, 30, 50], (10, 4)).T
    programs = list(map(purchase, need, ahead, late, fixed))

    def blend(bought):
        costs = np.sort(fixed + ahead * bought + late * np.maximum(need - bought, 0))
        return (1 - weight) * costs.mean() + weight * costs[-2:].mean()

    joint, _ = join(programs, SHARED, Uncertainty(cvar_weight=weight, cvar_level=0.8))
    for solution in (Solver(joint, 10).solve(), solve_interior(joint)):
        assert solution.cost == pytest.approx(blend(solution.values[0]), abs=1e-3)
        assert solution.cost <= min(map(blend, np.linspace(0, 10, 101))) + 1e-3


def test_the_interior_solver_reports_an_impossible_program():
    with pytest.raises(SolverError, match="Infeasible"):
        solve_interior(replace(purchase(12, 1, 1), upper=np.array([10.0, 1.0])))


def test_the_interior_solver_stops_at_its_time_limit(monkeypatch):
    """On this clock, which moves a second at each reading, the trial takes a second."""
    rng = np.random.default_rng(1)
    programs = list(map(purchase, *rng.uniform([0, 5, 10], [10, 15, 30], (10, 3)).T))
    joint, _ = join(programs, SHARED, Uncertainty(cvar_weight=0.3, cvar_level=0.8))
    monkeypatch.setattr(interior, "time", SimpleNamespace(monotonic=count().__next__))
    assert solve_interior(joint, 100).cost == pytest.approx(Solver(joint, 10).solve().cost)
    for limit_s in (1, 3):
        with pytest.raises(SolverError, match="Time limit"):
            solve_interior(joint, limit_s)


@pytest.mark.parametrize(("scenarios", "excused"), [(9, 0), (18, 0), (19, 1), (100, 9), (999, 99)])
def test_p90_allows_for_the_size_of_the_sample(scenarios, excused):
    assert Uncertainty(p90=True).excused(scenarios) == excused
    assert Uncertainty().excused(scenarios) == 0
