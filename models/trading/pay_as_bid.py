"""Where winners earn their own price: which MW to put in one bid, and what to ask for them."""

from collections.abc import Callable, Sequence
from functools import cache

from models.markets.rules import Rule

BidStep = tuple[float, float]  # a price and the further MW offered at it
BestAsk = Callable[[float], tuple[float, float]]  # from a cost to a price and its expected profit


def best_ladder(rule: Rule, costs: Sequence[BidStep], best_ask: BestAsk) -> list[BidStep]:
    """The valid bids with the most expected profit, given what each further MW costs to hold.

    A bid earns probability x (price - cost) x MW whatever happens to the others, so the sum needs
    no tree of outcomes. Bids take the cheapest MW first, and the dearest may be left out.
    """

    @cache
    def best_from(first: int) -> tuple[float, tuple[BidStep, ...]]:
        least_mw = max(rule.min_mw, rule.further_min_mw if first else 0)
        best: tuple[float, tuple[BidStep, ...]] = (0.0, ())
        mw = cost_eur = 0.0
        for last in range(first, len(costs)):
            mw, cost_eur = mw + costs[last][1], cost_eur + costs[last][0] * costs[last][1]
            if mw >= least_mw - 1e-9:
                price, profit = best_ask(cost_eur / mw)
                later_profit, later = best_from(last + 1)
                if profit > 0 and mw * profit + later_profit > best[0]:
                    best = (mw * profit + later_profit, ((price, mw), *later))
        return best

    return list(best_from(0)[1])
