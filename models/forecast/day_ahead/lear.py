"""LEAR (Lago et al. 2021): a lasso for each hour, averaged over several calibration windows."""

from functools import cache
from typing import NamedTuple

import numpy as np

from models.core.timeline import Floats
from models.forecast.day_ahead.cases import Cases, Learner, Scale, input_spread
from models.forecast.day_ahead.lasso import lasso_path
from models.forecast.store import Arrays


class _Window(NamedTuple):
    days: int
    level_days: int  # prices are centred on the mean of these last days; 0 is the window's median
    half_life_days: float = np.inf  # of a day's weight


_WINDOWS = (_Window(728, 0), _Window(728, 0, 120), _Window(1456, 1, 240), _Window(1456, 7))
# Lasso penalties. Each is divided by the square root of the effective number of training days.
_PENALTIES = np.array([0.2, 0.1, 0.05])
_LAGS = [0, 1, 2, 6]
_INPUT_LAGS = [0, 1, 7]


def _scale(window: _Window, cases: Cases, fixed: Floats) -> Scale:
    return cases.scale(window.level_days) if window.level_days else Scale(fixed[:1], fixed[1:])


def _design(window: _Window, cases: Cases, scale: Scale, spread: Floats) -> Floats:
    past, last = cases.past, cases.past[:, 0]
    prices = [past[:, lag] for lag in _LAGS]
    prices += [past[:, :7].mean(axis=1), past.mean(axis=1), past[:, 6::7].mean(axis=1)]
    prices.append(np.column_stack([last.min(axis=1), last.max(axis=1), last.mean(axis=1)]))
    prices.append(past[:, :7].max(axis=1))
    transformed = scale.transform(past)
    inputs = cases.inputs[:, :, _INPUT_LAGS]
    if window.level_days:
        inputs = inputs - cases.inputs[:, :, 1:].mean(axis=(2, 3), keepdims=True)
    return np.hstack(
        [
            scale.transform(np.hstack(prices)),
            np.median(transformed[:, :14], axis=1),
            *cases.usual_days(transformed),
            (0.7 * inputs / spread[:, None, None]).reshape(len(cases), -1),
            1.5 * np.eye(7)[cases.weekday],
            3 * cases.holiday,
        ]
    )


def _centre_and_spread(prices: Floats) -> Floats:
    """The median, and the scaled median absolute deviation.

    The mean deviation is a floor for it, for periods in which most prices are equal.
    """
    distance = np.abs(prices - (centre := np.median(prices)))
    return np.array([centre, max(1.48 * np.median(distance), distance.mean() / 2, 1.0)])


def _lasso(x: Floats, y: Floats, weights: Floats, penalties: Floats) -> tuple[Floats, Floats]:
    """The slopes and intercepts of a weighted fit, averaged over some penalties."""
    weights = weights / weights.sum()
    x_mean, y_mean, root = weights @ x, weights @ y, np.sqrt(len(x) * weights)[:, None]
    scaled = penalties * np.sqrt(weights @ weights)
    path = lasso_path(root * (x - x_mean), root * (y - y_mean), list(scaled), steps=25)
    slopes = np.mean(list(path), axis=0)
    return slopes, y_mean - x_mean @ slopes


def _fit(cases: Cases, prices: Floats) -> Arrays:
    arrays = {"spread": input_spread(cases)}

    @cache
    def samples(window: _Window) -> tuple[Floats, Floats, Floats]:
        recent, target = cases[-window.days :], prices[-window.days :]
        fixed = _centre_and_spread(target)
        scale = _scale(window, recent, fixed)
        return _design(window, recent, scale, arrays["spread"]), scale.transform(target), fixed

    for index, window in enumerate(_WINDOWS):
        x, y, fixed = samples(_Window(window.days, window.level_days))
        weights = 0.5 ** (np.arange(len(x))[::-1] / window.half_life_days)
        # A first fit finds the outlying days, which get less weight in the second.
        slopes, intercept = _lasso(x, y, weights, _PENALTIES[1:2])
        missed = np.abs(x @ slopes + intercept - y).mean(axis=1)
        weights /= np.maximum(missed, np.quantile(missed, 0.25) + 1e-9)
        arrays[f"slopes_{index}"], arrays[f"intercept_{index}"] = _lasso(x, y, weights, _PENALTIES)
        arrays[f"fixed_{index}"] = fixed
    return arrays


def _predict(arrays: Arrays, cases: Cases) -> Floats:
    total = np.zeros((len(cases), 24))
    for index, window in enumerate(_WINDOWS):
        scale = _scale(window, cases, arrays[f"fixed_{index}"])
        x = _design(window, cases, scale, arrays["spread"])
        total += scale.inverse_transform(
            x @ arrays[f"slopes_{index}"] + arrays[f"intercept_{index}"]
        )
    return total / len(_WINDOWS)


LEAR = Learner("lear", 3, _fit, _predict)
