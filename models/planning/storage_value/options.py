"""The ways in which the desk can move one store's level off an operating plan, and their prices.

They are energy bids, other heat units, the intraday market and, as a last resort, imbalance. The
store's own meter adds its tariffs to them, a peak charge beyond the free level, and its limits.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from models.core.timeline import QUARTER_H, Floats
from models.markets.products import Product
from models.markets.rules import DOWN, UP
from models.planning.aggregated_storage import AggregatedStorage
from models.planning.operating_plan import OperatingPlan
from models.planning.reserves import product_owner
from models.planning.storage_value.dynamic_program import Option
from models.planning.storage_value.flexibility import SIGN, Flexibility, Range
from models.site import Site

# By product: the price that each outcome pays, and the share of a bid's MW that it activates.
Calls = Mapping[Product, tuple[Floats, Floats]]


@dataclass(frozen=True)
class Offer:
    """The MW of a group of units that are expected to be bid, by step."""

    product: Product
    way: str
    range: Range
    mw: Floats


class StoreOptions:
    def __init__(
        self,
        plan: OperatingPlan,
        member: Site,
        store: AggregatedStorage,
        groups: Sequence[Flexibility],
        unmetered: Sequence[Flexibility] = (),
    ) -> None:
        self.plan, self.member, self.store = plan, member, store
        self.groups, self.unmetered = groups, unmetered
        self.is_limited = any(each.is_limited_reservoir for each in store.stores.values())
        self._hours = np.array(plan.steps.hours)
        self._tariff = plan.tariff_eur(member)
        self._peaks = list(plan.peak_rooms(member))

    def with_groups(self, groups: Sequence[Flexibility]) -> "StoreOptions":
        return StoreOptions(self.plan, self.member, self.store, groups, self.unmetered)

    def unsold(self) -> Iterator[Option]:
        """Other heat units, and leaving the position within the headroom that is not sold.

        Where the plan has imbalance itself, undoing that comes first and saves its price.
        """
        for unit in self.unmetered:
            for way, each in unit.items():
                yield self._tranche(way, each, each.room_mw, 0 * self._hours)
        for group in self.groups:
            for way, opposite in ((UP, DOWN), (DOWN, UP)):
                unsold = self._unsold_mw(way, group[way])
                undone = np.clip(-SIGN[way] * self.plan.imbalance_mw, 0, unsold)
                for mw, price in ((undone, opposite), (unsold - undone, way)):
                    eur = self.plan.meter_prices[price] + self._tariff
                    yield self._at_meter(way, group[way], mw, eur)

    def sold(self) -> Iterator[Option]:
        """Leaving the position at the cost of an award."""
        for group in self.groups:
            for way, each in group.items():
                if each.held_mw:
                    sold = np.minimum(sum(each.held_mw.values()), each.room_mw)
                    price = self.plan.meter_prices[way] + self._tariff
                    yield self._at_meter(way, each, sold, price + SIGN[way] * self.forfeit(each))

    def forfeit(self, each: Range) -> Floats:
        """The mean price of a shortfall in the awards held, in EUR per MW and hour."""
        prices = [self.plan.given(product_owner(p), "shortfall_price") for p in each.held_mw]
        return np.average(prices, axis=0, weights=np.array([*each.held_mw.values()]) + 1e-9)

    @cached_property
    def offers(self) -> list[Offer]:
        """Each product bids its award. The unsold headroom goes to the best paid of them."""
        responses, offers = self.plan.scenario_set.scenarios[0].responses, []
        for group in self.groups:
            for way, each in group.items():
                bidding = [p for p in each.held_mw if responses[p.key].outcomes]
                for product, free in zip(bidding, self._free_mw(way, each, bidding), strict=True):
                    mw = (each.held_mw[product] + free) * self.plan.is_traded
                    offers.append(Offer(product, way, each, mw))
        return offers

    def activations(self, calls: Calls) -> Iterator[Option]:
        tariff = self.plan.tariff_eur(self.member, activated=True)
        for offer in self.offers:
            price, share = calls[offer.product]
            yield self._at_meter(offer.way, offer.range, offer.mw, price + tariff, share)

    def _at_meter(
        self, way: str, each: Range, mw: Floats, price_eur: Floats, share: Floats | None = None
    ) -> Option:
        """Drawing more costs more beyond each peak's free level. `share` is that of activation."""
        peaks = [p for p in self._peaks if way == DOWN and (share is None or p.counts_activation)]
        ends, surcharges = [0 * mw, mw], [0 * mw]
        if peaks:
            free = np.minimum([peak.free_mw for peak in peaks], mw)
            order = np.argsort(free, axis=0)
            ends[1:1] = np.take_along_axis(free, order, axis=0)
            rates = np.take_along_axis(np.array([p.eur_per_mwh for p in peaks]), order, axis=0)
            surcharges += list(rates.cumsum(axis=0))
        running = 1.0 if share is None else share
        first, *further = (
            self._tranche(way, each, running * (stop - start), price_eur + surcharge)
            for (start, stop), surcharge in zip(pairwise(ends), surcharges, strict=True)
        )
        return Option(first.price, first.reach_mwh, tuple(further))

    def _tranche(self, way: str, each: Range, mw: Floats, price_eur: Floats) -> Option:
        """To depart by up to `mw` for whole steps, at a price for each MWh at the meter."""
        reach = SIGN[way] * each.ratio * self._hours * np.clip(mw, 0, self._most_flow_mw(each))
        price = (price_eur + each.cost_eur) / np.where(each.ratio == 0, 1, each.ratio)
        return Option(np.atleast_2d(price), np.atleast_2d(np.where(abs(reach) > 1e-9, reach, 0.0)))

    def _most_flow_mw(self, each: Range) -> Floats:
        """No departure can exceed the swing of the stores' own power, or fill them in a quarter."""
        swing = sum(2 * (store.size_mw() or np.inf) for store in self.store.stores.values())
        return min(swing, self.store.max_mwh / QUARTER_H) / np.maximum(abs(each.ratio), 1e-9)

    def _unsold_mw(self, way: str, each: Range) -> Floats:
        room_mw = np.minimum(each.room_mw, self.plan.connection_mw(self.member, way))
        sold = sum(p.headroom(way, self.is_limited) * mw for p, mw in each.held_mw.items())
        return np.maximum(room_mw - sold, 0)

    def _free_mw(self, way: str, each: Range, products: Sequence[Product]) -> list[Floats]:
        plan = self.plan
        cap_mw = min(self.member.grid.reserve_cap_mw, plan.site.grid.reserve_cap_mw)
        unsold = np.clip(cap_mw - sum(each.held_mw.values()), 0, self._unsold_mw(way, each))
        scenario, margins, limits = plan.scenario_set.scenarios[0], [], []
        for product in products:
            limits.append(np.minimum(unsold, plan.free_bid_mw[product]))
            margin = scenario.responses[product.key].margin_eur(scenario.spot_eur).max(axis=0)
            margins.append(np.where(limits[-1] > 0, plan.steps.mean(margin), -np.inf))
        return [mw * (np.argmax(margins, axis=0) == n) for n, mw in enumerate(limits)]
