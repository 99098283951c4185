"""Gradient boosting of nearly the median price, with one model for all hours."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from models.core.timeline import Floats
from models.forecast.day_ahead.cases import Cases, Learner, Scale, input_spread
from models.forecast.store import Arrays

if TYPE_CHECKING:
    from lightgbm import Booster

_TREES = 170
_SETTINGS = {
    "objective": "huber",  # with so small a threshold, it finds nearly the median
    "alpha": 0.15,
    "learning_rate": 0.2,
    "num_leaves": 24,
    "max_depth": 8,
    "min_data_in_leaf": 100,
    "feature_fraction": 0.75,
    "feature_fraction_bynode": 0.4,
    "max_bin": 63,
    "verbosity": -1,
    # The same data must give the same trees. LightGBM would otherwise pick a layout by timing it.
    "seed": 0,
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
}


def _features(cases: Cases, scale: Scale, spread: Floats) -> Floats:
    """One row for each day and hour."""
    past = scale.transform(cases.past)
    last, week = past[:, 0], past[:, :7].mean(axis=1)
    usual, usual_before = cases.usual_days(past)
    surprise = last - usual_before
    by_hour = [
        *(usual, surprise, usual + surprise, usual - usual[:, :1]),
        *(past[:, lag] for lag in (0, 1, 2, 6)),
        *(summary(past[:, :7], axis=1) for summary in (np.mean, np.min, np.max)),
        np.median(past[:, :14], axis=1),
        past.mean(axis=1),
        past[:, 6::7].mean(axis=1),
        *(np.roll(last, shift, axis=1) for shift in (1, -1)),
        *(shape - shape.mean(axis=1, keepdims=True) for shape in (last, week)),
        np.tile(np.arange(24), (len(cases), 1)),
    ]
    evening = last[:, -4:].mean(axis=1)
    by_day = [
        *(surprise[:, -hours:].mean(axis=1) for hours in (1, 6, 24)),
        surprise[:, -1] - surprise[:, -5],
        last[:, -1],
        *(last[:, -1] - other for other in (last[:, -3], past[:, 1, -1], week[:, -1])),
        *(evening - other.mean(axis=1) for other in (week[:, -4:], last[:, :4])),
        *(summary(last, axis=1) for summary in (np.mean, np.min, np.max)),
        past[:, 1].mean(axis=1),
        np.where(cases.holiday[:, 0], 6, cases.weekday),
        np.where(cases.holiday[:, 1], 0, cases.weekday),
        scale.transform(np.zeros(len(cases))),
    ]
    for days in np.moveaxis(cases.inputs / spread[:, None, None], 1, 0):
        changes = [days[:, 0] - days[:, 1], days[:, 0] - days[:, 1:].mean(axis=1)]
        by_hour += [days[:, 0], *changes, days[:, 0] - days[:, 1, -1:]]
        by_day += [change.mean(axis=1) for change in changes]
    columns = [np.ravel(c) for c in by_hour] + [np.repeat(c, 24) for c in by_day]
    return np.column_stack(columns)


def _fit(cases: Cases, prices: Floats) -> Arrays:
    """The trees are stored as the bytes of LightGBM's own text format, which holds no code."""
    import lightgbm

    scale, spread = cases.scale(1), input_spread(cases)
    samples = lightgbm.Dataset(_features(cases, scale, spread), scale.transform(prices).ravel())
    text = lightgbm.train(_SETTINGS, samples, _TREES).model_to_string()
    return {"trees": np.frombuffer(text.encode(), np.uint8), "spread": spread}


@lru_cache(maxsize=16)
def _booster(text: bytes) -> "Booster":
    import lightgbm

    return lightgbm.Booster(model_str=text.decode())


def _predict(arrays: Arrays, cases: Cases) -> Floats:
    scale = cases.scale(1)
    features = _features(cases, scale, arrays["spread"])
    transformed = _booster(arrays["trees"].tobytes()).predict(features, num_threads=1)
    return scale.inverse_transform(np.reshape(transformed, (-1, 24)))


BOOSTING = Learner("boosting", 3, _fit, _predict)
