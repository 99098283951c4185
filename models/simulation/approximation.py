"""How far the quarter-hour model of aFRR is from the prices by the second, where both exist."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.core.history import Known
from models.core.records import Bid
from models.core.timeline import QUARTER_H, QUARTER_S, Floats, Ints, day_of
from models.markets.book import ROLLING
from models.markets.catalogue import RULES
from models.markets.price_impact import SupplyCurves
from models.markets.rules import DIRECTIONS, DOWN, UP
from models.markets.series import energy_from_seconds
from models.markets.within_quarter import AFRR_ENERGY, ActivationModel
from models.simulation.balancing import BalancingMarket

_RULE = next(rule for rule in RULES if rule.market == AFRR_ENERGY)
_LEAST_MWH = 1.0  # below this, rounding in the published volumes could decide their ratio


@dataclass(frozen=True)
class StandingBid:
    """The same offer in every quarter, priced `markup_eur` beyond the spot price."""

    direction: str
    mw: float
    markup_eur: float
    price_impact: float

    @property
    def sign(self) -> int:
        return 1 if self.direction == UP else -1


def comparable_quarters(truth: Known, span: range) -> Ints:
    """Those with prices by the second, quarter-hour prices and volumes, and a spot price."""
    usable = ~np.isnan(truth.read("day_ahead_price", span))
    for direction in DIRECTIONS:
        usable &= ~np.isnan(ActivationModel().levels(truth, AFRR_ENERGY, direction, span).share)
    quarters = (span.start + np.flatnonzero(usable)).tolist()
    covered = [q for q in quarters if truth.second_prices(UP, q) and truth.second_prices(DOWN, q)]
    return np.array(covered, dtype=np.int64)


def by_second(truth: Known, model: ActivationModel, bid: StandingBid, quarters: Ints) -> Floats:
    """Two rows: each quarter's MWh, and the EUR that they earn beyond the bid's own price."""
    market = BalancingMarket(truth, model, bid.price_impact, set())
    results = np.zeros((2, len(quarters)))
    for index, quarter in enumerate(quarters.tolist()):
        limit = truth.value("day_ahead_price", quarter) + bid.sign * bid.markup_eur
        span = range(quarter, quarter + 1)
        offer = Bid(AFRR_ENERGY, bid.direction, span, bid.mw, limit, ROLLING, 0, 0)
        for ran in market.activate(_RULE, [offer]) or ():
            margin = bid.sign * ((ran.price_eur or 0.0) - limit)
            results[:, index] = ran.energy_mwh, ran.energy_mwh * margin
    return results


def by_quarter(
    truth: Known,
    model: ActivationModel,
    bid: StandingBid,
    quarters: Ints,
    curves: SupplyCurves | None = None,
) -> Floats:
    """The same on quarter-hour data. It is vectorised, because a fit calls it often."""
    curves, parts = curves or SupplyCurves(), []
    span = range(int(quarters[0]), int(quarters[-1]) + 1)
    levels = model.levels(truth, AFRR_ENERGY, bid.direction, span)
    spots = truth.read("day_ahead_price", span)
    for day in _by_day(quarters):
        curve = curves.get(truth.earlier(int(day[0]) * QUARTER_S), AFRR_ENERGY, bid.direction)
        at = day - span.start
        spot, zone_mw = spots[at], levels.zone_mw[at]
        price, limit = np.nan_to_num(levels.price[:, at]), spot + bid.sign * bid.markup_eur
        mw = np.minimum(bid.mw, curve.most_mw(price, spot, limit, bid.price_impact, zone_mw))
        cleared = curve.cleared_price(price, spot, mw, bid.price_impact, zone_mw)
        mwh = mw * levels.share[at] * QUARTER_H
        parts.append(np.mean([mwh, mwh * np.maximum(bid.sign * (cleared - limit), 0)], axis=1))
    return np.hstack(parts)


def _by_day(quarters: Ints) -> Sequence[Ints]:
    days = np.array([day_of(quarter).toordinal() for quarter in quarters.tolist()])
    return np.split(quarters, np.flatnonzero(np.diff(days)) + 1)


def volume_ratio(truth: Known, span: range) -> float | None:
    """The published aFRR volumes over the MWh that the MW by the second add up to.

    It is 1 if the volumes are MWh, and 4 if they are mean MW. None where the two do not overlap.
    """
    published = summed = 0.0
    for direction in DIRECTIONS:
        volume = truth.read(_RULE.series(direction, "volume"), span)
        energy = truth.read(energy_from_seconds(direction), span)
        both = ~np.isnan(volume + energy)
        published, summed = published + volume[both].sum(), summed + energy[both].sum()
    return float(published / summed) if summed >= _LEAST_MWH else None
