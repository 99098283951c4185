"""A site at a glance, from its status alone."""

from collections.abc import Iterator
from datetime import date, timedelta

from models.core.labels import NOT_REAL, LabelKind
from models.core.timeline import QUARTER_S, day_of, local_time
from models.markets.kinds import FIXED_TERMS
from models.markets.rules import BUY
from pipelines.live.monitoring.overview import GateStatus
from pipelines.report.blocks import Cards, Table
from pipelines.report.wording import (
    NOTHING,
    counted,
    energy,
    euros,
    number,
    of_kind,
    percent,
    spoken,
)
from pipelines.steps.status import SiteStatus, Status
from pipelines.workspace.clock import duration

Card = tuple[str, str, str]
CAPACITY = "W\N{MIDDLE DOT}h"


def cards(site: SiteStatus, now: int) -> Cards:
    today = day_of(now // QUARTER_S)
    sold = _sold(site, "today", today), _sold(site, "tomorrow", today + timedelta(1))
    return Cards([_next_gate(site, now), *sold, *_storage(site, now), _month(site)], "glance")


def needs_a_person(site: SiteStatus, status: Status) -> bool:
    return any(each.is_urgent and each.site == site.site for each in status.concerns)


def caveats(site: SiteStatus) -> str:
    return " ".join(of_kind(site.labels, *NOT_REAL))


def is_made_up(site: SiteStatus) -> bool:
    return bool(of_kind(site.labels, LabelKind.SYNTHETIC, LabelKind.STAND_IN))


def last_dispatch(site: SiteStatus, now: int) -> str:
    last = site.last_dispatch_at
    return f"last dispatch {when(last, now)}" if last else "no dispatch yet"


def gates(site: SiteStatus, now: int) -> Table:
    rows = [
        [spoken(g.gate), f"{g.day:%a %d %b}", _state(g, now), when(g.closes_at, now)]
        for g in site.gates
    ]
    return Table(["Gate", "For", "Bids", "Closes"], rows, left=3)


def when(moment: int, now: int) -> str:
    """A time of today needs no date."""
    at, present = local_time(moment), local_time(now)
    if at.date() == present.date():
        return f"{at:%H:%M}"
    return f"{at:%a %H:%M}" if abs(at - present) < timedelta(3) else f"{at:%d %b %Y %H:%M}"


def _state(gate: GateStatus, now: int) -> str:
    if gate.state != "open":
        return {"bid": "made"}.get(gate.state, gate.state)
    return f"due {when(gate.bid_at, now)}" if gate.bid_at > now else "not made"


def _next_gate(site: SiteStatus, now: int) -> Card:
    """The next daily one. Those of every quarter-hour would always come first."""
    rolling = {m for m, terms in FIXED_TERMS.items() if terms["kind"] == "balancing"}
    daily = [g for g in site.gates if g.gate not in {*rolling, "intraday_continuous"}]
    if not daily:
        return "Next gate", NOTHING, ""
    gate = daily[0]
    remark = (
        f"{spoken(gate.gate)} for {gate.day:%a %d %b} closes {when(gate.closes_at, now)}. "
        f"Bids {_state(gate, now)}."
    )
    return "Next gate in", duration(gate.closes_at - now), remark


def _sold(site: SiteStatus, name: str, day: date) -> Card:
    awards = [each for each in site.awards if each.day == day]
    trades = [each for each in site.position if each.day == day]
    if not awards and not trades:
        return name.capitalize(), "No bids", ""
    net_mwh = sum(each.won_mwh * (1 if each.direction == BUY else -1) for each in trades)
    position = f"{energy(abs(net_mwh))} {'bought' if net_mwh >= 0 else 'sold'}"
    remarks = ["Results are awaited."] if any(e.pending_mwh for e in awards + trades) else []
    if not awards:
        return f"Energy for {name}", position, " ".join(remarks)
    if any(each.won_mwh for each in trades):
        remarks.insert(0, f"Energy: {position}.")
    if won_mwh := sum(each.won_mwh for each in awards):
        amounts = [each.amount_eur for each in awards if each.amount_eur is not None]
        price = f"For {euros(sum(amounts))}." if len(amounts) == len(awards) else "Unpriced."
        remarks.insert(0, price)
    elif pending_mwh := sum(each.pending_mwh for each in awards):
        return f"Capacity bid for {name}", energy(pending_mwh, CAPACITY), " ".join(remarks)
    return f"Capacity sold for {name}", energy(won_mwh, CAPACITY), " ".join(remarks)


def _storage(site: SiteStatus, now: int) -> Iterator[Card]:
    if not site.storage:
        return
    title = (
        f"Storage: {site.storage[0].unit}"
        if len(site.storage) == 1
        else f"Storage: {len(site.storage)} stores"
    )
    known = [store for store in site.storage if store.level_mwh is not None]
    if not known:
        yield title, NOTHING, "No level yet."
        return
    level, size = (
        sum(getattr(s, key) or 0 for s in known) for key in ("level_mwh", "capacity_mwh")
    )
    remark = f"{percent(level / size)} of {energy(size)}" if size else "Its level"
    remark += f", at {when(min(store.at or now for store in known), now)}."
    if len(known) < len(site.storage):
        remark += f" {len(known)} of {counted(len(site.storage), 'store')} have a level."
    yield title, energy(level) if level > 0 else number(level, 1, "MWh"), remark


def _month(site: SiteStatus) -> Card:
    month = site.month
    remark = f"On {counted(month.settled_days, 'settled day')}."
    if month.unsettled_days:
        remark += f" Leaves out {len(month.unsettled_days)} not settled."
    if month.settled_net_eur is None:
        return "Net this month", NOTHING, "No day is settled yet."
    return "Net this month", euros(month.settled_net_eur), remark
