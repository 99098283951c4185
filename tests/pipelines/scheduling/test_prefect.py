import json
from datetime import date, time, timedelta
from functools import partial
from types import SimpleNamespace

import pytest
from prefect.settings import PREFECT_API_URL, PREFECT_LOGGING_TO_API_ENABLED, temporary_settings

from models.core.errors import FlexdeskError
from models.core.notices import Notices, Outage
from models.core.timeline import day_span, local_moment, to_datetime
from models.site import parse_site
from pipelines.scheduling import runs
from pipelines.scheduling.flows import daily, tasks
from pipelines.scheduling.flows.deployments import deployments
from pipelines.scheduling.runs import StepResult
from pipelines.scheduling.serving.prefect_server import PrefectServer
from pipelines.scheduling.serving.service import claim_port
from pipelines.scheduling.timetable import Timetable
from pipelines.sources.http import RetryPolicy
from pipelines.steps.init import init
from pipelines.workspace import Workspace, clock
from tests.support.crons import prefect_ticks
from tests.support.desks import SITE, boiler_workspace
from tests.support.loopback import Answer
from tests.support.rehearsal import assert_equal_to_backtest, period, thinned
from tests.support.services import loopback_services, point_at, set_clock

DAY = date(2026, 3, 29)


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    server = PrefectServer(Workspace(tmp_path_factory.mktemp("prefect")), claim_port())
    try:
        server.start_server()
        settings = {PREFECT_API_URL: f"{server.url}/api", PREFECT_LOGGING_TO_API_ENABLED: False}
        with temporary_settings(settings):
            yield server
    finally:
        server.stop()


@pytest.fixture
def services(monkeypatch):
    with loopback_services(DAY, DAY + timedelta(1)) as running:
        point_at(monkeypatch, running)
        yield running


@pytest.fixture
def workspace(tmp_path, monkeypatch, services):
    monkeypatch.setenv("FLEXDESK_HOME", str(tmp_path / "live"))
    return boiler_workspace(tmp_path / "live", DAY, DAY + timedelta(1), market=False)


def start(deployment, moment, monkeypatch, late_s=20):
    """Run a deployment's flow as the runner does for a tick."""
    run = SimpleNamespace(scheduled_start_time=to_datetime(moment))
    monkeypatch.setattr(daily, "flow_run", run)
    set_clock(monkeypatch, moment + late_s)
    return daily.FLOWS[deployment.flow_name](**deployment.parameters, return_state=True)


def test_each_site_is_deployed_on_its_own_times(tmp_path):
    workspace = Workspace(tmp_path)
    init(workspace, [SITE])
    site = workspace.site(SITE)
    early = parse_site(
        "early", site.document() | {"markets": [], "desk": {"gate_margin_minutes": 30}}
    )
    found = deployments(Timetable([site, early], {"broken": "unreadable"}), DAY)
    crons = {(d.flow_name, d.name): [s.schedule.cron for s in d.schedules] for d in found}
    assert crons["bid", f"{SITE} bid_day_ahead"] == ["50 11 * * *"]
    assert crons["bid", "early bid_day_ahead"] == ["30 11 * * *"]
    assert ("bid", "early bid_frr_capacity") not in crons
    assert [flow for flow, name in crons if name == "broken"] == ["dispatch"]
    assert [name for flow, name in crons if flow == "ingest"] == ["all-sites"]


@pytest.mark.parametrize(
    "choose",
    [
        pytest.param(thinned, marks=pytest.mark.slow, id="thinned"),
        pytest.param(list, marks=pytest.mark.every_tick, id="every_tick"),
    ],
)
def test_a_day_on_the_timetable_equals_the_backtest(
    choose, api, workspace, services, tmp_path, monkeypatch
):
    ticks = [
        (moment, deployment.flow_name, deployment)
        for deployment in deployments(Timetable.of(workspace), DAY - timedelta(1))
        for each in deployment.schedules
        for moment in prefect_ticks([each.schedule.cron], each.schedule.timezone, *period(DAY, DAY))
    ]
    for moment, _, deployment in choose(sorted(ticks, key=lambda tick: tick[:2])):
        state = start(deployment, moment, monkeypatch)
        assert state.name == "Completed", (deployment.name, to_datetime(moment), state.message)
    assert not [alarm for alarm in services.alarms if alarm["severity"] == "error"]
    assert_equal_to_backtest(workspace, DAY, DAY, tmp_path / "backtest", monkeypatch)
    net_eur = workspace.warehouse.table("daily_pnl", day=DAY)["net_eur"].item()
    assert (
        f'"net_eur", "value": {round(net_eur, 2)}'
        in api.ask(f"/api/artifacts/settle-{SITE}/latest")["data"]
    )
    rows = json.loads(api.ask(f"/api/artifacts/bids-{SITE}-{DAY}/latest")["data"])
    bids = workspace.warehouse.bids("live", SITE, day_span(DAY))
    won = sum(bid.accepted_mw for bid in bids if bid.market == "afrr_capacity")
    shown = sum(row["won_mw"] for row in rows if row["product"].startswith("afrr_capacity"))
    assert shown == pytest.approx(won, abs=0.05) and won > 0


@pytest.mark.slow
@pytest.mark.usefixtures("api")
def test_an_outage_and_a_source_that_is_down_end_in_red_states(workspace, services, monkeypatch):
    set_clock(monkeypatch, now := local_moment(DAY))
    assert daily.health(return_state=True).is_completed()
    workspace.warehouse.add_notices(SITE, Notices([Outage("boiler", now, None, 0, now, now)]))
    state = daily.health(return_state=True)
    assert (state.is_failed(), state.name) == (
        True,
        "Outage",
    ) and "'boiler' is out" in state.message
    monkeypatch.setattr(runs, "ingest", partial(runs.ingest, patience=RetryPolicy(attempts=1)))
    services.energinet.outage = Answer("down", 503)
    (ingest,) = (d for d in deployments(Timetable.of(workspace), DAY) if d.flow_name == "ingest")
    assert start(ingest, now + 600, monkeypatch).is_failed()


@pytest.mark.slow
@pytest.mark.usefixtures("api")
def test_a_closed_gate_fails_at_once_and_reaches_the_webhook(workspace, services, monkeypatch):
    (bid,) = (d for d in deployments(Timetable.of(workspace), DAY) if d.name.endswith("day_ahead"))
    assert start(bid, local_moment(DAY, time(11, 49)), monkeypatch).name == "Skipped"
    monkeypatch.setattr(tasks, "RETRY_DELAY_S", 0)
    calls, run_step = [], daily.run_step
    monkeypatch.setattr(daily, "run_step", lambda *a, **k: calls.append(1) or run_step(*a, **k))
    assert start(bid, local_moment(DAY, time(11, 50)), monkeypatch, late_s=660).is_failed()
    assert len(calls) == 1
    assert [alarm["kind"] for alarm in services.alarms] == ["missed_gate", "failure"]
    assert "closed at 2026-03-29 12:00" in services.alarms[-1]["message"]


@pytest.mark.slow
@pytest.mark.usefixtures("api")
def test_a_run_that_starts_early_waits_for_its_own_quarter_and_day(workspace, monkeypatch):
    (dispatch,) = (
        d for d in deployments(Timetable.of(workspace), DAY) if d.flow_name == "dispatch"
    )
    midnight, calls = local_moment(DAY), []

    def run_step(_workspace, _step, _site, day, now, gate):
        calls.append((day, now))
        return StepResult({})

    monkeypatch.setattr(daily, "run_step", run_step)
    monkeypatch.setattr(daily, "sleep", lambda s: set_clock(monkeypatch, clock.now() + s))
    assert start(dispatch, midnight, monkeypatch, late_s=-1).is_completed()
    assert calls == [(DAY, midnight)]


@pytest.mark.slow
@pytest.mark.usefixtures("api", "workspace")
def test_a_passing_fault_is_tried_again(monkeypatch):
    faults = [FlexdeskError("The disk is busy."), OSError("The disk is away.")]

    def flaky(*_, **__):
        if faults:
            raise faults.pop()
        return StepResult({"bids": 0})

    monkeypatch.setattr(tasks, "RETRY_DELAY_S", 0)
    monkeypatch.setattr(daily, "run_step", flaky)
    assert daily.settle(SITE, DAY, return_state=True).is_completed()
    assert not faults
