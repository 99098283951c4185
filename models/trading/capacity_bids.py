"""Capacity bids: how many MW, and the price at which selling each just pays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from models.core.timeline import Floats, Ints
from models.forecast.interface import Outcomes
from models.markets.price_impact import capacity_price_factor
from models.markets.rules import Auction, Rule
from models.optimisation.solver import Solution, Solver
from models.trading.pay_as_bid import BidStep, best_ladder
from models.trading.rounding import round_capacity, round_down

# The plan is solved again with these multiples of the expected prices.
CHEAPER = (0.75, 0.5, 0.3, 0.15, 0.02)
DEARER = (1.5, 3.0)


@dataclass(frozen=True)
class CapacityAuction:
    """A capacity auction as the plan sees it."""

    auction: Auction
    periods: tuple[range, ...]  # of quarters
    outcomes: Outcomes
    holding_cost_eur: float = 0.0
    procured_mw: float = np.inf  # the market's expected size
    price_impact: float = 0.0

    def price_factor(self, sold_mw: Floats | float) -> Floats:
        """The cleared price over the forecast one, once the site has sold so much."""
        return capacity_price_factor(sold_mw, self.procured_mw, self.price_impact)

    def lost_shares(self, segment_mw: float, segments: int) -> Floats:
        """By how much the marginal revenue of each further segment falls short of the price."""
        sold: Floats = np.linspace(0, segment_mw * segments, segments + 1)
        return np.maximum.accumulate(1 - np.diff(sold * self.price_factor(sold)) / segment_mw)

    def _by_period(self, values: Floats) -> Floats:
        return values[:, [period.start - self.outcomes.span.start for period in self.periods]]

    def expected_price(self) -> Floats:
        """What a MW offered is expected to earn each hour, by period."""
        if self.auction.rule.pay_as_bid:
            return np.array([self.best_ask(index, 0.0)[1] for index in range(len(self.periods))])
        return self._by_period(self.outcomes.price * self.outcomes.share).mean(axis=0)

    def margin(self) -> Floats:
        return np.maximum(self.expected_price() - self.holding_cost_eur, 0)

    def best_ask(self, period: int, cost_eur: float) -> tuple[float, float]:
        """The pay-as-bid price with the most expected profit over a cost, and that profit."""
        prices = self._by_period(self.outcomes.price)[:, period]
        bought = self._by_period(self.outcomes.share)[:, period]
        profits = (prices - cost_eur) * (bought * (prices >= prices[:, None])).mean(axis=1)
        best = int(np.argmax(profits))
        return (float(prices[best]), float(profits[best])) if profits[best] > 0 else (cost_eur, 0.0)


def supply_curves(
    solver: Solver, solution: Solution, sales: Sequence[CapacityAuction], columns: Sequence[Ints]
) -> list[list[list[BidStep]]]:
    """For each sale and period, the steps of its bid curve, cheapest first.

    The plan at the expected prices is the anchor. Lower prices may only take MW away from it, and
    higher ones only add, so the site can deliver whichever steps win. A MW is priced between the
    multiple at which it is last sold and the one at which it drops out.
    """
    solver.pin_integers(solution)
    every = np.concatenate(columns)
    most = solver.upper[every].copy()
    for sale, own in zip(sales, columns, strict=True):
        solution = round_capacity(solver, solution, own, sale.auction.rule)
    costs, anchor = solver.program.cost[every], solver.lower[every].copy()
    rules = [sale.auction.rule for sale in sales]

    def sold_at(multiple: float, lower: Floats | float, upper: Floats | float) -> Floats:
        solver.set_costs(every, multiple * costs)
        solver.set_bounds(every, lower, upper)
        values = solver.solve_relaxed().values
        # Below the anchor any quantity is deliverable, so the nearest one will do.
        nudges = [rule.step_mw / 2 * (multiple < 1) for rule in rules]
        valid = map(
            round_down, rules, (values[c] + n for c, n in zip(columns, nudges, strict=True))
        )
        return np.clip(np.concatenate(list(valid)), lower, upper)

    sold = {1.0: anchor}
    for multiple in DEARER:
        sold[multiple] = sold_at(multiple, sold[max(sold)], most)
    # A unit that runs only to hold reserve must be able to stop, or its cost would not show.
    solver.release_integers()
    for multiple in CHEAPER:
        sold[multiple] = sold_at(multiple, 0.0, sold[min(sold)])

    multiples = sorted(sold)
    asks = np.array([0, *(np.add(multiples[:-1], multiples[1:]) / 2)])
    added = np.diff([sold[multiple] for multiple in multiples], axis=0, prepend=0)
    by_sale = np.split(added, np.cumsum([len(own) for own in columns])[:-1], axis=1)
    return [_bid_steps(sale, asks, mw) for sale, mw in zip(sales, by_sale, strict=True)]


def _bid_steps(sale: CapacityAuction, multiples: Floats, added_mw: Floats) -> list[list[BidStep]]:
    rule, curves = sale.auction.rule, []
    for period, expected in enumerate(sale.margin()):
        bid_steps = [
            (float(multiple * expected + sale.holding_cost_eur), float(mw))
            for multiple, mw in zip(multiples, added_mw[:, period], strict=True)
            if mw > 1e-6 and expected > 0
        ]
        if rule.pay_as_bid:
            bid_steps = best_ladder(rule, bid_steps, partial(sale.best_ask, period))
        # So far these are limits on the forecast price, but a bid must pass the cleared one.
        factors = sale.price_factor(np.cumsum([mw for _, mw in bid_steps]))
        asks = np.maximum.accumulate(factors * [price for price, _ in bid_steps]).tolist()
        bid_steps = [(ask, mw) for ask, (_, mw) in zip(asks, bid_steps, strict=True)]
        limits = rule.price_range_eur
        cents = [(np.clip(np.floor(100 * p + 1e-6) / 100, *limits), mw) for p, mw in bid_steps]
        curves.append(merge_bid_steps(rule, cents))
    return curves


def merge_bid_steps(rule: Rule, bid_steps: Sequence[BidStep]) -> list[BidStep]:
    """Join bid steps of one price, and those too small to stand alone, at the later one's price."""
    merged: list[BidStep] = []
    carried = 0.0
    for price, mw in bid_steps:
        carried += mw
        if merged and merged[-1][0] == price:
            carried += merged.pop()[1]
        if carried >= max(rule.min_mw, rule.further_min_mw if merged else 0) - 1e-9:
            merged.append((float(price), round(carried, 6)))
            carried = 0.0
    if carried and merged:
        merged[-1] = (float(bid_steps[-1][0]), round(merged[-1][1] + carried, 6))
    return merged
