"""A person previews, replaces, withdraws and pauses, on paper as in live mode."""

import hashlib

import pytest

from models.core.errors import InputError
from pipelines.live import desk
from pipelines.live.outgoing import outbox
from pipelines.steps import intervene
from pipelines.steps.bid import bid
from pipelines.steps.dispatch import declare_outage, dispatch, read_inbox
from pipelines.steps.status import status
from tests.support.live_desks import PLANT, drop, iso, operators_book, store_offer
from tests.support.workspaces import DAY, at

GATE, CALL = "frr_capacity", at("2025-10-25T07:20")  # it closes at 07:30


def site_in(workspace, mode, **changes):
    drop(workspace, "time,unit,level_mwh", f"{iso(CALL - 300)},tank,20")
    path = workspace.site_path(PLANT)
    path.write_text(path.read_text().replace('"live"', f'"{mode}"'))
    return workspace.site(PLANT, changes)


def terms(bids):
    return sorted((b.direction, b.span.start * 900, b.quantity_mw, b.price_eur) for b in bids)


def assert_operator_holds(workspace, bids):
    """The outbox and the table agree on what stands."""
    stored = [each for each in workspace.warehouse.journal("live", PLANT).bids if each.stands]
    sent = sorted((b.direction, b.start, b.mw, b.price) for b in operators_book(workspace))
    assert terms(stored) == terms(bids) == sent


def contents(workspace):
    files = (path for path in workspace.home.rglob("*") if path.is_file() and path.stat().st_size)
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in files}


def test_a_preview_gives_the_bids_and_their_reasons_and_leaves_no_trace(
    small, flexdesk, monkeypatch
):
    site = site_in(small, "live")
    monkeypatch.setenv("FLEXDESK_NOW", "2025-10-25T07:20")
    before = contents(small)
    shown = flexdesk("bid", PLANT, "--day", DAY, "--dry-run", "--home", small.home)
    assert shown.status == 0 and "Nothing was stored" in shown.out and contents(small) == before
    bids = bid(small, site, DAY, CALL).bids
    assert bids and all(each.reason in shown.out for each in bids)
    for each in bids:
        assert f"would otherwise earn about {each.price_eur:.2f}" in each.reason
    assert "ends at 6 MW: the units have no more power" in shown.out


@pytest.mark.parametrize("mode", ["live", pytest.param("paper", marks=pytest.mark.slow)])
def test_bids_stand_after_an_edit_until_they_are_replaced_or_withdrawn(small, mode):
    first = bid(small, site_in(small, mode), DAY, CALL).bids
    smaller = small.site(PLANT, {"units.boiler.max_mw": 3})
    assert "those bids stand" in " ".join(bid(small, smaller, DAY, CALL).remarks)
    second = intervene.replace_bids(small, smaller, DAY, CALL, reason="A pump is weak.").bids
    assert second and terms(second) != terms(first)
    assert_operator_holds(small, second)
    stored = small.warehouse.journal("live", PLANT).bids
    assert terms(b for b in stored if b.status == "replaced") == terms(first)
    assert not any(each.accepted_mw for each in stored if not each.stands)

    intervene.withdraw_gate(small, smaller, DAY, CALL + 60, GATE, "Not today.")
    assert_operator_holds(small, [])
    assert not bid(small, smaller, DAY, CALL + 90).bids
    with pytest.raises(InputError, match="closed at 2025-10-25 07:30, so its bids bind"):
        intervene.replace_bids(small, smaller, DAY, CALL + 600, GATE)
    made = small.warehouse.notices(PLANT).interventions
    assert [(each.action, each.reason) for each in made] == [
        ("replace", "A pump is weak."),
        ("withdraw", "Not today."),
    ]


@pytest.mark.slow
def test_a_replacement_that_a_crash_cut_short_is_finished_by_the_next_call(small, monkeypatch):
    site = site_in(small, "live")
    bid(small, site, DAY, CALL)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(outbox, "write", lambda *_: 1 / 0)
        intervene.replace_bids(small, site, DAY, CALL + 60)
    assert not operators_book(small)
    assert_operator_holds(small, bid(small, site, DAY, CALL + 120).bids)
    assert operators_book(small)


@pytest.mark.parametrize("mode", [pytest.param("live", marks=pytest.mark.slow), "paper"])
def test_an_outage_before_the_gate_withdraws_the_offer_and_calls_a_person(small, mode):
    site = site_in(small, mode)
    assert bid(small, site, DAY, CALL).bids
    declare_outage(small, site, CALL + 120, "boiler", 0.5)
    assert_operator_holds(small, [])
    shown = status(small, CALL + 130)
    assert shown.needs_attention and any("--replace" in a.message for a in shown.alarms)
    bids = intervene.replace_bids(small, site, DAY, CALL + 180).bids
    assert bids and max(each.quantity_mw for each in bids) <= 3
    assert any("ends at 3 MW: the units have no more power" in each.reason for each in bids)
    read_inbox(small, site, CALL + 240)
    assert_operator_holds(small, bids)


def test_an_outage_points_to_day_ahead_orders_that_can_still_be_replaced(small):
    site = site_in(small, "paper")
    store_offer(small, site, DAY, at("2025-10-26T12:00"), hours=1, mw=1)
    alarms = declare_outage(small, site, at("2025-10-25T23:52"), "boiler").alarms
    assert any(each.kind == "outdated" and "--replace" in each.message for each in alarms)


def test_a_paper_desk_that_reaches_its_gate_late_still_obeys_the_withdrawal(small, monkeypatch):
    site = site_in(small, "paper")
    with monkeypatch.context() as patch:
        patch.setattr(desk, "paper_limit", lambda *_: (CALL - 2700, "imbalance_price"))
        assert "is queued" in " ".join(bid(small, site, DAY, CALL).remarks)
        intervene.withdraw_gate(small, site, DAY, CALL + 60)
    dispatch(small, site, CALL + 3600)
    assert {each.status for each in small.warehouse.journal("live", PLANT).bids} == {"withdrawn"}
    assert_operator_holds(small, [])


@pytest.mark.slow
def test_a_pause_skips_gates_until_it_is_resumed(small):
    site = site_in(small, "live")
    intervene.pause(small, site, CALL - 60, "afrr_capacity", reason="An audit.")
    report = bid(small, site, DAY, CALL)
    assert not report.bids and "afrr_capacity is paused" in report.decisions[0].note
    shown = status(small, CALL + 900).sites[0]
    assert "An audit." in shown.pauses[0] and not any(GATE in line for line in shown.problems)
    intervene.resume(small, site, CALL + 60)
    assert intervene.replace_bids(small, site, DAY, CALL + 60).bids
    intervene.pause(small, site, CALL + 120, until=CALL + 180)
    assert_operator_holds(small, [])
    assert not status(small, CALL + 180).sites[0].pauses
    with pytest.raises(InputError, match="Day-ahead cannot be paused"):
        intervene.pause(small, site, CALL, "day_ahead")


def test_a_paused_site_still_meets_its_award_and_offers_nothing_else(small):
    site, start = small.site(PLANT), at("2025-10-26T23:00")
    store_offer(small, site, DAY, start, hours=1, mw=2)

    def offered(moment):
        drop(small, "time,unit,level_mwh", f"{iso(moment)},tank,20")
        bids = dispatch(small, site, moment + 10).bids
        assert all(each.reason for each in bids)
        return sum(each.quantity_mw for each in bids)

    assert offered(start - 1800) > 2
    intervene.pause(small, site, start - 1700)
    assert [(each.mw, each.price) for each in operators_book(small)] == [(2, -15_000)] * 4
    assert offered(start - 900) == 2
