"""The boosted trees are repeatable, and survive being stored."""

import numpy as np

from models.forecast.day_ahead.boosting import BOOSTING
from models.forecast.day_ahead.cases import PAST_DAYS, make_cases
from pipelines.workspace.model_store import FileModelStore


def test_a_fit_is_the_same_each_time_and_predicts_the_same_from_its_file(tmp_path):
    prices = 50 + 20 * np.sin(np.arange(24) / 4) + np.random.default_rng(0).normal(size=(60, 24))
    cases = make_cases(prices, np.empty((0, 60, 24)), 0, np.zeros(60))
    first, second = (BOOSTING.fit(cases, prices[PAST_DAYS:]) for _ in range(2))
    assert first["trees"].tobytes() == second["trees"].tobytes()
    store = FileModelStore(tmp_path)
    store.put("trees", first)
    predicted = BOOSTING.predict(store.get("trees"), cases)
    assert (predicted == BOOSTING.predict(first, cases)).all()
    assert np.abs(predicted - prices[PAST_DAYS:]).mean() < 1
