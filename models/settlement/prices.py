"""The prices that one day's bids are paid: the latest published ones, moved by the site's bids."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from math import isnan

from models.core.history import Known
from models.core.labels import Label
from models.core.records import Activation, Bid
from models.markets.rules import Rule
from models.simulation.activation import regulating_price
from models.simulation.balancing import SECONDS, BalancingMarket
from models.simulation.clearing import cleared_price
from models.site import Site
from models.site.response import activation_model


def auction_period(bid: Bid) -> tuple[str, str, str, int]:
    return bid.market, bid.direction, bid.gate, bid.span.start


class ClearedPrices:
    """Prices are worked out again at settlement, so that a publisher's revision reaches them.

    `price_impact` pays the same awards and energy as if the site had that impact, not its own.
    """

    def __init__(
        self,
        site: Site,
        bids: Iterable[Bid],
        truth: Known,
        notes: set[Label],
        price_impact: float | None = None,
    ) -> None:
        own_impact = site.assumptions.price_impact
        self._truth, self._notes = truth, notes
        self._impact = own_impact if price_impact is None else price_impact
        self._spread = site.assumptions.intraday_spread_eur_per_mwh
        model = activation_model(site)
        model = replace(model, response_s=site.assumptions.settled_response_s(model.response_s))
        self._market = BalancingMarket(truth, model, own_impact, notes)
        self._bids = {bid.key: bid for bid in bids if bid.stands}
        self._rivals: dict[tuple[str, str, str, int], list[Bid]] = defaultdict(list)
        for key in sorted(self._bids):
            self._rivals[auction_period(self._bids[key])].append(self._bids[key])
        self._energy_prices: dict[str, float | None] = {}

    def of_trade(self, bid: Bid, rule: Rule) -> float | None:
        """What a bid in an auction or in continuous trading is paid. None if that is unknown."""
        sold_mw = sum(rival.accepted_mw or 0.0 for rival in self._rivals[auction_period(bid)])
        return cleared_price(
            bid, rule, self._truth, self._notes, sold_mw, self._impact, self._spread
        )

    def of_activation(self, activation: Activation, rule: Rule, quarter: int) -> float | None:
        """What activated energy is paid. None if `activation_series` lacks that quarter."""
        price = None if activation.method == "reported" else self._cleared(activation, rule)
        if price is not None:
            return price
        # A mean over seconds, or the operator's own report, is more exact than a quarter's price.
        if activation.method in (SECONDS, "reported") and activation.price_eur is not None:
            return activation.price_eur
        if rule.kind == "capacity":
            price = regulating_price(self._truth, activation.direction, quarter)
        else:
            price = self._truth.value(activation_series(activation, rule), quarter)
        return None if isnan(price) else price

    def _cleared(self, activation: Activation, rule: Rule) -> float | None:
        """None without a bid, or where a revised price no longer passes it."""
        key = activation.bid_key
        if key in self._bids and key not in self._energy_prices:
            rivals, by_second = (
                self._rivals[auction_period(self._bids[key])],
                activation.method == SECONDS,
            )
            for again in self._market.activate(rule, rivals, self._impact, by_second) or ():
                if (again.method == SECONDS) == by_second:
                    self._energy_prices[again.bid_key] = again.price_eur
        return self._energy_prices.get(key)


def activation_series(activation: Activation, rule: Rule) -> str:
    """Energy that follows from an award, without a bid, earns the regulating price."""
    if rule.kind == "capacity":
        return f"mfrr_{activation.direction}_energy_price"
    return rule.series(activation.direction, "price")
