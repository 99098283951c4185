"""The past as forecasts see it: without lone wild values. Settlement never reads through this.

A value is wild if it lies far outside what its series did in the three weeks before, and has
little company on its day. A level that lasts, or a spike that recurs, is believed.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.core.history import SITE_PREFIX, Known
from models.core.sessions import is_arrival_series
from models.core.timeline import QUARTER_S, Floats
from models.markets.series import describe

_DAY = 96
_REFERENCE_DAYS, _LEAST_DAYS = 21, 5
_RANK = 3  # the reference is the third highest day and the third lowest, so two may be wild too
_LEAST_WIDTH = 0.25  # of its level, for a series that hardly moves
# How far beyond the reference is wild, in widths of it, and the most quarters that are "lone".
# Prices do spike, and some are set for four hours.
_OWN, _MARKET = (0.5, 8), (2.0, 16)
_BALANCING_SPIKE_EUR = 1000  # smaller ones are usual, even after calm weeks

Ranges = tuple[Floats, Floats, Floats]  # by day: low, high, and how far beyond them is believed


class WithoutOutliers(Known):
    """A site's wild reading gives way to the one before it. A market's is cut to the reference."""

    def __init__(self, known: Known) -> None:
        super().__init__(known._history, known.moment)

    def earlier(self, moment: int) -> "WithoutOutliers":
        return WithoutOutliers(super().earlier(moment))

    def read(self, series: str, span: range) -> Floats:
        if not len(span) or series not in self._history.tracks or _comes_in_bursts(series):
            return super().read(series, span)
        days, is_own = range(span.start // _DAY, -(-span.stop // _DAY)), _is_metered(series)
        grid = super().read(series, range(days.start * _DAY, days.stop * _DAY)).reshape(-1, _DAY)
        at_midnight = Known(self._history, self.moment - self.moment % (_DAY * QUARTER_S))
        low, high, slack = at_midnight.derived(_ranges, series, days)
        wild = (grid < low - slack) | (grid > high + slack)
        if wild.any():
            wild &= wild.sum(axis=1, keepdims=True) <= (_OWN if is_own else _MARKET)[1]
            tamed = np.clip(grid, low, high)
            if is_own:
                tamed = _carried(np.where(wild, np.nan, grid), tamed)
            grid = np.where(wild, tamed, grid)
        return grid.ravel()[span.start - days.start * _DAY :][: len(span)]


def as_published(known: Known) -> Known:
    return Known(known._history, known.moment)


def _comes_in_bursts(series: str) -> bool:
    """Rare activations are what a reserve is for, and cars arrive one by one."""
    if series.startswith(SITE_PREFIX):
        return is_arrival_series(series)
    return not series.endswith("_forecast") and "_price" not in series


def _is_metered(series: str) -> bool:
    """A site's fuel prices, and its own forecasts, may spike as a market does."""
    if not series.startswith(SITE_PREFIX):
        return False
    entry = describe(series)
    return entry.timing == "after_end" and entry.unit != "EUR/MWh"


def _carried(grid: Floats, default: Floats) -> Floats:
    """Each gap takes the last value before it on its day, or else the first one after it."""
    seen = ~np.isnan(grid)
    places = np.where(seen, np.arange(_DAY), seen.argmax(axis=1)[:, None])
    filled = np.take_along_axis(grid, np.maximum.accumulate(places, axis=1), axis=1)
    return np.where(np.isnan(filled), default, filled)


def _ranges(at_midnight: Known, series: str, days: range) -> Ranges:
    """By day, from what was known when today began. A series' first days look ahead instead."""
    margin = (_OWN if _is_metered(series) else _MARKET)[0]
    span = range((days.start - _REFERENCE_DAYS) * _DAY, (days.stop + _REFERENCE_DAYS) * _DAY)
    grid = at_midnight.read(series, span).reshape(-1, _DAY)
    high, low = _reference(np.fmax.reduce(grid, axis=1)), -_reference(-np.fmin.reduce(grid, axis=1))
    width = np.maximum(high - low, _LEAST_WIDTH * np.maximum(np.abs(high), np.abs(low)))
    slack = margin * width
    if not series.startswith(SITE_PREFIX):
        slack[width == 0] = np.inf  # a product that is seldom bought
        if describe(series).timing == "after_end":
            slack = np.maximum(slack, _BALANCING_SPIKE_EUR)
    return low[:, None], high[:, None], slack[:, None]


def _reference(peaks: Floats) -> Floats:
    """`peaks` has `_REFERENCE_DAYS` more days at each end than the result. NaN is no limit."""
    ranked = np.sort(sliding_window_view(-peaks, _REFERENCE_DAYS), axis=1)
    found = np.where(np.isnan(ranked[:, _LEAST_DAYS - 1]), np.nan, -ranked[:, _RANK - 1])
    before, after = found[: -_REFERENCE_DAYS - 1], found[_REFERENCE_DAYS + 1 :]
    return np.where(np.isnan(before), after, before)
