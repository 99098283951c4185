"""Reserve products. A product joins a reserve's capacity and energy markets in one direction."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TypeVar

import numpy as np

from models.core.timeline import QUARTER_H, Floats, day_of, day_span, each_day
from models.markets.rules import DIRECTIONS, SYMMETRIC, Auction, Rule, RuleBook

Hours = TypeVar("Hours")


def product_key(market: str, direction: str) -> str:
    """Capacity and energy of one reserve share a key, because they share the same MW."""
    return f"{market.removesuffix('_capacity').removesuffix('_energy')}/{direction}"


def reserve_name(rule: Rule, direction: str) -> str:
    """The name under which a site is prequalified: `fcr_n`, `fcr_d_up`, `mfrr_down`."""
    family = product_key(rule.market, direction).partition("/")[0]
    return f"{family}_{direction}" if rule.directions == DIRECTIONS else family


def reserve_names(rules: tuple[Rule, ...]) -> list[str]:
    return list(dict.fromkeys(reserve_name(r, d) for r in rules for d in r.directions))


@dataclass(frozen=True, eq=False)
class Product:
    direction: str
    capacity: Rule | None
    energy: Rule | None  # None where activation follows the award, without an energy bid
    free_bids: bool  # whether the site bids energy beyond its awards

    @cached_property
    def rule(self) -> Rule:
        rule = self.capacity or self.energy
        assert rule is not None
        return rule

    @cached_property
    def key(self) -> str:
        return product_key(self.rule.market, self.direction)

    @cached_property
    def directions(self) -> tuple[str, ...]:
        """The directions in which it can be activated."""
        return DIRECTIONS if self.direction == SYMMETRIC else (self.direction,)

    def headroom(self, direction: str, limited: bool = True) -> float:
        """The MW to keep free in a direction for each MW held, by a limited reservoir or not."""
        rule = self.rule
        if direction in self.directions:
            usual, unlimited = rule.headroom, rule.unlimited_headroom
        else:
            usual, unlimited = rule.opposite_headroom, rule.unlimited_opposite_headroom
        return usual if limited or unlimited is None else unlimited

    def lasting_h(self, usual_h: Hours, limited: bool) -> Hours | float:
        """For how long a unit must last, where a limited reservoir must last `usual_h`."""
        unlimited = self.rule.unlimited_endurance_h
        return usual_h if limited or unlimited is None else unlimited

    def endurance_h(self, span: range) -> Floats:
        """For how long an award must be deliverable, from the start of each quarter."""
        rule = self.rule
        if rule.endurance_h is not None:
            return np.full(len(span), rule.endurance_h)
        first, last = day_of(span.start), day_of(span.stop - 1)
        left = [
            n for d in each_day(first, last) for b in rule.blocks(d) for n in range(len(b), 0, -1)
        ]
        offset = span.start - day_span(first).start
        return QUARTER_H * np.array(left[offset : offset + len(span)])


class ProductSet:
    """The products and auctions that a site may trade on each day.

    Days with the same rules share their `Product` objects, so those can serve as cache keys.
    """

    def __init__(self, rule_book: RuleBook, markets: Iterable[str]) -> None:
        self.rule_book = rule_book
        self.markets = {"day_ahead", *markets}
        self._held: set[str] = set()
        self._rules: dict[date, dict[str, Rule]] = {}
        self._products: dict[tuple[int, ...], tuple[Product, ...]] = {}

    def hold(self, markets: Iterable[str]) -> None:
        """Keep the products of markets that the site has left, so that its awards there are met.

        Nothing new is offered in them: they have no auctions and no free energy bids.
        """
        self._held |= set(markets)
        self._products.clear()

    def rules(self, day: date) -> dict[str, Rule]:
        """Every market of the zone on that day, traded by the site or not."""
        if day not in self._rules:
            self._rules[day] = self.rule_book.on(day)
        return self._rules[day]

    def traded(self, day: date) -> list[Rule]:
        return [rule for market, rule in self.rules(day).items() if market in self.markets]

    def products(self, day: date) -> tuple[Product, ...]:
        terms = tuple(map(id, self.rules(day).values()))
        if terms not in self._products:
            self._products[terms] = tuple(self._list_products(day))
        return self._products[terms]

    def _list_products(self, day: date) -> Iterable[Product]:
        traded = [r for market, r in self.rules(day).items() if market in self.markets | self._held]
        obliged = {rule.energy_market for rule in traded}
        for rule in traded:
            for direction in rule.directions:
                if rule.kind == "capacity":
                    energy = self.rules(day).get(rule.energy_market or "")
                    yield Product(direction, rule, energy, rule.energy_market in self.markets)
                elif rule.market not in obliged:
                    yield Product(direction, None, rule, free_bids=rule.market in self.markets)

    def auctions(self, day: date) -> list[Auction]:
        """The daily auctions for a delivery day, in the order in which they close."""
        auctions = [
            Auction(rule, gate, direction)
            for rule in self.traded(day)
            for gate in rule.gates
            for direction in rule.directions or ("",)
        ]
        return sorted(auctions, key=lambda auction: (auction.gate.closure(day), auction.gate.name))

    def rolling(self, day: date) -> list[Rule]:
        """The markets with a gate before every quarter."""
        rules = [product.energy for product in self.products(day) if product.energy]
        rules += [rule for rule in self.traded(day) if rule.kind == "wholesale" and not rule.gates]
        return list({rule.market: rule for rule in rules}.values())
