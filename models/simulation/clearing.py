"""The simulated auctions and continuous intraday trading.

The site's bids lower capacity prices. In the wholesale markets it is a price-taker.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.records import Bid
from models.core.timeline import QUARTER_S, day_of
from models.markets.price_impact import (
    capacity_most_mw,
    capacity_price_factor,
    impact_notice,
    market_size_mw,
)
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


def cleared_price(
    bid: Bid,
    rule: Rule,
    truth: Known,
    notes: set[Label],
    sold_mw: float,
    price_impact: float,
    spread_eur: float,
) -> float | None:
    """What a bid is paid once the site has sold `sold_mw` in its period. None if unknown."""
    price = _quoted_price(bid, rule, truth, notes, spread_eur)
    if rule.kind == "capacity" and price_impact and sold_mw and not rule.pay_as_bid:
        size_mw = market_size_mw(rule, truth.zone, _procured_mw(bid, rule, truth))
        lowered = price * float(capacity_price_factor(sold_mw, size_mw, price_impact))
        price = float(np.clip(bid.price_eur or 0.0, lowered, price))  # never below the bid
    return paid_price(bid, rule, price)


def _quoted_price(
    bid: Bid, rule: Rule, truth: Known, notes: set[Label], spread_eur: float
) -> float:
    """The published price. In continuous trading, a buyer or seller loses half the spread."""
    price = market_price(bid, rule, truth, notes)
    if rule.kind != "wholesale" or rule.gates or not spread_eur:
        return price
    notes.add(
        Label(
            LabelKind.ASSUMPTION,
            f"continuous intraday trades are {spread_eur / 2:g} EUR/MWh worse than the published "
            "price (assumptions.intraday_spread_eur_per_mwh).",
        )
    )
    return price + spread_eur / (2 if bid.direction == BUY else -2)


def clear(
    bids: Sequence[Bid],
    rule: Rule,
    truth: Known,
    notes: set[Label],
    price_impact: float = 0.0,
    spread_eur: float = 0.0,
) -> None:
    """Fill in the results of one market's bids, wherever the data allows."""

    def period(bid: Bid) -> tuple[str, str, int]:
        return bid.gate, bid.direction, bid.span.start

    in_merit_order = sorted(bids, key=lambda bid: (period(bid), bid.price_eur or 0.0, bid.step))
    for _, group in groupby(in_merit_order, period):
        rivals = list(group)
        price = _quoted_price(rivals[0], rule, truth, notes, spread_eur)
        if rule.kind == "wholesale":
            for bid in rivals:
                _clear_energy(bid, price)
        elif not np.isnan(price):
            _clear_capacity(rivals, rule, price, truth, notes, price_impact)
        sold_mw = sum(bid.accepted_mw or 0.0 for bid in rivals)
        for bid in rivals:
            if bid.accepted_mw is not None:
                terms = (sold_mw, price_impact, spread_eur)
                bid.paid_eur = cleared_price(bid, rule, truth, notes, *terms)
                bid.result_at = _result_moment(bid, rule)


def _result_moment(bid: Bid, rule: Rule) -> int:
    """A continuous order's fill gives away its quarter's price, so it waits for that price."""
    auction = auction_of(bid, rule)
    if auction:
        return auction.gate.result_moment(day_of(bid.span.start))
    return max(bid.gate_closure, bid.span.start * QUARTER_S)


def _clear_energy(bid: Bid, price: float) -> None:
    if bid.price_eur is None:
        bid.accepted_mw = bid.quantity_mw
    elif not np.isnan(price):
        wins = price <= bid.price_eur if bid.direction == BUY else price >= bid.price_eur
        bid.accepted_mw = bid.quantity_mw * wins


def _procured_mw(bid: Bid, rule: Rule, truth: Known) -> float:
    """NaN where no volume is published."""
    auction = auction_of(bid, rule)
    assert auction is not None
    for series in (auction.series("volume"), blended_series(auction, "volume")):
        if not np.isnan(volume := float(truth.read(series, bid.span).min())):
            break
    return volume


def _clear_capacity(
    bids: Sequence[Bid], rule: Rule, price: float, truth: Known, notes: set[Label], impact: float
) -> None:
    """Accept bids in merit order, within the volume and while the cleared price passes them."""
    procured_mw = _procured_mw(bids[0], rule, truth)
    size_mw = market_size_mw(rule, truth.zone, procured_mw)
    notes.add(impact_notice(impact))
    if np.isnan(procured_mw):
        procured_mw = np.inf
        guess = f"is taken to buy {size_mw:g} MW" if impact else "takes any bid that passes"
        notes.add(
            Label(LabelKind.ASSUMPTION, f"without {rule.market} volumes, the market {guess}.")
        )
    sold_mw = 0.0
    for bid in bids:
        limit = bid.price_eur or 0.0
        most_mw = procured_mw if limit <= price + 1e-9 else 0.0
        if impact:
            most_mw = min(most_mw, float(capacity_most_mw(price, limit, size_mw, impact)))
        left_mw = max(most_mw - sold_mw, 0.0)
        if bid.quantity_mw <= left_mw + 1e-9:
            bid.accepted_mw = bid.quantity_mw
        else:
            bid.accepted_mw = rule.round_down(left_mw) if rule.divisible else 0.0
        sold_mw += bid.accepted_mw
