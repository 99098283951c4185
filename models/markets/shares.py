"""For how much of a quarter a balancing bid runs, given quarter-hour data only."""

import numpy as np

from models.core.history import Known
from models.core.timeline import Floats
from models.markets.countries import series_terms
from models.markets.products import Product
from models.markets.regulation import stand_in_share
from models.markets.rules import DOWN, SYMMETRIC, UP


def afrr_share(own_mwh: Floats, opposite_mwh: Floats) -> Floats:
    """The `flat` estimate of the part of a quarter in which aFRR ran in one direction."""
    return own_mwh / (own_mwh + opposite_mwh + 1)


def activation_outcomes(
    known: Known, market: str, direction: str, span: range, assumed_share: float | None = None
) -> tuple[Floats, Floats]:
    """Each quarter's price, and the share for which a bid that passes that price runs.

    A share of NaN means that the outcome is unknown. `assumed_share` serves the quarters that have
    a price and no volumes; there, a price in the other direction alone means no activation.
    Without it, Swedish mFRR runs in the quarters that were regulated in its direction.
    """
    product, opposite = market.removesuffix("_energy"), DOWN if direction == UP else UP
    price = known.read(f"{product}_{direction}_energy_price", span)
    volume = known.read(f"{product}_{direction}_energy_volume", span)
    if product == "afrr":
        share = afrr_share(volume, known.read(f"afrr_{opposite}_energy_volume", span))
    else:
        share = np.where(np.isnan(volume), np.nan, volume > 0)
    if assumed_share is not None:
        other_price = known.read(f"{product}_{opposite}_energy_price", span)
        assumed = np.where(np.isnan(other_price), np.nan, 0.0)
        assumed[~np.isnan(price)] = assumed_share
        share = np.where(np.isnan(volume), assumed, share)
    elif product == "mfrr" and np.isnan(share).any():
        share = np.where(np.isnan(share), stand_in_share(known, direction, span), share)
    terms = series_terms(known.zone, f"{product}_{direction}_energy_volume")
    if terms.unpriced_mwh:
        share[np.isnan(price) & (volume <= terms.unpriced_mwh)] = 0.0
    share[np.isnan(price) & (share > 0)] = np.nan
    return price, share


def passes(direction: str, price: Floats, bid_price: Floats | float) -> np.ndarray:
    """Whether a bid is activated at a marginal price."""
    return price >= bid_price if direction == UP else price <= bid_price


def share_series(product: Product, direction: str) -> str:
    """The series that holds how much of an award the frequency called for."""
    market = product.rule.market
    family = f"{market}_{direction}" if product.direction == SYMMETRIC else market
    return f"{family}_activation_share"
