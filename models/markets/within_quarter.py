"""What happens to aFRR within a quarter-hour, estimated from that quarter's price and volumes.

The aFRR price is set every four seconds, and the published price is its volume-weighted mean. A
bid runs only in the seconds whose price passes it, and a unit needs time to follow each call.
`python -m benchmarks.activation fit` fits the six numbers of `SHAPE` to prices by the second.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from models.core.history import Known
from models.core.timeline import QUARTER_H, Floats
from models.markets.rules import DOWN, UP
from models.markets.shares import activation_outcomes

AFRR_ENERGY = "afrr_energy"
PRICE_LEVELS = 4
ActivationDetail = Literal["within_quarter", "flat"]
_HIGHEST_PRICE = 14_999.99  # only a published price can reach a bid at the market's limit


@dataclass(frozen=True)
class QuarterShape:
    """With V and W the MWh activated in this and in the other direction, and M the premium:

    active share       T = V^a / (V^a + W^a)
    premium by level   M_k = M * mean * w_k / mean(w), with w_k = exp(spread * (3, 1, -1, -3) / 4)
    share delivered    T / (1 + (1 - T) * response_s / spell_s)

    Each level lasts a fourth of the active time. A premium below zero is taken to be flat.
    """

    volume_exponent: float  # a
    spell_s: float
    up_mean: float  # the premium's mean over time, over its volume-weighted mean
    up_spread: float
    down_mean: float
    down_spread: float

    def active_share(self, own_mwh: Floats, opposite_mwh: Floats) -> Floats:
        own, opposite = own_mwh**self.volume_exponent, opposite_mwh**self.volume_exponent
        return own / np.maximum(own + opposite, 1e-12)

    def delivered_share(self, active: Floats, response_s: float) -> Floats:
        """The less of a quarter is active, the shorter its spells, and the more a lag costs."""
        return active / (1 + (1 - active) * response_s / self.spell_s)

    def prices(self, direction: str, price: Floats, spot: Floats) -> Floats:
        """One row for each level, the best paid first. Flat where the spot price is missing."""
        sign = 1 if direction == UP else -1
        premium = np.fmax(sign * (price - spot), 0)
        limit = np.maximum(np.abs(price), _HIGHEST_PRICE)
        return np.clip(price + sign * premium * (self._factors[direction] - 1), -limit, limit)

    @cached_property
    def _factors(self) -> dict[str, Floats]:
        places = 1 - (2 * np.arange(PRICE_LEVELS)[:, None] + 1) / PRICE_LEVELS
        up, down = np.exp(self.up_spread * places), np.exp(self.down_spread * places)
        return {UP: self.up_mean * up / up.mean(), DOWN: self.down_mean * down / down.mean()}


# Fitted on DK1, 27 March to 2 April 2025. The fit on DK2 overstates what DK1's bids earn.
SHAPE = QuarterShape(0.24, 119.59, 0.82, 2.25, 0.97, 0.42)


@dataclass(frozen=True)
class PriceLevels:
    """Balancing energy by quarter. The rows of `price` each last an equal part of `share`."""

    price: Floats
    share: Floats  # for which a bid that passes every level delivers; NaN where unknown
    zone_mw: Floats  # what the operator called for while it activated; NaN without volumes


@dataclass(frozen=True)
class ActivationModel:
    """How a site's energy bids run on quarter-hour data. Market, forecasts and oracle share one."""

    assumed_share: float | None = None  # for quarters that have a price and no volumes
    response_s: float = 0.0  # of the units that deliver aFRR
    detail: ActivationDetail = "within_quarter"
    shape: QuarterShape = SHAPE

    def levels(
        self, known: Known, market: str, direction: str, span: range, spot: Floats | None = None
    ) -> PriceLevels:
        """mFRR has one price a quarter and is ordered ahead, so it has one level and no lag.

        `spot` replaces the day-ahead prices that `known` has.
        """
        price, share = activation_outcomes(known, market, direction, span, self.assumed_share)
        product = market.removesuffix("_energy")
        volume = known.read(f"{product}_{direction}_energy_volume", span)
        if market != AFRR_ENERGY or self.detail == "flat":
            return PriceLevels(price[None], share, called_mw(volume, share))
        opposite = known.read(f"afrr_{DOWN if direction == UP else UP}_energy_volume", span)
        volume = np.where((share == 0) & (volume > 0), 0.0, volume)  # too little to have a price
        measured = ~np.isnan(volume + share)
        active = np.where(measured, self.shape.active_share(volume, opposite), share)
        spot = known.read("day_ahead_price", span) if spot is None else spot
        prices = self.shape.prices(direction, price, spot)
        return PriceLevels(
            np.where(measured, prices, price),
            np.where(measured, self.shape.delivered_share(active, self.response_s), share),
            called_mw(volume, active),
        )


def called_mw(volume_mwh: Floats, active_share: Floats) -> Floats:
    """The zone's mean power over the part of a quarter in which it was activated."""
    return volume_mwh / QUARTER_H / np.maximum(active_share, 1e-12)
