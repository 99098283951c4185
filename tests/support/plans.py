"""Tiny sites, planned on prices that are given."""

import numpy as np

from models.optimisation.steps import Steps
from models.planning.open_loop import open_loop, stepwise_auction
from models.planning.planner import Planner
from models.planning.scenarios import Scenario
from models.planning.site_model import ModelStructure, unit_owner
from tests.support.sites import START, site_of

CHP = {"type": "chp", "max_mw": 15, "fuel_eur_per_mwh": 50}
SHORT_SIGHT = {"horizon_h": 6, "overnight_h": 3, "scenarios": 1}


def chp_site(**keys):
    return site_of({"chp": CHP | keys}, "SE3", desk=SHORT_SIGHT)


def hourly(usual, **others):
    """24 values: `hourly(0, h7=5)` is 5 from 07:00 to 08:00, and otherwise 0."""
    return [others.get(f"h{hour}", usual) for hour in range(24)]


def hours_problem(site, prices):
    """A plan in hourly steps, in which energy left in storage at the end has no value."""
    span = range(START, START + 4 * len(prices))
    steps, prices = Steps.over(span), np.array(prices, dtype=float)
    auction = stepwise_auction("day_ahead/", steps)
    scenario = Scenario(np.repeat(prices, 4), site.profiles(span, None), {})
    unvalued = {(unit_owner(name), "end_value"): 0.0 for name in site.units}
    shape, planner = ModelStructure(steps, (), (auction,)), Planner(site, None, set())
    return open_loop(planner, shape, span, scenario, {auction: prices}, changes=unvalued)


def plan_hours(site, prices):
    """The MW bought in each hour, and the profit."""
    problem = hours_problem(site, prices)
    solution = problem.solver.solve()
    return problem.read(solution, problem.shape.auctions[0].owner, "mw"), -solution.cost
