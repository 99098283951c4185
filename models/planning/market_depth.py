"""What is left of a balancing price once the site's own bids have moved it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats
from models.markets.price_impact import SupplyCurve

_VOLUME_SHARES = np.array([0.25, 0.5, 0.75, 1.0])[:, None, None]
_FURTHER_PREMIUMS_EUR = np.concatenate([[0.0], np.geomspace(1, 30_000, 40)])


@dataclass(frozen=True)
class MarketDepth:
    """A supply curve, with the multiple of its effect that the site assumes."""

    curve: SupplyCurve
    scale: float

    def captured(
        self, price: Floats, share: Floats, spot: Floats, offered_mw: Floats | float
    ) -> tuple[Floats, Floats]:
        """Each outcome's cleared price, and its activated share of all the MW offered.

        The site is taken to deliver the volume that earns the most over the spot price.
        """
        zone = self.curve.zone_mw(price, spot)
        volumes = _VOLUME_SHARES * np.minimum(offered_mw, zone)
        cleared = self.curve.cleared_price(price, spot, volumes, self.scale, zone)
        premium = self.curve.sign * (cleared - spot)
        # Where there is no premium to lose, as when a store must be restored, all of it runs.
        best = np.where(premium[0] > 0, np.argmax(volumes * premium, axis=0), -1)[None]
        volume, cleared = (np.take_along_axis(v, best, axis=0)[0] for v in (volumes, cleared))
        return cleared, share * volume / np.maximum(offered_mw, 1e-9)

    def most_mw(self, price: Floats, spot: float, bid_price: Floats | float) -> Floats:
        """By outcome, the MW that run before the cleared price stops passing a bid."""
        return self.curve.most_mw(price, spot, bid_price, self.scale)

    def bid_prices(self, steps: Sequence[tuple[float, float]], spot: float) -> list[float]:
        """The price to ask for each (marginal cost, MW) of a bid, in merit order.

        A further step lowers the price of the steps before it. So it is asked to run only where
        the marginal revenue, not just the price, covers its cost.
        """
        sign, curve = self.curve.sign, self.curve
        if not self.scale:
            return [cost for cost, _ in steps]
        costs, sizes = np.array(steps).T[:, :, None]
        published = costs + sign * _FURTHER_PREMIUMS_EUR
        zone, total = curve.zone_mw(published, spot), np.cumsum(sizes, axis=0)
        with_and_without = np.array([total, total - sizes])
        cleared, before = curve.cleared_price(published, spot, with_and_without, self.scale, zone)
        surplus = sign * (cleared + (cleared - before) * (total - sizes) / sizes - costs)
        return [
            float(np.interp(0.0, np.maximum.accumulate(gains), prices))
            for gains, prices in zip(surplus, cleared, strict=True)
        ]
