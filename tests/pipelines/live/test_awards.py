"""An award is met through late dispatches, crashes, edits of the site file and outages."""

from datetime import timedelta
from pathlib import Path

import pytest

from models.core.errors import InputError
from pipelines.live import cim
from pipelines.live.binding import markets_in_use
from pipelines.live.monitoring.risks import open_risks
from pipelines.live.outgoing import outbox
from pipelines.steps.bid import bid
from pipelines.steps.dispatch import declare_outage, dispatch, read_inbox, withdraw
from tests.support.live_desks import (
    PLANT,
    drop,
    iso,
    messages,
    operators_book,
    sent_bids,
    store_offer,
)
from tests.support.workspaces import DAY, LATER, at, rows_of

RESULTS = at("2025-10-25T09:00")
START = at("2025-10-26T23:00")  # of the award, which lasts an hour
DUE = START - 1800  # the dispatch that bids for its first quarter


def award(workspace, mw):
    line = f"afrr_capacity,down,{iso(START)},{iso(START + 3600)},{mw}"
    drop(workspace, "market,direction,start,end,accepted_mw", line)


def tick(workspace, moment, **changes):
    drop(workspace, "time,unit,level_mwh", f"{iso(moment)},tank,20")
    return dispatch(workspace, workspace.site(PLANT, changes), moment + 10)


def standing(workspace):
    """The MW of down bids that the operator has for each quarter of the award."""
    book = [b for b in operators_book(workspace) if b.direction == "down"]
    return [sum(b.mw for b in book if b.start == START + 900 * n) for n in range(4)]


@pytest.fixture
def site(small):
    return small.site(PLANT)


@pytest.fixture
def awarded(small, site):
    """Of 4 MW offered, 3 are won."""
    store_offer(small, site, DAY, START, hours=1, mw=4)
    award(small, 3)
    read_inbox(small, site, RESULTS)
    return small


def test_standing_bids_follow_the_award_and_a_dispatch_replaces_its_own(awarded, site):
    before = operators_book(awarded)
    assert [(b.mw, b.price) for b in before] == [(3, -15000)] * 4
    assert not read_inbox(awarded, site, RESULTS + 60).files
    award(awarded, 2)
    read_inbox(awarded, site, RESULTS + 120)
    assert standing(awarded) == [2] * 4

    own = [b for b in sent_bids(tick(awarded, DUE).files[0]) if b.direction == "down"]
    assert own[0].bid_id == before[0].bid_id and own[0].price > -15000
    assert standing(awarded) == [sum(b.mw for b in own), 2, 2, 2]
    award(awarded, 0)
    assert "not awarded" in messages(read_inbox(awarded, site, DUE + 60), "withdrawn")
    assert standing(awarded) == [sum(b.mw for b in own), 0, 0, 0]


def test_an_overdue_result_counts_as_won_and_raises_an_alarm_at_delivery(small, site):
    store_offer(small, site, DAY, START, hours=1, mw=4)
    assert not read_inbox(small, site, RESULTS).files
    assert not messages(read_inbox(small, site, RESULTS + 3600), "unreported")
    assert standing(small) == [4] * 4
    assert "afrr_capacity for 2025-10-26" in messages(read_inbox(small, site, START), "unreported")


@pytest.mark.slow
def test_a_withdrawal_by_hand_lasts_until_the_next_dispatch(awarded, site):
    report = withdraw(awarded, site, DUE - 1000)
    assert "3 MW of the afrr_capacity down award" in messages(report, "no_energy_bid")
    read_inbox(awarded, site, DUE - 990)
    assert standing(awarded) == [0] * 4
    tick(awarded, DUE - 900)
    assert standing(awarded) == [3] * 4


@pytest.mark.slow
def test_a_bid_that_a_crash_kept_from_the_outbox_gives_way_to_the_standing_one(
    awarded, site, monkeypatch
):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(outbox, "write", lambda *_: 1 / 0)
        tick(awarded, DUE)
    assert "afrr_energy from 2025-10-26 23:00" in messages(
        read_inbox(awarded, site, DUE + 400), "unsent"
    )
    bids = awarded.warehouse.journal("live", PLANT).bids
    stands = [b for b in bids if b.market == "afrr_energy" and b.stands]
    assert [(b.quantity_mw, b.price_eur) for b in stands] == [(3, -15000)] * 4


def killed_at_rename(monkeypatch, call, suffix, after):
    """Stop the desk just before or after a file appears. The sender takes what is there."""
    rename = Path.replace

    def fatal(path, target):
        if "outbox" not in target.parts or target.suffix != suffix:
            return rename(path, target)
        if after:
            rename(path, target).unlink()
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", fatal)
        call()


def first_round(workspace):
    bids = workspace.warehouse.journal("live", PLANT).bids
    return [b for b in bids if b.market == "afrr_energy" and b.span[0] * 900 == START and b.stands]


@pytest.mark.parametrize(
    ("suffix", "after"), [(".xml", True), pytest.param(".csv", True, marks=pytest.mark.slow)]
)
def test_a_bid_whose_file_may_be_out_counts_as_sent_until_it_is_answered(
    awarded, site, monkeypatch, suffix, after
):
    killed_at_rename(monkeypatch, lambda: tick(awarded, DUE), suffix, after)
    for path in awarded.outbox.rglob("afrr_energy-2*"):
        path.unlink()
    sent = [(b.key, b.price_eur) for b in first_round(awarded)]
    # Writing it again fails too, and that must not hide the first attempt.
    killed_at_rename(monkeypatch, lambda: read_inbox(awarded, site, DUE + 60), ".xml", False)
    report = read_inbox(awarded, site, DUE + 400)
    assert "count as sent" in messages(report, "uncertain") and not messages(report, "unsent")
    bids = first_round(awarded)
    assert [(b.key, b.price_eur) for b in bids] == sent and sent[0][1] > -15000
    assert all(b.status_reason.startswith("Uncertain") for b in bids)
    drop(awarded, "bid_id,status", *(f"{cim.bid_id(site, b)},accepted" for b in bids))
    read_inbox(awarded, site, DUE + 500)
    assert {(b.status, b.status_reason) for b in first_round(awarded)} == {("acknowledged", "")}


def test_standing_bids_that_may_be_out_are_not_forgotten(small, site, monkeypatch):
    store_offer(small, site, DAY, START, hours=1, mw=4)
    award(small, 3)
    killed_at_rename(monkeypatch, lambda: read_inbox(small, site, RESULTS), ".xml", True)
    award(small, 0)
    [table, _] = read_inbox(small, site, RESULTS + 60).files
    assert [b.mw for b in sent_bids(table)] == [0] * 4
    assert not list(small.outbox.rglob(".*"))


def test_a_paper_site_that_leaves_its_markets_and_shrinks_still_owes_its_award(small):
    site, start = small.site(PLANT, {"mode": "paper"}), at("2025-10-26T00:30")
    store_offer(small, site, DAY, start + 1800, hours=1, mw=4, price=0)
    edited = small.site(PLANT, {"mode": "paper", "markets": [], "units.boiler.max_mw": 3})
    dispatch(small, edited, LATER, start + 4500)
    journal = small.warehouse.journal("live", PLANT)
    offered = [b for b in journal.bids if b.market == "afrr_energy"]
    assert {b.direction for b in offered} == {"down"} and sum(b.quantity_mw for b in offered) == 16
    held = [reserve for delivery in journal.deliveries for reserve in delivery.reserves]
    assert len(held) == 4 and all(r.awarded_mw == 4 and r.deliverable_mw <= 3 for r in held)
    assert markets_in_use(small, edited, start) == ("DK1", {"day_ahead", *site.markets})


@pytest.mark.slow
@pytest.mark.parametrize("edit", [{"zone": "DK2"}, {"mode": "paper"}])
def test_a_run_keeps_its_zone_and_mode_while_bids_are_outstanding(awarded, edit):
    report = tick(awarded, DUE, **edit)
    assert "offers nothing new" in messages(report, "site_changed")
    assert [(b.direction, b.quantity_mw) for b in report.bids] == [("down", 3)]
    assert "live" in report.files[1].parts and b"10YDK-1" in report.files[1].read_bytes()
    with pytest.raises(InputError, match="copy the site file"):
        bid(awarded, awarded.site(PLANT, edit), DAY + timedelta(2), DUE + 60)


def test_a_site_moves_zone_once_nothing_is_outstanding(awarded):
    read_inbox(awarded, awarded.site(PLANT, {"zone": "DK2"}), LATER)
    assert list(awarded.warehouse.runs()["run"]) == ["live-DK1"]


def test_a_new_sender_takes_back_the_old_senders_bids(awarded):
    old = {b.bid_id for b in operators_book(awarded)}
    read_inbox(awarded, awarded.site(PLANT, {"live.sender_id": "11XNEW"}), RESULTS + 60)
    assert standing(awarded) == [3] * 4
    assert old.isdisjoint(b.bid_id for b in operators_book(awarded))


def test_a_smaller_unit_keeps_its_bids_and_raises_an_alarm(awarded):
    report = read_inbox(awarded, awarded.site(PLANT, {"units.boiler.max_mw": 1}), RESULTS + 60)
    assert "Up to 2 MW" in messages(report, "award_at_risk") and standing(awarded) == [3] * 4


def test_an_outage_withdraws_replans_and_warns_until_the_unit_is_back(awarded, site):
    tick(awarded, DUE)
    report = declare_outage(awarded, site, DUE + 100, "boiler", 0.25, reason="A pump.")
    assert standing(awarded) == [1] * 4
    assert not [b for b in operators_book(awarded) if b.direction == "up"]
    assert "'boiler' is at 25%" in messages(report, "award_at_risk")
    assert "Up to 2 MW" in messages(report, "no_energy_bid")
    boiler = [row for row in rows_of(report.files[-1]) if row["unit"] == "boiler"]
    assert len(boiler) == 6 and max(float(row["power_mw"]) for row in boiler) <= 1.5
    risks = open_risks(awarded, site, DUE + 200)
    assert "A pump." in risks.outages[0] and len(risks.awards) == 2
    offered = [b for b in tick(awarded, DUE + 900).bids if b.direction == "down"]
    assert sum(b.quantity_mw for b in offered) == 1

    back, out = (f"boiler,{n},{iso(t)},,{iso(t)}" for n, t in ((1, DUE + 1000), (0, DUE + 500)))
    for line in (back, out, out):  # the earlier declaration comes last, and twice
        drop(awarded, "unit,available,start,end,declared_at", line)
    read_inbox(awarded, site, DUE + 1010)
    assert standing(awarded) == [1, 3, 3, 3]
    assert len(awarded.warehouse.notices(PLANT).outages) == 3
    assert not open_risks(awarded, site, START).outages


def test_an_outage_of_the_tank_puts_the_boilers_award_at_risk(awarded, site):
    report = declare_outage(awarded, site, DUE, "tank")
    assert "cannot deliver all the afrr_capacity down" in messages(report, "award_at_risk")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("boilr",), "Did you mean 'boiler'"),
        (("town",), "is a demand"),
        (("boiler", "--available", 50), "write 0.5 for 50 %"),
        (("boiler", "--until", "2025-01-01T00:00"), "not after its start"),
    ],
)
def test_an_outage_that_cannot_be_meant_is_refused(small, flexdesk, arguments, message):
    outcome = flexdesk("outage", PLANT, *arguments, "--home", small.home)
    assert outcome.status == 2 and message in outcome.err
    assert not small.warehouse.notices(PLANT).outages


def test_an_unreadable_file_of_a_live_site_raises_an_alarm(awarded, flexdesk):
    awarded.site_path(PLANT).write_text("zone = ")
    assert flexdesk("dispatch", PLANT, "--home", awarded.home).status == 2
    assert "cannot run" in " ".join(awarded.warehouse.events()["message"])


def test_the_plant_follows_its_schedule_while_the_desk_is_down_and_the_meter_is_watched(
    awarded, site
):
    rows = rows_of(tick(awarded, DUE).files[-1])
    meter = [float(row["power_mw"]) for row in rows if row["unit"] == "(meter)"]
    meter[2] += 2.8  # a standing bid may have been activated
    meter[4] -= 1.5  # nothing explains this
    lines = (f"{iso(DUE + 900 * n)},{mw}" for n, mw in enumerate(meter[:5]))
    drop(awarded, "start,metered_mw", *lines)
    tick(awarded, DUE + 4500)
    events = awarded.warehouse.events()
    [message] = events.message[events.kind == "meter"]
    assert "from 2025-10-26 23:30" in message
    held = [r for d in awarded.warehouse.journal("live", PLANT).deliveries for r in d.reserves]
    assert [r.deliverable_mw for r in held] == [3] * 3
