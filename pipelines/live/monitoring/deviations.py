"""Alarms for a live plant that strays from its set-points, and for results that are overdue."""

from collections.abc import Iterable, Iterator
from math import isnan

from models.core.records import Bid, Delivery
from models.core.timeline import FOREVER, QUARTER_H, QUARTER_S, day_of
from models.markets.book import BidBook
from models.markets.rules import BUY, DOWN, SELL, UP
from models.site import Site
from pipelines.live.alarms import alarm
from pipelines.workspace.clock import shown
from warehouse.results import Event

_RECENT_QUARTERS = 96
_QUIET_QUARTERS = 4  # on target for this long, and the next deviation is a new one


def meter_alarms(
    site: Site, deliveries: Iterable[Delivery], book: BidBook, now: int
) -> Iterator[Event]:
    """One alarm for each stretch in which the meter strays, naming its first quarter."""
    last = -FOREVER
    for delivery in sorted(deliveries, key=lambda each: each.quarter):
        if not _strays(site, delivery, book):
            continue
        is_new, last = delivery.quarter - last > _QUIET_QUARTERS, delivery.quarter
        if is_new and delivery.quarter >= now // QUARTER_S - _RECENT_QUARTERS:
            message = (
                f"The meter strays from the set-point from {shown(last * QUARTER_S)}: it read "
                f"{delivery.metered_mw:.3g} MW for a set-point of {delivery.setpoint_mw:.3g} MW, "
                "and activation does not explain that."
            )
            if delivery.members:
                own = delivery.by_meter()
                furthest = max(own, key=lambda member: abs(_off_mw(own[member])))
                message += f" '{furthest}' is furthest off, by {_off_mw(own[furthest]):.3g} MW."
            yield alarm(site, now, "meter", message)


def _off_mw(delivery: Delivery) -> float:
    return delivery.metered_mw - delivery.setpoint_mw - delivery.adjusted_mwh / QUARTER_H


def _strays(site: Site, delivery: Delivery, book: BidBook) -> bool:
    if isnan(delivery.metered_mw) or isnan(delivery.setpoint_mw):
        return False
    flexible_mw = sum(unit.swing_mw() for unit in site.units.values())
    tolerance_mw = site.live.meter_tolerance_share * max(flexible_mw, abs(delivery.setpoint_mw))
    off_mw = _off_mw(delivery)
    direction = DOWN if off_mw > 0 else UP
    return abs(off_mw) > tolerance_mw + _unreported_mw(site, delivery, book, direction)


def _unreported_mw(site: Site, delivery: Delivery, book: BidBook, direction: str) -> float:
    """How much may have been activated without a report: energy bids, and reserves such as FCR."""
    rules, opposite = site.rule_book.on(day_of(delivery.quarter)), UP if direction == DOWN else DOWN
    bids = book.rolling_bids(delivery.quarter, FOREVER)
    unanswered = (b for b in bids if b.direction == direction and b.accepted_mw is None)
    automatic = (
        held
        for held in delivery.reserves
        if held.direction != opposite
        and not rules[held.market].energy_market
        and (not rules[held.market].energy_paid or any(held.market in m for m in delivery.missing))
    )
    return sum(bid.quantity_mw for bid in unanswered) + sum(held.awarded_mw for held in automatic)


def unreported_alarms(site: Site, bids: Iterable[Bid], now: int) -> Iterator[Event]:
    """For orders with a price limit whose delivery has begun while their result is unknown."""
    present = now // QUARTER_S
    for bid in bids:
        is_due = present - _RECENT_QUARTERS <= bid.span.start <= present
        day = day_of(bid.span.start)
        if is_due and bid.stands and bid.accepted_mw is None:
            if site.rule_book.on(day)[bid.market].kind == "balancing":
                continue
            effect = "position" if bid.direction in (BUY, SELL) else "award"
            message = (
                f"Delivery has begun, and the result of limit orders in {bid.market} for {day} is "
                f"unreported. They count as won in full, so the {effect} may be wrong. "
                "Put the awards in the inbox."
            )
            yield alarm(site, now, "unreported", message)
