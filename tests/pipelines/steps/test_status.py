"""`flexdesk status`, on a live run whose records are written by hand."""

import json
import subprocess
import sys
from datetime import timedelta

import pandas as pd
import pytest

from models.core.labels import Label, LabelKind
from models.core.notices import Notices, Outage
from models.core.records import Bid, Decision, Delivery, Entry, Journal, Statement
from models.core.timeline import QUARTER_S, day_span, to_datetime
from pipelines.live.alarms import queue_alarms
from pipelines.live.monitoring.heartbeat import Heartbeat
from pipelines.steps.bid import bid as replay_bid
from pipelines.steps.status import status
from pipelines.workspace import Workspace
from tests.support.workspaces import DAY, SITE, Feed, at, copy_of, load, new_workspace
from warehouse.batch import Batch
from warehouse.results import Event, Run

NOW = at("2025-10-26T09:05")
PRESENT = NOW // QUARTER_S
HOUR = range(PRESENT, PRESENT + 4)
MORROW = DAY + timedelta(1)


def bid(market, direction, span, mw, accepted, paid, **more):
    result = {"accepted_mw": accepted, "paid_eur": paid, "result_at": 1} | more
    return Bid(market, direction, span, mw, 10, result.pop("gate", market), 0, 1, **result)


def gate(name, day):
    return Decision(name, day_span(day).start, 0)


def settled(day, eur, missing=()):
    entry = Entry(day_span(day)[:1], "capacity", "afrr_capacity", "down", 1, eur, eur)
    return Statement(day, (entry,), missing)


def journal():
    past = [DAY - timedelta(n) for n in (26, 4, 3, 2, 1)]  # the first is in September
    bids = [
        bid("day_ahead", "buy", HOUR[:1], 4, 4, 50),
        bid("day_ahead", "buy", HOUR[1:2], 8, 6, 100),
        bid("afrr_capacity", "down", HOUR, 3, 2, 77),
        bid("afrr_capacity", "down", HOUR, 5, 5, 77, step=1, status="rejected"),
        bid("afrr_capacity", "up", day_span(MORROW)[:4], 3, 3, 9, result_at=NOW + 60),
    ]
    for way, mw, span in (("down", 2, HOUR), ("up", 3, day_span(MORROW)[:4])):
        bids += [bid("afrr_energy", way, range(q, q + 1), mw, 1, 9, gate="rolling") for q in span]
    decisions = [gate("day_ahead", day) for day in (*past, DAY)]
    decisions += [gate("frr_capacity", day) for day in (DAY, MORROW)]
    decisions += [Decision("dispatch", PRESENT, 0), Decision("afrr_energy", PRESENT + 2, 0)]
    delivered = [Delivery(PRESENT - 3, 0, 0, 0, 0, {"tank": {"level_mwh": 12.0}})]
    statements = [*map(settled, past[:3], (1000, 300, -50)), settled(past[3], 7, ("meter",))]
    labels = {Label(LabelKind.SYNTHETIC, "made up."), Label(LabelKind.ASSUMPTION, "a penalty.")}
    return Journal(bids, decisions, [], delivered, statements, labels)


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    workspace = new_workspace(tmp_path_factory.mktemp("status"))
    path = workspace.site_path(SITE)
    path.write_text('mode = "live"\n' + path.read_text())
    Feed(workspace).until("2025-10-26T09:05")
    start = pd.Timestamp(to_datetime((PRESENT - 1) * QUARTER_S))
    level = {"series": "tank_level_mwh", "start_utc": start, "value": 41.5}
    frame = pd.DataFrame([level | {"end_utc": start + pd.Timedelta(minutes=15)}])
    load(workspace, [Batch(frame, "file", "levels.csv", SITE)], NOW)
    workspace.warehouse.save_run(Run("live", workspace.site(SITE), "desk", "live"), journal())
    return workspace


@pytest.fixture
def desk(healthy, tmp_path):
    return copy_of(healthy, tmp_path / "home")


@pytest.fixture
def ask(flexdesk, monkeypatch):
    monkeypatch.setenv("FLEXDESK_NOW", "2025-10-26T09:05")
    return lambda workspace, *more: flexdesk("status", *more, "--home", workspace.home)


def problems(workspace, time):
    return " ".join(status(workspace, at(time)).sites[0].problems)


def test_the_json_has_gates_position_awards_levels_and_the_month(healthy, ask):
    done = ask(healthy, SITE, "--format", "json")
    document = json.loads(done.out)
    [site] = document["sites"]
    assert (done.status, document["needs_attention"], site["problems"]) == (0, False, [])
    assert [(g["gate"], g["day"], g["closes_at"], g["state"]) for g in site["gates"]] == [
        ("afrr_energy", "2025-10-26", "2025-10-26T08:20:00+00:00", "open"),
        ("day_ahead", "2025-10-27", "2025-10-26T11:00:00+00:00", "open"),
        ("frr_capacity", "2025-10-28", "2025-10-27T06:30:00+00:00", "open"),
    ]
    assert [list(each.values()) for each in site["position"] + site["awards"]] == [
        ["2025-10-26", "day_ahead", "buy", 4, 6, 2.5, 0, -200],
        ["2025-10-26", "afrr_capacity", "down", 2, 2, 2, 0, 154],
        ["2025-10-27", "afrr_capacity", "up", None, 0, 0, 3, 0],
    ]
    assert site["storage"] == [
        {"unit": "tank", "level_mwh": 41.5, "capacity_mwh": 60, "at": "2025-10-26T08:00:00+00:00"}
    ]
    assert site["month"] == {
        "month": "2025-10",
        "settled_net_eur": 250,
        "settled_days": 2,
        "unsettled_days": ["2025-10-24", "2025-10-25"],
    }


def test_the_text_says_what_the_result_leaves_out_and_rests_on(healthy, ask):
    done = ask(healthy)
    assert done.status == 0 and done.out.startswith("All is well at 2025-10-26 09:05")
    for expected in (
        "250.00 EUR net on 2 settled days",
        "left out: 2025-10-24, 2025-10-25",
        "Synthetic: made up.",
        "41.5 of 60 MWh",
    ):
        assert expected in done.out


def test_a_desk_that_is_down_is_found_without_any_alarm(healthy):
    assert not problems(healthy, "2025-10-26T09:17")
    assert "dispatched from 2025-10-26 09:15" in problems(healthy, "2025-10-26T09:19")
    assert "level of 'tank' is from" in problems(healthy, "2025-10-26T11:00")
    assert "'day_ahead' for 2025-10-27 closes at" in problems(healthy, "2025-10-26T11:55")
    assert "'day_ahead' for 2025-10-27 closed at" in problems(healthy, "2025-10-26T12:00")
    assert "day_ahead_price was due at 2025-10-26 13" in problems(healthy, "2025-10-26T23:00")
    assert "dispatched from 2025-10-26 09:15" in problems(healthy, "2026-03-01T00:00")


def test_a_paper_desk_may_trail_the_clock_and_shows_its_simulated_level(desk):
    path = desk.site_path(SITE)
    path.write_text(path.read_text().replace('mode = "live"\n', ""))
    assert 'Set mode = "live" again' in problems(desk, "2025-10-26T09:05")
    desk.warehouse.save_run(Run("live", desk.site(SITE), "desk", "paper"), journal(), replace=True)
    [site] = status(desk, at("2025-10-26T10:30")).sites
    assert (site.problems, site.storage[0].level_mwh) == ([], 12)
    assert "Nothing is dispatched" in problems(desk, "2025-10-26T20:00")


def test_only_a_recent_error_of_the_site_needs_a_person(desk, ask):
    def raised(hours_ago, severity, site):
        event = Event(to_datetime(NOW - 3600 * hours_ago), severity, "x", f"{severity}!", site)
        desk.warehouse.add_events([event])
        return ask(desk, SITE)

    assert "error!" not in raised(25, "error", SITE).out
    assert raised(1, "error", "other").status == 0
    warned = raised(1, "warning", SITE)
    assert warned.status == 0 and "warning!" in warned.out
    assert raised(1, "error", None).status == 1


def test_an_outage_puts_the_awards_at_risk_until_the_unit_is_back(desk, ask):
    desk.warehouse.add_notices(SITE, Notices([Outage("boiler", NOW, None, 0, NOW, NOW, "Leak.")]))
    done = ask(desk)
    assert done.status == 1 and "Outage: 'boiler' is out" in done.out
    assert "2 MW of the afrr_capacity down award from 2025-10-26 09:00" in done.out
    back = Outage("boiler", PRESENT * QUARTER_S, None, 1, NOW + 1, NOW)
    desk.warehouse.add_notices(SITE, Notices([back]))
    assert not problems(desk, "2025-10-26T09:06")


def test_live_bids_without_a_site_file_need_a_person(desk, ask):
    desk.site_path(SITE).unlink()
    done = ask(desk)
    assert done.status == 1 and "live bids up to 2025-10-27, but no site file" in done.out


def test_alarms_that_stay_in_the_webhooks_queue_need_a_person(desk, monkeypatch):
    monkeypatch.setenv("FLEXDESK_WEBHOOK_URL", "never called")
    queue_alarms(desk, [Event(to_datetime(NOW), "warning", "x", "Late.", SITE)])
    assert not status(desk, NOW + 10).needs_attention
    assert "webhook has not taken" in status(desk, NOW + 300).problems[0]


def test_a_broken_site_file_is_a_problem_and_the_others_are_still_shown(desk, ask):
    desk.site_path("mill").write_text("zone = ")
    done = ask(desk)
    assert done.status == 1 and "mill.toml" in done.out and f"{SITE} (DK1" in done.out
    assert ask(desk, SITE).status == 0
    wrong = ask(desk, "boiler")
    assert wrong.status == 2 and SITE in wrong.err


def test_a_site_that_never_traded_needs_nobody_and_no_solver_is_imported(empty):
    script = (
        "import sys; from pipelines.steps.status import status, Workspace;"
        f"assert not status(Workspace(sys.argv[1]), {NOW}).needs_attention;"
        "print(*{'pyomo', 'highspy', 'sklearn', 'scipy', 'great_expectations'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, empty.home], capture_output=True, text=True
    )
    assert (done.returncode, done.stdout.strip()) == (0, ""), done.stderr
    assert status(Workspace(empty.home), NOW).sites[0].month.settled_net_eur is None


def test_each_problem_names_the_command_that_mends_it(desk, ask):
    desk.warehouse.add_notices(SITE, Notices([Outage("boiler", NOW, None, 0, NOW, NOW)]))
    commands = {each.kind: each.command for each in status(desk, at("2025-10-26T11:55")).concerns}
    assert commands == {
        "stopped": "flexdesk serve",
        "award_at_risk": f"flexdesk outage {SITE} boiler --available 1",
        "outage": f"flexdesk outage {SITE} boiler --available 1",
        "open_gate": f"flexdesk bid {SITE} --day 2025-10-27 --gate day_ahead",
        "telemetry": f"flexdesk dispatch {SITE}",
    }
    assert commands["outage"] in ask(desk).out


def test_it_answers_while_a_writer_holds_the_lock_and_changes_no_file(desk):
    def files():
        return {path: path.stat().st_mtime_ns for path in desk.home.rglob("*")}

    with desk.warehouse.one_transaction():
        desk.warehouse.add_events([Event(to_datetime(NOW), "error", "x", "Not committed.", SITE)])
        before = files()
        assert not status(desk, NOW).needs_attention
        assert files() == before
    assert status(desk, NOW).needs_attention


def test_a_replayed_day_starts_no_desk_but_a_bid_on_the_clock_does(desk):
    path = desk.site_path(SITE)
    path.write_text(path.read_text().replace('mode = "live"\n', ""))
    replayed, weeks_later = journal(), at("2025-11-20T11:55")
    replayed.assumptions.add(Label(LabelKind.REPLAY, "after the fact."))
    desk.warehouse.save_run(Run("live", desk.site(SITE), "desk", "paper"), replayed, replace=True)
    assert not status(desk, weeks_later).needs_attention
    Heartbeat(desk, SITE).note_bid(NOW)
    assert {"stopped", "open_gate"} <= {each.kind for each in status(desk, weeks_later).concerns}


def test_bidding_for_yesterday_after_the_fact_misses_no_gate(workspace):
    now = at("2025-10-27T14:00")
    assert replay_bid(workspace, workspace.site(SITE), DAY, now).alarms == []
    assert not status(workspace, now).needs_attention


def test_a_paper_desk_whose_timetable_has_stopped_is_found_within_the_quarter(desk):
    path = desk.site_path(SITE)
    path.write_text(path.read_text().replace('mode = "live"\n', ""))
    desk.warehouse.save_run(Run("live", desk.site(SITE), "desk", "paper"), journal(), replace=True)
    Heartbeat(desk, SITE).note_timetable(at("2025-10-26T09:00:10"))
    assert not problems(desk, "2025-10-26T09:17")
    assert "timetable last ran at 2025-10-26 09:00" in problems(desk, "2025-10-26T09:19")


def test_a_portfolio_stands_for_its_members_and_reads_their_series(desk):
    desk.site_path("pool").write_text(f'zone = "DK1"\n[portfolio]\nmembers = ["{SITE}"]\n')
    for named in (None, SITE):
        member, pool = status(desk, NOW, named).sites
        assert "still has bids of its own" in member.problems[0]
        assert (pool.site, pool.members, pool.late_data) == ("pool", [SITE], [])
    pool = status(desk, NOW + 86_400).sites[-1]
    assert any(line.startswith(f"{SITE} heat_demand_mw was due") for line in pool.late_data)
