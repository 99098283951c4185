"""Live mode: the desk acts and settles on what the inbox reports, and on nothing simulated."""

from functools import partial

import pytest
from lxml import etree

from models.core.errors import InputError
from models.core.records import Journal
from models.core.timeline import day_span
from pipelines.steps.bid import bid
from pipelines.steps.dispatch import dispatch, read_inbox, withdraw
from pipelines.steps.settle import resettle, settle
from tests.support import live_desks
from tests.support.live_desks import iso
from tests.support.workspaces import DAY, LATER, SITE, at, copy_of, rows_of
from warehouse.results import Run

MIDNIGHT = at("2025-10-26T00:00")
WHOLE_DAY = "2025-10-26T00:00+02:00,2025-10-27T00:00+01:00"
drop = partial(live_desks.drop, site=SITE)


def level(workspace, moment, mwh=30):
    drop(workspace, "time,unit,level_mwh", f"{iso(moment)},tank,{mwh}")


def live_site(workspace):
    return workspace.site(SITE, {"mode": "live", "live.sender_id": "11XDESK--------1"})


def tick(workspace, moment, mwh=30):
    level(workspace, moment, mwh)
    return dispatch(workspace, live_site(workspace), moment + 20)


def journal(workspace):
    return workspace.warehouse.journal("live", SITE)


@pytest.fixture(scope="module")
def _awarded(stocked, tmp_path_factory):
    """Both gates are taken, and the operator has bought 2 MW down in the first two hours bid."""
    workspace = copy_of(stocked, tmp_path_factory.mktemp("live") / "home")
    site = live_site(workspace)
    level(workspace, at("2025-10-25T07:15"))
    offers = bid(workspace, site, DAY, at("2025-10-25T07:21")).bids
    start = min(b.span.start for b in offers if b.direction == "down") * 900
    drop(
        workspace,
        "market,direction,start,end,accepted_mw,price_eur",
        f"afrr_capacity,up,{WHOLE_DAY},0,",
        f"afrr_capacity,down,{WHOLE_DAY},0,",
    )
    drop(
        workspace,
        "market,direction,start,end,accepted_mw,price_eur",
        f"afrr_capacity,down,{iso(start)},{iso(start + 3600)},2,77",
    )
    level(workspace, at("2025-10-25T11:45"))
    bid(workspace, site, DAY, at("2025-10-25T11:51"))
    return workspace, start


@pytest.fixture
def desk(_awarded, tmp_path):
    return copy_of(_awarded[0], tmp_path / "live")


@pytest.fixture
def award_start(_awarded):
    return _awarded[1]


def test_awards_come_from_the_inbox_alone(desk, award_start):
    capacity = [b for b in journal(desk).bids if b.market == "afrr_capacity"]
    won = [b for b in capacity if b.accepted_mw]
    assert {(b.span.start * 900, b.direction, b.paid_eur) for b in won} == {
        (award_start, "down", 77)
    }
    assert sum(b.accepted_mw for b in capacity) == 2
    assert {b.submitted_at // 60 for b in capacity} == {at("2025-10-25T07:21") // 60}


def test_the_ledger_is_made_of_reported_awards_activations_and_readings(desk, award_start):
    site = live_site(desk)
    offer = tick(desk, award_start - 1800).bids
    assert sum(b.quantity_mw for b in offer if b.direction == "down") >= 2
    first = settle(desk, site, DAY, LATER).statements[0]
    assert {"meter readings", "afrr_energy down activations"} <= set(first.missing)
    assert not journal(desk).deliveries

    position = dict.fromkeys(day_span(DAY), 0.0)
    for order in (b for b in journal(desk).bids if b.market == "day_ahead"):
        position[order.span.start] += order.quantity_mw
    position[award_start // 900] += 4 * 0.25 + 1  # the activation, and 1 MW too much
    drop(desk, "start,metered_mw", *(f"{iso(q * 900)},{mw}" for q, mw in position.items()))
    drop(
        desk,
        "start,market,direction,energy_mwh,price_eur",
        f"{iso(award_start)},afrr_energy,down,0.25,-40",
        f"{iso(award_start)},afrr_energy,up,0,",
        *(f"{iso(award_start + 900 * n)},afrr_energy,down,0," for n in (1, 2, 3)),
    )
    [statement] = resettle(desk, site, at("2025-10-28T09:00")).statements
    assert not statement.missing

    def booked(item):
        return [(e.quantity, e.price_eur) for e in statement.entries if e.item == item]

    assert sum(q * price for q, price in booked("capacity")) == pytest.approx(2 * 77)
    assert sum(q * price for q, price in booked("activation")) == pytest.approx(0.25 * -40)
    assert [q for q, _ in booked("imbalance")] == [pytest.approx(0.25)]
    # Three of the award's quarters had no dispatch, and are met by their standing bids.
    offered = [b for b in journal(desk).bids if b.market == "afrr_energy" and b.price_eur == -15000]
    assert {b.span.start * 900 - award_start for b in offered} >= {900, 1800, 2700}
    assert len(journal(desk).deliveries) == 100


def test_the_measured_level_drives_the_set_point(desk, tmp_path):
    other = copy_of(desk, tmp_path / "other")
    empty, full = tick(desk, MIDNIGHT, 5), tick(other, MIDNIGHT, 54)
    assert empty.instructions[0].setpoint_mw > full.instructions[0].setpoint_mw
    [path] = [path for path in empty.files if path.name.startswith("setpoints")]
    assert path.parent == desk.outbox / "live" / SITE / "2025-10-26"
    assert {row["unit"] for row in rows_of(path)} == {"(meter)", "boiler"}


def test_stale_telemetry_shrinks_the_bids_to_the_award(desk, award_start, tmp_path):
    moment, other = award_start - 1800, copy_of(desk, tmp_path / "other")
    level(desk, moment - 1800)
    stale, fresh = dispatch(desk, live_site(desk), moment + 20), tick(other, moment)
    assert [(b.direction, b.quantity_mw, b.price_eur) for b in stale.bids] == [("down", 2, -15000)]
    assert sum(b.quantity_mw for b in fresh.bids) > 2
    assert any("Stale telemetry" in alarm.message for alarm in stale.alarms)


def test_without_telemetry_no_capacity_is_offered(workspace):
    report = bid(workspace, live_site(workspace), DAY, at("2025-10-25T07:21"))
    assert not report.bids and "there is no level of 'tank'" in report.decisions[0].note


def test_a_late_dispatch_gives_set_points_and_bids_into_no_closed_gate(desk):
    level(desk, MIDNIGHT + 3600)
    report = dispatch(desk, live_site(desk), MIDNIGHT + 3600 + 301)
    assert {d.event: d.status for d in report.decisions} == {
        "afrr_energy": "missed",
        "dispatch": "optimal",
    }
    assert [path.name for path in report.files] == [
        "setpoints-20251025T2300Z.csv",
        "schedule-20251025T2300Z.csv",
    ]
    assert any(alarm.kind == "missed_gate" for alarm in report.alarms)
    assert not [b for b in journal(desk).bids if b.submitted_at > MIDNIGHT]
    assert len(journal(desk).instructions) == 1


def test_a_live_site_never_replays_the_past(workspace):
    site = live_site(workspace)
    assert bid(workspace, site, DAY, LATER).refusal
    with pytest.raises(InputError, match="live mode"):
        dispatch(workspace, site, LATER, MIDNIGHT)
    assert not journal(workspace).bids


def test_files_lost_in_a_crash_are_written_again_only_while_their_gate_is_open(desk):
    written = {path: path.read_bytes() for path in tick(desk, MIDNIGHT).files}
    for seconds, suffixes in ((200, [".csv", ".csv", ".csv", ".xml"]), (400, [".csv", ".csv"])):
        for path in written:
            path.unlink()
        again = dispatch(desk, live_site(desk), MIDNIGHT + seconds).files
        assert sorted(path.suffix for path in again) == suffixes
        assert all(path.read_bytes() == written[path] for path in again)


def document(report):
    return etree.parse(next(path for path in report.files if path.suffix == ".xml"))


def answer(workspace, sent, code):
    drop(
        workspace,
        '<Acknowledgement_MarketDocument xmlns="urn:example:acknowledgement">',
        f"<received_MarketDocument.mRID>{sent.findtext('{*}mRID')}</received_MarketDocument.mRID>",
        f"<Reason><code>{code}</code><text>Because.</text></Reason>",
        "</Acknowledgement_MarketDocument>",
        suffix="xml",
    )
    return read_inbox(workspace, live_site(workspace), MIDNIGHT + 100)


@pytest.mark.parametrize(("code", "status"), [("A01", "acknowledged"), ("A02", "rejected")])
def test_an_acknowledgement_sets_the_status_of_its_documents_bids(desk, code, status):
    report = answer(desk, document(tick(desk, MIDNIGHT)), code)
    # A rejected bid that an award obliges is placed again at once, and so is a newer one.
    statuses = {(b.submitted_at == MIDNIGHT + 20, b.status) for b in journal(desk).bids}
    assert statuses == {(True, status), (False, "submitted")}
    assert ("rejected" in {alarm.kind for alarm in report.alarms}) == (status == "rejected")


def test_a_rejected_day_ahead_order_leaves_the_position(desk):
    order = rows_of(desk.outbox / "live" / SITE / "2025-10-26" / "day_ahead.csv")[0]
    drop(desk, "bid_id,status,reason", f"{order['bid_id']},Rejected,No collateral")
    read_inbox(desk, live_site(desk), at("2025-10-25T13:00"))
    [rejected] = [b for b in journal(desk).bids if not b.stands]
    assert (rejected.accepted_mw, rejected.status_reason) == (0, "No collateral")


def test_a_withdrawal_repeats_the_bid_ids_with_zero_quantity(desk, tmp_path):
    sent, site = document(tick(desk, MIDNIGHT)), live_site(desk)
    late = withdraw(copy_of(desk, tmp_path / "late"), site, MIDNIGHT + 300).bids
    assert late and all(b.gate_closure > MIDNIGHT + 300 for b in late)
    taken_back = document(withdraw(desk, site, MIDNIGHT + 60))

    def ids(tree):
        return [each.text for each in tree.iterfind("{*}Bid_TimeSeries/{*}mRID")]

    assert ids(sent) and ids(taken_back) == ids(sent)
    assert taken_back.findtext("{*}mRID") != sent.findtext("{*}mRID")
    assert {each.text for each in taken_back.iter("{*}quantity.quantity")} == {"0"}
    answer(desk, sent, "A01")
    assert {b.status for b in journal(desk).bids if b.gate_closure > MIDNIGHT} == {"withdrawn"}


def test_going_live_keeps_the_paper_forecasts_and_an_older_run_called_paper(workspace):
    site, warehouse = workspace.site(SITE), workspace.warehouse
    warehouse.save_run(Run("paper", site, "spot-only"), Journal())
    on_paper = bid(workspace, site, DAY, at("2025-10-25T07:21")).bids
    read_inbox(workspace, live_site(workspace), at("2025-10-25T07:22"))
    warehouse.publish()
    assert list(warehouse.runs("paper", SITE)["strategy"]) == ["spot-only"]
    assert len(warehouse.journal("paper-2", SITE).bids) == len(on_paper) > 0
    assert not journal(workspace).bids
    assert len(warehouse.table("forecasts", run="paper-2")) > 0


def test_a_site_that_has_traded_live_cannot_go_back_to_paper(desk):
    with pytest.raises(InputError, match="has traded in live mode"):
        bid(desk, desk.site(SITE), DAY, LATER)
