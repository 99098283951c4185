"""Gradient boosting of the median price, with one model for all hours."""

import numpy as np

from models.forecast.cases import Cases, Learner, Scale, input_spread
from models.forecast.store import Arrays
from models.timeline import Floats

_NODE_FIELDS = ("value", "feature_idx", "num_threshold", "left", "right", "is_leaf")


def _features(cases: Cases, scale: Scale, spread: Floats) -> Floats:
    """One row for each day and hour."""
    past = scale.squeeze(cases.past)
    last, week = past[:, 0], past[:, :7].mean(axis=1)
    by_hour = [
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
        last[:, -1],
        *(last[:, -1] - usual for usual in (last[:, -3], past[:, 1, -1], week[:, -1])),
        *(evening - usual.mean(axis=1) for usual in (week[:, -4:], last[:, :4])),
        *(summary(last, axis=1) for summary in (np.mean, np.min, np.max)),
        past[:, 1].mean(axis=1),
        np.where(cases.holiday[:, 0], 6, cases.weekday),
        np.where(cases.holiday[:, 1], 0, cases.weekday),
        scale.squeeze(np.zeros(len(cases))),
    ]
    for days in np.moveaxis(cases.inputs / spread[:, None, None], 1, 0):
        changes = [days[:, 0] - days[:, 1], days[:, 0] - days[:, 1:].mean(axis=1)]
        by_hour += [days[:, 0], *changes, days[:, 0] - days[:, 1, -1:]]
        by_day += [change.mean(axis=1) for change in changes]
    columns = [np.ravel(c) for c in by_hour] + [np.repeat(c, 24) for c in by_day]
    return np.column_stack(columns)


def grow_trees(x: Floats, y: Floats, trees: int = 120) -> Arrays:
    """scikit-learn's trees, copied into arrays so that storing them needs no pickle."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    model = HistGradientBoostingRegressor(
        loss="quantile",
        quantile=0.5,
        max_iter=trees,
        learning_rate=0.08,
        max_leaf_nodes=24,
        max_depth=8,
        min_samples_leaf=100,
        max_features=0.3,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    ).fit(x, y)
    nodes = [tree.nodes for (tree,) in model._predictors]
    arrays = {name: np.concatenate([tree[name] for tree in nodes]) for name in _NODE_FIELDS}
    arrays["roots"] = np.cumsum([0, *map(len, nodes[:-1])])
    arrays["baseline"] = np.zeros(1)
    arrays["baseline"] = model.predict(x[:1]) - sum_trees(arrays, x[:1])
    return arrays


def sum_trees(arrays: Arrays, x: Floats) -> Floats:
    """Walk every row down every tree at once."""
    roots, rows = arrays["roots"], np.arange(len(x))[:, None]
    node = np.tile(roots, (len(x), 1))
    while not (done := arrays["is_leaf"][node] > 0).all():
        goes_left = x[rows, arrays["feature_idx"][node]] <= arrays["num_threshold"][node]
        child = roots + np.where(goes_left, arrays["left"][node], arrays["right"][node])
        node = np.where(done, node, child)
    return arrays["baseline"] + arrays["value"][node].sum(axis=1)


def _fit(cases: Cases, prices: Floats) -> Arrays:
    scale, spread = cases.scale(1), input_spread(cases)
    trees = grow_trees(_features(cases, scale, spread), scale.squeeze(prices).ravel())
    return trees | {"spread": spread}


def _predict(arrays: Arrays, cases: Cases) -> Floats:
    scale = cases.scale(1)
    squeezed = sum_trees(arrays, _features(cases, scale, arrays["spread"]))
    return scale.restore(squeezed.reshape(-1, 24))


BOOSTING = Learner("boosting", 1, _fit, _predict)
