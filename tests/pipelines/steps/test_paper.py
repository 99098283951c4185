"""The daily steps in paper mode: replaying the past, and on the wall clock."""

from dataclasses import replace
from datetime import timedelta

import pytest

from models.core.errors import InputError, MissingDataError
from pipelines.steps.backtest import backtest
from pipelines.steps.bid import bid
from pipelines.steps.dispatch import dispatch
from pipelines.steps.settle import resettle, settle
from tests.support.workspaces import DAY, LATER, SITE, Feed, at, batches, by_key, load, rows_of


def live_journal(workspace):
    return workspace.warehouse.journal("live", SITE)


def test_daily_commands_in_order_equal_the_backtest_and_can_be_repeated(
    workspace, reference, flexdesk
):
    commands = [
        ("forecast", SITE, "--day", DAY),
        ("bid", SITE, "--day", DAY, "--gate", "frr_capacity"),
        ("bid", SITE, "--day", DAY),
        ("dispatch", SITE, "--at", "2025-10-26T02:15+01:00"),
        ("settle", SITE, "--day", DAY),
    ]
    for command in commands:
        assert flexdesk(*command, "--home", workspace.home).status == 0
    journal = live_journal(workspace)
    assert len(journal.deliveries) == 100
    assert {bid.market for bid in journal.bids} == {"day_ahead", "afrr_capacity", "afrr_energy"}
    assert replace(journal, assumptions=None) == replace(reference, assumptions=None)
    assert any(label.startswith("Replay") for label in journal.assumptions)

    files = {path: path.stat().st_mtime_ns for path in workspace.outbox.rglob("*.*")}
    site = workspace.site(SITE)
    assert bid(workspace, site, DAY, LATER).bids
    assert dispatch(workspace, site, LATER, at("2025-10-26T08:00")).instructions
    assert settle(workspace, site, DAY, LATER).statements == reference.statements
    assert live_journal(workspace) == journal
    assert {path: path.stat().st_mtime_ns for path in workspace.outbox.rglob("*.*")} == files


def test_a_desk_that_learns_each_value_when_it_is_published_ends_as_the_backtest(empty, workspace):
    site, feed, morrow = empty.site(SITE), Feed(empty), DAY + timedelta(1)
    bid(empty, site, DAY, feed.until("2025-10-25T07:20:30"))
    bid(empty, site, DAY, feed.until("2025-10-25T11:50:30"))
    behind = dispatch(empty, site, feed.until("2025-10-26T07:15:20"))
    assert behind.instructions[0].quarter * 900 == at("2025-10-26T06:30")
    assert "waiting for afrr" in behind.remarks[0]

    queued = bid(empty, site, morrow, feed.until("2025-10-26T07:20:30"))
    assert not queued.bids and not queued.refusal
    assert any("is queued" in remark for remark in queued.remarks)
    bid(empty, site, morrow, feed.until("2025-10-26T11:50:30"))
    assert settle(empty, site, DAY, feed.until("2025-10-27T00:10")).refusal
    report = settle(empty, site, DAY, feed.until("2025-10-27T00:31"))

    backtest(workspace, site, DAY, morrow, run="both")
    wanted, found = (
        w.warehouse.journal(run, SITE, until=DAY)
        for w, run in ((workspace, "both"), (empty, "live"))
    )
    assert report.statements == wanted.statements and not report.statements[0].missing
    assert (found.bids, found.deliveries) == (wanted.bids, wanted.deliveries)
    assert {d.status for d in found.decisions} == {d.status for d in wanted.decisions}


def test_a_closed_gate_gets_no_bid_although_the_data_would_allow_it(workspace):
    site = workspace.site(SITE)
    report = bid(workspace, site, DAY, at("2025-10-25T12:00"))
    assert "never bid into" in report.refusal
    assert {alarm.kind for alarm in report.alarms} == {"missed_gate"}
    assert not live_journal(workspace).decisions and not list(workspace.outbox.rglob("*.csv"))


def test_a_missed_gate_stays_missed_and_the_next_is_still_bid(workspace):
    site = workspace.site(SITE)
    report = bid(workspace, site, DAY, at("2025-10-25T11:55"))
    assert [d.status for d in report.decisions] == ["missed", "optimal"]
    assert {b.market for b in report.bids} == {"day_ahead"}
    assert ["frr_capacity" in alarm.message for alarm in report.alarms] == [True]
    assert bid(workspace, site, DAY, LATER).bids == report.bids


def test_an_early_call_bids_only_at_a_gate_that_it_names(workspace):
    site, now = workspace.site(SITE), at("2025-10-25T06:00")
    assert "--gate frr_capacity" in bid(workspace, site, DAY, now).remarks[0]
    with pytest.raises(InputError, match="still open"):
        bid(workspace, site, DAY, now, "day_ahead")
    assert {b.submitted_at for b in bid(workspace, site, DAY, now, "frr_capacity").bids} == {now}


@pytest.mark.parametrize(
    ("last_seen", "offers"), [("2025-10-24T18:00", True), ("2025-10-21T18:00", False)]
)
def test_late_data_degrades_a_gate_and_very_late_data_bars_reserves(empty, last_seen, offers):
    site, feed = empty.site(SITE), Feed(empty)
    feed.until(last_seen)
    now = feed.until("2025-10-25T07:21", without=["heat_demand_mw"])
    report = bid(empty, site, DAY, now)
    assert [d.status for d in report.decisions] == ["degraded"]
    assert "heat_demand_mw has been overdue" in report.alarms[0].message
    assert [row["degraded"] for row in rows_of(report.files[0])] == ["true"] * len(report.bids)
    assert bool(report.bids) == offers
    later = feed.until("2025-10-25T11:51", without=["heat_demand_mw"])
    assert any(b.market == "day_ahead" for b in bid(empty, site, DAY, later).bids)


def test_without_any_data_nothing_is_recorded_so_that_a_retry_can_succeed(empty):
    site, now = empty.site(SITE), at("2025-10-25T07:21")
    with pytest.raises(MissingDataError):
        bid(empty, site, DAY, now)
    Feed(empty).until("2025-10-25T07:22")
    assert bid(empty, site, DAY, now + 60).bids


def test_a_revised_price_changes_the_ledger_and_no_bid(workspace, reference):
    site, now = workspace.site(SITE), at("2025-10-30T09:00")
    bid(workspace, site, DAY, now)
    assert resettle(workspace, site, now).statements == reference.statements
    assert resettle(workspace, site, now).statements == []

    market = batches(site, DAY, DAY)[0]
    spot = market.frame[market.frame.series == "day_ahead_price"]
    load(workspace, [replace(market, frame=spot.assign(value=spot.value + 10))])
    report = resettle(workspace, site, now + 3600)
    [revised], [remark] = report.statements, report.remarks
    assert "(volume +0.00, price -" in remark
    assert remark.endswith("Changed since the last settlement: day_ahead_price.")
    bought = sum(e.quantity for e in revised.entries if e.item == "day_ahead")
    old, new = (sum(e.amount_eur for e in s.entries) for s in (reference.statements[0], revised))
    assert bought > 0 and new == pytest.approx(old - 10 * bought)
    assert live_journal(workspace).statements == [revised]
    assert by_key(live_journal(workspace)) == by_key(reference)


def test_the_future_is_refused_and_an_idle_site_is_left_alone(workspace):
    site, now = workspace.site(SITE), at("2025-10-26T12:00")
    with pytest.raises(InputError, match="not over yet"):
        settle(workspace, site, DAY, now)
    with pytest.raises(InputError, match="has not come yet"):
        dispatch(workspace, site, now, now + 900)
    report = dispatch(workspace, site, now)
    assert "nothing to dispatch" in report.remarks[0] and not report.alarms
    assert workspace.warehouse.runs("live").empty
