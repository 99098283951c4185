"""The command line, as a user meets it."""

import re
import subprocess
import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import pytest

from models.core.timeline import to_datetime
from pipelines.examples import synthetic
from pipelines.steps import demo
from pipelines.workspace import Workspace
from tests.support.loopback import Answer
from tests.support.mocks import EnerginetMock
from tests.support.workspaces import DAY, FIRST, LATER, SITE, at, batches, load

ROOT = Path(__file__).parents[3]
ONE_DAY = ("--from", DAY, "--to", DAY)
HOLDER = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print(flush=True); input()"


def figure(text, label):
    return float(
        re.search(rf"{label}.*?(-?[\d,]+\.\d\d)(?: EUR|$)", text, re.M)[1].replace(",", "")
    )


def test_help_imports_nothing_heavy():
    code = "import sys, pipelines.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "typer" in loaded and not {"numpy", "pandas", "pydantic", "duckdb"} & set(loaded)


def test_init_never_overwrites_a_site_and_home_may_come_first(flexdesk, tmp_path):
    assert flexdesk("--home", tmp_path, "init", "--example", SITE).status == 0
    path = tmp_path / "sites" / f"{SITE}.toml"
    path.write_text("# mine")
    assert "Kept your own" in flexdesk("init", "--example", SITE, "--home", tmp_path).out
    assert path.read_text() == "# mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("init", "--example", "boiler"), "Did you mean 'boiler-dk1'"),
        (("check", "boiler-dk"), "Did you mean 'boiler-dk1'"),
        (("bid", SITE, "--day", "26/10/2025"), "Write it like 2025-10-31"),
        (("bid", SITE, "--day", DAY, "--gate", "dayahead"), "Did you mean 'day_ahead'"),
        (("dispatch", SITE, "--at", "2025-10-26T02:30"), "Add +01:00 or +02:00"),
        (("settle", SITE, "--day", DAY), f"flexdesk bid {SITE} --day {DAY}"),
        (("backtest", SITE, "--from", DAY, "--to", "2025-10-01"), "Swap the two days"),
        (("backtest", SITE, *ONE_DAY, "--strategy", "spot"), "spot-only"),
        (("backtest", SITE, *ONE_DAY, "--run", "live"), "belongs to the daily commands"),
        (("backtest", SITE, *ONE_DAY, "--run", "../x"), "cannot name a run"),
        (("backtest", SITE, *ONE_DAY, "--set", "units.tank.capacity=9"), "'capacity_mwh'"),
        (("backtest", SITE, *ONE_DAY, "--set", "tank.min_share=0"), "'units.tank.min_share'"),
        (("backtest", SITE, *ONE_DAY, "--set", "units.tnak.min_share=0"), "Did you mean 'tank'"),
        (("check", f"workspace/sites/{SITE}.toml"), "Did you mean 'boiler-dk1'"),
        (("backtest", SITE, *ONE_DAY, "--set", "seed"), "KEY=VALUE"),
        (("backtest", SITE, *ONE_DAY), f"flexdesk import FILE --site {SITE}"),
    ],
)
def test_a_mistake_exits_with_2_and_names_the_remedy(flexdesk, empty, arguments, message):
    outcome = flexdesk(*arguments, "--home", empty.home)
    assert outcome.status == 2 and message in outcome.err


def test_a_command_outside_a_workspace_creates_nothing(flexdesk, tmp_path):
    outcome = flexdesk("check", "--home", tmp_path / "none")
    assert outcome.status == 2 and "flexdesk init" in outcome.err
    assert not (tmp_path / "none").exists()


def test_a_backtest_succeeds_while_another_process_holds_the_database(flexdesk, workspace):
    command = [sys.executable, "-c", HOLDER, workspace.warehouse.publish()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        changes = ("--set", "markets=[]", "--set", "units.tank.capacity_mwh=90")
        outcome = flexdesk("backtest", SITE, *ONE_DAY, *changes, "--home", workspace.home)
        assert holder.poll() is None
        holder.communicate(b"\n")
    [net] = workspace.warehouse.table("daily_pnl", run=f"{SITE}-co-optimised")["net_eur"]
    assert outcome.status == 0 and figure(outcome.out, "^net") == pytest.approx(net, abs=0.005)
    assert "Synthetic" in outcome.out and "from 45 to" in outcome.out
    assert "afrr" not in outcome.out and "2/2" in outcome.err  # the day, and its baseline


def test_a_communitys_backtest_shares_its_result_among_the_members(flexdesk, workspace):
    changes = [
        "markets=[]",
        'units.shop={type = "electric_demand", daily_mw = 1}',
        'community.members={works = ["boiler", "tank", "town"], shop = ["shop"]}',
    ]
    options = (word for change in changes for word in ("--set", change))
    outcome = flexdesk("backtest", SITE, *ONE_DAY, *options, "--home", workspace.home)
    together = figure(outcome.out, "^works") + figure(outcome.out, "^shop")
    assert together == pytest.approx(figure(outcome.out, "^net"), abs=0.02)
    assert set(workspace.warehouse.table("member_shares")["member"]) == {"works", "shop"}


def test_an_incomplete_day_is_named_and_left_out_and_check_shows_the_hole(flexdesk, empty):
    market, own = batches(empty.site(SITE))
    days = market.frame.start_utc.dt.tz_convert("Europe/Copenhagen").dt.date
    hole = (market.frame.series == "day_ahead_price") & (days == DAY)
    kept = market.frame[~hole & ~market.frame.series.str.startswith("afrr_up_capacity")]
    load(empty, [replace(market, frame=kept), own])
    period = ("--from", DAY - timedelta(1), "--to", DAY, "--home", empty.home)

    assert "afrr_up_capacity_price" in flexdesk("backtest", SITE, *period).err
    outcome = flexdesk("backtest", SITE, *period, "--strategy", "spot-only")
    assert "1 of 2 days incomplete" in outcome.out
    assert f"missing day_ahead_price on {DAY}" in outcome.out
    net = empty.warehouse.table("daily_pnl")["net_eur"]
    assert net.isna().sum() == 1 and figure(outcome.out, "^net") == pytest.approx(
        net.sum(), abs=0.01
    )

    checked = flexdesk("check", SITE, "--home", empty.home).out
    assert re.search(r"day_ahead_price .* 100 +\d+ days old", checked)
    assert "It lacks afrr_up_capacity_price" in checked


def test_a_series_in_the_wrong_unit_is_pointed_out_until_it_is_replaced(flexdesk, empty):
    right = batches(empty.site(SITE))[1]
    wrong = replace(right, frame=right.frame.assign(value=1000 * right.frame.value))
    for batch, mends, hints in (
        (wrong, False, {"scale = 0.001"}),
        (right, False, {"--replace"}),
        (right, True, set()),
    ):
        empty.warehouse.load([batch], to_datetime(LATER), replace=mends, quick=True)
        said = flexdesk("check", SITE, "--home", empty.home).out
        assert {hint for hint in ("scale = 0.001", "--replace") if hint in said} == hints
    assert re.search(r"afrr_capacity +up +yes +yes +12 ", said)


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        (FIRST, DAY, f"begins on {FIRST}"),
        (DAY, "2025-12-31", "nothing in the week up to 2025-11-05"),
    ],
)
def test_a_period_beyond_the_sites_data_is_refused_at_once(flexdesk, stocked, first, last, message):
    outcome = flexdesk("backtest", SITE, "--from", first, "--to", last, "--home", stocked.home)
    assert outcome.status == 2 and message in outcome.err


def test_check_reports_a_bad_site_file_and_still_checks_the_others(flexdesk, empty):
    (empty.sites / "bad.toml").write_text('zone = "DK1"\n[units.b]\ntype = "batery"\n')
    (empty.sites / "saved.toml.txt").write_text("")
    (empty.home / "expectations.toml").write_text("")
    outcome = flexdesk("check", "--home", empty.home)
    assert outcome.status == 2 and "bad.toml" in outcome.err and "'battery'" in outcome.err
    assert f"{SITE}: the site file is valid" in outcome.out and "saved.toml.txt" in outcome.out
    assert "expectations.toml" not in outcome.out


@pytest.fixture
def short_demo(monkeypatch):
    monkeypatch.setattr(demo, "DAYS", 1)
    monkeypatch.setattr(demo, "HISTORY", timedelta(15))


@pytest.mark.slow
@pytest.mark.parametrize("live", [False, True])
def test_the_demo_ends_with_the_saving_that_the_database_holds(
    flexdesk, tmp_path, monkeypatch, short_demo, live
):
    monkeypatch.setenv("FLEXDESK_NOW", "2025-11-20T09:00")
    market = synthetic.market_batch("DK1", date(2025, 10, 25), date(2025, 11, 21))
    with EnerginetMock([market], clock=lambda: at("2025-11-20T09:00")) as mock:
        monkeypatch.setenv(mock.variable, mock.url)
        outcome = flexdesk("demo", *["--live"] * live, "--home", tmp_path)
    assert outcome.status == 0 and bool(mock.requests) == live
    saving, database, report = outcome.out.splitlines()[-3:]
    [stored] = Workspace(tmp_path).warehouse.table("savings", run="demo-desk")["saving_eur"]
    assert figure(saving, "Saving") == pytest.approx(stored, abs=0.01) and "synthetic" in saving
    assert Path(database.split(maxsplit=1)[1]).is_file()
    assert "<html" in Path(report.split(maxsplit=1)[1]).read_text()


def test_the_live_demo_fails_with_a_sentence_when_the_service_is_gone(
    flexdesk, tmp_path, monkeypatch
):
    with EnerginetMock() as mock:
        mock.outage = Answer(cut=True, body="{}" * 9)
        monkeypatch.setenv(mock.variable, mock.url)
        outcome = flexdesk("demo", "--live", "--home", tmp_path)
    assert outcome.status == 1 and "without --live" in outcome.err


def test_the_demo_keeps_out_of_a_workspace_that_holds_the_users_own_work(empty):
    def chosen():
        return demo.demo_workspace(empty.home, live=False).home

    assert chosen() == empty.home / "demo"
    empty.site_path(SITE).unlink()
    assert chosen() == empty.home
    load(empty, [synthetic.market_batch("DK1", DAY, DAY, only=["day_ahead_price"])])
    assert chosen() == empty.home / "demo"
