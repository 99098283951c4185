from dataclasses import replace

import pytest

from models.core.labels import LabelKind
from models.core.records import Delivery, Journal
from models.core.timeline import to_moment
from pipelines.replay import baseline
from pipelines.replay.backtest import prepare, with_baseline
from pipelines.replay.baseline import run_baseline, stored_baseline
from pipelines.report.page import write_report
from pipelines.steps.backtest import backtest
from tests.pipelines.report.test_page import shown, text_of
from tests.support.samples import journal_of
from tests.support.sites import daily_history, heating
from tests.support.workspaces import DAY, SITE, batches, load
from warehouse.results import BUILT_IN_BASELINE


def test_a_lone_backtest_has_a_saving_and_adds_no_other_run(workspace):
    store = workspace.warehouse
    assert list(store.runs().run) == ["reference"]
    [own] = store.table("savings").itertuples()
    assert own.baseline == BUILT_IN_BASELINE
    assert own.saving_low_eur < own.saving_eur < own.saving_high_eur
    text = text_of(write_report(workspace))
    assert f"save {shown(own.saving_low_eur)} to {shown(own.saving_high_eur)}" in text
    assert "Where the saving came from" in text and "no grid charge was given" in text

    base = backtest(workspace, workspace.site(SITE), DAY, DAY, "spot-only", "base")
    store.publish()
    [paired] = store.table("savings").itertuples()
    assert paired.baseline == "base" and base.figures.saving is None
    for column in ("saving_eur", "saving_low_eur", "saving_high_eur", "adjusted_saving_eur"):
        assert getattr(paired, column) == pytest.approx(getattr(own, column))


def test_a_stored_spot_only_run_is_reused_only_while_it_would_come_out_the_same(
    workspace, monkeypatch
):
    site, store = workspace.site(SITE), workspace.warehouse
    backtest(workspace, site, DAY, DAY, "spot-only")
    assert with_baseline(workspace, prepare(workspace, site, DAY, DAY)).simulated_days == 1
    other_tank = workspace.site(SITE, {"units.tank.capacity_mwh": 9})
    assert stored_baseline(store, other_tank, DAY, DAY) is None
    assert stored_baseline(store, site, DAY.replace(day=25), DAY) is None
    assert stored_baseline(store, site.changed(markets=["afrr_energy"]), DAY, DAY)
    with monkeypatch.context() as patched:
        patched.setattr(baseline, "code_fingerprint", lambda: "edited")
        assert stored_baseline(store, site, DAY, DAY) is None
    prices = batches(site, DAY, DAY)[0]
    revised = replace(prices, frame=prices.frame.assign(value=prices.frame.value + 1))
    load(workspace, [revised], to_moment(store.runs().saved_at.max()) + 1)
    assert stored_baseline(store, site, DAY, DAY) is None


def test_a_baseline_that_leaves_demand_unserved_is_pointed_out():
    own, site = journal_of(1), heating(units={"tank": {"type": "heat_dump"}})
    short = Journal(deliveries=[Delivery(0, 0, 0, 0, 2.5, {})])
    run_baseline(site, daily_history(), own, short)
    [label] = own.assumptions
    assert label.kind is LabelKind.DOUBTFUL and "2.500 MWh more demand unserved" in label
