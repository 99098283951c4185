"""Energy bids whose quantity depends on the price.

The plan is solved again at other prices, and each period's quantities are read as a curve. Periods
clear one by one, so a day with another shape than its forecast can leave a position that ramps or
storage cannot follow. That ends as imbalance. So by default only curtailment follows the price.
"""

from collections.abc import Sequence

import numpy as np

from models.core.timeline import QUARTER_H, Floats, Ints
from models.markets.rules import BUY, SELL, Rule
from models.planning.planner import Problem
from models.planning.reserves import product_owner
from models.planning.site_model import SITE
from models.site import Site
from models.units.renewable import Renewable

_SHIFTS_EUR = (5, 10, 15, 20, 30, 40, 50, 70, 100, 150, 300)
_MOST_LIMITS = 6  # prices in a curve, of those that a portfolio's tariffs give. Each takes a solve
_CURTAILED = "curtailed"  # the variable of a unit whose output can be turned down at no cost

Order = tuple[str, float, float | None]  # direction, MW and limit price


def day_ahead_orders(
    site: Site,
    problem: Problem,
    columns: Ints,
    rule: Rule,
    periods: Sequence[range],
    planned_mw: Floats,
    price_eur: Floats,
) -> list[list[Order]]:
    """Each period's orders, for a solved plan that buys `planned_mw` in `columns`."""
    hours = QUARTER_H * np.array([len(period) for period in periods])
    if site.desk.limit_prices:
        return price_curves(problem, columns, rule, planned_mw, price_eur, hours)
    if not (meters := [member for member in site.members.values() if _can_curtail(member)]):
        return [
            [(BUY if mw > 0 else SELL, abs(mw), None)] if mw else [] for mw in planned_mw.tolist()
        ]
    limits = _curtailment_prices(meters, periods)
    bought = _bought_between(problem, columns, rule, planned_mw, price_eur, limits, hours)
    return [_orders(rule, mw, eur) for mw, eur in zip(bought.T, limits.T, strict=True)]


def _can_curtail(member: Site) -> bool:
    return any(isinstance(unit, Renewable) and unit.curtailable for unit in member.units.values())


def _curtailment_prices(meters: Sequence[Site], periods: Sequence[range]) -> Floats:
    """The prices below which feeding in loses money, and drawing earns it. Rising, by period."""
    by_meter = []
    for member in meters:
        # The tariffs at spot prices of 0 and 1 give the share of that price which they add.
        fixed, at_one = (_mean_tariffs(member, periods, spot_eur) for spot_eur in (0.0, 1.0))
        import_share, export_share = at_one - fixed
        by_meter += [
            0.0 - fixed[0] / np.maximum(1 + import_share, 1e-9),
            fixed[1] / np.maximum(1 - export_share, 1e-9),
        ]
    limits = np.sort(by_meter, axis=0)
    return limits[
        np.linspace(0, len(limits) - 1, min(len(limits), _MOST_LIMITS)).round().astype(int)
    ]


def _mean_tariffs(member: Site, periods: Sequence[range], spot_eur: float) -> Floats:
    """On import and on export, by period."""
    tariffs = (member.grid.tariffs(each, spot_eur=np.full(len(each), spot_eur)) for each in periods)
    return np.array([np.mean(each, axis=1) for each in tariffs]).T


def _bought_between(
    problem: Problem,
    columns: Ints,
    rule: Rule,
    planned_mw: Floats,
    price_eur: Floats,
    limits_eur: Floats,
    hours: Floats,
) -> Floats:
    """The MW bought below, between and above the limits, when only curtailment may change."""
    solver, step = problem.solver, rule.step_mw
    _fix_all_but_curtailment(problem, columns)
    _keep_promises(problem)

    def bought_at(prices: Floats) -> Floats:
        solver.set_costs(columns, prices * hours)
        return solver.solve_relaxed().values[columns]

    expected = bought_at(price_eur)
    edges = np.vstack([limits_eur[0] - 2, limits_eur, limits_eur[-1] + 2])
    curve = []
    for prices in (edges[:-1] + edges[1:]) / 2:
        mw = bought_at(prices)
        mw = np.where(np.abs(mw - expected) < step / 2, planned_mw, np.round(mw / step) * step)
        curve.append(
            np.where(prices < price_eur, np.maximum(mw, planned_mw), np.minimum(mw, planned_mw))
        )
    return np.minimum.accumulate(curve)


def _fix_all_but_curtailment(problem: Problem, bought: Ints) -> None:
    """Keep the plan of every other unit and market, so that any outcome can be followed."""
    solver, keys = problem.solver, problem.template.columns
    values = solver.solve_relaxed().values
    free = {owner for owner, name in keys if name == _CURTAILED or owner.partition("/")[0] == SITE}
    kept = np.concatenate([own for (owner, _), own in keys.items() if owner not in free])
    kept = np.unique(problem.places[:, kept])
    solver.fix(kept, values[kept])
    solver.set_bounds(bought, solver.program.lower[bought], solver.program.upper[bought])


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
    limits = np.round(np.clip(limits_eur, *rule.price_range_eur), 2).tolist()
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
