"""Energy bids that are placed and not yet delivered."""

from models.markets.products import Product
from models.markets.shares import passes
from models.planning.scenarios import ExpectedActivation
from models.trading.strategy import Situation


def pending_mw(
    situation: Situation, product: Product, response: ExpectedActivation, quarter: int
) -> tuple[float, float]:
    """The MW bid for a quarter, and the mean MW that are expected to be activated."""
    bids = situation.book.energy_bids(product.key, quarter, situation.moment)
    expected, outcomes = 0.0, response.outcomes
    if bids and outcomes is not None:
        index = quarter - outcomes.span.start
        price, share = outcomes.price[:, index], outcomes.share[:, index]
        for bid in bids:
            running = share @ passes(product.direction, price, bid.price_eur or 0.0)
            expected += bid.quantity_mw * float(running) / len(share)
    return sum(bid.quantity_mw for bid in bids), expected


def running_share(response: ExpectedActivation, quarter: int) -> float:
    """For how much of the quarter a bid runs, when it runs at all."""
    if response.outcomes is None:
        return 1.0
    share = response.outcomes.share[:, quarter - response.outcomes.span.start]
    return float(share @ share / share.sum()) if share.any() else 1.0
