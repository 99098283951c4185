"""Each bid's reason: the forecast, what its MW would otherwise earn, and what limits it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from math import isnan

import numpy as np

from models.core.records import Bid
from models.core.timeline import Floats, day_of, day_span
from models.markets.book import Commitments
from models.markets.products import Product, ProductSet, product_key
from models.markets.rules import BUY, DOWN, SELL, UP
from models.simulation.best_case import BestCase, Relaxed
from models.simulation.deliverability import Award
from models.site import Site
from models.trading.capacity_bids import DEARER
from models.trading.energy_bids import obliged_mw
from models.trading.standing import STANDING
from models.trading.strategy import Situation
from models.units.base import AVAILABLE, Profile

_TOLERANCE_MW = 1e-3

Derated = tuple[tuple[str, float], ...]  # units, and the share of each that is available


class GateReasons:
    """For one gate's bids. `commitments` and `profiles` are those that its plan was made on."""

    def __init__(
        self,
        site: Site,
        product_set: ProductSet,
        commitments: Commitments,
        profiles: Mapping[str, Profile],
        bids: Sequence[Bid],
    ) -> None:
        self._site, self._commitments, self._profiles = site, commitments, profiles
        self._day = day_span(day := day_of(bids[0].span.start))
        self._rules = product_set.rules(day)
        self._products = {product.key: product for product in product_set.products(day)}
        self._offered: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for bid in bids:
            is_energy = bid.direction in (BUY, SELL)
            key = bid.direction if is_energy else product_key(bid.market, bid.direction)
            self._offered[bid.span.start][key] += bid.quantity_mw
        self._best = cache(lambda down: BestCase(site, self._day, dict(down)))
        self._ceiling, self._range = cache(self._ceiling_of), cache(self._meter_range)

    def explained(self, bid: Bid, forecast_eur: float) -> Bid:
        write = self._energy if bid.direction in (BUY, SELL) else self._capacity
        return replace(bid, reason=write(bid, forecast_eur))

    def _capacity(self, bid: Bid, forecast_eur: float) -> str:
        product = self._products[product_key(bid.market, bid.direction)]
        offered = self._offered[bid.span.start]
        total_mw, ask = offered[product.key], bid.price_eur or 0.0
        if product.rule.pay_as_bid:
            price = (
                f"A MW is expected to earn {forecast_eur:.2f} EUR an hour. Paid as bid, {ask:.2f} "
                "promises the most profit over what these MW would otherwise earn."
            )
        else:
            price = (
                f"The forecast price is {forecast_eur:.2f} EUR/MW/h. These MW would otherwise "
                f"earn about {ask:.2f}."
            )
        hours = float(product.endurance_h(self._day)[bid.span.start - self._day.start])
        limit = self._ceiling(product, total_mw + product.rule.step_mw, hours, self._down(bid))
        if not limit:
            limit = f"no further MW fits the plan even at {max(DEARER):g} times the forecast"
            if others := sum(offered.values()) - total_mw:
                limit += f", beside the {others:g} MW offered as other reserves"
        return f"{price} The period's offer ends at {total_mw:g} MW: {limit}."

    def _down(self, bid: Bid) -> Derated:
        at = bid.span.start - self._commitments.span.start
        shares = ((n, own[AVAILABLE][at]) for n, own in self._profiles.items() if AVAILABLE in own)
        return tuple((name, float(share)) for name, share in shares if share < 1)

    def _ceiling_of(self, product: Product, mw: float, hours: float, down: Derated) -> str:
        """What rules out so many MW even at best. Empty if nothing does."""

        def holds(relaxed: Relaxed) -> bool:
            [held] = self._best(down).deliverable([Award(product, mw, hours, mw)], relaxed)
            return held > mw - _TOLERANCE_MW

        if mw > self._site.grid.reserve_cap_mw:
            return "grid.max_reserve_mw allows no more"
        if holds(Relaxed()):
            return ""
        if not holds(Relaxed(stores=True, grid=True)):
            return "the units have no more power for it"
        if holds(Relaxed(grid=True)):
            return "the grid connection allows no more"
        return f"the stores could not keep up more for {hours:g} h"

    def _energy(self, bid: Bid, forecast_eur: float) -> str:
        offered, verb = self._offered[bid.span.start], "buys" if bid.direction == BUY else "sells"
        at = bid.span.start - self._commitments.span.start
        if bid.price_eur is None:
            worth = f"The plan {verb} these MW at any price."
        else:
            worth = f"These MW are worth {bid.price_eur:.2f} to the plan, so that is their limit."
        position_mw = self._commitments.position_mw[at] + offered[BUY] - offered[SELL]
        (low, high), slack_mw = self._range(), self._rules[bid.market].step_mw
        limit = "No limit on power binds: the demand and the stores' levels set the amount."
        for way, room_mw, end in (
            (DOWN, high[at] - position_mw, "most"),
            (UP, position_mw - low[at], "least"),
        ):
            held_mw = sum(
                float(self._commitments.awarded(key)[at]) * product.headroom(way)
                for key, product in self._products.items()
            )
            if room_mw - held_mw < slack_mw:
                beside = f" while it holds {held_mw:.3g} MW {way}" * bool(held_mw)
                limit = (
                    f"At {position_mw:.4g} MW the site draws the {end} that its units and its "
                    f"connection allow{beside}."
                )
        return f"The forecast price is {forecast_eur:.2f} EUR/MWh. {worth} {limit}"

    def _meter_range(self) -> tuple[Floats, Floats]:
        total = np.zeros((2, len(self._commitments.span)))
        for member in self._site.members.values():
            own = np.zeros_like(total)
            for name, unit in member.units.items():
                low, high = unit.power_range(self._profiles[name])
                own[0] += low
                own[1] += high
            total += np.clip(own, *member.grid.limits)
        return total[0], total[1]


def with_rolling_reasons(
    bids: Sequence[Bid], situation: Situation, product_set: ProductSet
) -> list[Bid]:
    """For a dispatch's bids that have none."""

    def reason(bid: Bid) -> str:
        quarter, day = bid.span.start, day_of(bid.span.start)
        spot = situation.known.value("day_ahead_price", quarter)
        market = "" if isnan(spot) else f"The day-ahead price is {spot:.2f} EUR/MWh. "
        if bid.direction in (BUY, SELL):
            return f"{market}At {bid.price_eur or 0:.2f}, this trade just pays for the plan."
        if abs(bid.price_eur or 0) >= product_set.rules(day)[bid.market].price_limit_eur:
            return STANDING
        key = product_key(bid.market, bid.direction)
        total_mw = sum(b.quantity_mw for b in bids if product_key(b.market, b.direction) == key)
        products = (product for product in product_set.products(day) if product.key == key)
        owed_mw = sum(obliged_mw(situation, product, quarter) for product in products)
        effect = "Giving up a MWh costs" if bid.direction == UP else "Taking a MWh is worth"
        return (
            f"{market}{effect} the plan about {bid.price_eur or 0:.2f}. It offers {total_mw:g} MW, "
            f"which it can deliver even if all its earlier bids run. Awards oblige {owed_mw:g} MW."
        )

    return [bid if bid.reason else replace(bid, reason=reason(bid)) for bid in bids]
