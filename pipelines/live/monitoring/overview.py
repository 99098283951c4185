"""A desk at a glance: its next gates, what it has traded, and how full its stores are."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from models.core.history import Known, site_series
from models.core.records import LEVEL, MISSED, Bid, Journal
from models.core.timeline import QUARTER_H, QUARTER_S, day_of, each_day
from models.markets.book import ROLLING
from models.markets.products import ProductSet
from models.markets.rules import BUY, SELL
from models.site import Site
from models.trading.reported import measured_series
from pipelines.live.monitoring.hourly import is_published

_MOST_DAYS_AHEAD = 3
_LEVEL_LOOK_BACK = 7 * 96  # quarters


@dataclass(frozen=True)
class GateStatus:
    gate: str
    day: date  # of delivery
    closes_at: int
    bid_at: int  # when the timetable bids
    state: str  # "open", "bid", or "queued" for a paper desk that has not reached it yet


@dataclass(frozen=True)
class Holding:
    """What the bids for one day, market and direction have won."""

    day: date
    market: str
    direction: str
    now_mw: float | None  # in the present quarter; None on another day
    peak_mw: float
    won_mwh: float  # energy, or MW times hours for capacity
    pending_mwh: float  # bid, and the result is not in yet
    amount_eur: float | None  # income is positive; None while a price is unknown

    @property
    def is_energy(self) -> bool:
        return self.direction in (BUY, SELL)


@dataclass(frozen=True)
class StorageLevel:
    unit: str
    level_mwh: float | None  # None if it was never reported or simulated
    capacity_mwh: float | None
    at: int | None


def daily_gates(
    site: Site, journal: Journal, queued: set[tuple[date, str]], today: date
) -> list[GateStatus]:
    """Every daily gate for delivery from today on, in the order in which they close."""
    product_set = ProductSet(site.rule_book, site.markets)
    states = dict.fromkeys(queued, "queued")
    states |= {(day_of(d.quarter), d.event): "bid" for d in journal.decisions if d.status != MISSED}
    gates = {
        (day, auction.gate.name): auction.gate
        for day in each_day(today, today + timedelta(_MOST_DAYS_AHEAD))
        for auction in product_set.auctions(day)
    }
    found = [
        GateStatus(
            name,
            day,
            gate.closure(day),
            site.bid_moment(gate, day),
            states.get((day, name), "open"),
        )
        for (day, name), gate in gates.items()
    ]
    return sorted(found, key=lambda gate: (gate.closes_at, gate.gate))


def next_gates(
    site: Site, daily: Iterable[GateStatus], journal: Journal, now: int
) -> list[GateStatus]:
    """The next closure of each daily gate, and of each market with a gate every quarter-hour."""
    first: dict[str, GateStatus] = {}
    for gate in daily:
        if gate.closes_at > now:
            first.setdefault(gate.gate, gate)
    taken = {(d.event, d.quarter) for d in journal.decisions if d.status != MISSED}
    for rule in ProductSet(site.rule_book, site.markets).rolling(day_of(now // QUARTER_S)):
        quarter = (now + 60 * rule.lead_minutes) // QUARTER_S + 1
        first[rule.market] = GateStatus(
            rule.market,
            day_of(quarter),
            rule.rolling_closure(quarter),
            (quarter - rule.lead_quarters) * QUARTER_S,
            "bid" if (rule.market, quarter) in taken else "open",
        )
    return sorted(first.values(), key=lambda gate: (gate.closes_at, gate.gate))


def holdings(bids: Iterable[Bid], now: int) -> list[Holding]:
    """Energy trades and capacity awards from today on. Balancing energy bids hold nothing."""
    groups: dict[tuple[date, str, str], list[Bid]] = defaultdict(list)
    for bid in bids:
        day = day_of(bid.span.start)
        is_balancing = bid.gate == ROLLING and bid.direction not in (BUY, SELL)
        if day >= day_of(now // QUARTER_S) and bid.stands and not is_balancing:
            groups[day, bid.market, bid.direction].append(bid)
    return [_holding(*key, groups[key], now) for key in sorted(groups)]


def _holding(day: date, market: str, direction: str, bids: list[Bid], now: int) -> Holding:
    by_quarter: dict[int, float] = defaultdict(float)
    pending_mwh, amount_eur = 0.0, 0.0
    for bid in bids:
        if not is_published(bid, now):
            pending_mwh += bid.quantity_mw * bid.hours
        elif bid.accepted_mw:
            price = np.nan if bid.paid_eur is None else bid.paid_eur
            amount_eur += bid.accepted_mw * bid.hours * price * (-1 if direction == BUY else 1)
            for quarter in bid.span:
                by_quarter[quarter] += bid.accepted_mw
    present = now // QUARTER_S
    return Holding(
        day,
        market,
        direction,
        by_quarter.get(present, 0.0) if day == day_of(present) else None,
        max(by_quarter.values(), default=0.0),
        sum(by_quarter.values()) * QUARTER_H,
        pending_mwh,
        None if np.isnan(amount_eur) else amount_eur,
    )


def storage_levels(site: Site, journal: Journal, stored: Known, now: int) -> list[StorageLevel]:
    """A live site's last measured levels, or a paper site's last simulated ones."""
    span, levels = range(now // QUARTER_S - _LEVEL_LOOK_BACK, now // QUARTER_S), []
    for name, state in site.initial_state().items():
        if LEVEL not in state:
            continue
        if site.mode == "live":
            values = stored.read(site_series(measured_series(site, name, LEVEL)), span)
            known = {span[i]: float(values[i]) for i in np.flatnonzero(~np.isnan(values))}
        else:
            states = {d.quarter: d.state.get(name, {}) for d in journal.deliveries}
            known = {quarter: each[LEVEL] for quarter, each in states.items() if LEVEL in each}
        capacity = getattr(site.units[name], "capacity_mwh", None)
        if (last := max(known, default=None)) is None:
            levels.append(StorageLevel(name, None, capacity, None))
        else:
            levels.append(StorageLevel(name, known[last], capacity, (last + 1) * QUARTER_S))
    return levels
