"""The quick paths, held to the optimum that Pyomo itself finds."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

from models.forecast.forecaster import SiteForecaster
from models.markets.book import Commitments
from models.optimisation.algebra import binary, data, decision, minimise, new_model, require
from models.optimisation.diving import dive_and_repair, dive_from
from models.optimisation.interior import solve_interior
from models.optimisation.solver import Solver, SolverError
from models.optimisation.steps import Steps
from models.optimisation.template import Template, fix_inputs
from models.planning.planner import Planner
from models.planning.site_model import ModelStructure, build_model
from models.trading.foresight import Foresight
from tests.support.sites import AFRR, BATTERY, BOILER, DAY, START, daily_history, heating

SPAN = range(START, START + 24)


def plan_inputs(site, seed, position):
    """A planner with perfect sight of random prices, and six traded hours."""
    rng = np.random.default_rng(seed)
    history = daily_history(
        day_ahead_price=rng.uniform(-20, 150, 24),
        afrr_up_energy_price=rng.uniform(50, 400, 24),
        afrr_down_energy_price=rng.uniform(-100, 60, 24),
        afrr_up_energy_volume=rng.uniform(0, 20, 24),
        afrr_down_energy_volume=rng.uniform(0, 20, 24),
    )
    known = history.latest()
    planner = Planner(site, Foresight(known, SiteForecaster(site.forecast), None), set())
    products = planner.product_set.products(DAY)
    scenario_set = planner.scenario_builder.build(known, SPAN, products)
    commitments = Commitments(SPAN, np.asarray(position, float), np.ones(len(SPAN)))
    shape = ModelStructure(Steps.over(SPAN, SPAN), products)
    state = site.initial_state() | {"tank": {"level_mwh": 8.0}}
    return (
        planner,
        shape,
        scenario_set,
        commitments,
        planner.data(shape, scenario_set, commitments, state)[0],
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_template_reaches_the_optimum_of_its_pyomo_model(seed):
    units = {
        "battery": BATTERY | {"charge_efficiency": 0.9},
        "boiler": BOILER | {"ramp_cost_eur_per_mw": 2},
    }
    site = heating(
        markets=AFRR, units=units, grid={"import_limit_mw": 4.5, "import_tariff_eur_per_mwh": 9}
    )
    planner, shape, *_, values = plan_inputs(site, seed, [2] * 24)
    model = build_model(site, shape)
    fix_inputs(model, values)
    pyo.SolverFactory("highs").solve(model, options={"mip_rel_gap": 0})
    quick = Solver(planner.template(shape).fill(values), 20, gap=0).solve()
    assert quick.cost == pytest.approx(pyo.value(model.total_cost), abs=1e-3)


def test_filling_a_template_leaves_no_trace():
    planner, shape, *_, values = plan_inputs(heating(units={"battery": BATTERY}), 0, [2] * 24)
    costs = [planner.problem(shape, [values]).solver.solve().cost for _ in range(2)]
    assert costs[0] == costs[1]


def tiny_program(least):
    model = new_model()
    model.x, model.least = decision(None, high=1), data()
    require(model, "enough", [model.x >= model.least])
    minimise(model, model.x)
    return Template(model).fill({("", "least"): least})


def test_a_missing_input_and_an_impossible_program_are_errors():
    assert Solver(tiny_program(0.5), 5).solve().cost == 0.5
    with pytest.raises(ValueError, match="finite"):
        tiny_program(np.nan)
    with pytest.raises(SolverError, match="Infeasible"):
        Solver(tiny_program(2), 5).solve()


def test_a_rounding_that_leans_on_a_fraction_of_another_unit_is_repaired():
    """Of 1.5 MW, `small` gives 1 or nothing, and `large` 4 or nothing. The rest is unserved."""
    model = new_model()
    model.small, model.large, model.unserved = binary(range(1)), binary(range(1)), decision(None)
    require(model, "balance", [model.small[0] + 4 * model.large[0] + model.unserved == 1.5])
    require(model, "share", [model.small[0] >= 0.02 - model.unserved])  # so it is rounded first
    minimise(model, 30 * model.small[0] + 4 * model.large[0] + 1000 * model.unserved)
    template = Template(model)
    small, large, unserved = (template.columns["", name] for name in ("small", "large", "unserved"))
    solver = Solver(template.fill({}), 5)
    assert dive_from(solver, solver.solve_relaxed(), 0.001, [small, large]).cost == 1500
    found = dive_and_repair(Solver(template.fill({}), 5), 0.001, [small, large], unserved)
    assert (found.values[small[0]], found.cost) == (1, 530)


def run_for_heat(hours: int, needed_mwh: float, *, keeps_heat: bool) -> tuple[Template, Solver]:
    """A running 1 MW unit. It costs 10 EUR an hour, and heat from elsewhere 100 EUR a MWh."""
    model, index = new_model(), range(hours)
    model.on, model.other, model.level = binary(index), decision(index), decision(index)
    on, level = [1, *model.on.values()], [needed_mwh if keeps_heat else 0, *model.level.values()]
    inflow = [model.on[t] + model.other[t] - needed_mwh / hours for t in index]
    require(model, "balance", (level[t + 1] <= level[t] + inflow[t] for t in index))
    if keeps_heat:
        require(model, "refilled", [level[-1] >= needed_mwh])
        require(model, "no_restart", (on[t + 1] <= on[t] for t in index))
    else:
        require(model, "small_tank", (mwh <= 0.5 for mwh in level[1:]))
    late = sum(1e-3 * (hours - t) * model.on[t] for t in index)
    minimise(model, 10 * sum(model.on.values()) + 100 * sum(model.other.values()) + late)
    template = Template(model)
    return template, Solver(template.fill({}), 5)


def test_the_hour_at_which_a_unit_stops_is_found_in_a_few_solves(monkeypatch):
    template, solver = run_for_heat(64, 21, keeps_heat=True)
    on, runs, run = template.columns["", "on"], [], Solver._run
    assert solver.solve_relaxed().values[on] == pytest.approx(21 / 64)
    monkeypatch.setattr(Solver, "_run", lambda *terms: runs.append(1) or run(*terms))
    found = dive_and_repair(solver, 0.001, [on], on[:0])
    assert found.values[on] == pytest.approx([1] * 21 + [0] * 43)
    assert len(runs) < 30


def test_a_unit_on_a_small_tank_switches_more_often_than_halving_allows():
    template, solver = run_for_heat(16, 8, keeps_heat=False)
    on = template.columns["", "on"]
    assert dive_and_repair(solver, 0.001, [on], on[:0]).values[on] == pytest.approx([1, 0] * 8)


def test_both_solvers_share_a_thread_pool_that_other_code_has_started():
    highspy.Highs.resetGlobalScheduler(True)
    try:
        other = Solver(tiny_program(0.5), 5)
        other.highs.setOptionValue("threads", 2)
        other.solve()
        assert Solver(tiny_program(0.5), 5).solve().cost == 0.5
        assert solve_interior(tiny_program(0.5)).cost == pytest.approx(0.5)
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_a_template_multiplies_out_sums_signs_and_quotients():
    model = new_model()
    model.x, model.y, model.price = decision(None), decision(None), data()
    minimise(model, -(2 - model.price) * (model.x - 3 * model.y + 1) / 4 + model.x)
    program = Template(model).fill({("", "price"): 10.0})
    assert (program.cost.tolist(), program.offset) == ([3, -6], 2)
