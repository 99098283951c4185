from collections import Counter
from datetime import date, time, timedelta

import pytest

from models.core.history import History
from models.core.timeline import QUARTER_S, days_span, local_moment, local_time, to_datetime
from models.site import parse_site
from pipelines.replay.engine import Replay
from pipelines.scheduling.timetable import Step, Timetable
from pipelines.workspace import Workspace
from tests.support.crons import dagster_ticks, prefect_ticks

SPRING, AUTUMN, PLAIN = date(2026, 3, 29), date(2025, 10, 26), date(2025, 11, 12)
BATTERY = {
    "type": "battery",
    "power_mw": 2,
    "capacity_mwh": 4,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
    "min_share": 0.1,
    "max_share": 0.9,
    "initial_share": 0.5,
}


def battery(name, zone, markets, **keys):
    return parse_site(name, {"zone": zone, "markets": markets, "units": {"b": BATTERY}, **keys})


def closing_at(clock):
    return {"day_ahead": {"gates": [{"name": "day_ahead", "closes": clock}]}}


DANISH = battery("danish", "DK1", ["afrr_capacity", "afrr_energy"])
SWEDISH = battery("swedish", "SE3", ["fcr_n", "intraday_auctions"])
AUSTRIAN = battery("austrian", "AT", ["afrr_capacity"], desk={"gate_margin_minutes": 25})
NOCTURNAL = battery("nocturnal", "DK1", [], rules=closing_at("02:40"))
AFTER_THE_CHANGE = battery("early", "DK1", [], rules=closing_at("03:05"))


def test_a_plain_day_of_one_site():
    daily = [a for a in Timetable([DANISH]).on(PLAIN) if a.step not in ("ingest", "dispatch")]
    assert [(f"{local_time(a.moment):%H:%M}", a.slot, (a.day - PLAIN).days) for a in daily] == [
        ("04:35", "settle", -1),
        ("06:50", "refit", 1),
        ("07:20", "bid_frr_capacity", 1),
        ("11:50", "bid_day_ahead", 1),
        ("16:05", "resettle", -1),
    ]


@pytest.mark.parametrize(("day", "quarters"), [(SPRING, 92), (PLAIN, 96), (AUTUMN, 100)])
def test_every_quarter_is_dispatched_once_and_the_rest_happens_once_a_day(day, quarters):
    scheduled_runs = Timetable([DANISH]).on(day)
    counts = Counter(a.slot for a in scheduled_runs)
    assert counts.pop("dispatch") == counts.pop("ingest") == quarters
    assert len(counts) == 5
    assert set(counts.values()) == {1}
    assert len({a.key for a in scheduled_runs}) == len(scheduled_runs)
    assert {a.day for a in scheduled_runs if a.step == Step.DISPATCH} == {day}
    (spot,) = (a for a in scheduled_runs if a.gate == "day_ahead")
    assert local_time(spot.moment).time() == time(11, 50)


@pytest.mark.parametrize("site", [DANISH, SWEDISH, AUSTRIAN, NOCTURNAL], ids=lambda s: s.name)
@pytest.mark.parametrize("day", [SPRING, SPRING + timedelta(1), AUTUMN + timedelta(1)])
def test_bids_fall_on_the_moments_at_which_a_backtest_takes_them(site, day):
    replay = Replay(site, History(site.zone, {}))
    around = Timetable([site]).between(local_moment(day - timedelta(3)), local_moment(day) + 90_000)
    bids = {a.gate: a.moment for a in around if a.step == Step.BID and a.day == day}
    assert bids == {gate.name: replay.gate_moment(day, gate) for gate in replay.gates(day)}
    (refit,) = (a for a in around if a.step == Step.REFIT and a.day == day)
    assert refit.moment < min(bids.values())
    assert local_time(refit.moment).date() == local_time(min(bids.values())).date()


@pytest.mark.parametrize("ticks", [dagster_ticks, prefect_ticks])
@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    "sites", [[DANISH, SWEDISH, AUSTRIAN], [NOCTURNAL], [AFTER_THE_CHANGE]], ids=lambda s: s[0].name
)
def test_the_cron_lines_start_each_scheduled_run_exactly_once(sites, day, ticks):
    timetable, span = Timetable(sites), days_span(day - timedelta(1), day + timedelta(1))
    start, stop = span.start * QUARTER_S, span.stop * QUARTER_S
    started = [
        scheduled_run
        for slot in timetable.slots(today=day - timedelta(100))
        for tick in ticks(slot.crons, slot.timezone, start, stop)
        for scheduled_run in timetable.due(slot.name, tick)
    ]
    assert sorted(started) == timetable.between(start, stop)


def test_a_change_of_rules_moves_the_gate_and_both_times_are_scheduled():
    timetable = Timetable([SWEDISH])
    around = timetable.between(local_moment(date(2023, 5, 28)), local_moment(date(2023, 6, 2)))
    early = {a.day: f"{local_time(a.moment):%d %H:%M}" for a in around if a.gate == "fcr_early"}
    assert early[date(2023, 5, 31)] == "29 14:50"
    assert early[date(2023, 6, 1)] == "31 00:20"
    (slot,) = (s for s in timetable.slots(date(2023, 5, 1)) if s.name == "bid_fcr_early")
    assert slot.crons == ("20 0 * * *", "50 14 * * *")


def test_data_comes_in_before_each_dispatch():
    scheduled_runs = Timetable([DANISH]).on(AUTUMN)
    ingests = {a.moment for a in scheduled_runs if a.step == Step.INGEST}
    dispatches = [a.moment for a in scheduled_runs if a.step == Step.DISPATCH]
    assert all(moment - 300 in ingests for moment in dispatches[1:])
    assert to_datetime(dispatches[0]).isoformat() == "2025-10-25T22:00:00+00:00"


def test_a_broken_site_file_stops_no_other_site(tmp_path):
    workspace = Workspace(tmp_path).create()
    units = "".join(f"{key} = {value!r}\n" for key, value in BATTERY.items())
    workspace.site_path("good").write_text(f'zone = "DK1"\n[units.b]\n{units}')
    workspace.site_path("bad").write_text('zone = "DK1"\nmarkts = []\n')
    workspace.site_path("a,b").write_text(workspace.site_path("good").read_text())
    timetable = Timetable.of(workspace)
    assert timetable.site_names == ["bad", "good"]
    assert "Rename it" in timetable.unreadable["a,b"]
    assert "markts" in timetable.unreadable["bad"]
    steps = {(a.site, a.step) for a in timetable.on(PLAIN)}
    assert {step for site, step in steps if site == "bad"} == {Step.DISPATCH}
    assert ("good", Step.BID) in steps
