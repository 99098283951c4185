import re
import shutil
from datetime import date, time, timedelta
from functools import cache, partial

import dagster as dg
import pytest

from assets import sources, trading
from assets.bids import TABLE
from assets.definitions import definitions_for
from assets.marts import MARTS
from models.core.errors import FlexdeskError
from models.core.timeline import local_moment, to_datetime
from pipelines.examples import synthetic
from pipelines.scheduling import runs
from pipelines.scheduling.watch import WATCHES
from pipelines.sources.http import RetryPolicy
from pipelines.steps.backtest import backtest
from pipelines.steps.dispatch import declare_outage
from pipelines.workspace import Workspace, clock
from tests.support.crons import dagster_ticks
from tests.support.desks import SITE, boiler_workspace
from tests.support.loopback import Answer
from tests.support.rehearsal import assert_equal_to_backtest, period, thinned
from tests.support.samples import journal_of, run
from tests.support.services import loopback_services, point_at, set_clock
from warehouse import mart_scripts
from warehouse.dictionary import descriptions
from warehouse.results import Run

DAY = date(2025, 10, 26)
PARTITION = f"{DAY}|{SITE}"
QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@cache
def on_disk():
    """Schedules need such an instance. Runs are much quicker on one in memory."""
    return dg.DagsterInstance.local_temp()


class Desk:
    """A workspace's definitions on an instance, started the way the daemon starts them."""

    def __init__(self, workspace):
        self.workspace, self.instance = workspace, dg.DagsterInstance.ephemeral()
        self.repository = definitions_for(workspace).get_repository_def()

    def run(self, job, partition=None, config=None, tags=None):
        return self.repository.get_job(job).execute_in_process(
            (config or {}) | QUIET,
            self.instance,
            partition_key=partition,
            tags=tags,
            raise_on_error=False,
        )

    def tick(self, schedule, moment):
        context = dg.build_schedule_context(
            on_disk(), to_datetime(moment), repository_def=self.repository
        )
        return self.repository.get_schedule_def(schedule).evaluate_tick(context).run_requests

    def sense(self, sensor, cursor=None):
        context = dg.build_sensor_context(self.instance, cursor, repository_def=self.repository)
        return self.repository.get_sensor_def(sensor).evaluate_tick(context)

    def start(self, job, request):
        return self.run(job, request.partition_key, request.run_config, request.tags)

    def backfill(self, first, last):
        tags = {
            "dagster/asset_partition_range_start": first,
            "dagster/asset_partition_range_end": last,
        }
        return self.run("backfill_job", tags={key: str(day) for key, day in tags.items()})


def figures(result, asset):
    events = result.get_asset_materialization_events()
    found = next(event for event in events if event.asset_key.path == [asset])
    return {key: value.value for key, value in found.materialization.metadata.items()}


def failed_checks(result):
    return {
        (check.asset_key.path[0], check.check_name): check.metadata["details"].value
        for check in result.get_asset_check_evaluations()
        if not check.passed
    }


def failure_of(result):
    return result.get_step_failure_events()[0].step_failure_data.user_failure_data.description


@pytest.fixture
def services(monkeypatch):
    with loopback_services(DAY - timedelta(1), DAY + timedelta(2)) as running:
        point_at(monkeypatch, running)
        set_clock(monkeypatch, local_moment(DAY + timedelta(1), time(14)))
        yield running


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    return boiler_workspace(tmp_path_factory.mktemp("dagster"), DAY, DAY + timedelta(1))


@pytest.fixture
def desk(prepared, tmp_path, services):
    return Desk(Workspace(shutil.copytree(prepared.home, tmp_path / "home")))


@pytest.fixture
def empty_desk(tmp_path, services):
    return Desk(boiler_workspace(tmp_path / "home", DAY, DAY + timedelta(1), market=False))


def test_the_graph_its_schedules_and_its_sensors(prepared):
    repository = Desk(prepared).repository
    repository.load_all_definitions()
    groups = {node.key.path[0]: node.group_name for node in repository.asset_graph.asset_nodes}
    assert groups == {
        "raw_archive": "source",
        "inbox": "source",
        "market_data": "quality",
        "site_data": "quality",
        "forecasts": "forecast",
        "bids": "bidding",
        "dispatch": "dispatch",
        "ledger": "marts",
        "ledger_revisions": "marts",
        **dict.fromkeys(MARTS, "marts"),
        "flexdesk_duckdb": "marts",
    }
    assert {each.name: each.cron_schedule for each in repository.schedule_defs} == {
        "ingest": "10,25,40,55 * * * *",
        "refit": "50 6 * * *",
        "bid_frr_capacity": "20 7 * * *",
        "bid_day_ahead": "50 11 * * *",
        "dispatch": "*/15 * * * *",
        "settle": "35 4 * * *",
        "resettle": "5 16 * * *",
    }
    sensors = {each.name for each in repository.sensor_defs}
    watches = {f"desk_{name}" for name in WATCHES}
    assert sensors == {"files_in_inbox", "prices_revised", "run_failed", *watches}


def test_the_definitions_load_without_a_workspace_and_create_none(tmp_path):
    desk = Desk(Workspace(tmp_path / "none"))
    desk.repository.load_all_definitions()
    assert not desk.tick("ingest", local_moment(DAY, time(0, 10)))
    assert not list(tmp_path.iterdir())


def test_one_days_partition_materialises(desk, monkeypatch):
    set_clock(monkeypatch, local_moment(DAY + timedelta(9)))
    result, workspace = desk.run("trading_day_job", PARTITION), desk.workspace
    assert result.success
    assert ("flexdesk_duckdb", "no_errors_for_a_day") not in failed_checks(result)
    assert len(workspace.warehouse.table("dispatch", run="live")) == 100
    expected = backtest(workspace, workspace.site(SITE), DAY, DAY).summary.net_eur
    assert figures(result, "ledger")["net_eur"] == round(expected, 2)
    bids = figures(result, "bids")
    assert 0 < bids["bid_mw"] <= 12
    up = [row.data for row in bids[TABLE].records if row.data["product"] == "afrr_capacity up"]
    stored = workspace.warehouse.table("bids", run="live", market="afrr_capacity", direction="up")
    assert sum(row["bid_mw"] for row in up) == stored["quantity_mw"].sum() > 0
    assert bids["desk_page"].endswith(f"/sites/{SITE}?day={DAY}")
    assert bids["solver_status"] == "optimal"
    assert 0 <= bids["solver_gap"] <= 0.001
    assert desk.instance.get_materialized_partitions(dg.AssetKey("ledger")) == {PARTITION}

    paper, day = f"{SITE}, paper", figures(result, "daily_pnl")
    assert day[f"net_eur: {paper}"] == pytest.approx(expected, abs=0.001)
    assert "Synthetic" in day["figures cover"]
    for mart in MARTS:
        table, found = workspace.warehouse.table(mart, run="live"), figures(result, mart)
        assert found["dagster/row_count"] == len(table) > 0
        schema = {c.name: c.description for c in found["dagster/column_schema"].columns}
        assert list(schema) == list(table) and schema["site"] == descriptions()["columns"]["site"]
    for mart, total in (("revenue_by_market", "net_eur"), ("cost_by_item", "cost_eur")):
        parts = [eur for name, eur in figures(result, mart).items() if name.endswith(paper)]
        whole = workspace.warehouse.table(mart, run="live")[total].sum()
        assert len(parts) > 1 and sum(parts) == pytest.approx(whole, abs=0.01)


def test_a_partitions_figures_are_its_own_days(desk):
    site = desk.workspace.site(SITE)
    desk.workspace.warehouse.save_run(
        Run("live", site, "desk", "paper"), journal_of(5, 70, first=DAY)
    )
    desk.workspace.warehouse.save_run(run("year", site="other"), journal_of(9, first=DAY))
    found = figures(desk.run("settle_job", PARTITION), "daily_pnl")
    assert {name: eur for name, eur in found.items() if "net_eur" in name} == {
        f"net_eur: {SITE}, paper": 5
    }
    ahead = figures(desk.run("dispatch_job", f"{DAY + timedelta(2)}|{SITE}"), "dispatch")
    assert "Only the present" in ahead["remarks"]


@pytest.mark.slow
def test_awards_reach_their_partition_and_an_outage_fails_its_watches(desk, services, monkeypatch):
    def at(hour, minute):
        set_clock(monkeypatch, local_moment(DAY - timedelta(1), time(hour, minute)))

    def observed():
        desk.run("dispatch_job", f"{DAY - timedelta(1)}|{SITE}")
        records = desk.instance.fetch_observations(dg.AssetKey("bids"), 9).records
        return [(r.partition_key, r.asset_observation.metadata[TABLE].records) for r in records]

    at(7, 20)
    bids = figures(desk.run("bid_job", PARTITION), "bids")[TABLE].records
    assert {row.data["won_mw"] for row in bids} == {None}
    at(10, 0)
    [(partition, awards)] = observed()
    assert partition == PARTITION and sum(row.data["won_mw"] for row in awards) > 0
    assert not any(desk.sense(f"desk_{name}").run_requests for name in WATCHES)

    declare_outage(desk.workspace, desk.workspace.site(SITE), clock.now(), "boiler")
    at(11, 55)
    for name, said in (
        ("outage", "'boiler' is out"),
        ("award_at_risk", f"flexdesk outage {SITE} boiler --available 1"),
        ("missed_gate", f"flexdesk bid {SITE} --day {DAY} --gate day_ahead"),
    ):
        tick = desk.sense(f"desk_{name}")
        assert tick.run_requests and said in failure_of(desk.run(name))
    assert not desk.sense("desk_missed_gate", tick.cursor).run_requests
    at(11, 0)  # as if the fault were mended
    assert desk.sense("desk_missed_gate", tick.cursor).run_requests
    assert desk.run("missed_gate").success
    failed = failed_checks(desk.run("dispatch_job", f"{DAY - timedelta(1)}|{SITE}"))
    assert {"no_outage", "no_award_at_risk"} <= {check for _, check in failed}
    assert len(desk.instance.fetch_observations(dg.AssetKey("bids"), 9).records) == 1


def test_a_mart_alone_materialises_before_anything_is_traded(desk):
    result = desk.repository.get_job("settle_job").execute_in_process(
        QUIET, asset_selection=[dg.AssetKey("daily_pnl")]
    )
    assert len(result.get_asset_materialization_events()) == 1
    found = figures(result, "daily_pnl")
    assert found["dagster/row_count"] == 0 and not [name for name in found if "eur" in name]


def test_the_marts_lineage_has_every_asset_that_their_sql_reads(prepared):
    graph = Desk(prepared).repository.asset_graph
    names = {key.path[0] for key in graph.get_all_asset_keys()}
    for mart in MARTS:
        script = mart_scripts.marts()[mart]
        read = names & set(re.findall(r"(?:FROM|JOIN) (\w+)", script.read_text()))
        upstream = dg.AssetSelection.assets(mart).upstream(include_self=False).resolve(graph)
        assert read and read <= {key.path[0] for key in upstream}, mart


@pytest.mark.slow
def test_a_backfill_asks_once_for_its_whole_range_and_checks_the_data(empty_desk, services):
    wrong = synthetic.market_batch("DK1", DAY, DAY, only=["day_ahead_price"])
    wrong.frame.loc[wrong.frame.index[7], "value"] = 999_999
    services.energinet.publish([wrong])
    result = empty_desk.backfill(DAY - timedelta(9), DAY)
    assert result.success
    assert sum("DayAheadPrices" in asked.path for asked in services.energinet.requests) == 1
    assert len(empty_desk.instance.get_materialized_partitions(dg.AssetKey("market_data"))) == 10
    failed = failed_checks(result)
    assert "day_ahead_price: 1 of 964 rows" in failed["market_data", "passes_range"]
    assert "day_ahead_price was due at 2025-10-26 13:15" in failed["market_data", "is_fresh"]
    assert figures(result, "market_data")["quarantined"] == 1


def test_a_source_that_is_down_fails_the_run_and_turns_the_checks_red(
    empty_desk, services, monkeypatch
):
    impatient = partial(runs.ingest, patience=RetryPolicy(attempts=1))
    monkeypatch.setattr(runs, "ingest", impatient)
    services.energinet.outage = Answer("down", 503)
    (request,) = empty_desk.tick("ingest", local_moment(DAY, time(0, 10)))
    result = empty_desk.start("ingest_job", request)
    assert failure_of(result).startswith("Nothing was fetched.")
    assert not result.get_asset_materialization_events()
    failed = failed_checks(result)
    assert "503" in failed["raw_archive", "no_alarms"]
    assert "no day_ahead_price" in failed["market_data", "is_fresh"]
    assert services.alarms


def test_an_ingest_that_is_still_waiting_is_not_joined_by_another(prepared):
    desk, moment = Desk(prepared), local_moment(DAY, time(0, 10))
    assert desk.tick("ingest", moment)
    started = on_disk().add_run(dg.DagsterRun("ingest_job", status=dg.DagsterRunStatus.STARTED))
    requests = desk.tick("ingest", moment + 900)
    on_disk().delete_run(started.run_id)
    assert not requests


def test_a_closed_gate_fails_at_once_and_reaches_the_webhook(desk, services, monkeypatch):
    (request,) = desk.tick("bid_day_ahead", local_moment(DAY, time(11, 50)))
    set_clock(monkeypatch, local_moment(DAY, time(12, 1)))
    result = desk.start("bid_job", request)
    assert "never bid into" in failure_of(result)
    assert not [event for event in result.all_events if event.is_step_up_for_retry]
    assert not desk.workspace.warehouse.journal("live", SITE).bids
    context = dg.build_run_status_sensor_context(
        "run_failed", result.get_run_failure_event(), desk.instance, result.dagster_run
    )
    desk.repository.get_sensor_def("run_failed")(context.for_run_failure())
    assert [(each["kind"], each["site"]) for each in services.alarms] == [
        ("missed_gate", SITE),
        ("failure", SITE),
    ]
    assert "closed at 2025-10-26 12:00" in services.alarms[-1]["message"]
    later = desk.run("dispatch_job", PARTITION)
    assert "closed at" in failed_checks(later)["flexdesk_duckdb", "no_errors_for_a_day"]


def test_a_passing_fault_is_tried_again(prepared, services, monkeypatch):
    faults = [FlexdeskError("The disk is busy."), OSError("The disk is away.")]

    def flaky(*_):
        if faults:
            raise faults.pop()
        return runs.StepResult({})

    monkeypatch.setattr(trading, "run_step", flaky)
    monkeypatch.setattr(trading, "RETRY", dg.RetryPolicy(trading.RETRY.max_retries))
    result = Desk(prepared).run("settle_job", PARTITION)
    assert result.success
    assert sum(event.is_step_up_for_retry for event in result.all_events) == 2


def test_a_file_in_the_inbox_starts_a_run_and_a_bad_one_turns_it_red(desk):
    assert not desk.sense("files_in_inbox").run_requests
    (desk.workspace.inbox / SITE).mkdir(exist_ok=True)
    (desk.workspace.inbox / SITE / "meter.csv").write_text("no,such\ncolumns,here\n")
    (request,) = desk.sense("files_in_inbox").run_requests
    failed = failed_checks(desk.start("read_inbox_job", request))
    assert "meter.csv" in failed[sources.SITE_DATA, "no_alarms"]
    assert not desk.sense("files_in_inbox").run_requests


@pytest.mark.slow
def test_a_revised_price_is_settled_again(empty_desk, services, monkeypatch):
    desk, now = empty_desk, local_moment(DAY + timedelta(1), time(14, 10))
    desk.start("ingest_job", *desk.tick("ingest", now))
    before = figures(desk.run("trading_day_job", PARTITION), "ledger")["net_eur"]
    quiet = desk.sense("prices_revised")
    assert not quiet.run_requests

    revised = synthetic.market_batch("DK1", DAY, DAY, only=["day_ahead_price"])
    revised.frame["value"] += 10
    services.energinet.publish([revised])
    set_clock(monkeypatch, now + 900)
    desk.start("ingest_job", *desk.tick("ingest", now + 900))
    news = desk.sense("prices_revised", quiet.cursor)
    after = figures(desk.start("resettle_job", *news.run_requests), "ledger_revisions")
    bought_mwh = desk.workspace.warehouse.table("dispatch")["position_mw"].sum() / 4
    assert after["changed_days"] == str(DAY)
    assert after["net_eur"] == pytest.approx(before - 10 * bought_mwh, abs=0.02)
    assert not desk.sense("prices_revised", news.cursor).run_requests


@pytest.mark.parametrize(
    "choose",
    [
        pytest.param(partial(thinned, changing_day=DAY), marks=pytest.mark.slow, id="thinned"),
        pytest.param(list, marks=pytest.mark.every_tick, id="every_tick"),
    ],
)
def test_three_days_on_the_timetable_equal_the_backtest(choose, services, tmp_path, monkeypatch):
    first, last = DAY - timedelta(1), DAY + timedelta(1)
    desk = Desk(boiler_workspace(tmp_path / "live", first, last + timedelta(1), market=False))
    ticks = sorted(
        (moment, each.name, each.job_name)
        for each in desk.repository.schedule_defs
        for moment in dagster_ticks(
            each.cron_schedule, each.execution_timezone, *period(first, last)
        )
    )
    for moment, schedule, job in choose(ticks):
        set_clock(monkeypatch, moment + 20)
        (request,) = desk.tick(schedule, moment)
        result = desk.start(job, request)
        assert result.success, (request.run_key, result.get_step_failure_events())
    assert not [alarm for alarm in services.alarms if alarm["severity"] == "error"]
    assert_equal_to_backtest(desk.workspace, first, last, tmp_path / "backtest", monkeypatch)
