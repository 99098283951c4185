"""The NARX network of Haider 2023: ten hidden neurons that forecast one hour after another.

It is trained on true past prices and run on its own outputs. A fixed weight penalty stands in
for his Bayesian regularisation, and prices are scaled as for the other learners.
"""

import warnings

import numpy as np

from models.core.timeline import Floats
from models.forecast.day_ahead.cases import PAST_DAYS, Cases, Learner, input_spread
from models.forecast.store import Arrays

_FEEDBACK_H = (1, 2, 3, 4, 5, 6)
_LAGS_H = np.array([*_FEEDBACK_H, 22, 23, 24, 25, 26, 167, 168, 169, 336, 504, 672])
_INPUT_DELAYS_H = np.arange(6)
_NOW = 24 * PAST_DAYS


def _timeline(cases: Cases, day: Floats) -> Floats:
    """Each case's hourly prices in the order of time, ending with the delivery day."""
    past = cases.past[:, ::-1].reshape(len(cases), -1)
    return cases.scale(7).transform(np.hstack([past, day]))


def _outside(cases: Cases, spread: Floats) -> Floats:
    """By day and hour: the calendar, and the exogenous forecasts with their delays and change."""
    count, hours = len(cases), np.arange(24)
    level = cases.inputs[:, :, 1:].mean(axis=(2, 3), keepdims=True)
    inputs = (cases.inputs[:, :, 1::-1] - level) / spread[:, None, None]
    delayed = inputs.reshape(count, len(spread), 48)[:, :, 24 + hours[:, None] - _INPUT_DELAYS_H]
    change = 3 * (delayed[..., :1] - delayed[..., 1:2])
    forecasts = np.concatenate([delayed, change], axis=3).transpose(0, 2, 1, 3)
    angles = np.outer(hours, [1, 2, 3]) * np.pi / 12
    slot = np.tile(np.hstack([np.sin(angles), np.cos(angles)]), (count, 1, 1))
    weekday = np.eye(7)[np.where(cases.holiday[:, 0], 6, cases.weekday)]
    days = np.repeat(weekday[:, None], 24, axis=1)
    return np.concatenate([forecasts.reshape(count, 24, -1), slot, days], axis=2)


def _fit(cases: Cases, prices: Floats) -> Arrays:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    spread, line = input_spread(cases), _timeline(cases, prices)
    lagged = line[:, _NOW + np.arange(24)[:, None] - _LAGS_H]
    x = np.concatenate([lagged, _outside(cases, spread)], axis=2).reshape(prices.size, -1)
    network = MLPRegressor(
        hidden_layer_sizes=(10,),
        activation="tanh",
        solver="lbfgs",
        alpha=1.0,
        max_iter=200,
        random_state=0,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the limit on steps is deliberate
        network.fit(x.astype(np.float32), line[:, _NOW:].ravel().astype(np.float32))
    names = ("hidden", "output", "hidden_bias", "output_bias")
    return dict(zip(names, network.coefs_ + network.intercepts_, strict=True), spread=spread)


def _predict(arrays: Arrays, cases: Cases) -> Floats:
    line, outside = _timeline(cases, cases.past[:, 0]), _outside(cases, arrays["spread"])
    for hour in range(24):
        x = np.hstack([line[:, _NOW + hour - _LAGS_H], outside[:, hour]])
        hidden = np.tanh(x @ arrays["hidden"] + arrays["hidden_bias"])
        line[:, _NOW + hour] = (hidden @ arrays["output"] + arrays["output_bias"])[:, 0]
    return cases.scale(7).inverse_transform(line[:, _NOW:])


NARX = Learner("narx", 1, _fit, _predict)
