"""What the bid book obliges the site to hold, and how much of that its units' power allows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil

from models.core.notices import Outage
from models.core.records import Bid
from models.core.timeline import day_of
from models.markets.products import Product, ProductSet
from models.markets.rules import DIRECTIONS, Rule
from models.site import Site
from models.trading.outages import governing

TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Obligation:
    """One product's award in one quarter."""

    product: Product
    quarter: int
    awarded_mw: float
    possible_mw: float  # what the available power allows; stored energy is not considered
    outages: tuple[Outage, ...]  # those in force

    @property
    def is_at_risk(self) -> bool:
        return self.possible_mw < self.awarded_mw - TOLERANCE_MW

    @property
    def energy_bid_mw(self) -> float:
        """An award obliges an energy bid in full. Only a declared outage lowers it."""
        assert self.product.energy is not None
        if self.outages and self.is_at_risk:
            return self.product.energy.round_down(self.possible_mw)
        return covering_mw(self.product.energy, self.awarded_mw)


def obligations(
    site: Site, bids: Iterable[Bid], outages: Sequence[Outage], now: int
) -> list[Obligation]:
    """In the order of time. A bid whose result is overdue counts as won in full."""
    product_set = ProductSet(site.rule_book, site.rule_book.markets)
    awarded: dict[int, dict[Product, float]] = defaultdict(lambda: defaultdict(float))
    for bid in bids:
        for product in product_set.products(day_of(bid.span.start)):
            rule = product.capacity
            if rule and (rule.market, product.direction) == (bid.market, bid.direction):
                mw = _awarded_mw(bid, rule, now)
                for quarter in bid.span if mw else ():
                    awarded[quarter][product] += mw
    found = []
    for quarter, awards in sorted(awarded.items()):
        down = tuple(outage for outage in governing(outages, quarter) if outage.unit in site.units)
        found += [
            Obligation(product, quarter, mw, _possible_mw(site, product, awards, down), down)
            for product, mw in awards.items()
        ]
    return found


def _awarded_mw(bid: Bid, rule: Rule, now: int) -> float:
    if not bid.stands:
        return 0.0
    if bid.accepted_mw is not None and (bid.result_at or 0) <= now:
        return bid.accepted_mw
    wait_minutes = next((g.result_minutes for g in rule.gates if g.name == bid.gate), 0)
    return bid.quantity_mw if now >= bid.gate_closure + 60 * wait_minutes else 0.0


def _possible_mw(
    site: Site, product: Product, awards: Mapping[Product, float], down: Sequence[Outage]
) -> float:
    """A product shares the units' range with every product that is at least as fast."""
    rule, shares = product.rule, {outage.unit: outage.available for outage in down}
    rivals = {rival: mw for rival, mw in awards.items() if rival.rule.response_s <= rule.response_s}
    covered = limit_mw = 0.0
    for name, unit in site.units.items():
        if most_mw := unit.reserve_limit_mw(rule):
            available_mw = unit.swing_mw() * shares.get(name, 1.0)
            covered += available_mw / sum(
                mw * rival.headroom(direction, unit.is_limited_reservoir)
                for rival, mw in rivals.items()
                for direction in DIRECTIONS
            )
            limit_mw += min(most_mw, available_mw)
    return min(awards[product] * min(covered, 1), limit_mw)


def covering_mw(rule: Rule, awarded_mw: float) -> float:
    """The smallest valid energy bid that covers an award."""
    if awarded_mw <= 0:
        return 0.0
    return float(max(ceil(awarded_mw / rule.step_mw - 1e-6) * rule.step_mw, rule.min_mw))
