"""How the site's own bids move reserve prices. The simulated market and the plan share this form.

A bid displaces the dearest of the bids that the operator took, so the price slides down the
merit order. With `own` of the `total` MW, the price keeps this part of its height over the floor:

    kept = max(1 - scale * (1 - (1 - own / total) ** elasticity), 0)

`scale` is `assumptions.price_impact`. For balancing energy, the floor and the elasticity are
estimated from the zone's prices and volumes. For capacity they are assumed.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, Floats, day_of, day_span, days_span
from models.markets.outliers import WithoutOutliers
from models.markets.rules import UP, Auction, Rule
from models.markets.within_quarter import ActivationModel

Values = Floats | float

# Holding 9 % of the volume then cuts the price by 11.5 %. A Danish business case for DK1's aFRR
# assumes 8 to 15 %, and we know of no measurement.
CAPACITY_ELASTICITY = 1.3
ASSUMED_ZONE_MW = 50.0  # what the operator calls for while it activates, where nobody publishes it
HALF_CENT = 0.005  # prices are quoted in cents, so a smaller move cannot push a bid out

_TRAINING_DAYS = 84
_LEAST_QUARTERS = 200
_VOLUME_BINS = 10
_PREMIUM_EDGES = (0.15, 0.3, 0.45, 0.6, 0.72, 0.82, 0.9, 0.95, 0.98)
_ELASTICITY_LIMITS = (0.05, 3.0)


def impact_notice(scale: float) -> Label:
    """The label of a run in which the site sold reserves."""
    if not scale:
        return Label(
            LabelKind.ASSUMPTION,
            "the site is a price-taker, which overstates what a large one earns "
            "(assumptions.price_impact = 0).",
        )
    return Label(
        LabelKind.ASSUMPTION,
        "the site's bids lower what reserves pay: energy along a supply curve estimated from the "
        "zone's prices and volumes, and capacity by an assumed 11.5 % for 9 % of the volume "
        f"(assumptions.price_impact = {scale:g} multiplies both).",
    )


def _kept(own_mw: Values, total_mw: Values, elasticity: float, scale: float) -> Floats:
    others = np.maximum(1 - own_mw / np.maximum(total_mw, 1e-9), 0)
    return np.maximum(1 - scale * (1 - others**elasticity), 0)


def _most_share(height: Values, bid_height: Values, elasticity: float, scale: float) -> Floats:
    """The largest `own / total` at which a price still passes a bid, given their heights."""
    passing = np.asarray(height >= bid_height - 1e-9, dtype=float)
    if not scale:
        return passing
    needed = (bid_height - HALF_CENT) / np.maximum(height, 1e-9)
    others = np.clip(1 - (1 - needed) / scale, 0, 1) ** (1 / elasticity)
    return passing * np.where(needed > 0, 1 - others, 1.0)


def capacity_price_factor(own_mw: Values, procured_mw: Values, scale: float) -> Floats:
    """The cleared capacity price over the published one."""
    return _kept(own_mw, procured_mw, CAPACITY_ELASTICITY, scale)


def capacity_most_mw(price: Values, bid_price: Values, procured_mw: Values, scale: float) -> Floats:
    """The most MW that the site can sell before the cleared price falls below its bid."""
    return procured_mw * _most_share(price, bid_price, CAPACITY_ELASTICITY, scale)


def market_size_mw(rule: Rule, zone: str, published_mw: float) -> float:
    """The volume that sets a capacity price. `published_mw` is NaN where there is none."""
    if rule.joint_mw:
        return float(np.fmax(published_mw, rule.joint_mw))
    return published_mw if published_mw > 0 else rule.usual_mw


def expected_procured_mw(known: Known, auction: Auction) -> float:
    """The size of a coming auction: the median of the last two weeks' purchases."""
    now = known.moment // QUARTER_S
    span, rule = range(now - 14 * 96, now + 2 * 96), auction.rule
    for series in (auction.series("volume"), rule.series(auction.direction, "volume")):
        volume = known.read(series, span)
        if (volume > 0).any():
            return market_size_mw(rule, known.zone, float(np.median(volume[volume > 0])))
    return market_size_mw(rule, known.zone, np.nan)


@dataclass(frozen=True)
class SupplyCurve:
    """The other providers' balancing energy in one market and direction.

    A *premium* is what a MWh earns beyond the spot price, in EUR/MWh: price less spot for up, and
    spot less price for down. All arguments broadcast. MW are those that run while the operator
    activates, not the quarter's mean. `zone_mw` defaults to what is usual at that premium.
    """

    sign: int  # 1 for up, -1 for down
    floor_eur: float  # the premium at the foot of the merit order
    elasticity: float  # of the premium over that floor, with respect to the zone's volume
    premiums_eur: Floats
    usual_mw: Floats  # the zone's activation at each of those premiums
    notes: tuple[Label, ...] = ()

    def zone_mw(self, price: Values, spot: Values) -> Floats:
        """What the operator usually calls for at a price. No site can deliver more."""
        return np.asarray(np.interp(self.sign * (price - spot), self.premiums_eur, self.usual_mw))

    def kept(self, own_mw: Values, zone_mw: Values, scale: float) -> Floats:
        """The part of a price's height over the floor that the site's own MW leave."""
        return _kept(own_mw, zone_mw, self.elasticity, scale)

    def cleared_price(
        self,
        price: Values,
        spot: Values,
        own_mw: Values,
        scale: float,
        zone_mw: Values | None = None,
    ) -> Floats:
        """What `price` becomes when the site delivers `own_mw`."""
        total = self.zone_mw(price, spot) if zone_mw is None else zone_mw
        lost = 1 - self.kept(own_mw, total, scale)
        return price - self.sign * lost * np.maximum(self._height(price, spot), 0)

    def most_mw(
        self,
        price: Values,
        spot: Values,
        bid_price: Values,
        scale: float,
        zone_mw: Values | None = None,
    ) -> Floats:
        """The most that the site can deliver before the cleared price stops passing a bid."""
        total = self.zone_mw(price, spot) if zone_mw is None else zone_mw
        heights = self._height(price, spot), self._height(bid_price, spot)
        return total * _most_share(*heights, self.elasticity, scale)

    def _height(self, price: Values, spot: Values) -> Values:
        return self.sign * (price - spot) - self.floor_eur


class SupplyCurves:
    """Each day's curves, fitted on what was known at its start, so call order does not matter."""

    def get(self, known: Known, market: str, direction: str) -> SupplyCurve:
        """The curve for the day on which `known` stands. Plan, market and ledger share each fit."""
        day = day_of(known.moment // QUARTER_S)
        at_midnight = known.earlier(day_span(day).start * QUARTER_S)
        return at_midnight.derived(fit_supply_curve, day, market, direction)


def fit_supply_curve(known: Known, day: date, market: str, direction: str) -> SupplyCurve:
    """Estimate the curve from the twelve weeks before a day."""
    known = WithoutOutliers(known.earlier(day_span(day).start * QUARTER_S))
    span = days_span(day - timedelta(_TRAINING_DAYS), day - timedelta(1))
    sign = 1 if direction == UP else -1
    stem = f"{market.removesuffix('_energy')}_{direction}_energy"
    volume, spot = known.read(f"{stem}_volume", span), known.read("day_ahead_price", span)
    premium = sign * (known.read(f"{stem}_price", span) - spot)
    levels = ActivationModel().levels(known, market, direction, span)
    ran = (volume > 0) & (levels.share > 0) & ~np.isnan(premium)
    if ran.sum() < _LEAST_QUARTERS:
        note = Label(
            LabelKind.ASSUMPTION,
            f"with too few {market} volumes to estimate a supply curve, the premium over spot "
            "falls in proportion to the site's share of the zone's volume, or of "
            f"{ASSUMED_ZONE_MW:g} MW where that is unknown.",
        )
        return SupplyCurve(sign, 0.0, 1.0, np.zeros(1), np.full(1, ASSUMED_ZONE_MW), (note,))
    depth = _fit_depth(sign * (levels.price - spot)[:, ran], levels.zone_mw[ran], levels.share[ran])
    return SupplyCurve(sign, *_fit_shape(premium[ran], volume[ran]), *depth)


def _fit_shape(premium: Floats, volume: Floats) -> tuple[float, float]:
    """The floor and the elasticity, from ten classes of volume.

    The floor is the lowest of their median premiums. The elasticity is the slope of the mean height
    over that floor against volume, both in logarithms. Each class counts by the money in it.
    """
    classes = np.array_split(np.argsort(volume, kind="stable"), _VOLUME_BINS)
    floor = min(float(np.median(premium[rows])) for rows in classes)
    size = np.array([volume[rows].mean() for rows in classes])
    height = np.array([np.maximum(premium[rows] - floor, 0).mean() for rows in classes]) + 1e-6
    x, y, weights = np.log(size), np.log(height), size * height
    x -= np.average(x, weights=weights)
    slope = (weights * x) @ y / max((weights * x) @ x, 1e-6)
    return round(floor, 2), round(float(np.clip(slope, *_ELASTICITY_LIMITS)), 3)


def _fit_depth(premium: Floats, zone_mw: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Classes of premium, and the geometric mean of the zone's MW in each."""
    premium, log_mw, share = map(np.ravel, np.broadcast_arrays(premium, np.log(zone_mw), share))
    edges = np.unique(np.quantile(premium, _PREMIUM_EDGES))
    classes = np.unique(np.searchsorted(edges, premium), return_inverse=True)[1]
    time, premiums, sizes = (np.bincount(classes, share * each) for each in (1, premium, log_mw))
    return premiums / time, np.exp(sizes / time)
