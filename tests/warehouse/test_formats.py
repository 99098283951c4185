"""Workspaces that earlier releases stored, in formats 4 and 10, open whole with today's code.

Each `format_N/` holds what its release wrote: the rows of each table, the workspace's other files,
its published `daily_pnl` and the columns of its marts. Only the series and the forecasts were
shortened. Never regenerate one. A new migration adds its own test here, on the fixture `workspace`,
and names in `REWRITTEN` any column whose stored values it changes.

Both have a backtest (`base`) and a live run with an award of 2 MW that is still to be delivered.
Format 4 also has more backtests, a sweep (`sizes`), a study and an unsettled day. Format 10 has a
saving with its range, an outage, standing bids and the log of what was sent.
"""

import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from models.core.notices import ActivationOrder, Notices, Outage
from models.core.records import Entry, Journal
from models.core.timeline import QUARTER_S, day_span
from pipelines.report.page import write_report
from pipelines.steps.dispatch import dispatch
from pipelines.workspace import Workspace
from tests.support.workspaces import DAY, SITE, at, batches, copy_of, load
from warehouse.results import Run
from warehouse.schema import MIGRATIONS, migrate
from warehouse.session import transaction

RELEASED_MIGRATIONS = {
    "001_data.sql": "bbfc4c77f7143063",
    "002_runs.sql": "9165f5f3d9538edf",
    "003_results.sql": "26e16649cbde40dc",
    "004_staged_forecasts.sql": "dfe7114f0cacecca",
    "005_labels.sql": "a6000973b08d62cc",
    "006_notices.sql": "9c567cb9b971a747",
    "007_charge_names.sql": "d2e94dee82749e12",
    "008_assessments.sql": "55cad56bf6f3a76a",
    "009_misread_values.sql": "47c9213129b82935",
    "010_unit_reserves.sql": "9f6e9db62f406589",
}
# By table, the columns whose stored values a later migration changes on purpose.
REWRITTEN: dict[str, set[str]] = {}
AWARD_START = at("2025-10-28T02:00")
only_in = {n: pytest.mark.parametrize("stored_format", [n], indirect=True) for n in (4, 10)}


def sample(stored_format):
    return Path(__file__).with_name(f"format_{stored_format}")


def marts(stored_format):
    return json.loads((sample(stored_format) / "marts.json").read_text())


@pytest.fixture(scope="module", params=list(only_in))
def stored_format(request):
    return request.param


@pytest.fixture(scope="module")
def untouched(stored_format, tmp_path_factory):
    """Still in its old format. Tests work on copies."""
    scripts, home = tmp_path_factory.mktemp("migrations"), tmp_path_factory.mktemp("old") / "home"
    for name in list(RELEASED_MIGRATIONS)[:stored_format]:
        shutil.copy(MIGRATIONS / name, scripts)
    workspace = Workspace(shutil.copytree(sample(stored_format) / "files", home)).create()
    workspace.warehouse.private.mkdir()
    with transaction(workspace.warehouse.working) as session:
        migrate(session, scripts)
        for path in sample(stored_format).glob("tables/*.csv.gz"):
            table = path.name.partition(".")[0]
            session.execute(f"COPY {table} FROM ? (HEADER, NULLSTR 'NULL')", [str(path)])
    return workspace


@pytest.fixture(scope="module")
def workspace(untouched, tmp_path_factory):
    """Upgraded and published by today's code. A test that writes to it takes a copy."""
    opened = copy_of(untouched, tmp_path_factory.mktemp("opened") / "home")
    opened.warehouse.publish()
    return opened


def lost_rows(untouched, database):
    """By table, how many stored rows the database no longer holds with the same values."""
    lost = {}
    with transaction(untouched.warehouse.working) as session:
        tables = {name for (name,) in session.execute("SHOW TABLES").fetchall()} - {"migrations"}
        session.execute(f"ATTACH '{database}' AS today (READ_ONLY)")
        for table in tables:
            kept = ", ".join(c for c in session.columns(table) if c not in REWRITTEN.get(table, ()))
            [(lost[table],)] = session.execute(
                f"SELECT count(*) FROM (SELECT {kept} FROM {table} "
                f"EXCEPT ALL SELECT {kept} FROM today.{table})"
            ).fetchall()
    return {table: count for table, count in lost.items() if count}


def test_the_released_migrations_are_never_edited():
    for name, digest in RELEASED_MIGRATIONS.items():
        text = (MIGRATIONS / name).read_text(encoding="utf-8")
        assert hashlib.sha256(text.encode()).hexdigest().startswith(digest), name


def test_the_sample_is_in_its_format_and_has_rows(untouched, stored_format):
    with transaction(untouched.warehouse.working) as session:
        names = [name for (name,) in session.execute("SHOW TABLES").fetchall()]
        filled = {name for name in names if session.execute(f"FROM {name} LIMIT 1").fetchall()}
        assert session.execute("SELECT max(number) FROM migrations").fetchone() == (stored_format,)
    assert len(filled) == {4: 28, 10: 25}[stored_format]


def test_every_stored_row_survives_the_upgrade(untouched, workspace):
    assert lost_rows(untouched, workspace.database) == {}
    applied = workspace.warehouse.table("migrations").name
    assert list(applied) == sorted(path.stem for path in MIGRATIONS.glob("*.sql"))


def test_the_published_file_alone_restores_the_workspace(untouched, stored_format, tmp_path):
    restored = copy_of(untouched, tmp_path / "home")
    with transaction(restored.warehouse.working) as session:
        for mart, columns in marts(stored_format).items():
            kind = "VIEW" if mart == "second_prices" else "TABLE"
            nulls = ", ".join(f'NULL AS "{column}"' for column in columns)
            session.execute(f"CREATE {kind} {mart} AS SELECT {nulls}")
    restored.warehouse.working.rename(restored.database)
    assert lost_rows(untouched, restored.warehouse.publish()) == {}


def test_the_marts_keep_their_columns_and_their_euros(workspace, stored_format):
    for mart, columns in marts(stored_format).items():
        rows = workspace.warehouse.table(mart)
        assert set(columns) <= set(rows.columns), mart
        assert len(rows) or stored_format == 10, mart  # which has no sweep and no study
    then = pd.read_csv(sample(stored_format) / "daily_pnl.csv").sort_values(["run", "day"])
    today = workspace.warehouse.table("daily_pnl").sort_values(["run", "day"])
    for column in ("cost_eur", "revenue_eur", "net_eur"):
        assert list(today[column]) == pytest.approx(list(then[column]), nan_ok=True)


@only_in[4]
def test_runs_and_series_read_back(workspace):
    store = workspace.warehouse
    for run in ("base", "gas", "sizes=10"):
        journal = store.journal(run, SITE)
        assert [delivery.quarter for delivery in journal.deliveries] == list(day_span(DAY))
        assert [(s.day, s.missing) for s in journal.statements] == [(DAY, ())]
    won = [b for b in store.journal("live", SITE).bids if b.market == "afrr_capacity"]
    assert {b.paid_eur for b in won if b.accepted_mw} == {77, 55}
    first = at("2025-10-26T00:00Z") // QUARTER_S
    revised = range(first, first + 3)
    prices = store.history("SE3", None, revised).latest().read("day_ahead_price", revised)
    assert list(prices) == [11, 20, 30]
    assert list(store.table("second_prices").value) == [7] * 900


@only_in[4]
def test_the_report_shows_the_runs_the_sweep_and_the_study(workspace):
    page = write_report(workspace, ["sizes=10", "sizes", "boiler-afrr"]).read_text(encoding="utf-8")
    for stored in ("sizes=10", "Fixed price", "school", "heat demand is synthetic"):
        assert stored in page


def test_the_live_run_trades_on_and_honours_its_stored_award(workspace, tmp_path):
    desk = copy_of(workspace, tmp_path / "home")
    site = desk.site(SITE)
    load(desk, batches(site))
    moment = AWARD_START - 2 * QUARTER_S
    (desk.inbox / SITE).mkdir(parents=True, exist_ok=True)
    (desk.inbox / SITE / "level.csv").write_text("time,unit,level_mwh\n2025-10-28T00:30Z,tank,30\n")
    before = {bid.key for bid in desk.warehouse.journal("live", SITE).bids}
    report = dispatch(desk, site, moment + 20)
    assert {decision.status for decision in report.decisions} <= {"optimal", "feasible"}
    assert any(path.name.startswith("setpoints") for path in report.files)
    bids = desk.warehouse.journal("live", SITE).bids
    covering = [
        bid.quantity_mw
        for bid in bids
        if (bid.market, bid.direction) == ("afrr_energy", "down")
        and bid.span.start * QUARTER_S == AWARD_START
    ]
    assert sum(covering) >= 2
    assert before < {bid.key for bid in bids}


@only_in[4]
def test_an_upgraded_workspace_takes_outages_and_activation_orders(workspace, tmp_path):
    store = copy_of(workspace, tmp_path / "home").warehouse
    assert store.notices(SITE) == Notices([], [])
    new = Notices(
        [Outage("boiler", AWARD_START, None, 0.5, AWARD_START, AWARD_START, "A pump.")],
        [ActivationOrder("order", 1, "bid", "up", AWARD_START, AWARD_START + QUARTER_S, 2.0)],
    )
    for _ in range(2):
        store.add_notices(SITE, new)
    assert store.notices(SITE) == new


def test_an_upgraded_ledger_takes_the_names_of_charges(workspace, tmp_path):
    store = copy_of(workspace, tmp_path / "home").warehouse
    (old,) = store.journal("base", SITE).statements
    assert {entry.charge for entry in old.entries} == {None}
    named = Entry(day_span(DAY)[:4], "tariff", None, None, 2.0, 5.0, -10.0, "nät'; --")
    new = replace(old, entries=(*old.entries, named))
    store.save_run(Run("base", workspace.site(SITE), "co-optimised"), Journal(statements=[new]))
    assert store.journal("base", SITE).statements == [new]


@only_in[4]
def test_upgraded_instructions_take_the_units_reserves(workspace, tmp_path):
    store = copy_of(workspace, tmp_path / "home").warehouse
    old = store.journal("base", SITE).instructions
    assert [order.reserves for order in old] == [{}] * 100
    new = replace(old[0], reserves={"boiler": {"afrr/up": 2.5}})
    store.save_run(Run("base", workspace.site(SITE), "co-optimised"), Journal(instructions=[new]))
    assert store.journal("base", SITE).instructions == [new, *old[1:]]


@only_in[4]
def test_stored_labels_get_their_kinds(workspace):
    store = workspace.warehouse
    for run in store.runs().itertuples():
        labels = store.labels(run.run, run.site)
        assert labels == sorted(run.assumptions)
    assert "synthetic" in set(store.table("run_labels").kind)
    assert len(store.table("study_labels")) == sum(map(len, store.table("studies").assumptions))


@only_in[4]
def test_a_stored_saving_has_no_range_and_says_so(workspace):
    savings = workspace.warehouse.table("savings", run="sizes=10")
    assert savings.saving_eur.notna().all() and savings.imbalance_share.notna().all()
    unknown = ["saving_low_eur", "saving_high_eur", "adjusted_saving_eur", "market_share"]
    assert savings[unknown].isna().all(axis=None)
    assert "Repeat the backtest" in savings.warnings[0][0]
    assert workspace.warehouse.table("sweep_results").gain_eur_per_year.isna().all()


@only_in[10]
def test_a_stored_saving_keeps_its_range_and_an_outage_stays_in_force(workspace):
    then = pd.read_csv(sample(10) / "savings.csv").select_dtypes("number")
    today = workspace.warehouse.table("savings", run="base")[then.columns].astype(float)
    assert today.iloc[0].to_dict() == pytest.approx(then.iloc[0].to_dict(), nan_ok=True)
    assert "2,359" in write_report(workspace, ["base"]).read_text(encoding="utf-8")
    [outage] = workspace.warehouse.notices(SITE, AWARD_START).outages
    assert (outage.unit, outage.available, outage.reason) == ("boiler", 0.5, "A pump.")
