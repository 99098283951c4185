import signal
import socket
import sys
from contextlib import suppress
from datetime import datetime, timedelta

import psutil
import pytest
import tomli_w
from dagster import DagsterInstance
from filelock import FileLock

from models.core.errors import FlexdeskError
from models.core.notices import Notices, Outage
from models.core.timeline import QUARTER_S, day_of, local_time, to_moment
from pipelines.scheduling.serving.service import LOOPBACK, Service, claim_port
from pipelines.scheduling.serving.supervisor import Orchestrator, supervise
from pipelines.workspace import Workspace, clock
from tests.support.desks import SITE, boiler_workspace, flexdesk
from tests.support.services import loopback_services
from tests.support.serving import browser_page, is_alive, serving, wait_for

ASSETS = (
    "daily_pnl",
    "revenue_by_market",
    "raw_archive",
    "market_data",
    "forecasts",
    "bids",
    "dispatch",
    "ledger",
    "flexdesk_duckdb",
)
GROUPS = ("source", "quality", "forecast", "bidding", "dispatch", "marts")
RUNS = """{ runsOrError(filter: {pipelineName: "bid_job"}) {
    ... on Runs { results { runId status tags { key value } } } } }"""
PREFECT_BIDS = {"flows": {"name": {"any_": ["bid"]}}}
SCHEDULES = (
    """{ repositoriesOrError { ... on RepositoryConnection { nodes { schedules { name } } } } }"""
)


@pytest.fixture
def today():
    return day_of(clock.now() // QUARTER_S)


@pytest.fixture
def services(today):
    with loopback_services(today, today + timedelta(2)) as running:
        yield running


def gates_soon(now):
    """Rules with a bid in each of the next minutes, and the day-ahead gate after all of them."""
    delivery = local_time(now + 3600).date() + timedelta(1)

    def gate(name, minutes):
        closes = local_time(now + 60 * minutes)
        days_before = (delivery - closes.date()).days
        return {"name": name, "closes": f"{closes:%H:%M}", "days_before": days_before}

    return {
        "afrr_capacity": {"gates": [gate(f"soon_{n}", n) for n in range(11, 26)]},
        "day_ahead": {"gates": [gate("day_ahead", 60)]},
    }


@pytest.fixture
def workspace(tmp_path, today):
    """On the real clock, so that the orchestrator's own scheduler fires."""
    workspace = boiler_workspace(tmp_path / "home", today, today + timedelta(2))
    document = workspace.site(SITE).document() | {"rules": gates_soon(clock.now())}
    workspace.site_path(SITE).write_text(tomli_w.dumps(document))
    return workspace


def first_success(runs, state, failed):
    assert not [run for run in runs if run[state] in failed], runs
    return next((run for run in runs if run[state] in ("SUCCESS", "COMPLETED")), None)


def dagster_runs(served):
    return served.graphql(RUNS)["runsOrError"]["results"]


def has_called_a_gate(workspace):
    queue = workspace.waiting / "gates" / f"{SITE}.json"
    return queue.exists() or workspace.warehouse.journal("live", SITE).decisions


@pytest.mark.slow
def test_dagster_fires_a_scheduled_run_and_shows_it(workspace, services, tmp_path):
    now = clock.now()
    planned = Outage("boiler", now + 7 * 86_400, None, 0, now, now)
    workspace.warehouse.add_notices(SITE, Notices([planned]))
    with serving(workspace.home, services) as served:
        run = wait_for(lambda: first_success(dagster_runs(served), "status", ["FAILURE"]), pause=2)
        schedule = {tag["key"]: tag["value"] for tag in run["tags"]}["dagster/schedule_name"]
        assert schedule.startswith("bid_soon")
        assert has_called_a_gate(workspace)
        assert served.listens_on() == {LOOPBACK}

        workspace.site_path(SITE).write_text(
            tomli_w.dumps(workspace.site(SITE).document() | {"rules": {}})
        )
        wait_for(lambda: served.says("The timetable changed"))
        (repository,) = served.graphql(SCHEDULES)["repositoriesOrError"]["nodes"]
        assert {"name": "bid_frr_capacity"} in repository["schedules"]

        with browser_page() as page:
            expanded = ",".join(f"global@global:{group}" for group in GROUPS)
            page.goto(f"{served.url}/asset-groups?expanded={expanded}")
            for asset in ASSETS:
                page.get_by_text(asset, exact=True).first.wait_for()
            page.screenshot(path=tmp_path / "dagster-assets.png")
            page.goto(f"{served.url}/runs")
            page.get_by_text(run["runId"][:8]).first.wait_for()
            page.get_by_text(schedule).first.wait_for()
            page.screenshot(path=tmp_path / "dagster-runs.png")
            outages = RUNS.replace("bid_job", "outage")
            wait_for(lambda: "FAILURE" in str(served.graphql(outages)), pause=2)
            page.goto(f"{served.url}/overview/activity/timeline")
            page.locator("a[href$='/jobs/outage']").first.wait_for()
            page.screenshot(path=tmp_path / "dagster-overview.png")
            page.goto(f"{served.url}/assets/flexdesk_duckdb")
            page.get_by_role("link", name="its page").first.wait_for()
            page.goto(page.get_by_role("link", name="its page").first.get_attribute("href"))
            page.get_by_role("heading", name="A unit is out").wait_for()
        assert served.stop(signal.SIGINT) == 0

    with DagsterInstance.from_config(str(workspace.home / "dagster")) as instance:
        assert instance.get_run_by_id(run["runId"]).is_success
        assert not instance.telemetry_enabled


@pytest.mark.slow
def test_prefect_fires_a_scheduled_run_and_shows_it(workspace, services, tmp_path):
    with serving(workspace.home, services, "--orchestrator", "prefect") as served:

        def finished():
            runs = served.post("/api/flow_runs/filter", PREFECT_BIDS)
            return first_success(runs, "state_type", ["FAILED", "CRASHED"])

        run = wait_for(finished, pause=2)
        assert (run["auto_scheduled"], run["state_name"]) == (True, "Completed")
        assert has_called_a_gate(workspace)
        assert served.listens_on() == {LOOPBACK}
        with browser_page() as page:
            page.goto(f"{served.url}/deployments")
            page.get_by_text("all-sites").first.wait_for()
            page.screenshot(path=tmp_path / "prefect-deployments.png")
            page.goto(f"{served.url}/runs/flow-run/{run['id']}")
            page.get_by_text(run["name"]).first.wait_for()
            page.screenshot(path=tmp_path / "prefect-run.png")
        assert served.stop() == 0


def dagster_bid_times(served):
    done = (run for run in dagster_runs(served) if run["status"] == "SUCCESS")
    tags = (tag for run in done for tag in run["tags"])
    return [tag["value"].split("/")[-1] for tag in tags if tag["key"] == "dagster/run_key"]


def prefect_bid_times(served):
    runs = served.post("/api/flow_runs/filter", PREFECT_BIDS)
    return [run["expected_start_time"] for run in runs if run["state_name"] == "Completed"]


@pytest.mark.every_tick
@pytest.mark.parametrize(
    ("orchestrator", "bid_times"), [("dagster", dagster_bid_times), ("prefect", prefect_bid_times)]
)
def test_a_bid_that_fell_due_in_downtime_is_made_afterwards(
    workspace, services, orchestrator, bid_times
):
    with serving(workspace.home, services, "--orchestrator", orchestrator) as served:
        wait_for(lambda: bid_times(served), pause=2)
    missed = clock.now() // 60 * 60 + 60
    wait_for(lambda: clock.now() > missed)
    with serving(workspace.home, services, "--orchestrator", orchestrator) as served:

        def moments():
            return [to_moment(datetime.fromisoformat(text)) for text in bid_times(served)]

        wait_for(lambda: missed in moments(), pause=2)
        assert moments().count(missed) == 1


def test_a_stop_is_obeyed_even_if_its_interrupt_gets_lost(tmp_path):
    """Python drops an exception that is raised in a finaliser or a weak reference's callback."""

    class Forgetful(Orchestrator):
        name = "forgetful"
        start = reload = environment = dict
        checks = 0

        def tidy(self):
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGTERM)

        def check(self):
            self.checks += 1
            assert self.checks < 5, "it runs on"
            super().check()

    said = []
    supervise(Forgetful(Workspace(tmp_path).create(), claim_port()), said.append, said.append)
    assert said[-1] == "Stopped."


def test_a_taken_port_is_explained(tmp_path, capsys):
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        assert flexdesk("serve", "--port", port, "--home", Workspace(tmp_path).create().home) == 2
    assert f"Port {port} is in use" in capsys.readouterr().err


def test_a_workspace_has_one_server(tmp_path, capsys):
    with FileLock(Workspace(tmp_path).create().home / "serve.lock"):
        assert flexdesk("serve", "--port", claim_port(), "--home", tmp_path) == 1
    assert "Another `flexdesk serve`" in capsys.readouterr().err


def test_wrong_dagster_settings_are_explained(tmp_path, capsys):
    (Workspace(tmp_path).create().home / "dagster").mkdir()
    (tmp_path / "dagster" / "dagster.yaml").write_text("storge: {}\n")
    assert flexdesk("serve", "--port", claim_port(), "--home", tmp_path) == 2
    assert "dagster.yaml" in capsys.readouterr().err


def test_a_process_that_dies_is_reported_with_its_last_words(tmp_path):
    service = Service("daemon", ["-c", "raise SystemExit('out of luck')"], tmp_path, {})
    with pytest.raises(FlexdeskError, match=r"daemon ended with status 1 \(out of luck\)"):
        wait_for(service.check, pause=0.05)


@pytest.mark.skipif(sys.platform == "win32", reason="has no sessions")
def test_stopping_a_service_also_ends_the_orphans_that_it_left(tmp_path):
    code = "import subprocess; print(subprocess.Popen(['sleep', '600']).pid)"
    service = Service("parent", ["-c", code], tmp_path, {})
    orphan = psutil.Process(int(wait_for(lambda: service.log.read_text().strip(), pause=0.05)))
    service.stop()
    assert not is_alive(orphan)
