"""The quick paths, held to the optimum that Pyomo itself finds."""

import numpy as np
import pyomo.environ as pyo
import pytest

from models.forecast.forecaster import SiteForecaster
from models.markets.book import Commitments
from models.optimisation.algebra import binary, data, decision, minimise, new_model, require
from models.optimisation.diving import dive, dive_and_repair
from models.optimisation.solver import Solver, SolverError
from models.optimisation.steps import Steps
from models.optimisation.template import Template, fix_inputs
from models.planning.planner import Planner
from models.planning.site_model import Shape, build_model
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
    shape = Shape(Steps.over(SPAN, SPAN), products)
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
    minimise(model, 10 * model.small[0] + 4 * model.large[0] + 1000 * model.unserved)
    template = Template(model)
    small, large, unserved = (template.columns["", name] for name in ("small", "large", "unserved"))
    assert dive(Solver(template.fill({}), 5), 0.001, [small, large]).cost == 1500
    found = dive_and_repair(Solver(template.fill({}), 5), 0.001, [small, large], unserved)
    assert (found.values[small[0]], found.cost) == (1, 510)
