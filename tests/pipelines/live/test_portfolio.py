"""A portfolio on paper and live: each member has its own files, and none stops the others."""

import numpy as np
import pytest

from models.core.errors import InputError
from models.core.timeline import day_span
from pipelines.live.incoming.inbox import all_waiting_files
from pipelines.live.membership import Roster, open_site
from pipelines.scheduling.runs import run_step
from pipelines.scheduling.timetable import Step, Timetable
from pipelines.steps.backtest import backtest
from pipelines.steps.bid import bid
from pipelines.steps.dispatch import declare_outage, dispatch, read_inbox
from pipelines.steps.settle import settle
from pipelines.steps.status import status
from pipelines.workspace import clock
from tests.support.live_desks import (
    PLANT,
    SITE_FILE,
    drop,
    iso,
    messages,
    operators_book,
    store_offer,
)
from tests.support.workspaces import DAY, LATER, at, rows_of

POOL, RESULTS = "pool", at("2025-10-25T09:30")
MIDNIGHT, START = at("2025-10-26T00:00"), at("2025-10-26T23:00")  # the award lasts an hour
DUE, NEXT = START - 1800, DAY.replace(day=27)
FILES = {
    "dairy": 'units.cells = { type = "battery", power_mw = 3, capacity_mwh = 12 }',
    "shop": 'units.fridges = { type = "electric_demand", daily_mw = 0.5 }\n'
    "grid.import_tariff_eur_per_mwh = 10",
    "mill": 'units.mill = { type = "electric_demand", series = "load_mw" }',
}


def listing(workspace, *members, name=POOL, mode="live"):
    """Write the portfolio's file, and give its site."""
    keys = SITE_FILE.partition("[units]")[0].replace('"live"', f'"{mode}"')
    workspace.site_path(name).write_text(f"{keys}[portfolio]\nmembers = {list(members)}\n")
    return open_site(workspace, name, RESULTS)


@pytest.fixture
def site(small):
    for name, text in FILES.items():
        small.site_path(name).write_text(f'zone = "DK1"\n{text}\n')
    return listing(small, PLANT, "dairy", "shop")


@pytest.fixture
def awarded(small, site):
    store_offer(small, site, DAY, START, hours=1, mw=2)
    line = f"afrr_capacity,down,{iso(START)},{iso(START + 3600)},2"
    drop(small, "market,direction,start,end,accepted_mw", line, site=POOL)
    read_inbox(small, site, RESULTS)
    return small


def tick(workspace, site, moment, tank=20, cells=6):
    drop(workspace, "time,unit,level_mwh", f"{iso(moment)},tank,{tank}")
    drop(workspace, "time,unit,level_mwh", f"{iso(moment)},cells,{cells}", site="dairy")
    drop(workspace, "start,metered_mw", f"{iso(moment - 900)},0.5", site="shop")
    return dispatch(workspace, site, moment + 10)


def setpoints(report):
    files = (path for path in report.files if path.name.startswith("setpoints"))
    return {path.parts[-3]: {row["unit"]: row for row in rows_of(path)} for path in files}


def down_mw(bids):
    return sum(each.quantity_mw for each in bids if each.direction == "down")


def test_each_member_gets_its_own_files_and_the_bids_are_the_portfolios(awarded, site):
    report = tick(awarded, site, DUE)
    sent = setpoints(report)
    assert {name: set(rows) for name, rows in sent.items()} == {
        PLANT: {"(meter)", "boiler", "gas"},
        "dairy": {"(meter)", "cells"},
        "shop": {"(meter)"},
        POOL: {"(meter)", "plant/boiler", "plant/gas", "dairy/cells"},
    }
    meters = {name: float(rows["(meter)"]["power_mw"]) for name, rows in sent.items()}
    assert meters.pop(POOL) == pytest.approx(sum(meters.values()), abs=1e-5)
    assert meters["shop"] == 0.5 and not messages(report, "degraded")
    assert {path.parts[-3] for path in report.files if "afrr" in path.name} == {POOL}
    [schedule] = awarded.outbox.glob("live/dairy/*/schedule-*.csv")
    assert {(row["site"], row["position_mw"]) for row in rows_of(schedule)} == {("dairy", "")}
    shown = status(awarded, DUE + 60)
    assert [each.site for each in shown.sites] == ["mill", POOL]
    levels = {each.unit: each.level_mwh for each in shown.sites[1].storage}
    assert levels == {"plant/tank": 20, "dairy/cells": 6}


def test_one_members_bad_files_cost_the_portfolio_only_that_members_share(awarded, site):
    drop(awarded, "market,direction,start,end,accepted_mw", "day_ahead,buy,x,y,1", site="shop")
    drop(awarded, "start,metered_mw", f"{iso(DUE - 900)},3", site=POOL)
    assert len(all_waiting_files(awarded, POOL)) == 2
    report = tick(awarded, site, DUE, tank=20_000)
    for words in ("From 'plant': ", "'tank' holds 40 MWh", "Put it in inbox/pool/", "has no meter"):
        assert words in messages(report, "inbox")
    assert "there is no level of 'plant/tank'" in messages(report, "degraded")
    assert 2 <= down_mw(report.bids) <= 4 and len(setpoints(report)) == 4
    assert any(abs(each.price_eur) < 15_000 for each in report.bids)


def test_a_car_reported_to_a_members_inbox_is_charged_before_it_leaves(small, site):
    small.site_path("depot").write_text('zone = "DK1"\nunits.vans = {type="ev_fleet", max_mw=1}')
    pool, headings = listing(small, "shop", "depot"), "arrival,departure,energy_kwh,max_kw"
    store_offer(small, pool, DAY, START, hours=1, mw=1)
    drop(small, headings, f"{iso(DUE - 2 * 86400)},{iso(DUE - 86400)},1,11", site="depot")
    before = setpoints(dispatch(small, pool, DUE + 10))["depot"]["vans"]
    drop(small, headings, f"{iso(DUE + 600)},{iso(DUE + 2700)},400,600", site="depot")
    report = dispatch(small, pool, DUE + 910)
    assert not messages(report, "inbox") and "depot" not in messages(report, "degraded")
    assert float(before["setpoint_mw"]) < 0.01
    assert float(setpoints(report)["depot"]["vans"]["setpoint_mw"]) == pytest.approx(0.6, abs=0.01)


def test_the_others_cover_for_a_members_outage(awarded, site):
    report = declare_outage(awarded, awarded.site(PLANT), DUE - 100, "boiler")
    assert "'plant/boiler' is out" in messages(report, "outage") and not messages(
        report, "award_at_risk"
    )
    assert [each.mw for each in operators_book(awarded)] == [2] * 4
    sent = setpoints(tick(awarded, site, START))
    assert float(sent["dairy"]["cells"]["reserve_down_mw"]) >= 2
    assert float(sent[PLANT]["boiler"]["power_mw"]) == 0
    report = declare_outage(awarded, site, START + 100, "dairy/cells", 0.1)
    assert "'dairy/cells' is at 10%" in messages(report, "award_at_risk")


def test_a_day_settles_on_every_members_meter(awarded, site):
    def meter(member, mw):
        for half in (0, 45_000):
            period = f"{iso(MIDNIGHT + half)},{iso(MIDNIGHT + half + 45_000)}"
            drop(awarded, "start,end,metered_mw", f"{period},{mw}", site=member)

    quiet = (f"{iso(START + 900 * n)},afrr_energy,down,0" for n in range(4))
    drop(awarded, "start,market,direction,energy_mwh", *quiet, site=POOL)
    for member, mw in {PLANT: 2, "dairy": -0.5, "shop": 500}.items():
        meter(member, mw)
    [statement] = settle(awarded, site, DAY, LATER).statements
    assert set(statement.missing) == {"a correction of shop/metered_mw", "meter readings of 'shop'"}

    site = listing(awarded, PLANT, "dairy")  # the shop leaves before its last reading is in
    meter("shop", 0.5)
    [statement] = settle(awarded, site, DAY, LATER + 60).statements
    assert not statement.missing
    awarded.warehouse.publish()
    readings = awarded.warehouse.table("member_dispatch", run="live")
    assert readings.groupby("member").metered_mw.mean().to_dict() == {
        PLANT: 2,
        "dairy": -0.5,
        "shop": 0.5,
    }
    lines = awarded.warehouse.table("statements", run="live")
    assert lines.amount_eur.sum() == pytest.approx(
        sum(entry.amount_eur for entry in statement.entries), abs=0.05
    )
    tariffs = lines[lines["item"] == "tariff"]
    assert dict(zip(tariffs.member, tariffs.amount_eur, strict=True)) == {"shop": -125}
    assert len(awarded.warehouse.table("member_results", run="live").alone_eur.dropna()) == 3


def test_a_member_stays_until_midnight_and_the_awards_stay_with_the_portfolio(awarded, site):
    store_offer(awarded, site, NEXT, day_span(NEXT).start * 900 + 3600, hours=1, mw=8)
    tick(awarded, site, DUE)
    site = listing(awarded, "dairy", "shop")
    report = tick(awarded, site, DUE + 900)
    assert set(setpoints(report)) == {PLANT, "dairy", "shop", POOL}
    [schedule] = (path for path in report.files if path.match(f"{PLANT}/*/schedule*"))
    assert rows_of(schedule)[-1]["end"] == "2025-10-26T23:00:00Z"
    assert "2025-10-27 01:00" in messages(report, "award_at_risk")
    assert "2025-10-26 23:00" not in messages(report, "award_at_risk")
    assert set(setpoints(tick(awarded, site, START + 3600))) == {"dairy", "shop", POOL}
    assert [each.mw for each in operators_book(awarded) if each.start > START + 7200] == [8] * 3


def test_a_site_joins_once_its_own_bids_are_met_and_never_trades_twice(small, site, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: RESULTS)
    assert Timetable.of(small).site_names == ["mill", POOL]
    with pytest.raises(InputError, match="is a member of 'pool'"):
        bid(small, small.site("dairy"), DAY, RESULTS)
    assert (
        "'pool' trades for" in run_step(small, Step.BID, "dairy", DAY, RESULTS).metadata["remarks"]
    )

    plant = small.site(PLANT)
    store_offer(small, plant, DAY, START, hours=1, mw=4)
    roster = Roster(small, site, RESULTS)
    assert (PLANT in roster.members_on(DAY), PLANT in roster.members_on(NEXT)) == (False, True)
    assert PLANT in Timetable.of(small).site_names
    assert down_mw(dispatch(small, plant, DUE + 10).bids) == 4
    with pytest.raises(InputError, match="offers nothing new"):
        bid(small, plant, NEXT, RESULTS)
    with pytest.raises(InputError, match="member of both"):
        read_inbox(small, listing(small, "dairy", name="rival"), RESULTS)


def test_a_broken_file_or_a_newcomer_without_data_stops_nobody(awarded):
    awarded.site_path("dairy").write_text("zone = ")
    report = tick(awarded, listing(awarded, PLANT, "dairy", "shop", "mill", "typo"), DUE)
    assert set(setpoints(report)) == {PLANT, "dairy", "shop", POOL}
    assert "nothing is known of mill/load_mw" in messages(report, "member")
    alarms = " ".join(awarded.warehouse.events().message)
    assert "'dairy' cannot be read, so 'pool' runs on its last good file" in alarms
    assert "'typo' cannot be read, so 'pool' runs without it" in alarms


@pytest.mark.slow
def test_a_paper_portfolio_equals_its_backtest(small, site):
    site = listing(small, "dairy", "shop", mode="paper")
    backtest(small, site, DAY, DAY, run="reference")
    bid(small, site, DAY, LATER)
    assert len(setpoints(dispatch(small, site, LATER, MIDNIGHT + 900))) == 3
    settle(small, site, DAY, LATER)
    small.warehouse.publish()
    paper, reference = (
        small.warehouse.table("member_results", run=run).sort_values("member")
        for run in ("live", "reference")
    )
    for column in ("net_eur", "alone_eur"):
        assert np.allclose(paper[column], reference[column], equal_nan=True)
    assert paper.alone_eur.notna().sum() == 2
