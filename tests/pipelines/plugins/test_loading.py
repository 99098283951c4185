"""Naming a plug-in, in every place that takes one."""

import pickle
import re
import subprocess
import sys
from hashlib import sha256
from pathlib import Path

import pytest

import flexdesk as public
from pipelines.plugins.loading import load
from pipelines.steps.backtest import backtest
from pipelines.steps.bid import bid
from pipelines.steps.dispatch import dispatch
from pipelines.steps.settle import settle
from pipelines.workspace import Workspace, plugin_code
from tests.support.live_desks import drop
from tests.support.workspaces import DAY, LATER, SITE, at

ROOT = Path(public.__file__).parents[1]
RULE = """from dataclasses import replace
from flexdesk import Strategy

class Dear(Strategy):
    def capacity_bids(self, gate, bids):
        return [replace(bid, price_eur=gate.parameters.get("price", 77)) for bid in bids]
"""
BALANCING = """
    def balancing_bids(self, gate, bids):
        return [replace(bid, price_eur=66) for bid in bids]
"""
PERIOD = ("--from", DAY, "--to", DAY)


@pytest.fixture(autouse=True)
def _own_names(monkeypatch, tmp_path):
    monkeypatch.setattr(plugin_code, "_NAMED", {})
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.chdir(tmp_path)


def named(name, folder):
    Workspace(folder / "home").allow_plugin(name)
    return load(name, public.Strategy)


@pytest.mark.parametrize("name", ["models.py:Dear", "own_rules:Dear", "@dear"])
def test_a_file_a_module_and_an_entry_point_load_alike(tmp_path, name):
    for file in ("models.py", "own_rules.py"):
        (tmp_path / file).write_text(RULE)
    (info := tmp_path / "own-1.5.dist-info").mkdir()
    (info / "METADATA").write_text("Name: own\nVersion: 1.5\n")
    (info / "entry_points.txt").write_text("[flexdesk.strategies]\ndear = own_rules:Dear\n")
    plugin = named(name, tmp_path)
    assert (plugin.problem, plugin.found.__name__) == ("", "Dear")
    assert plugin.origin.endswith(sha256(RULE.encode()).hexdigest())
    assert ("of own 1.5" in plugin.origin) == (name == "@dear")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("rules.py:Dear", RULE, "There is no file"),
        ("rule.py:Deer", RULE, "Choose from: Dear"),
        ("rule.py:Dear", "\nclass Dear(:", "SyntaxError.*line 2"),
        ("rule.py:Dear", "\nimport torch_", "ModuleNotFoundError at rule.py, line 2"),
        ("rule.py:Dear", "class Dear: ...", "subclass of flexdesk.Strategy"),
        ("rule.py:Dear", RULE.replace("capacity_bids", "capacity_bid"), "mean 'capacity_bids'"),
        ("rule.py:Dear", f"{RULE}    def __init__(self, price): ...", "without arguments"),
        ("home/inbox/rule.py:Dear", RULE, "files that others send"),
        ("@dear", RULE, "No installed package"),
    ],
)
def test_one_that_cannot_load_says_why(tmp_path, name, text, cause):
    for folder in (tmp_path, Workspace(tmp_path / "home").create().inbox):
        (folder / "rule.py").write_text(text)
    with pytest.raises(public.InputError, match=cause):
        named(name, tmp_path).require()


def test_a_name_that_the_user_did_not_give_runs_nothing(tmp_path):
    (file := tmp_path / "rule.py").write_text(f"open('ran', 'w')\n{RULE}")
    assert "has named it" in load(f"{file}:Dear", public.Strategy).problem
    assert not (tmp_path / "ran").exists()


def test_a_worker_runs_the_text_that_was_named(tmp_path):
    (tmp_path / "rule.py").write_text(RULE)
    origin = named("rule.py:Dear", tmp_path).origin
    (tmp_path / "rule.py").unlink()
    plugin_code.adopt(pickle.loads(pickle.dumps(plugin_code.allowed())))
    assert load("rule.py:Dear", public.Strategy).origin == origin


def capacity_prices(bids):
    return {each.price_eur for each in bids if each.market == "afrr_capacity"}


@pytest.mark.parametrize("mode", ["paper", "live"])
def test_the_daily_commands_take_the_sites_strategy_and_outlive_it(workspace, mode):
    path = workspace.site_path(SITE)
    text = re.sub(r"(?m)^mode.*", "", path.read_text())
    path.write_text(f'strategy = "rule.py:Dear"\nmode = "{mode}"\n{text}')
    (workspace.home / "rule.py").write_text(RULE)
    drop(workspace, "time,unit,level_mwh", "2025-10-25T05:15Z,tank,30", site=SITE)
    report = bid(workspace, workspace.site(SITE), DAY, at("2025-10-25T07:21"))
    assert capacity_prices(report.bids) == {77}
    assert list(workspace.warehouse.runs("live").strategy) == ["rule.py:Dear"]
    assert any(sha256(RULE.encode()).hexdigest() in label for label in report.labels)

    (workspace.home / "rule.py").write_text("class Dear(:")
    report = bid(workspace, workspace.site(SITE), DAY, at("2025-10-25T11:51"))
    assert "SyntaxError" in report.decisions[-1].note
    assert any(each.market == "day_ahead" for each in report.bids)
    assert any("rule.py:Dear cannot be loaded" in alarm.message for alarm in report.alarms)


@pytest.mark.slow
def test_paper_trading_with_plugins_equals_their_backtest(workspace):
    (workspace.home / "rule.py").write_text(RULE + BALANCING)
    blend = "flexdesk.examples.weekly_blend:WeeklyBlend"
    keys = {"strategy": "rule.py:Dear", "parameters.price": 1, "forecast.site": blend}
    site = workspace.site(SITE, keys)
    bid(workspace, site, DAY, LATER)
    assert dispatch(workspace, site, LATER, at("2025-10-26T08:00")).instructions
    settle(workspace, site, DAY, LATER)
    assert backtest(workspace, site, DAY, DAY, baseline=False).run == f"{SITE}-Dear"
    paper, tested = (workspace.warehouse.journal(run, SITE) for run in ("live", f"{SITE}-Dear"))
    assert {each.price_eur for each in paper.bids if each.market == "afrr_energy"} >= {66}
    assert (paper.bids, paper.statements) == (tested.bids, tested.statements)


@pytest.mark.slow
def test_a_sweep_takes_a_file_to_its_workers(workspace, flexdesk, tmp_path):
    (tmp_path / "rule.py").write_text(RULE)
    varied = ("--strategy", "rule.py:Dear", "--vary", "parameters.price=3,4", "--name", "p")
    done = flexdesk("sweep", SITE, *PERIOD, *varied, "--workers", 2, "--home", workspace.home)
    assert done.status == 0, done.err
    for price in (3, 4):
        assert capacity_prices(workspace.warehouse.journal(f"p={price}", SITE).bids) == {price}


def test_a_desk_takes_classes(workspace):
    class Idle(public.Strategy):
        def capacity_bids(self, gate, bids):
            return []

    class Flat(public.Forecaster):
        def forecast(self, view, series, default):
            return default.point[: str(DAY)] * 0 + 20

    desk, changes = (
        public.Desk(workspace.home),
        {"forecast.site": Flat, "markets": ["afrr_capacity"]},
    )
    days = desk.backtest(SITE, DAY, DAY, Idle, "own", changes, baseline=False)
    assert list(days.status) == ["complete"]
    assert set(desk.table("bids", run="own").market) == {"day_ahead"}
    scores = desk.table("forecast_accuracy", run="own", series="heat_demand_mw")
    last_lead = scores.groupby(scores.model.str.endswith("Flat")).lead_hours.max()
    assert last_lead[True] < last_lead[False]


@pytest.mark.slow
def test_import_works_beside_a_users_own_models(tmp_path):
    (tmp_path / "models.py").write_text("MINE = 1")

    def python(code):
        return subprocess.run(
            [sys.executable, "-c", f"import sys; sys.path.append({str(ROOT)!r}); {code}"],
            capture_output=True,
            text=True,
        )

    done = python("from flexdesk import Desk")
    assert done.returncode == 0 and "To import that too, rename it" in done.stderr
    assert "models.py is already imported" in python("import models, flexdesk").stderr
