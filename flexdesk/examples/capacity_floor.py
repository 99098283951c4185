"""A bidding rule: sell no capacity far below what it has lately fetched."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from flexdesk import Bid, Gate, Strategy


class CapacityFloor(Strategy):
    """The desk still chooses the quantities, and everything in the other markets."""

    def capacity_bids(self, gate: Gate, bids: Sequence[Bid]) -> Iterator[Bid]:
        share = gate.parameters.get("floor_share", 0.5)
        floors = {}
        for auction in gate.auctions:
            prices = gate.history(auction.price_series, days=14)
            floors[auction.market, auction.direction] = share * prices[prices > 0].median()
        for bid in bids:
            floor = floors[bid.market, bid.direction]  # NaN if nothing was bought
            yield replace(bid, price_eur=floor) if floor > bid.price_eur else bid
