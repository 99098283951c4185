"""The simulated balancing energy markets: how far each bid runs in a quarter, and at what price."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf, isnan

import numpy as np

from models.core.history import Known, SecondPrices
from models.core.labels import Label, LabelKind
from models.core.records import Activation, Bid
from models.core.timeline import QUARTER_H, QUARTER_S, Floats, day_of, day_span
from models.markets.price_impact import ASSUMED_ZONE_MW, SupplyCurves, impact_notice
from models.markets.regulation import DIRECTION_STAND_IN
from models.markets.rules import UP, Rule
from models.markets.shares import passes
from models.markets.within_quarter import AFRR_ENERGY, ActivationModel, PriceLevels

QUARTER_NOTICE = Label(
    LabelKind.APPROXIMATION,
    "aFRR activation comes from quarter-hour prices and volumes "
    "wherever there are no prices by the second.",
)
SECONDS = "seconds"


@dataclass(frozen=True, slots=True)
class _Demand:
    """What the operator called for in one quarter, as stretches of time with one price each."""

    prices: Floats
    shares: Floats  # of the quarter that each stretch delivers; may have one row for each bid
    zone_mw: float  # NaN without volumes
    method: str


class BalancingMarket:
    def __init__(
        self, truth: Known, model: ActivationModel, price_impact: float, notes: set[Label]
    ) -> None:
        self._truth, self._model, self._impact, self._notes = truth, model, price_impact, notes
        self._curves = SupplyCurves()

    def activate(
        self,
        rule: Rule,
        bids: Sequence[Bid],
        priced_at: float | None = None,
        use_seconds: bool = True,
    ) -> list[Activation] | None:
        """Run the bids of one quarter and direction in merit order. None if data is missing.

        `priced_at` pays the same energy as if the site had that price impact.
        """
        direction, quarter = bids[0].direction, bids[0].span.start
        sign = 1 if direction == UP else -1
        bids = sorted(bids, key=lambda bid: (sign * (bid.price_eur or 0.0), bid.step))
        limits = np.array([[bid.price_eur or 0.0] for bid in bids])
        volume = self._truth.value(rule.series(direction, "volume"), quarter)
        day = day_span(day_of(quarter))
        spot = float(self._truth.derived(_spots_at_delivery, day)[quarter - day.start])
        demand = self._by_second(bids[0], limits, volume) if use_seconds else None
        demand = demand or self._by_quarter(bids[0], volume, day)
        if demand is None:
            return None
        if not demand.shares.any() or not passes(direction, demand.prices, limits[0]).any():
            return []
        self._notes.add(impact_notice(self._impact))
        scale = self._impact if priced_at is None else priced_at
        mw, prices = self._clear(bids, limits, demand, spot, scale)
        energies = mw * demand.shares * QUARTER_H
        activations, left_mwh = [], inf if isnan(volume) else volume
        for bid, energy, price in zip(bids, energies, prices, strict=True):
            if (mwh := min(float(energy.sum()), left_mwh)) > 1e-12:
                left_mwh -= mwh
                paid = float(price[0] + energy @ (price - price[0]) / energy.sum())
                activations.append(
                    Activation(rule.market, direction, mwh, paid, demand.method, bid.key)
                )
        return activations

    def _clear(
        self, bids: Sequence[Bid], limits: Floats, demand: _Demand, spot: float, priced_at: float
    ) -> tuple[Floats, Floats]:
        """The MW called and the price paid, by bid and stretch. None is paid worse than it asks."""
        first, prices = bids[0], demand.prices
        quantities = np.array([[bid.quantity_mw] for bid in bids])
        cheaper_mw = np.cumsum(quantities, axis=0) - quantities
        uncapped = isnan(demand.zone_mw) or self._model.detail == "flat"
        most_mw = np.where(
            passes(first.direction, prices, limits), inf if uncapped else demand.zone_mw, 0
        )
        if isnan(spot) or not (self._impact or priced_at):
            mw = np.clip(most_mw - cheaper_mw, 0, quantities)
            return mw, np.broadcast_to(prices, mw.shape)
        known = self._truth.earlier(first.span.start * QUARTER_S)
        curve = self._curves.get(known, first.market, first.direction)
        self._notes.update(curve.notes)
        zone_mw = ASSUMED_ZONE_MW if isnan(demand.zone_mw) else demand.zone_mw
        if self._impact:
            most_mw = curve.most_mw(prices, spot, limits, self._impact, zone_mw)
        mw = np.clip(most_mw - cheaper_mw, 0, quantities)
        cleared = curve.cleared_price(prices, spot, mw.sum(axis=0), priced_at, zone_mw)
        return mw, (np.maximum if curve.sign > 0 else np.minimum)(cleared, limits)

    def _by_quarter(self, bid: Bid, volume: float, day: range) -> _Demand | None:
        levels = self._truth.derived(_price_levels, self._model, bid.market, bid.direction, day)
        if isnan(share := float(levels.share[at := bid.span.start - day.start])):
            return None
        if isnan(volume):
            self._notes.add(self._no_volumes_notice(bid.market))
        elif bid.market == AFRR_ENERGY:
            self._notes.add(QUARTER_NOTICE)
        prices, method = levels.price[:, at], "assumed" if isnan(volume) else "quarter"
        shares = np.full(len(prices), share / len(prices))
        return _Demand(prices, shares, float(levels.zone_mw[at]), method)

    def _no_volumes_notice(self, market: str) -> Label:
        if self._model.assumed_share is None:
            return DIRECTION_STAND_IN
        return Label(
            LabelKind.ASSUMPTION,
            f"without {market} volumes, a bid that passes the quarter's price runs "
            f"for {self._model.assumed_share:.0%} of it (assumptions.activation_share).",
        )

    def _by_second(self, bid: Bid, limits: Floats, volume: float) -> _Demand | None:
        """The zone's MW are taken to be even over the seconds that have a price."""
        quarter, model = bid.span.start, self._model
        now = bid.market == AFRR_ENERGY and self._truth.second_prices(bid.direction, quarter)
        if not now:
            return None
        shares = now.shares
        if model.detail != "flat" and model.response_s > 1 and now.seconds is not None:
            before = self._truth.second_prices(bid.direction, quarter - 1)
            prices = np.concatenate([_on_the_clock(before), _on_the_clock(now)])
            reached = [ramp(on, model.response_s) for on in passes(bid.direction, prices, limits)]
            shares = shares * np.array(reached)[:, QUARTER_S + now.seconds]
        zone_mw = volume / QUARTER_H / max(float(now.shares.sum()), 1e-12)
        return _Demand(now.prices, shares, zone_mw, SECONDS)


def _spots_at_delivery(truth: Known, day: range) -> Floats:
    """The prices that the other bidders saw. A later correction cannot move their bids."""
    seen = np.array([truth.earlier(q * QUARTER_S).value("day_ahead_price", q) for q in day])
    return np.where(np.isnan(seen), truth.read("day_ahead_price", day), seen)


def _price_levels(
    truth: Known, model: ActivationModel, market: str, direction: str, day: range
) -> PriceLevels:
    return model.levels(truth, market, direction, day, truth.derived(_spots_at_delivery, day))


def _on_the_clock(found: SecondPrices | None) -> Floats:
    """A price for each second of a quarter, and NaN where it had none."""
    prices = np.full(QUARTER_S, np.nan)
    if found and found.seconds is not None:
        prices[found.seconds] = found.prices
    return prices


def ramp(called: np.ndarray, response_s: float) -> Floats:
    """The part of its call that a unit has reached in each second, starting from rest.

    It takes `response_s` to reach a call in full, and as long to return.
    """
    reached, level = np.empty(len(called)), 0.0
    switches = np.flatnonzero(called[1:] != called[:-1]) + 1
    for start, stop in pairwise([0, *switches.tolist(), len(called)]):
        moved = np.arange(1, stop - start + 1) / (response_s if called[start] else -response_s)
        reached[start:stop] = np.clip(level + moved, 0, 1)
        level = reached[stop - 1]
    return reached
