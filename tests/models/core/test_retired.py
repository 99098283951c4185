"""What `flexdesk/released/` keeps still works, when it is called as the first release had it."""

import io
from importlib import import_module

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from models.forecast.forecaster import SiteForecaster
from models.markets.book import Commitments
from models.planning.planner import Planner
from models.trading.foresight import Foresight
from pipelines.workspace import Workspace
from tests.support.sites import AFRR, DAY, START, bid, daily_history, heating


def test_heat_that_the_tank_lacks_is_worth_the_imbalance_that_would_make_it():
    """Nothing is bought for six hours of demand. Power costs 40, and imbalance 60 more."""
    site = heating(markets=AFRR, desk={"imbalance_penalty_eur_per_mwh": 60})
    known, span = daily_history(day_ahead_price=40.0).latest(), range(START, START + 24)
    planner = Planner(site, Foresight(known, SiteForecaster(site.forecast), None), set())
    products, nothing = planner.product_set.products(DAY), np.zeros(len(span))
    commitments = Commitments(span, nothing, nothing + 1)
    system = import_module("models.intraday.tank").HeatedTank.of(site)
    outlook = planner.scenario_builder.build(known, span, products)
    problem = system.problem(products, outlook=outlook, commitments=commitments)
    values = import_module("models.intraday.heat_value").solve_values(problem)
    assert values.at_start[0, 10] == pytest.approx(100 / system.heater.heat_ratio)
    assert values.level_worth(0, 1e9) == -np.inf
    corridor = system.corridor(problem, system.awards(products, commitments), nothing)
    assert corridor.ceiling_mwh[-1] <= system.tank.max_mwh
    controller = import_module("models.intraday.tank_controller").TankController(planner, system)
    assert controller.system is system


def test_exported_trees_predict_what_scikit_learn_does():
    boosting = import_module("models.forecast.boosting")
    x = np.random.default_rng(0).normal(size=(200, 4))
    model = HistGradientBoostingRegressor(max_iter=5).fit(x, x[:, 0] * x[:, 1])
    assert boosting.sum_trees(boosting.export_trees(model), x) == pytest.approx(model.predict(x))


def test_the_readers_of_text_take_any_encoding():
    text, records = (import_module(f"pipelines.sources.tables.{n}") for n in ("text", "records"))
    content = ' [{"price": 4}]'.encode("utf-8-sig")
    assert (text.encoding_of(content), text.opening_of(content)[0]) == ("utf-8-sig", "[")
    assert len(records.read_json("prices.json", io.BytesIO(content))) == 1


def test_the_outbox_and_the_warehouse_answer_under_their_released_names(tmp_path):
    workspace = Workspace(tmp_path).create()
    assert workspace.warehouse.is_assessed("no run", "no site") is False
    withdrawn = bid("afrr_energy", "up", 0, 50)
    outbox = import_module("pipelines.live.outbox")
    table, document = outbox.write_withdrawals(workspace, heating(markets=AFRR), [withdrawn])
    assert "afrr_energy" in table.read_text() and document.suffix == ".xml"
