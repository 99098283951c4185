"""What the bid book obliges the site to hold, and how much of that it can hold at best."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, lru_cache, partial
from math import ceil

from models.core.notices import Outage
from models.core.records import Bid
from models.core.timeline import day_of, day_span
from models.markets.products import Product, ProductSet
from models.markets.rules import Rule
from models.simulation.best_case import BestCase
from models.simulation.deliverability import Award
from models.site import Site
from models.trading.outages import governing

TOLERANCE_MW = 1e-6


@dataclass(frozen=True)
class Obligation:
    """One product's award in one quarter."""

    product: Product
    quarter: int
    awarded_mw: float
    possible_mw: float  # what it can hold under those outages, with its stores at their best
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
    product_set = _product_set(_Identity(site))
    awarded: dict[int, dict[Product, float]] = defaultdict(lambda: defaultdict(float))
    for bid in bids:
        for product in product_set.products(day_of(bid.span.start)):
            rule = product.capacity
            if rule and (rule.market, product.direction) == (bid.market, bid.direction):
                mw = _awarded_mw(bid, rule, now)
                for quarter in bid.span if mw else ():
                    awarded[quarter][product] += mw
    found, capability = [], partial(_capability, _Identity(site))
    for quarter, awards in sorted(awarded.items()):
        down = tuple(outage for outage in governing(outages, quarter) if outage.unit in site.units)
        possible = capability(day_of(quarter), down).possible_mw(quarter, awards)
        found += [
            Obligation(product, quarter, mw, possible_mw, down)
            for (product, mw), possible_mw in zip(awards.items(), possible, strict=True)
        ]
    return found


def obligations_by_day(
    site_on: Callable[[date], Site], bids: Iterable[Bid], outages: Sequence[Outage], now: int
) -> list[Obligation]:
    """For a portfolio whose members change from one day to the next."""
    by_day = defaultdict(list)
    for bid in bids:
        by_day[day_of(bid.span.start)].append(bid)
    days = sorted(by_day)
    return [each for day in days for each in obligations(site_on(day), by_day[day], outages, now)]


def _awarded_mw(bid: Bid, rule: Rule, now: int) -> float:
    if not bid.stands:
        return 0.0
    if bid.accepted_mw is not None and (bid.result_at or 0) <= now:
        return bid.accepted_mw
    wait_minutes = next((g.result_minutes for g in rule.gates if g.name == bid.gate), 0)
    return bid.quantity_mw if now >= bid.gate_closure + 60 * wait_minutes else 0.0


class _Identity:
    """A site as a cache's key. A site never changes, but has no hash."""

    def __init__(self, site: Site) -> None:
        self.site = site

    def __hash__(self) -> int:
        return id(self.site)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.site is self.site


@lru_cache(maxsize=32)
def _product_set(key: _Identity) -> ProductSet:
    """Products compare by identity, so a kept `_Capability` needs the same ones again."""
    return ProductSet(key.site.rule_book, key.site.rule_book.markets)


@lru_cache(maxsize=32)
def _capability(key: _Identity, day: date, down: tuple[Outage, ...]) -> "_Capability":
    """Kept, because a desk asks again and again, and a large portfolio's answer takes seconds."""
    return _Capability(key.site, day, down)


class _Capability:
    """What a site can hold at best on one day, under one set of outages."""

    def __init__(self, site: Site, day: date, down: Sequence[Outage]) -> None:
        self._span = day_span(day)
        self._best = BestCase(site, self._span, {o.unit: o.available for o in down})
        self._hours = cache(lambda product: product.endurance_h(self._span))
        self._judged = cache(self._best.deliverable)

    def possible_mw(self, quarter: int, awarded: Mapping[Product, float]) -> list[float]:
        index = quarter - self._span.start
        awards = tuple(Award(p, mw, float(self._hours(p)[index]), mw) for p, mw in awarded.items())
        return self._judged(awards)


def covering_mw(rule: Rule, awarded_mw: float) -> float:
    """The smallest valid energy bid that covers an award."""
    if awarded_mw <= 0:
        return 0.0
    return float(max(ceil(awarded_mw / rule.step_mw - 1e-6) * rule.step_mw, rule.min_mw))
