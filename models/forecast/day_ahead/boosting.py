"""Gradient boosting of the median price, with one model for all hours."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from models.core.timeline import Floats
from models.forecast.day_ahead.cases import Cases, Learner, Scale, input_spread
from models.forecast.store import Arrays

_NODE_FIELDS = ("value", "feature_idx", "num_threshold", "left", "right", "is_leaf")
_TREES, _CHECKED_ROWS = 120, 200
_SETTINGS = {
    "loss": "quantile",
    "learning_rate": 0.08,
    "max_leaf_nodes": 24,
    "max_depth": 8,
    "min_samples_leaf": 100,
    "max_features": 0.3,
    "random_state": 0,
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


def _grow_trees(x: Floats, y: Floats) -> Arrays:
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = HistGradientBoostingRegressor(
        quantile=0.5, max_iter=_TREES, max_bins=63, early_stopping=False, **_SETTINGS
    ).fit(x, y)
    sample = x[:: max(len(x) // _CHECKED_ROWS, 1)]
    with suppress(AttributeError, LookupError, TypeError, ValueError):
        arrays = export_trees(model)
        if np.allclose(sum_trees(arrays, sample), model.predict(sample)):
            return arrays
    warnings.warn(
        "This version of scikit-learn stores its boosted trees in a new way, so a slower method "
        "is used. Install the version in constraints.txt.",
        stacklevel=1,
    )
    return _grow_public_trees(x, y)


def _grow_public_trees(x: Floats, y: Floats) -> Arrays:
    """The same model without binning, whose trees are part of scikit-learn's public interface."""
    from sklearn.ensemble import GradientBoostingRegressor

    model = GradientBoostingRegressor(alpha=0.5, n_estimators=_TREES, **_SETTINGS).fit(x, y)
    nodes = [
        np.rec.fromarrays(  # type: ignore[call-overload]  # NumPy's stubs want `formats` too
            [
                model.learning_rate * tree.value.ravel(),
                np.maximum(tree.feature, 0),
                tree.threshold,
                tree.children_left,
                tree.children_right,
                tree.children_left < 0,
            ],
            names=_NODE_FIELDS,
        )
        for tree in (estimator.tree_ for estimator in model.estimators_.ravel())
    ]
    return _as_arrays(model, nodes)


def export_trees(model: Any) -> Arrays:
    """scikit-learn's trees as arrays, so that storing them needs no pickle.

    This reads a private attribute, so the caller must compare the predictions.
    """
    return _as_arrays(model, [tree.nodes for (tree,) in model._predictors])


def _as_arrays(model: Any, nodes: Sequence[np.ndarray]) -> Arrays:
    arrays = {name: np.concatenate([tree[name] for tree in nodes]) for name in _NODE_FIELDS}
    arrays["roots"] = np.cumsum([0, *map(len, nodes[:-1])])
    arrays["baseline"] = np.zeros(1)
    probe = np.zeros((1, model.n_features_in_))
    arrays["baseline"] = model.predict(probe) - sum_trees(arrays, probe)
    return arrays


def sum_trees(arrays: Arrays, x: Floats) -> Floats:
    """Walk every row down every tree at once."""
    roots, rows = arrays["roots"], np.arange(len(x))[:, None]
    node = np.tile(roots, (len(x), 1))
    for _ in range(len(arrays["is_leaf"])):  # bounded, in case the trees were misread
        if (done := arrays["is_leaf"][node] > 0).all():
            break
        goes_left = x[rows, arrays["feature_idx"][node]] <= arrays["num_threshold"][node]
        child = roots + np.where(goes_left, arrays["left"][node], arrays["right"][node])
        node = np.where(done, node, child)
    return arrays["baseline"] + arrays["value"][node].sum(axis=1)


def _fit(cases: Cases, prices: Floats) -> Arrays:
    scale, spread = cases.scale(1), input_spread(cases)
    trees = _grow_trees(_features(cases, scale, spread), scale.transform(prices).ravel())
    return trees | {"spread": spread}


def _predict(arrays: Arrays, cases: Cases) -> Floats:
    scale = cases.scale(1)
    transformed = sum_trees(arrays, _features(cases, scale, arrays["spread"]))
    return scale.inverse_transform(transformed.reshape(-1, 24))


BOOSTING = Learner("boosting", 2, _fit, _predict)
