"""Killed processes, and many processes at once."""

import multiprocessing
import random
import time

import duckdb
import pytest

from pipelines.cli.main import main
from pipelines.steps.backtest import backtest
from pipelines.steps.bid import bid
from pipelines.workspace import Workspace
from tests.support.workspaces import DAY, LAST, LATER, SITE, copy_of, rows_of

KILLS_PER_STEP = 10
PRELOADED = [
    "great_expectations",
    "pipelines.cli.main",
    "pipelines.cli.views",
    "pipelines.steps.importing",
    "pipelines.steps.settle",
    "warehouse.store",
]


@pytest.fixture(scope="module")
def start():
    """Starts real processes without paying for their imports each time."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED)

    def start(workspace, *command):
        if command == ("publish",):
            process = context.Process(target=Workspace(workspace.home).warehouse.publish)
        else:
            arguments = [*map(str, command), "--home", str(workspace.home)]
            process = context.Process(target=main, args=(arguments,))
        process.start()
        return process

    return start


def finish(process):
    process.join(300)
    assert process.exitcode == 0


def readings(path, series="extra_mw"):
    lines = (f"{LAST}T{hour:02}:00Z,{hour}" for hour in range(24))
    path.write_text("\n".join([f"start,{series}", *lines, ""]))
    return path


def stored(workspace):
    coverage = workspace.warehouse.coverage()
    return workspace.warehouse.journal("live", SITE), list(coverage["quarters"])


def published(workspace):
    with duckdb.connect(workspace.database, read_only=True) as database:
        tables = ("site_data", "bids", "dispatch", "ledger")
        return [database.sql(f"SELECT count(*) FROM {table}").fetchall() for table in tables]


def kill_once(start, workspace, command, wait_s):
    """After `wait_s` or, given None, as soon as it writes. False if it had finished by then."""
    for draft in workspace.home.glob("store/draft.duckdb*"):
        draft.unlink()
    process = start(workspace, *command)
    process.join(wait_s or 0)
    while wait_s is None and process.is_alive() and not is_writing(workspace):
        time.sleep(0.001)
    process.kill()
    process.join()
    assert process.exitcode <= 0
    return process.exitcode < 0


def is_writing(workspace):
    return any(
        (workspace.home / "store" / n).exists() for n in ("working.duckdb.wal", "draft.duckdb")
    )


@pytest.mark.slow
def test_fifty_kills_leave_the_old_state_or_the_new_and_the_next_run_completes(
    workspace, reference, start, tmp_path
):
    steps = [
        ("import", readings(tmp_path / "extra.csv"), "--site", SITE),
        ("bid", SITE, "--day", DAY),
        ("dispatch", SITE, "--at", "2025-10-26T01:00"),
        ("settle", SITE, "--day", DAY),
        ("publish",),
    ]
    chance = random.Random(8)
    finish(start(workspace, "publish"))
    for command in steps:
        clean, began = copy_of(workspace, tmp_path / command[0]), time.monotonic()
        finish(start(clean, *command))
        duration, kills = time.monotonic() - began, 0
        states = [(stored(each), published(each)) for each in (workspace, clean)]
        while kills < KILLS_PER_STEP:
            # Most of a step is spent computing, so chance alone would seldom hit its commit.
            wait_s = None if kills == KILLS_PER_STEP // 2 else duration * chance.random()
            wait_s = wait_s / 2 if wait_s and kills < KILLS_PER_STEP // 2 else wait_s
            if kill_once(start, workspace, command, wait_s):
                kills += 1
            else:
                duration /= 2
            assert stored(workspace) in [state for state, _ in states]
            assert published(workspace) in [counts for _, counts in states]
        finish(start(workspace, *command))
        assert (stored(workspace), published(workspace)) == states[1]
    assert stored(workspace)[0].bids == reference.bids
    files = [path for path in workspace.outbox.rglob("*.csv") if "bid_id" in path.read_text()]
    ids = [row["bid_id"] for path in files for row in rows_of(path)]
    assert len(ids) == len(set(ids)) > 0


@pytest.mark.slow
def test_eight_writers_succeed_while_a_reader_holds_the_database(
    workspace, reference, start, tmp_path
):
    commands = [
        *[("bid", SITE, "--day", DAY)] * 3,
        *(("import", readings(tmp_path / f"{n}.csv", f"{n}_mw"), "--site", SITE) for n in "abc"),
        ("forecast", SITE, "--day", DAY),
        ("backtest", SITE, "--from", DAY, "--to", DAY, "--strategy", "spot-only", "--run", "base"),
    ]
    with duckdb.connect(workspace.warehouse.publish(), read_only=True) as reader:
        for process in [start(workspace, *command) for command in commands]:
            finish(process)
        assert reader.sql("SELECT run FROM runs").fetchall() == [("reference",)]
    warehouse = workspace.warehouse
    assert set(warehouse.table("runs")["run"]) == {"reference", "live", "base"}
    assert {"a_mw", "b_mw", "c_mw"} <= set(warehouse.table("site_data")["series"])
    daily = [each for each in reference.bids if each.gate != "rolling"]
    assert warehouse.journal("live", SITE).bids == daily
    assert len(warehouse.table("bids", run="live")) == len(daily)


@pytest.mark.slow
def test_a_dispatch_completes_in_the_middle_of_a_backtest(workspace, start):
    """The backtest waits here for the dispatch, so any lock that it held would stop both."""
    site = workspace.site(SITE)
    bid(workspace, site, DAY, LATER)

    def meanwhile(day):
        finish(start(workspace, "dispatch", SITE, "--at", "2025-10-26T00:00"))
        assert list(workspace.outbox.rglob("setpoints-20251025T2200Z.csv"))

    assert backtest(workspace, site, DAY, DAY, "spot-only", on_day=meanwhile).summary.days
