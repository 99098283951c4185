"""Whether a model's one-step residuals are white noise, as they are when it has missed nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from models.core.timeline import Floats, Ints

LAGS = 20


@dataclass(frozen=True)
class Whiteness:
    """Four checks, each at the 5 % level."""

    autocorrelation: Floats  # at lags 1 to `LAGS`
    autocorrelation_limit: float
    ljung_box_p: float
    periodogram_distance: float  # the cumulative periodogram's furthest point from the diagonal
    periodogram_limit: float
    daily_pattern_p: float  # that the means by hour of the day differ by chance alone

    @property
    def significant_lags(self) -> list[int]:
        beyond = np.abs(self.autocorrelation) > self.autocorrelation_limit
        return (np.flatnonzero(beyond) + 1).tolist()

    @property
    def is_white(self) -> bool:
        by_chance = min(self.ljung_box_p, self.daily_pattern_p) >= 0.05
        return by_chance and self.periodogram_distance <= self.periodogram_limit


def whiteness(residuals: Floats, hours: Ints) -> Whiteness:
    """NaN marks a gap. It joins no pair, and the lags keep their meaning across it."""
    present = np.isfinite(residuals)
    centred = np.where(present, residuals - residuals[present].mean(), 0.0)
    count, lags = int(present.sum()), range(1, LAGS + 1)
    correlation = np.array([centred[k:] @ centred[:-k] for k in lags]) / (centred @ centred)
    pairs = np.array([max((present[k:] & present[:-k]).sum(), 1) for k in lags])
    statistic = count * (count + 2) * float((correlation**2 / pairs).sum())
    power = np.abs(np.fft.rfft(centred[present])[1:]) ** 2
    diagonal = np.arange(1, len(power) + 1) / len(power)
    sizes = np.bincount(hours[present], minlength=24)
    by_hour = np.bincount(hours, centred, 24) ** 2 / np.maximum(sizes, 1) / centred[present].var()
    return Whiteness(
        correlation,
        1.96 / float(np.sqrt(count)),
        float(chi2.sf(statistic, LAGS)),
        float(np.abs(np.cumsum(power) / power.sum() - diagonal).max()),
        1.358 / float(np.sqrt(len(power))),
        float(chi2.sf(by_hour.sum(), np.count_nonzero(sizes) - 1)),
    )
