"""Continuous intraday trading: limit orders for the quarter whose gate closes next.

The market is one published price per quarter. An order trades at that price plus or minus half
the spread, if that is within its limit.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known
from models.core.records import Bid
from models.core.timeline import QUARTER_H, Floats
from models.markets.book import ROLLING, Commitments
from models.markets.rules import BUY, SELL, Rule
from models.optimisation.solver import SolverError
from models.optimisation.steps import Steps
from models.planning.planner import Planner, Problem
from models.planning.site_model import PlannedAuction
from models.site.access import is_staffed, left_out_notice, require_recent_prices
from models.trading.strategy import Situation

# Orders cover what the plan would trade if the price were this far from its forecast.
_SURPRISES_EUR = (-40.0, 0.0, 40.0)


def expected_prices(planner: Planner, known: Known, rule: Rule, span: range) -> Floats | None:
    """The forecast by quarter, or None while the market has no prices to go by."""
    series = f"{rule.stem}_price"
    try:
        require_recent_prices(known, series)
        return planner.scenario_builder.mean(known, series, span)
    except MissingDataError:
        planner.notes.add(left_out_notice(rule.market))
        return None


@dataclass(frozen=True)
class ContinuousMarket:
    """The market as one dispatch sees it: `quarter` closes now, and all later ones are in view."""

    rule: Rule
    quarter: int
    price_eur: Floats  # expected, for each quarter of the horizon

    def auction(self, steps: Steps, start: int) -> PlannedAuction:
        first = steps.containing(self.quarter - start)
        return PlannedAuction(self.rule.market, tuple(range(t, t + 1) for t in steps.index[first:]))

    def auction_prices(self, steps: Steps, auction: PlannedAuction) -> Floats:
        return steps.mean(self.price_eur)[auction.periods[0].start :]

    def bar_closed_steps(self, planner: Planner, problem: Problem, book: Commitments) -> None:
        """It opens for a day after that day's auction, and only for staffed hours."""
        (auction,), steps = problem.shape.auctions, problem.shape.steps
        closed = steps.most(1 - book.traded * is_staffed(planner.site, book.span))
        columns = problem.columns(auction.owner, "mw")
        problem.solver.fix(columns[closed[auction.periods[0].start :] > 0], 0.0)

    def orders(self, situation: Situation, problem: Problem) -> list[Bid]:
        """Each order is limited to the price at which it just pays. Leaves the trade at zero."""
        solver, (auction,) = problem.solver, problem.shape.auctions
        column = problem.columns(auction.owner, "mw")[:1]
        if solver.lower[column] == solver.upper[column]:
            return []
        wanted = {0.0}
        for surprise in _SURPRISES_EUR:
            solver.set_costs(column, solver.program.cost[column] + surprise * QUARTER_H)
            mw = float(solver.solve_relaxed().values[column[0]])
            wanted.add(float(np.sign(mw)) * self.rule.round_down(abs(mw)))
        solver.set_costs(column, np.zeros(1))
        costs = {}
        for mw in sorted(wanted):
            solver.fix(column, mw)
            try:
                costs[mw] = solver.solve_relaxed().cost
            except SolverError:
                continue  # a trade that the site could not run is not offered
        solver.fix(column, 0.0)
        return self._orders(situation, costs) if 0.0 in costs else []

    def _orders(self, situation: Situation, costs: dict[float, float]) -> list[Bid]:
        span, closure = (
            range(self.quarter, self.quarter + 1),
            self.rule.rolling_closure(self.quarter),
        )
        orders = []
        for direction, sign in ((BUY, 1), (SELL, -1)):
            outwards = sorted((mw for mw in costs if sign * mw >= 0), key=abs)
            for step, (near, far) in enumerate(pairwise(outwards)):
                limit = (costs[near] - costs[far]) / (far - near) / QUARTER_H
                price = round(float(np.clip(limit, *self.rule.price_range_eur)), 2) + 0.0
                if mw := self.rule.round_down(abs(far - near)):
                    terms = (span, mw, price, ROLLING, situation.moment, closure, step)
                    orders.append(Bid(self.rule.market, direction, *terms))
        return orders
