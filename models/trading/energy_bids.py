"""From a controller's prices to valid balancing energy bids."""

from collections.abc import Sequence
from itertools import pairwise

from models.core.records import Bid
from models.markets.book import ROLLING
from models.markets.products import Product
from models.markets.rules import UP, Rule
from models.trading.awards import covering_mw
from models.trading.capacity_bids import BidStep, merge_bid_steps
from models.trading.strategy import Situation


def step_sizes(rule: Rule, total_mw: float, most_steps: int) -> list[float]:
    """Cut a valid quantity into valid and nearly equal parts."""
    count = min(most_steps, int(total_mw / rule.min_mw + 1e-6))
    ends = [round(n * total_mw / max(count, 1) / rule.step_mw) for n in range(count + 1)]
    return [float((stop - start) * rule.step_mw) for start, stop in pairwise(ends)]


def obliged_mw(situation: Situation, product: Product, quarter: int) -> float:
    """The smallest valid energy bid that covers the award."""
    assert product.energy is not None
    commitments = situation.book.commitments(range(quarter, quarter + 1), situation.moment)
    return covering_mw(product.energy, float(commitments.awarded(product.key)[0]))


def energy_bids(
    situation: Situation,
    product: Product,
    quarter: int,
    bid_steps: Sequence[BidStep],
    obliged: float = 0,
) -> list[Bid]:
    """Bids for the bid steps, in merit order. What an award obliges beyond them is priced out."""
    rule = product.energy
    assert rule is not None
    sign, limit = 1 if product.direction == UP else -1, rule.price_limit_eur
    priced: list[BidStep] = []
    worst = -limit
    for price, mw in bid_steps:
        worst = min(max(sign * price, worst), limit)
        priced.append((round(sign * worst, 2) + 0.0, mw))
    if (uncovered := obliged - sum(mw for _, mw in bid_steps)) > 1e-6:
        priced.append((sign * limit, uncovered))
    span, closure = range(quarter, quarter + 1), rule.rolling_closure(quarter)
    return [
        Bid(
            rule.market,
            product.direction,
            span,
            mw,
            price,
            ROLLING,
            situation.moment,
            closure,
            step,
        )
        for step, (price, mw) in enumerate(merge_bid_steps(rule, priced))
    ]


def obliged_bids(situation: Situation, product: Product, quarter: int) -> list[Bid]:
    return energy_bids(situation, product, quarter, (), obliged_mw(situation, product, quarter))
