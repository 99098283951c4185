"""Balancing energy as a histogram: how much of a quarter runs in each band of prices.

The forecast is a weighted mix of seven past histograms, called views: those of the last quarter,
hour, four hours and day, of recent days, of the same hour, and of quarters with a like spot price.
The weights depend on the lead time. They minimise the past error in activated share by bid price.
"""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats, Ints
from models.forecast.wall_clock import DAY

RECENT_QUARTERS = (1, 4, 16, DAY)
_LEAD_EDGES = np.array([4, 6, 10, 18, 34, 66])
_TRAINING_LEADS = (2, 4, 7, 13, 25, 49, 96)  # quarters between the last known one and the target
_BAND_EDGES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.78, 0.85, 0.9, 0.94, 0.97, 0.99)
_SPOT_CLASSES = 6
_CLOCK_GAPS = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)
_NEAR_HOURS = np.maximum(1 - _CLOCK_GAPS / 2, 0)
_HALF_LIVES_DAYS = {"overall": 3, "hour": 14, "spot": 28}
_PRIOR = np.array([0, 0, 0, 0.1, 0.2, 0.4, 0.3])  # the recent views, then the three above


@dataclass(frozen=True)
class Bands:
    """Bands of *margin*: what a MWh earns, less the part of that which follows the spot price."""

    sign: int  # 1 for up, -1 for down
    spot_slope: float
    edges: Floats
    margin: Floats  # the mean in each band
    running: Floats  # for how much of its quarter an activation in each band runs

    def masses(self, price: Floats, share: Floats, spot: Floats) -> Floats:
        """Each quarter's share by band of price, and in the last column 1 if the quarter is known.

        `price` may have a leading axis of levels, which divide a quarter's share equally.
        """
        band = np.searchsorted(self.edges, self.sign * (price - self.spot_slope * spot))
        levels, width = band.reshape(-1, share.size), len(self.margin) + 1
        cells = (levels + width * np.arange(share.size)).ravel()
        parts = np.tile(np.where(np.isnan(share), 0, share).ravel() / len(levels), len(levels))
        masses = np.bincount(cells, parts, share.size * width).reshape(-1, width).astype(float)
        masses[:, -1] = ~np.isnan(share).ravel()
        return masses


@dataclass(frozen=True)
class Mixture:
    bands: Bands
    spot_edges: Floats
    overall: Floats
    by_hour: Floats
    by_spot: Floats
    weights: Floats  # by class of lead and view

    def predict(self, latest: Floats, leads: Ints, hours: Ints, spot: Floats) -> Floats:
        """Histograms by quarter. `latest` has the masses of a day up to the last known quarter."""
        sums = np.cumsum(latest[::-1], axis=0)[np.minimum(RECENT_QUARTERS, len(latest)) - 1]
        steady = np.vstack([_shares(sums, self.overall), self.overall])
        weights = self.weights[np.searchsorted(_LEAD_EDGES, leads, side="right")]
        return (
            weights[:, :-2] @ steady
            + weights[:, -2:-1] * self.by_hour[hours]
            + weights[:, -1:] * self.by_spot[np.searchsorted(self.spot_edges, spot)]
        )

    def outcomes(self, histograms: Floats, spot: Floats, count: int) -> tuple[Floats, Floats]:
        """Cut each quarter into equally likely prices and shares, the best paid first."""
        bands, mass = self.bands, histograms[:, ::-1]
        chance = mass / bands.running[::-1]
        chance /= np.maximum(chance.sum(axis=1, keepdims=True), 1)
        totals = np.zeros((3, len(mass), mass.shape[1] + 2))
        totals[:, :, 1:-1] = np.cumsum([chance, mass, mass * bands.margin[::-1]], axis=2)
        totals[:, :, -1] = totals[:, :, -2]
        totals[0, :, -1] = 1.5
        # Each quarter gets its own stretch of one axis, so that one interpolation serves them all.
        offsets = 2.0 * np.arange(len(mass))[:, None]
        axis, cuts = (totals[0] + offsets).ravel(), offsets + np.linspace(0, 1, count + 1)
        share, income = (np.diff(np.interp(cuts, axis, each.ravel())).T for each in totals[1:])
        runs = share > 1e-9
        margin = np.where(runs, income / np.maximum(share, 1e-9), bands.margin[0])
        return bands.sign * margin + bands.spot_slope * spot, np.minimum(count * share * runs, 1)


def _shares(sums: Floats, default: Floats, default_quarters: float = 1e-6) -> Floats:
    """The mean histogram of summed quarters, shrunk towards a default where they are few."""
    return (sums[..., :-1] + default_quarters * default) / (sums[..., -1:] + default_quarters)


def _spot_slope(price: Floats, spot: Floats, share: Floats) -> float:
    """How far the price follows the spot price, by least absolute deviations."""
    slopes, errors = np.linspace(0, 1, 11), []
    for slope in slopes:
        rest = price - slope * spot
        errors.append(share @ np.abs(rest - np.median(rest)))
    return float(slopes[np.argmin(errors)])


def _fit_bands(sign: int, price: Floats, share: Floats, spot: Floats) -> Bands:
    ran = share > 0
    if not ran.any():
        return Bands(sign, 1.0, np.empty(0), np.zeros(1), np.ones(1))
    levels, share, spot = price.reshape(-1, *ran.shape)[:, ran], share[ran], spot[ran]
    slope = _spot_slope(levels.mean(axis=0), spot, share)
    margin, share = sign * (levels - slope * spot).ravel(), np.tile(share, len(levels))
    edges = np.unique(np.quantile(margin, _BAND_EDGES, weights=share, method="inverted_cdf"))
    edges = edges[edges < margin.max()]
    band = np.searchsorted(edges, margin)
    total, income, square = (np.bincount(band, share * each) for each in (1, margin, share))
    return Bands(sign, slope, edges, income / total, square / total)


def _before_each_day(sums: Floats, view: str) -> Floats:
    """For each day, and the one after the last, the exponentially weighted sum of earlier days."""
    ages = np.arange(len(sums) + 1)[:, None] - np.arange(len(sums)) - 1
    weights = np.where(ages >= 0, 0.5 ** (np.abs(ages) / _HALF_LIVES_DAYS[view]), 0)
    return np.tensordot(weights, sums, 1)


def fit_mixture(sign: int, price: Floats, share: Floats, spot: Floats) -> Mixture:
    """Takes a row for each day, and prices for each level. A NaN share is an unknown quarter."""
    bands = _fit_bands(sign, price, share, spot)
    masses = bands.masses(price, share, spot)
    by_day = masses.reshape(*share.shape, -1)
    spot_edges = np.quantile(spot[~np.isnan(share)], np.arange(1, _SPOT_CLASSES) / _SPOT_CLASSES)
    classes = np.searchsorted(spot_edges, spot)

    whole = _shares(masses.sum(axis=0), np.zeros(1))
    overall = _shares(_before_each_day(by_day.sum(axis=1), "overall"), whole, 4)
    hour_sums = _NEAR_HOURS @ by_day.reshape(len(share), 24, 4, -1).sum(axis=2)
    by_hour = _shares(_before_each_day(hour_sums, "hour"), overall[:, None], 4)
    spot_sums = np.eye(_SPOT_CLASSES)[classes].transpose(0, 2, 1) @ by_day
    by_spot = _shares(_before_each_day(spot_sums, "spot"), overall[:, None], 16)

    seen = np.flatnonzero(masses[:, -1])
    targets = seen[seen >= seen[0] + 7 * DAY][::3]
    day, clock = np.divmod(targets, DAY)
    slow = [overall[day], by_hour[day, clock // 4], by_spot[day, classes.ravel()[targets]]]
    weights = _fit_weights(masses, targets, np.array(slow))
    return Mixture(bands, spot_edges, overall[-1], by_hour[-1], by_spot[-1], weights)


def _fit_weights(masses: Floats, targets: Ints, slow: Floats) -> Floats:
    if len(targets) < DAY:
        return np.tile(_PRIOR, (len(_TRAINING_LEADS), 1))
    bands = masses.shape[1] - 1
    at_or_above = np.tri(bands)
    curves = np.hstack([masses[:, :-1] @ at_or_above, masses[:, -1:]])
    running, slow = np.cumsum(curves, axis=0), slow @ at_or_above
    weights = []
    for lead in _TRAINING_LEADS:
        last = targets - lead - 1
        recent = [_shares(running[last] - running[last - n], slow[0]) for n in RECENT_QUARTERS]
        views = np.concatenate([recent, slow]).reshape(len(_PRIOR), -1)
        misses = views - curves[targets, :-1].ravel()
        weights.append(_best_mix(misses @ misses.T))
    return np.array(weights)


def _best_mix(covariance: Floats) -> Floats:
    """Weights that sum to one and give the least error. Views that come out negative drop out."""
    used = np.ones(len(covariance), bool)
    steadied = covariance + np.eye(len(used)) * (1e-3 * covariance.diagonal().mean() + 1e-9)
    while True:
        weights = np.zeros(len(used))
        weights[used] = np.linalg.solve(steadied[np.ix_(used, used)], np.ones(used.sum()))
        if weights.min() >= 0:
            return weights / weights.sum()
        used[weights.argmin()] = False
