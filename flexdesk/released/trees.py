"""scikit-learn's boosted trees as arrays. The forecasts now use LightGBM's."""

from typing import Any

import numpy as np

from models.core.timeline import Floats
from models.forecast.store import Arrays


def export_trees(model: Any) -> Arrays:
    """The trees of a `HistGradientBoostingRegressor`, as arrays."""
    trees = [tree.nodes for (tree,) in model._predictors]
    nodes = np.concatenate(trees)
    arrays = {name: nodes[name] for name in nodes.dtype.names or ()}
    roots = np.cumsum([0, *map(len, trees[:-1])])
    return arrays | {"roots": roots, "baseline": model._baseline_prediction.ravel()}


def sum_trees(arrays: Arrays, x: Floats) -> Floats:
    """What exported trees predict."""
    roots, rows = arrays["roots"], np.arange(len(x))[:, None]
    node = np.tile(roots, (len(x), 1))
    while not (done := arrays["is_leaf"][node] > 0).all():
        goes_left = x[rows, arrays["feature_idx"][node]] <= arrays["num_threshold"][node]
        child = roots + np.where(goes_left, arrays["left"][node], arrays["right"][node])
        node = np.where(done, node, child)
    return arrays["baseline"] + arrays["value"][node].sum(axis=1)
