"""The simulated auctions. The site takes prices."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.records import Bid
from models.core.timeline import day_of
from models.markets.rules import BUY, Auction, Rule


def auction_of(bid: Bid, rule: Rule) -> Auction | None:
    """The daily auction that a bid went to, or None for a rolling market."""
    gate = next((gate for gate in rule.gates if gate.name == bid.gate), None)
    return Auction(rule, gate, bid.direction if rule.kind == "capacity" else "") if gate else None


def price_series(bid: Bid, rule: Rule) -> str:
    auction = auction_of(bid, rule)
    return auction.series() if auction else f"{rule.stem}_price"


def blended_series(auction: Auction, quantity: str = "price") -> str:
    """The published blend of a product's auctions, which stands in where their own are missing."""
    return auction.rule.series(auction.direction, quantity)


def blend_notice(rule: Rule) -> Label:
    return Label(
        LabelKind.STAND_IN, f"the blended {rule.market} price serves for both of its auctions."
    )


def market_price(bid: Bid, rule: Rule, truth: Known, notes: set[Label]) -> float:
    """The published price over a bid's period. NaN if any of it is missing."""
    price = float(truth.read(price_series(bid, rule), bid.span).mean())
    auction = auction_of(bid, rule)
    if np.isnan(price) and auction and rule.kind == "capacity" and auction.gate.series_suffix:
        price = float(truth.read(blended_series(auction), bid.span).mean())
        if not np.isnan(price):
            notes.add(blend_notice(rule))
    return price


def paid_price(bid: Bid, rule: Rule, price: float) -> float | None:
    if rule.pay_as_bid:
        return bid.price_eur
    return None if np.isnan(price) else price


def clear(bids: Sequence[Bid], rule: Rule, truth: Known, notes: set[Label]) -> None:
    """Fill in the results of one market's bids, wherever the data allows."""

    def period(bid: Bid) -> tuple[str, str, int]:
        return bid.gate, bid.direction, bid.span.start

    in_merit_order = sorted(bids, key=lambda bid: (period(bid), bid.price_eur or 0.0, bid.step))
    for _, group in groupby(in_merit_order, period):
        rivals = list(group)
        price = market_price(rivals[0], rule, truth, notes)
        if rule.kind == "wholesale":
            for bid in rivals:
                _clear_energy(bid, price)
        elif not np.isnan(price):
            _clear_capacity(rivals, rule, price, _procured_mw(rivals[0], rule, truth, notes))
        auction = auction_of(rivals[0], rule)
        for bid in rivals:
            if bid.accepted_mw is not None:
                bid.paid_eur = paid_price(bid, rule, price)
                day = day_of(bid.span.start)
                bid.result_at = auction.gate.result_moment(day) if auction else bid.gate_closure


def _clear_energy(bid: Bid, price: float) -> None:
    if bid.price_eur is None:
        bid.accepted_mw = bid.quantity_mw
    elif not np.isnan(price):
        wins = price <= bid.price_eur if bid.direction == BUY else price >= bid.price_eur
        bid.accepted_mw = bid.quantity_mw * wins


def _procured_mw(bid: Bid, rule: Rule, truth: Known, notes: set[Label]) -> float:
    auction = auction_of(bid, rule)
    assert auction is not None
    for series in (auction.series("volume"), blended_series(auction, "volume")):
        if not np.isnan(volume := float(truth.read(series, bid.span).min())):
            return volume
    notes.add(
        Label(
            LabelKind.ASSUMPTION,
            f"without {rule.market} volumes, the market takes any bid that passes.",
        )
    )
    return np.inf


def _clear_capacity(bids: Sequence[Bid], rule: Rule, price: float, procured_mw: float) -> None:
    for bid in bids:
        if (bid.price_eur or 0.0) > price + 1e-9:
            bid.accepted_mw = 0.0
        elif bid.quantity_mw <= procured_mw + 1e-9:
            bid.accepted_mw = bid.quantity_mw
        else:
            bid.accepted_mw = rule.round_down(procured_mw) if rule.divisible else 0.0
        procured_mw -= bid.accepted_mw
