"""The boosted trees must survive a change to the private attribute that they are read from."""

import warnings

import numpy as np
import pytest
from sklearn.ensemble import GradientBoostingRegressor, HistGradientBoostingRegressor

from models.forecast.day_ahead import boosting

X = np.random.default_rng(0).normal(size=(900, 4)).astype(np.float32).astype(float)
Y = X[:, 0] + np.abs(X[:, 1])


@pytest.fixture(autouse=True)
def few_trees(monkeypatch):
    monkeypatch.setattr(boosting, "_TREES", 10)


def test_the_installed_scikit_learn_needs_no_fallback():
    with warnings.catch_warnings(action="error"):
        trees = boosting._grow_trees(X, Y)
    model = HistGradientBoostingRegressor(
        quantile=0.5, max_iter=10, max_bins=63, **boosting._SETTINGS
    )
    assert boosting.sum_trees(trees, X) == pytest.approx(model.fit(X, Y).predict(X))


def gone(model, export):
    return model._no_longer_there


def changed_in_meaning(model, export):
    arrays = export(model)
    return arrays | {"value": 2 * arrays["value"]}


@pytest.mark.parametrize("fault", [gone, changed_in_meaning])
def test_trees_that_cannot_be_read_give_way_to_the_public_ones(monkeypatch, fault):
    export = boosting.export_trees
    monkeypatch.setattr(boosting, "export_trees", lambda model: fault(model, export))
    with pytest.warns(UserWarning, match="scikit-learn"):
        trees = boosting._grow_trees(X, Y)
    model = GradientBoostingRegressor(alpha=0.5, n_estimators=10, **boosting._SETTINGS)
    assert boosting.sum_trees(trees, X) == pytest.approx(model.fit(X, Y).predict(X))
