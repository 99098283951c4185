"""Tiny sites that sell capacity, planned on prices that are given."""

import numpy as np

from models.optimisation.steps import Steps
from models.planning.open_loop import open_loop, stepwise_auction
from models.planning.planner import Planner
from models.planning.reserves import levels
from models.planning.scenarios import ExpectedActivation, Scenario
from models.planning.site_model import SITE, ModelStructure, PlannedAuction, unit_owner
from tests.support.sites import DAY, START


def sale_problem(site, spot, pay, *, activated=0.0, series=None, error_mw=0.0, start=START):
    """An hour for each price in `spot`. `pay` holds the hourly capacity prices by product key.

    `activated` is the share of each MW that is expected to run. Stores end with no value.
    """
    span, planner = range(start, start + 4 * len(spot)), Planner(site, None, set())
    steps, spot = Steps.over(span), np.array(spot, dtype=float)
    energy = stepwise_auction("day_ahead/", steps)
    products = tuple(p for p in planner.product_set.products(DAY) if p.key in pay)
    prices = {
        PlannedAuction(p.key, energy.periods, p): np.zeros(len(spot)) + pay[p.key] for p in products
    }
    responses = {}
    for product in products:
        nothing = np.zeros((len(levels(product)), len(span)))
        expected = nothing + (-activated if product.direction == "up" else activated)
        responses[product.key] = ExpectedActivation(expected, nothing)
    profiles = site.profiles(span, lambda name: np.repeat(series[name], 4).astype(float))
    changes = {(unit_owner(name), "end_value"): 0.0 for name in site.units}
    changes |= {(SITE, "margin_mw"): error_mw, (SITE, "margin_mwh"): 2 * error_mw}
    shape, scenario = (
        ModelStructure(steps, products, (energy, *prices)),
        Scenario(np.repeat(spot, 4), profiles, responses),
    )
    return open_loop(planner, shape, span, scenario, prices | {energy: spot}, changes=changes)


def most_sold_mw(site, key, hours=1, hour=-1, **options):
    """The MW of a product that a plan sells in one of its hours, at a price far above energy's."""
    pay = np.zeros(hours)
    pay[hour] = 900
    problem = sale_problem(site, [50] * hours, {key: pay}, **options)
    return problem.read(problem.solver.solve(), f"auction/{key}", "mw")[hour]
