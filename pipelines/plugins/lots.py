"""What is open at a gate, and a plug-in's bids held to each market's rules."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from math import inf, isfinite
from numbers import Real
from typing import Any

from models.core import records
from models.core.errors import InputError
from models.core.timeline import QUARTER_S, clock_quarters, day_of, day_span
from models.markets.book import ROLLING
from models.markets.products import Product, ProductSet
from models.markets.rules import BUY, DAY_AHEAD, DOWN, SELL, Rule
from models.site import Site
from models.site.access import may_offer
from models.trading.capacity_bids import merge_bid_steps
from models.trading.energy_bids import energy_bids, obliged_mw
from models.trading.strategy import Situation
from pipelines.plugins.interface import Auction, Bid
from pipelines.plugins.loading import RefusedError
from pipelines.plugins.views import span_between, timestamp

Step = tuple[float | None, float]  # a price, and the MW offered at it


@dataclass(frozen=True)
class Lot:
    """One market and direction at one gate."""

    rule: Rule
    direction: str
    blocks: tuple[range, ...]
    gate: str
    closure: int
    product: Product | None
    price_series: str

    @property
    def hook(self) -> str:
        """The method of a strategy that bids for it."""
        if self.rule.kind == "wholesale":
            return "day_ahead_bids" if self.rule.market == DAY_AHEAD else "intraday_bids"
        return f"{self.rule.kind}_bids"

    def public(self) -> Auction:
        rule, periods = self.rule, tuple(map(_period, self.blocks))
        terms = rule.min_mw, rule.step_mw, *rule.price_range_eur, rule.pay_as_bid
        return Auction(rule.market, self.direction, periods, *terms, self.price_series)


def _period(span: range) -> tuple[Any, Any]:
    return timestamp(span.start * QUARTER_S), timestamp(span.stop * QUARTER_S)


def public_bid(bid: records.Bid) -> Bid:
    return Bid(bid.market, bid.direction, *_period(bid.span), bid.quantity_mw, bid.price_eur)


def daily_lots(site: Site, product_set: ProductSet, day: date, gate: str) -> Iterator[Lot]:
    quarters = day_span(day)
    for auction in (each for each in product_set.auctions(day) if each.gate.name == gate):
        rule, products = auction.rule, product_set.products(day)
        product = next(
            (p for p in products if (p.capacity, p.direction) == (rule, auction.direction)), None
        )
        is_open = clock_quarters(quarters) >= 4 * auction.gate.first_hour
        if rule.market != DAY_AHEAD:
            is_open &= may_offer(site, product, quarters) > 0
        blocks = tuple(
            b for b in rule.blocks(day) if is_open[b.start - quarters.start :][: len(b)].all()
        )
        for direction in (auction.direction,) if product else (BUY, SELL):
            yield Lot(
                rule, direction, blocks, gate, auction.gate.closure(day), product, auction.series()
            )


def rolling_lots(site: Site, product_set: ProductSet, market: str, quarter: int) -> Iterator[Lot]:
    day, span = day_of(quarter), range(quarter, quarter + 1)
    rule = product_set.rules(day)[market]
    closure = rule.rolling_closure(quarter)
    if rule.kind == "wholesale":
        blocks = (span,) if may_offer(site, None, span).all() else ()
        for direction in (BUY, SELL):
            yield Lot(rule, direction, blocks, ROLLING, closure, None, rule.series("", "price"))
    for product in product_set.products(day):
        if product.energy and product.energy.market == market:
            series = rule.series(product.direction, "price")
            yield Lot(rule, product.direction, (span,), ROLLING, closure, product, series)


def valid_bids(
    situation: Situation, lots: Sequence[Lot], given: Sequence[Any]
) -> list[records.Bid]:
    """Quantities are rounded down, and prices to the cent and into the market's range."""
    by_name = {(lot.rule.market, lot.direction): lot for lot in lots}
    curves: dict[tuple[str, str, range], list[Step]] = defaultdict(list)
    for bid in given:
        lot = _lot_of(bid, by_name)
        price, mw = _step(bid, lot.rule)
        for block in _blocks(bid, lot) if mw else ():
            curves[bid.market, bid.direction, block].append((price, mw))
    return [
        bid
        for lot in lots
        for block in lot.blocks
        for bid in _curve(situation, lot, block, curves[lot.rule.market, lot.direction, block])
    ]


def _lot_of(bid: Any, lots: Mapping[tuple[str, str], Lot]) -> Lot:
    if not isinstance(bid, Bid):
        raise RefusedError(f"It returned a {type(bid).__name__} where a flexdesk.Bid belongs.")
    if (bid.market, bid.direction) not in lots:
        open_now = ", ".join(" ".join(name) for name in lots)
        raise RefusedError(f"It bid {bid.market} {bid.direction}, where only {open_now} is open.")
    return lots[bid.market, bid.direction]


def _step(bid: Bid, rule: Rule) -> Step:
    def is_number(value: object) -> bool:
        return isinstance(value, Real) and isfinite(value)

    if not is_number(bid.quantity_mw) or bid.quantity_mw < 0:
        raise RefusedError(
            f"{_named(bid)} has the quantity {bid.quantity_mw!r}. Give 0 MW or more."
        )
    mw, (low, high) = rule.round_down(float(bid.quantity_mw)), rule.price_range_eur
    if bid.price_eur is None and rule.kind == "wholesale":
        return None, mw
    if bid.price_eur is None or not is_number(bid.price_eur):
        raise RefusedError(f"{_named(bid)} has the price {bid.price_eur!r}. Give a number.")
    return min(max(round(float(bid.price_eur), 2), low), high) + 0.0, mw


def _blocks(bid: Bid, lot: Lot) -> list[range]:
    try:
        span = span_between(bid.start, bid.end)
    except InputError as error:
        raise RefusedError(f"{_named(bid)}: {error}") from None
    blocks = [
        block for block in lot.blocks if span.start <= block.start and block.stop <= span.stop
    ]
    if sum(map(len, blocks)) != len(span):
        raise RefusedError(f"{_named(bid)} to {bid.end} is not for whole periods that are open.")
    return blocks


def _named(bid: Bid) -> str:
    return f"Its bid for {bid.market} {bid.direction} from {bid.start}"


def _curve(situation: Situation, lot: Lot, block: range, steps: list[Step]) -> list[records.Bid]:
    """In merit order. What an award obliges is offered whatever the plug-in says."""
    sign = -1 if lot.direction == BUY or (lot.direction, lot.gate) == (DOWN, ROLLING) else 1
    steps = sorted(steps, key=lambda step: -inf if step[0] is None else sign * step[0])
    if lot.product:
        priced = [(price or 0.0, mw) for price, mw in steps]
        if lot.gate == ROLLING:
            obliged = obliged_mw(situation, lot.product, block.start)
            return energy_bids(situation, lot.product, block.start, priced, obliged)
        steps = list(merge_bid_steps(lot.rule, priced))
    terms = lot.gate, situation.moment, lot.closure
    return [
        records.Bid(lot.rule.market, lot.direction, block, mw, price, *terms, number)
        for number, (price, mw) in enumerate(steps)
    ]
