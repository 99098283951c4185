"""What the simulated markets would pay on one day, as concave, piecewise linear revenues.

Each revenue is a few pieces of so many MW at a falling price. They are tangents to the true
revenue, so they never understate it.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from models.core.history import Known
from models.core.labels import Label
from models.core.timeline import QUARTER_H, QUARTER_S, Floats, day_span
from models.markets.price_impact import (
    ASSUMED_ZONE_MW,
    capacity_price_factor,
    fit_supply_curve,
    impact_notice,
    market_size_mw,
)
from models.markets.products import Product
from models.markets.rules import UP, Auction, Rule
from models.markets.series import SERIES
from models.markets.shares import share_series
from models.markets.within_quarter import AFRR_ENERGY, PRICE_LEVELS, ActivationModel
from models.simulation.activation import regulating_price
from models.simulation.balancing import QUARTER_NOTICE
from models.simulation.clearing import blend_notice, blended_series
from models.site import Site
from models.site.access import may_offer
from models.site.response import afrr_response_s
from models.site.tables.assumptions import assumed_share

_POINTS = 60
# Where the tangents touch, as shares of the largest bid.
_ENERGY_TANGENTS = (0, 0.3, 0.7)
_CAPACITY_TANGENTS = (0, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9)
_TIME_TANGENTS = (0, 0.1, 0.3, 0.65)  # one for each of `PRICE_LEVELS`

Inputs = dict[str, Floats]


def energy_pieces(site: Site) -> int:
    return len(_ENERGY_TANGENTS) if site.assumptions.price_impact else 1


def capacity_pieces(site: Site) -> int:
    return len(_CAPACITY_TANGENTS) if site.assumptions.price_impact else 1


def price_levels(rule: Rule) -> int:
    return PRICE_LEVELS if rule.market == AFRR_ENERGY else 1


def tangents(x: Floats, y: Floats, at: tuple[float, ...]) -> tuple[Floats, Floats]:
    """Widths and slopes, by piece, of a concave function that is nowhere below `y`.

    Each column of `x` rises from 0, where `y` is 0. `at` places the pieces along it.
    """
    chords = np.diff(y, axis=0) / np.maximum(np.diff(x, axis=0), 1e-12)
    slopes = chords[(np.array(at) * len(chords)).astype(int)]
    slopes[0] = chords.max(axis=0)
    slopes = np.minimum.accumulate(slopes)
    heights = (y - slopes[:, None] * x).max(axis=1)
    corners = np.diff(heights, axis=0) / np.maximum(-np.diff(slopes, axis=0), 1e-9)
    edges = np.maximum.accumulate(np.clip(corners, 0, x[-1]))
    return np.diff(edges, axis=0, prepend=0, append=x[-1:]), slopes


@dataclass
class KnownMarkets:
    """One day. A quarter without its price is left untraded, and its series noted as `missing`."""

    site: Site
    truth: Known
    day: date
    spot_eur: Floats
    notes: set[Label]
    missing: set[str]

    @property
    def span(self) -> range:
        return day_span(self.day)

    @property
    def _kept_share(self) -> float:
        return 1 - self.site.aggregator.revenue_share

    def _by_block(self, rule: Rule, values: Floats, how: np.ufunc = np.add) -> Floats:
        starts = [block.start - self.span.start for block in rule.blocks(self.day)]
        return np.asarray(how.reduceat(values, starts))

    def _block_means(self, rule: Rule, series: str) -> Floats:
        values = self.truth.read(series, self.span)
        return self._by_block(rule, values) / self._by_block(rule, np.ones(len(values)))

    def wholesale(self, rule: Rule, series: str) -> Floats:
        """By quarter, the price of the block that it lies in."""
        lengths = [len(block) for block in rule.blocks(self.day)]
        return np.repeat(self._block_means(rule, series), lengths)

    def capacity(self, auction: Auction, product: Product) -> Inputs:
        """By piece and block: the MW that can be sold, and their EUR per MW and hour."""
        rule, impact = auction.rule, self.site.assumptions.price_impact
        price, procured_mw = self._auction_results(auction)
        is_open = self._by_block(rule, may_offer(self.site, product, self.span), np.minimum) > 0
        if np.isnan(price[is_open]).any() and not SERIES[auction.series()].sparse:
            self.missing.add(auction.series())
        most_mw = np.fmin(procured_mw, self.site.most_reserve_mw(rule)) * is_open * (price > 0)
        size_mw = np.array([market_size_mw(rule, self.site.zone, mw) for mw in procured_mw])
        mw = np.outer(np.linspace(0, 1, _POINTS + 1), most_mw)
        factor = capacity_price_factor(mw, size_mw, impact)
        # Paid as bid, a ladder of bids gets each MW its own price.
        steps = np.cumsum(factor, axis=0) - factor
        sold = steps * most_mw / _POINTS if rule.pay_as_bid else mw * factor
        widths, slopes = tangents(mw, sold, _CAPACITY_TANGENTS[: capacity_pieces(self.site)])
        slopes[0] = 1
        self.notes.add(impact_notice(impact))
        eur = self._kept_share * slopes * np.nan_to_num(price)
        return {"width_mw": widths.ravel(), "price_eur": eur.ravel()}

    def _auction_results(self, auction: Auction) -> tuple[Floats, Floats]:
        rule = auction.rule
        price = self._block_means(rule, auction.series())
        if auction.gate.series_suffix and np.isnan(price).any():
            blended = self._block_means(rule, blended_series(auction))
            if (np.isnan(price) & ~np.isnan(blended)).any():
                self.notes.add(blend_notice(rule))
            price = np.where(np.isnan(price), blended, price)
        own, blended = (
            self._by_block(rule, self.truth.read(series, self.span), np.minimum)
            for series in (auction.series("volume"), blended_series(auction, "volume"))
        )
        return price, np.where(np.isnan(own), blended, own)

    def energy(self, product: Product) -> Inputs:
        """By price level, piece and quarter: MW, and their EUR per MW and hour beyond spot."""
        assert product.energy is not None
        rule, impact = product.energy, self.site.assumptions.price_impact
        premium, share, zone_mw = self._price_levels(rule, product.direction)
        most_mw = may_offer(self.site, product, self.span) * self.site.most_reserve_mw(product.rule)
        zone_mw = np.nan_to_num(zone_mw, nan=ASSUMED_ZONE_MW if impact else np.inf)
        most_mw = np.minimum(most_mw, zone_mw) * share.any(axis=0)
        widths, lost_eur = most_mw[None], np.zeros((len(premium), 1, len(most_mw)))
        if impact:
            known = self.truth.earlier(self.span.start * QUARTER_S)
            curve = fit_supply_curve(known, self.day, rule.market, product.direction)
            self.notes.update([*curve.notes, impact_notice(impact)])
            mw = np.outer(np.linspace(0, 1, _POINTS + 1), most_mw)
            widths, slopes = tangents(mw, mw * curve.kept(mw, zone_mw, impact), _ENERGY_TANGENTS)
            slopes[0] = 1
            lost_eur = np.maximum(premium - curve.floor_eur, 0)[:, None] * (1 - slopes)
        margin = self._kept_share * share[:, None] * (premium[:, None] - lost_eur)
        widths = widths * (share[:, None] > 0)
        return {"width_mw": widths.ravel(), "margin_eur": margin.ravel(), "share": share.ravel()}

    def _price_levels(self, rule: Rule, direction: str) -> tuple[Floats, Floats, Floats]:
        """By level and quarter, the premium over spot and its share of the time. The zone's MW."""
        assumed, sign = self.site.assumptions, 1 if direction == UP else -1
        response_s = assumed.settled_response_s(afrr_response_s(self.site))
        model = ActivationModel(assumed.activation_share, response_s, assumed.afrr_activation)
        levels = model.levels(self.truth, rule.market, direction, self.span)
        premium, share = np.zeros((2, price_levels(rule), len(self.span)))
        premium[: len(levels.price)] = sign * (levels.price - self.spot_eur)
        share[: len(levels.price)], zone_mw = levels.share / len(levels.price), levels.zone_mw
        if rule.market == AFRR_ENERGY:
            self.notes.add(QUARTER_NOTICE)
            volume = self.truth.read(rule.series(direction, "volume"), self.span)
            for t, quarter in enumerate(self.span):
                if seconds := self.truth.second_prices(direction, quarter):
                    by_second = sign * (seconds.prices - self.spot_eur[t])
                    share[:, t], premium[:, t] = _best_first(by_second, seconds.shares)
                    zone_mw[t] = volume[t] / QUARTER_H / max(seconds.shares.sum(), 1e-12)
        if np.isnan(share).any():
            self.missing.add(f"{rule.series(direction, 'price')} or its volumes")
        return np.nan_to_num(premium), np.nan_to_num(share), zone_mw

    def automatic(self, product: Product) -> Inputs:
        """For each MW awarded: the MW that the frequency adds, and their EUR an hour beyond spot.

        Unpaid energy falls into the imbalance, unless it was traded ahead. The better one counts.
        """
        added, margin = np.zeros((2, len(self.span)))
        for direction in product.directions:
            sign = 1 if direction == UP else -1
            share = self.truth.read(share_series(product, direction), self.span)
            if np.isnan(share).any():
                share[np.isnan(share)] = assumed_share(product, self.site.assumptions, self.notes)
            added -= sign * share
            if product.rule.energy_paid:
                price = np.array([regulating_price(self.truth, direction, q) for q in self.span])
                if np.isnan(price[share > 0]).any():
                    self.missing.add(f"mfrr_{direction}_energy_price")
                margin += self._kept_share * np.nan_to_num(sign * share * (price - self.spot_eur))
        if not product.rule.energy_paid:
            imbalance_eur = self.truth.read("imbalance_price", self.span)
            margin = np.fmax(added * (self.spot_eur - imbalance_eur), 0)
        return {"added": added, "margin_eur": margin}


def _best_first(premium: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """A quarter's seconds as `PRICE_LEVELS` levels: the share and the premium of each."""
    if not len(premium):
        return np.zeros(PRICE_LEVELS), np.zeros(PRICE_LEVELS)
    order = np.argsort(-premium)
    time, eur = (np.cumsum([0, *each[order]])[:, None] for each in (shares, shares * premium))
    widths, slopes = tangents(time, eur, _TIME_TANGENTS)
    return widths[:, 0], slopes[:, 0]
