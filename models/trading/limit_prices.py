"""Energy bids whose quantity depends on the price.

The plan is solved again with all of the auction's prices shifted together, and each period's
quantities are read as a curve. Periods clear one by one, so a day with another shape than its
forecast can leave a position that ramps or storage cannot follow. That ends as imbalance.
"""

import numpy as np

from models.core.timeline import Floats, Ints
from models.markets.rules import BUY, SELL, Rule
from models.planning.planner import Problem
from models.planning.reserves import product_owner
from models.planning.site_model import SITE

_SHIFTS_EUR = (5, 10, 15, 20, 30, 40, 50, 70, 100, 150, 300)

Order = tuple[str, float, float | None]  # direction, MW and limit price


def price_curves(
    problem: Problem,
    columns: Ints,
    rule: Rule,
    planned_mw: Floats,
    price_eur: Floats,
    hours: Floats,
) -> list[list[Order]]:
    """Each period's orders. At the expected prices they add up to the planned purchase."""
    solver = problem.solver
    _keep_promises(problem)
    bought, low, high = (
        {0: planned_mw},
        solver.program.lower[columns],
        solver.program.upper[columns],
    )
    for sign in (1, -1):
        last = planned_mw
        for shift in _SHIFTS_EUR:
            solver.set_costs(columns, solver.program.cost[columns] + sign * shift * hours)
            # Half a step of slack, because the rounded plan may lie just outside what is possible.
            edge = np.clip(last + sign * rule.step_mw / 2, low, high)
            solver.set_bounds(columns, *((low, edge) if sign > 0 else (edge, high)))
            mw = np.round(solver.solve_relaxed().values[columns] / rule.step_mw) * rule.step_mw
            bought[sign * shift] = last = np.minimum(mw, last) if sign > 0 else np.maximum(mw, last)
    shifts = np.array(sorted(bought))
    curves = np.array([bought[shift] for shift in shifts]).T
    between = (shifts[:-1] + shifts[1:]) / 2
    return [_orders(rule, mw, price + between) for mw, price in zip(curves, price_eur, strict=True)]


def _keep_promises(problem: Problem) -> None:
    """No price, however good, may tempt the plan into imbalance or out of an award."""
    slacks = [(SITE, "short"), (SITE, "long")]
    slacks += [(product_owner(product), "shortfall") for product in problem.shape.products]
    scenarios = range(len(problem.places))
    columns = np.concatenate([problem.columns(*key, s) for key in slacks for s in scenarios])
    problem.solver.set_costs(columns, problem.solver.program.cost[columns] + 2 * max(_SHIFTS_EUR))


def _orders(rule: Rule, bought_mw: Floats, limits_eur: Floats) -> list[Order]:
    """From a falling curve to orders. What is wanted even at its far end carries no limit."""
    limits = np.round(np.clip(limits_eur, -rule.price_limit_eur, rule.price_limit_eur), 2).tolist()
    orders: list[Order] = []
    for direction, totals, prices in (
        (SELL, -bought_mw, limits),
        (BUY, bought_mw[::-1], limits[::-1]),
    ):
        ordered = 0.0
        for total, price in zip(totals, [None, *prices], strict=True):
            if mw := rule.round_down(max(total - ordered, 0)):
                orders.append((direction, mw, price))
                ordered += mw
    return orders
