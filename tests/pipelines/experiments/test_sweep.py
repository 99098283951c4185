import shutil
from datetime import date

import pytest

from models.core.errors import InputError
from pipelines.experiments.sweep import parse_variations, plan_sweep
from pipelines.steps.backtest import backtest
from pipelines.workspace import Workspace
from tests.support.desks import SITE, boiler_workspace, flexdesk

DAY = date(2025, 11, 12)
PERIOD = ("--from", DAY, "--to", DAY, "--workers", 1)
TANK = "units.tank.capacity_mwh"


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    return boiler_workspace(tmp_path_factory.mktemp("sweep"), DAY, DAY)


@pytest.fixture
def workspace(prepared, tmp_path):
    return Workspace(shutil.copytree(prepared.home, tmp_path / "home"))


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("k=30,60.5, 90", [30, 60.5, 90]),
        ("k=spot-only,oracle", ["spot-only", "oracle"]),
        ('k=[],["a","b"]', [[], ["a", "b"]]),
        ("k=\"a,]\",'b'", ["a,]", "b"]),
        ("k={a=1,b=2},true", [{"a": 1, "b": 2}, True]),
    ],
)
def test_values_are_toml_split_at_the_outer_commas(option, values):
    assert parse_variations([option]) == {"k": values}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["k"], "Write KEY=A,B,C"),
        (["k=1,,2"], "Write KEY=A,B,C"),
        (["k=0,9,0,8"], "decimals with a point"),
        (["k=1", "k=2"], "varied twice"),
        (["k=[1,2"], "not TOML"),
    ],
)
def test_unreadable_variations_are_explained(options, cause):
    with pytest.raises(InputError, match=cause):
        parse_variations(options)


def test_every_combination_gets_a_name_of_its_own(prepared):
    plan = plan_sweep(prepared, [SITE], DAY, DAY, {TANK: [30, 90], "seed": [1, 2]}, name="size")
    assert [v.run for v in plan.variants] == ["size=30,1", "size=30,2", "size=90,1", "size=90,2"]
    assert [v.site.units["tank"].capacity_mwh for v in plan.variants] == [30, 30, 90, 90]
    plan = plan_sweep(prepared, [SITE], DAY, DAY, {"markets": [[], ["afrr_energy"]]})
    assert [v.run for v in plan.variants] == ["sweep-markets=1", "sweep-markets=2"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--vary", "units.tank.capacity=30,60"], "Did you mean 'capacity_mwh'"),
        (["--vary", f"{TANK}=30,-1"], "greater than 0"),
        (["--vary", "strategy=spot-only,orcale"], "Did you mean 'oracle'"),
        (["--vary", "seed=1,2", "--set", "seed=3"], "both set and varied"),
        (["--vary", "seed=1,2", "--name", "../up"], "cannot name a sweep"),
        (["--vary", "zone=DK2,SE3", "--set", "markets=[]"], "lacks data"),
        ([], "Name what to vary"),
    ],
)
def test_a_wrong_sweep_is_refused_and_stores_nothing(workspace, capsys, options, cause):
    assert flexdesk("sweep", SITE, *PERIOD, *options, "--home", workspace.home) == 2
    assert cause in capsys.readouterr().err
    assert workspace.warehouse.runs().empty


def test_each_variant_earns_what_its_own_backtest_does(workspace, capsys):
    options = ("--vary", f"{TANK}=30,90", "--strategy", "spot-only", "--home", workspace.home)
    assert flexdesk("sweep", SITE, *PERIOD, *options) == 0
    shown, results = capsys.readouterr().out, workspace.warehouse.table("sweep_results")
    assert "ynthetic" in shown
    for size, net in zip((30, 90), results["net_eur"], strict=True):
        alone = backtest(workspace, workspace.site(SITE, {TANK: size}), DAY, DAY, "spot-only")
        assert net == pytest.approx(alone.summary.net_eur, abs=1e-6)
        assert f"{net:,.2f}" in shown
        level = alone.simulation.journal.deliveries[-1].state["tank"]["level_mwh"]
        assert f"{level - size / 2:+,.2f}" in shown
    assert results["net_eur"].nunique() == 2


def test_a_site_without_data_does_not_stop_the_other_sites(workspace, capsys):
    shutil.copy(workspace.site_path(SITE), workspace.site_path("unmetered"))
    options = ("--strategy", "spot-only", "--home", workspace.home)
    assert flexdesk("sweep", "unmetered", SITE, *PERIOD, *options) == 1
    assert "1 of 2 backtests failed" in capsys.readouterr().err
    results = workspace.warehouse.table("sweep_results").set_index("site")
    assert "heat_demand_mw" in results.loc["unmetered", "error"]
    assert results.loc[SITE, "days"] == 1
