"""Late and skipped dispatches, kills, site edits, outages and unruly reports, for days on end."""

import re
from collections import Counter
from datetime import date

import pytest

from models.core.timeline import QUARTER_S, days_span
from pipelines.workspace.clock import shown
from tests.support.bad_week import EDITS, FAULTS, HOUR, BadWeek
from tests.support.live_desks import PLANT, small_workspace

pytestmark = pytest.mark.slow

FIRST, LAST = date(2025, 10, 22), date(2025, 10, 28)  # the clocks go back on the 26th
HAZARDS = {
    *("kill", "late dispatch", "late report", "repeated report", "report out of order"),
    *("outage by command", "outage by inbox", "withdrawal", *EDITS, *FAULTS),
}
ALARMS = {"missed_gate", "outage", "award_at_risk", "no_energy_bid", "site_changed", "meter"}
_NO_BID = re.compile(r"afrr_capacity (\w+) award from (.{16}) to (.{16}) have no energy bid")


def seconds(column):
    return column.dt.as_unit("s").array.asi8


def assert_awards_have_bids_or_alarms(week):
    """Returns how many awarded quarters had their bid, and how many only an alarm."""
    events = week.workspace.warehouse.table("events", kind="no_energy_bid")
    warnings = [
        (at, *_NO_BID.search(message).groups())
        for at, message in zip(seconds(events.occurred_at), events.message, strict=True)
    ]
    outcomes = Counter()
    for (direction, hour), (mw, _) in week.world.awards.items():
        for start in range(hour, hour + HOUR, QUARTER_S) if mw else ():
            offered = sum(bid.mw for bid in week.world.offered("afrr_energy", direction, start))
            warned = any(
                at < start - 25 * 60 and way == direction and since <= shown(start) < until
                for at, way, since, until in warnings
            )
            assert offered >= mw or warned, f"{direction} at {shown(start)}: {offered} of {mw} MW"
            outcomes["bid" if offered >= mw else "alarm"] += 1
    return outcomes


def assert_no_bid_after_its_gate(week):
    assert not week.world.late
    bids = week.workspace.warehouse.table("bids", run="live")
    assert (bids.submitted_at < bids.gate_closure).all()
    standing = bids[~bids.status.isin(["withdrawn", "rejected"])]
    stored = zip(
        standing.market, standing.direction, seconds(standing.start_utc), standing.quantity_mw,
        strict=True,
    )  # fmt: skip
    sent = ((b.market, b.direction, b.start, b.mw) for b in week.world.book.values() if b.mw)
    assert Counter((*key, round(mw, 6)) for *key, mw in stored) == Counter(sent)


def assert_each_euro_is_booked_once(week):
    """The ledger against the operator's own accounts, which know nothing of the desk's tables."""
    store, world = week.workspace.warehouse, week.world
    settled = store.table("settlements", run="live")
    assert set(week.days) <= set(settled.day[settled.missing.str.len() == 0])
    assert settled.day.is_unique
    ledger = store.table("ledger", run="live")
    ledger = ledger[ledger.day.isin(week.days)]
    euros = ledger.groupby("item").amount_eur.sum()
    assert euros["capacity"] == pytest.approx(sum(mw * eur for mw, eur in world.awards.values()))
    signs = {"up": 1, "down": -1, "buy": -1, "sell": 1}
    activated = {key: signs[key[0]] * mwh for key, (mwh, _) in world.activations.items()}
    paid = sum(activated[key] * eur for key, (_, eur) in world.activations.items())
    assert euros["activation"] == pytest.approx(paid)
    energy = (ledger.quantity * ledger.direction.map(signs)).groupby(ledger["item"]).sum()
    orders = [bid for bid in world.book.values() if bid.market == "day_ahead"]
    traded = sum(signs[b.direction] * b.mw * (b.end - b.start) / HOUR for b in orders)
    assert energy["day_ahead"] == pytest.approx(traded)
    metered = sum(world.meter.values()) / 4
    assert -energy[["day_ahead", "activation", "imbalance"]].sum() == pytest.approx(metered)
    days = store.table("daily_pnl", run="live")
    assert days.net_eur[days.day.isin(week.days)].sum() == pytest.approx(euros.sum())


def assert_false_reports_alone_are_rejected(week):
    """No version of a stored figure is a false one, so no bid or euro can have come from it."""
    store, world = week.workspace.warehouse, week.world
    rejected = (week.workspace.inbox / PLANT / "rejected").iterdir()
    assert sorted(path.stem.rpartition("-")[0] for path in rejected) == world.false_reports
    alarms = " ".join(store.table("events", kind="inbox").message)
    assert all(name in alarms for name in world.false_reports)
    tracks = store.history("DK1", PLANT, days_span(week.days[0], week.days[-1])).tracks
    for name, track in tracks.items():
        if name.startswith("site:") and "level" not in name:
            assert len(set(track.quarters)) == len(track.quarters), name
    assert store.table("quarantine").empty
    assert world.largest_bid_mw <= 6


def check(week):
    week.run()
    outcomes = assert_awards_have_bids_or_alarms(week)
    assert_no_bid_after_its_gate(week)
    assert_each_euro_is_booked_once(week)
    assert_false_reports_alone_are_rejected(week)
    return outcomes, Counter(week.workspace.warehouse.table("events").kind)


def test_a_bad_week_leaves_no_award_bare_no_bid_late_and_no_euro_booked_twice(
    tmp_path, monkeypatch
):
    week = BadWeek(small_workspace(tmp_path, FIRST, LAST), FIRST, LAST, 18, monkeypatch)
    outcomes, kinds = check(week)
    assert {hazard for hazard, count in week.seen.items() if count} == HAZARDS
    assert set(kinds) >= ALARMS
    assert outcomes["bid"] > 5 * outcomes["alarm"] > 0
