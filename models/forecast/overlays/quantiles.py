"""From the quantiles that a forecast gives to others, and to a market's outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from models.core.timeline import Floats
from models.forecast.interface import QUANTILES, Forecast, Outcomes


def interpolated(levels: Sequence[float], rows: Floats, wanted: Floats) -> Floats:
    """Linear in the normal score, also beyond the outer levels. `wanted` may differ by quarter."""
    scores, asked = ndtri(levels), ndtri(np.broadcast_to(wanted, (len(wanted), rows.shape[1])))
    below = np.clip(np.searchsorted(scores, asked) - 1, 0, len(scores) - 2)
    low, high = (np.take_along_axis(rows, below + step, axis=0) for step in (0, 1))
    return np.asarray(low + (high - low) * (asked - scores[below]) / np.diff(scores)[below])


def usual_quantiles(point: Floats, given: Mapping[float, Floats]) -> Floats:
    """A row for each of QUANTILES, from values by level. The point stands in for the median.

    NaN in a quarter that has no quantile but the median.
    """
    median = np.where(np.isnan(given.get(0.5, point)), point, given.get(0.5, point))
    levels = np.array(sorted({*given, 0.5}))
    rows = np.array([median if level == 0.5 else given[level] for level in levels])
    found = np.full((len(QUANTILES), len(point)), np.nan)
    present = ~np.isnan(rows) & ~np.isnan(point)
    for pattern in np.unique(present[:, present.sum(axis=0) > 1], axis=1).T:
        quarters = (present == pattern[:, None]).all(axis=0)
        ordered = np.sort(rows[pattern][:, quarters], axis=0)  # fitted quantiles may cross
        found[:, quarters] = interpolated(levels[pattern], ordered, np.array(QUANTILES)[:, None])
    return found


def priced_by(outcomes: Outcomes, forecast: Forecast, quarters: np.ndarray) -> Outcomes:
    """In some quarters, an outcome keeps its share and rank, and takes the forecast's price."""
    order = np.argsort(outcomes.price, axis=0, kind="stable")
    weights = np.take_along_axis(outcomes.share, order, axis=0) + 1e-9
    ranks = np.empty_like(weights)
    np.put_along_axis(ranks, order, (weights.cumsum(0) - weights / 2) / weights.sum(0), axis=0)
    price = interpolated(QUANTILES, forecast.quantiles, np.clip(ranks, 0.01, 0.99))
    notes = (*outcomes.notes, *forecast.notes)
    return replace(outcomes, price=np.where(quarters, price, outcomes.price), notes=notes)


def auction_outcomes(outcomes: Outcomes, forecast: Forecast, quarters: np.ndarray) -> Outcomes:
    """In a forecast of a capacity price, zero says that nothing is bought."""
    alike = replace(outcomes, share=np.ones_like(outcomes.share))
    priced = priced_by(alike, forecast, quarters)
    share = np.where(quarters, priced.price > 0, outcomes.share)
    return replace(priced, price=np.maximum(priced.price, 0), share=share)
