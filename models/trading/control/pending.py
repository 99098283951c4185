"""Energy bids that are placed and not yet delivered."""

from collections.abc import Iterable, Sequence

import numpy as np

from models.core.records import Bid
from models.markets.products import Product
from models.markets.rules import DOWN, UP
from models.markets.shares import passes
from models.planning.scenarios import ExpectedActivation
from models.trading.strategy import Situation

# A down bid below this price carries the cost of a peak, and is not expected to run.
_PRICED_OUT_EUR_PER_MWH = -200.0


def bids_for(situation: Situation, product: Product, quarter: int) -> Sequence[Bid]:
    return situation.book.energy_bids(product.key, quarter, situation.moment)


def in_play_mw(bids: Iterable[Bid]) -> float:
    """The MW of down bids for which a meter must keep room under its peak."""
    return sum(
        bid.quantity_mw
        for bid in bids
        if bid.direction == DOWN and (bid.price_eur or 0.0) > _PRICED_OUT_EUR_PER_MWH
    )


def pending_mw(
    situation: Situation, product: Product, response: ExpectedActivation, quarter: int
) -> tuple[float, float]:
    """The MW bid for a quarter, and the mean MW that are expected to be activated."""
    bids = bids_for(situation, product, quarter)
    expected, outcomes = 0.0, response.outcomes
    if bids and outcomes is not None:
        index = quarter - outcomes.span.start
        price, share = outcomes.price[:, index], outcomes.share[:, index]
        ordered = sorted(bids, key=lambda bid: bid.step)
        total_mw = np.cumsum([[bid.quantity_mw] for bid in ordered], axis=0)
        limits = np.array([[bid.price_eur or 0.0] for bid in ordered])
        if response.depth and response.spot_eur is not None:
            most_mw = response.depth.most_mw(price, response.spot_eur[index], limits)
        else:
            most_mw = total_mw * passes(product.direction, price, limits)
        ran_mw = np.minimum(total_mw, most_mw).max(axis=0, initial=0)
        expected = float(share @ ran_mw) / len(share)
    return sum(bid.quantity_mw for bid in bids), expected


def live_mw(situation: Situation, product: Product, quarter: int) -> float:
    """The MW bid for a quarter that are not priced out of the market."""
    assert product.energy is not None
    bids = bids_for(situation, product, quarter)
    limit = product.energy.price_limit_eur * (1 if product.direction == UP else -1)
    return sum(bid.quantity_mw for bid in bids if bid.price_eur != limit)


def running_share(response: ExpectedActivation, quarter: int) -> float:
    """For how much of the quarter a bid runs, when it runs at all."""
    if response.outcomes is None:
        return 1.0
    share = response.outcomes.share[:, quarter - response.outcomes.span.start]
    return float(share @ share / share.sum()) if share.any() else 1.0
