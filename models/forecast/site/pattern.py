"""A small regression on a series' own recent profile, with coefficients by lead time.

It forecasts demand, PV, capacity prices and every other series without a model of its own. The
naive models are the same regression with fixed coefficients, so their quantiles are calibrated in
the same way.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.core.timeline import Floats, Ints
from models.forecast.interface import FIRM_LEVEL
from models.forecast.wall_clock import DAY, fill_gaps

WINDOW_DAYS = 28
LEAST_DAYS = 14
HORIZON = 2 * DAY  # later quarters are treated like the last of these
LEVELS = np.arange(1, 200) / 200

# Each model's prior coefficients. The naive models keep them, and `regression` is fitted from them.
_TERMS = ("week", "day", "three_days", "month", "weekday", "last_week", "level", "hours", "latest")
PRIORS = {
    "regression": {"week": 1.0, "three_days": 0.5, "day": 0.3},
    "profile": {"week": 1.0},
    "persistence": {"week": 1.0, "day": 1.0},
    "last_week": {"week": 1.0, "last_week": 1.0},
}
_PRIOR_WEIGHT = 0.015
_SPREAD_DAYS = 14
_NORMAL = 1.25 * np.array([NormalDist().inv_cdf(level) for level in LEVELS])
_GAPS = np.abs((np.arange(DAY)[:, None] - np.arange(DAY) + DAY // 2) % DAY - DAY // 2)
_SMOOTH = (_GAPS <= 8) / 17


@dataclass(frozen=True)
class IssueSchedule:
    """The forecast origins and lead times to train on, which follow how a series is published."""

    origin_step: int  # quarters between two training origins
    lead_edges: tuple[int, ...]  # the lead times, in quarters, at which new coefficients begin
    optimism: float  # the ratio of out-of-sample to in-sample errors


RUNNING = IssueSchedule(12, (2, 4, 8, 16, 32, 64, 96), 1.03)
DAILY = IssueSchedule(DAY, (24, 96), 1.12)


@dataclass(frozen=True)
class Pattern:
    coefficients: Floats  # by lead and term
    residuals: Floats  # by lead and each of LEVELS, in units of the spread
    firm_shares: Floats | None = None  # by lead: see `firm_share`

    def predict(self, windows: Floats, ages: Ints) -> tuple[Floats, Floats]:
        """For each origin, the next `HORIZON` quarters and the typical size of their errors."""
        terms, spread = _terms(windows, ages)
        return np.einsum("tol,lt->ol", terms, self.coefficients), spread


def unfitted(model: str) -> Pattern:
    prior = np.array([PRIORS[model].get(term, 0.0) for term in _TERMS])
    return Pattern(np.tile(prior, (HORIZON, 1)), np.tile(_NORMAL, (HORIZON, 1)))


def firm_share(forecast: Floats, actual: Floats) -> float:
    """The 10th percentile of actual over forecast, in which large forecasts count most."""
    usable = (forecast > 0) & ~np.isnan(actual)
    if not usable.any():
        return 1.0
    shares, weights = actual[usable] / forecast[usable], forecast[usable] ** 2
    found = np.quantile(shares, FIRM_LEVEL, weights=weights, method="inverted_cdf")
    return float(np.clip(found, 0, 1))


def windows_before(grid: Floats, origins: Ints) -> tuple[Floats, Ints]:
    """The `WINDOW_DAYS` before each origin with gaps filled, and the series' age there in days."""
    first = int(np.isnan(grid).argmin())
    ages = (origins - first) // DAY
    if len(origins) == 1 and ages[0] >= WINDOW_DAYS:  # a shortcut for each dispatch's call
        window = grid.ravel()[origins[0] - WINDOW_DAYS * DAY : origins[0]]
        if not np.isnan(window).any():
            return window.reshape(1, WINDOW_DAYS, DAY), ages
    start = max(int(origins.min()) // DAY - WINDOW_DAYS, 0)
    used = grid[start : -(-int(origins.max()) // DAY)]
    filled = fill_gaps(grid)[start:] if np.isnan(used[0]).any() else fill_gaps(used)
    if lacking := max(WINDOW_DAYS - int(origins.min()) // DAY, 0):
        filled = np.vstack([np.tile(filled[0], (lacking, 1)), filled])
    every = sliding_window_view(filled.ravel(), WINDOW_DAYS * DAY)
    windows = every[origins + DAY * (lacking - start - WINDOW_DAYS)]
    return windows.reshape(-1, WINDOW_DAYS, DAY), ages


def outcomes_after(grid: Floats, origins: Ints) -> Floats:
    padded = np.append(grid.ravel(), np.full(HORIZON, np.nan))
    return padded[origins[:, None] + np.arange(HORIZON)]


def fit_pattern(model: str, grid: Floats, schedule: IssueSchedule) -> Pattern | None:
    """Fit a model on a grid of days. Gives None if fewer than `LEAST_DAYS` have values."""
    seen = ~np.isnan(grid)
    if seen.any(axis=1).sum() < LEAST_DAYS:
        return None
    origins = np.arange(0, grid.size, schedule.origin_step)
    origins = origins[origins >= max(int(seen.argmax()) + 7 * DAY, 1)]
    recent = sliding_window_view(np.append(np.zeros(DAY, bool), seen), DAY)[origins]
    origins = origins[recent.any(axis=1)]
    if not len(origins):
        return None
    terms, spread = _terms(*windows_before(grid, origins))
    actual, pattern = outcomes_after(grid, origins), unfitted(model)
    usable, firm_shares = ~np.isnan(actual) & (spread > 0), np.ones(HORIZON)
    for leads in map(slice, (0, *schedule.lead_edges), (*schedule.lead_edges, HORIZON)):
        rows = usable[:, leads]
        if rows.sum() < 50:
            continue
        size, prior = spread[:, leads][rows], pattern.coefficients[leads.start].copy()
        x, y = terms[:, :, leads][:, rows].T, actual[:, leads][rows]
        if model == "regression":
            pattern.coefficients[leads, 1:] += _robust_ridge(x[:, 1:], y - x @ prior, size)
            size = size / schedule.optimism
        point = x @ pattern.coefficients[leads.start]
        errors, firm_shares[leads] = (y - point) / size, firm_share(point[::3], y[::3])
        pattern.residuals[leads] = np.interp(LEVELS, np.linspace(0, 1, len(y)), np.sort(errors))
    return replace(pattern, firm_shares=firm_shares)


def _robust_ridge(x: Floats, y: Floats, spread: Floats) -> Floats:
    """Huber regression by reweighting, so that one spike does not set the coefficients."""
    size = spread + spread.mean()
    x, y = x / size[:, None], y / size
    penalty = _PRIOR_WEIGHT * np.diag((x * x).sum(axis=0) + 1e-9)
    slopes = np.zeros(x.shape[1])
    for _ in range(3):
        weighted = x.T * (0.3 / np.maximum(np.abs(y - x @ slopes), 0.3))
        slopes = np.linalg.solve(weighted @ x + penalty, weighted @ y)
    return slopes


def _terms(windows: Floats, ages: Ints) -> tuple[Floats, Floats]:
    """The regressors by term, origin and lead time, and the spread by origin and lead time.

    Every term is zero at an hour in which the series is always zero, as PV is at night.
    """
    week, month, last = windows[:, -7:].mean(axis=1), windows.mean(axis=1), windows[:, -1]
    size = np.abs(week)
    usual = size.mean(axis=1, keepdims=True) + 1e-9

    def carried(quarters: int) -> Floats:
        """The latest departure from the weekly profile, in proportion to each hour's size."""
        surplus = (last - week)[:, -quarters:].mean(axis=1, keepdims=True)
        return surplus * size / (size[:, -quarters:].mean(axis=1, keepdims=True) + 0.2 * usual)

    terms = np.empty((len(_TERMS), len(windows), 2, DAY))
    three_days = windows[:, -3:].mean(axis=1)
    terms[:4] = np.array([week, last - week, three_days - week, month - week])[:, :, None]
    weeks = windows.reshape(len(windows), -1, 7, DAY)[:, :, :2]
    terms[4], terms[5] = weeks.mean(axis=1) - month[:, None], weeks[:, -1] - week[:, None]
    terms[6:] = np.array([carried(DAY), carried(16), carried(1)])[:, :, None]
    return terms.reshape(len(_TERMS), len(windows), HORIZON), np.tile(_spread(windows, ages), 2)


def _spread(windows: Floats, ages: Ints) -> Floats:
    """How much each time of day has lately changed from one day to the next."""
    steps = np.abs(np.diff(windows[:, -_SPREAD_DAYS - 1 :], axis=1)).sum(axis=1)
    own = steps / np.clip(ages - 1, 1, _SPREAD_DAYS)[:, None]
    own = np.where(ages[:, None] < 3, np.maximum(own, 0.15 * np.abs(windows[:, -1])), own)
    return np.where(own > 0, (own + own @ _SMOOTH + own.mean(axis=1, keepdims=True)) / 3, 0)
