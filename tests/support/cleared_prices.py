"""Cleared prices worked out again from docs/explanation/markets.md, one number at a time.

Only fitted constants come from the product: each day's floor and elasticity, the shape of a
quarter, and the site's response time. How far a bid runs is found by bisection.
"""

from collections import defaultdict
from functools import cache
from math import exp, inf, isnan, nan

import numpy as np
import pytest

from models.core.timeline import day_of
from models.markets.price_impact import fit_supply_curve
from models.markets.within_quarter import SHAPE
from models.simulation.site_history import site_history
from models.site.response import afrr_response_s

_JOINT_MW = {"fcr_n": 226, "fcr_d_up": 547, "fcr_d_down": 528, "fcr": 841}


def _kept(own_mw, total_mw, elasticity, impact):
    others = max(1 - own_mw / total_mw, 0) if total_mw else 0
    return max(1 - impact * (1 - others**elasticity), 0)


def _largest(holds, most):
    if holds(most):
        return most
    low, high = 0.0, most
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


class PriceAudit:
    def __init__(self, site, bids, truth):
        self.site, self.truth, self.assumed = site, truth, site.assumptions
        self.bids = {bid.key: bid for bid in bids}
        self.rivals = defaultdict(list)
        for bid in bids:
            self.rivals[bid.market, bid.direction, bid.gate, bid.span.start].append(bid)
        scaled = site_history(site, truth._history).latest()
        self.curve = cache(lambda *key: fit_supply_curve(scaled, *key))
        self.response_s = afrr_response_s(site)

    def _rivals(self, bid):
        return self.rivals[bid.market, bid.direction, bid.gate, bid.span.start]

    def _read(self, quarter, *names):
        values = [self.truth.value(name, quarter) for name in names]
        return next((value for value in values if not isnan(value)), nan)

    def trade(self, bid):
        """What an accepted bid is paid. A capacity bid must still pass the cleared price."""
        if bid.market == "intraday_continuous":
            half = self.assumed.intraday_spread_eur_per_mwh / 2
            price = self._read(bid.span.start, "intraday_price")
            return price + half if bid.direction == "buy" else price - half
        if bid.direction in ("buy", "sell"):
            stem = "day_ahead" if bid.market == "day_ahead" else f"intraday_auction_{bid.gate[-1]}"
            return np.mean([self._read(quarter, f"{stem}_price") for quarter in bid.span])
        price = self._capacity(bid)
        assert price >= bid.price_eur - 0.0051
        pay_as_bid = self.site.rule_book.on(day_of(bid.span.start))[bid.market].pay_as_bid
        return bid.price_eur if pay_as_bid else max(price, bid.price_eur)

    def _capacity(self, bid):
        stem, suffix = f"{bid.market}_capacity", bid.gate.removeprefix("fcr")
        if bid.market.endswith("_capacity"):
            stem, suffix = f"{bid.market[:4]}_{bid.direction}_capacity", ""
        prices, volumes = (
            [self._read(q, f"{stem}_{what}{suffix}", f"{stem}_{what}") for q in bid.span]
            for what in ("price", "volume")
        )
        size = np.min(volumes)
        if bid.market in _JOINT_MW:
            size = np.fmax(size, _JOINT_MW[bid.market])
        elif isnan(size):
            size = 200 if self.site.zone == "AT" else 100
        sold = sum(rival.accepted_mw for rival in self._rivals(bid))
        kept = _kept(sold, size, 1.3, self.assumed.price_impact)
        return self.assumed.reserve_price_scale * np.mean(prices) * kept

    def activation(self, activation, quarter):
        """What activated energy is paid. Its amount must be what the market would have called."""
        spot, way = self._read(quarter, "day_ahead_price"), activation.direction
        if not activation.bid_key:
            price = self._read(quarter, f"mfrr_{way}_energy_price", "day_ahead_price")
            return spot + self.assumed.reserve_price_scale * (price - spot)
        energy, premium = self._run(self.bids[activation.bid_key], spot)
        assert activation.energy_mwh == pytest.approx(energy, abs=1e-6)
        return spot + premium if way == "up" else spot - premium

    def _run(self, bid, spot):
        """The energy and the mean premium of one bid."""
        sign, quarter = 1 if bid.direction == "up" else -1, bid.span.start
        asks = {rival.key: sign * (rival.price_eur - spot) for rival in self._rivals(bid)}
        ordered = sorted(self._rivals(bid), key=lambda rival: (asks[rival.key], rival.step))
        volume = self._read(quarter, f"{bid.market[:4]}_{bid.direction}_energy_volume")
        stretches, zone_mw = self._stretches(bid, asks, sign, spot, volume)
        curve = self.curve(day_of(quarter), bid.market, bid.direction)
        energy, income = defaultdict(float), 0.0
        for premium, shares in stretches:
            called, cleared = self._clear(ordered, asks, premium, zone_mw, curve)
            for key, mw in called.items():
                energy[key] += mw * shares[key] / 4
            income += called[bid.key] * shares[bid.key] / 4 * max(cleared, asks[bid.key])
        cheaper = sum(energy[rival.key] for rival in ordered[: ordered.index(bid)])
        left = inf if isnan(volume) else volume - cheaper
        return min(energy[bid.key], left), income / energy[bid.key]

    def _clear(self, ordered, asks, premium, zone_mw, curve):
        impact = self.assumed.price_impact
        if isnan(zone_mw):
            zone_mw = 50 if impact else inf
        elif not impact and self.assumed.afrr_activation == "flat":
            zone_mw = inf

        def cleared(mw):
            lost = 1 - _kept(mw, zone_mw, curve.elasticity, impact)
            return premium - lost * max(premium - curve.floor_eur, 0)

        called, total = {}, 0.0
        for bid in ordered:
            ask, most = asks[bid.key], min(total + bid.quantity_mw, zone_mw)
            reach = _largest(lambda mw, ask=ask: cleared(mw) >= ask - 0.005, most)
            called[bid.key] = max(reach - total, 0) if premium >= ask - 1e-9 else 0
            total += called[bid.key]
        return called, cleared(total)

    def _stretches(self, bid, asks, sign, spot, volume):
        """Each premium within the quarter, with the share for which each bid would deliver."""
        way, quarter, scale = bid.direction, bid.span.start, self.assumed.reserve_price_scale
        is_afrr, flat = bid.market == "afrr_energy", self.assumed.afrr_activation == "flat"
        if is_afrr and self.truth.second_prices(way, quarter):
            return self._by_second(bid, asks, sign, spot, volume)
        premium = (
            scale * sign * (self._read(quarter, f"{bid.market[:4]}_{way}_energy_price") - spot)
        )
        other = self._read(quarter, f"afrr_{'down' if way == 'up' else 'up'}_energy_volume")
        premiums = [premium]
        if isnan(volume):
            active = share = self.assumed.activation_share or 1
        elif flat or not is_afrr:
            active = share = volume / (volume + other + 1) if is_afrr else 1
        else:
            active = 1 / (1 + (other / volume) ** SHAPE.volume_exponent)
            share = active / (1 + (1 - active) * self.response_s / SHAPE.spell_s) / 4
            mean, spread = getattr(SHAPE, f"{way}_mean"), getattr(SHAPE, f"{way}_spread")
            weights = [exp(spread * place / 4) for place in (3, 1, -1, -3)]
            highest = max(14_999.99 - sign * spot, premium)
            premiums = [
                min(premium * mean * 4 * weight / sum(weights), highest) if premium > 0 else premium
                for weight in weights
            ]
        return [(each, dict.fromkeys(asks, share)) for each in premiums], 4 * volume / active

    def _by_second(self, bid, asks, sign, spot, volume):
        lags = self.assumed.afrr_activation != "flat" and self.response_s > 1
        premiums, reached = {}, dict.fromkeys(asks, 0.0)
        for back in (1, 0):
            if found := self.truth.second_prices(bid.direction, bid.span.start - back):
                then = self._read(bid.span.start - back, "day_ahead_price")
                prices = then + self.assumed.reserve_price_scale * (found.prices - then)
                premiums |= zip(found.seconds - 900 * back, sign * (prices - spot), strict=True)
        shares = defaultdict(lambda: defaultdict(float))
        step = 1 / self.response_s if lags else 1
        for second in range(-900, 900):
            premium = premiums.get(second, -inf)
            for key, ask in asks.items():
                reached[key] = min(max(reached[key] + (step if premium >= ask else -step), 0), 1)
                if second >= 0 and premium > -inf:
                    shares[premium][key] += reached[key] / 900
        return list(shares.items()), 4 * volume * 900 / sum(second >= 0 for second in premiums)
