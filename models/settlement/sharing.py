"""How a community's benefit is divided among its members.

The benefit is the community's net result, less those of its members alone on the day-ahead market,
each behind its own meter with the same tariffs and limits. No member is worse off than that, unless
the community is. One with a battery might do better with an aggregator of its own.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import date

import numpy as np

from models.core.records import Delivery, Entry, Journal
from models.core.timeline import QUARTER_H, Floats, day_of
from models.site import Site

_RESERVE_ITEMS = ("capacity", "activation", "non_delivery", "aggregator")


def divide(
    site: Site, journal: Journal, days: Collection[date], benefit_eur: float
) -> dict[str, float]:
    """Each member's part of the benefit over some days. All parts have the benefit's own sign."""
    members = site.community.members
    weights = np.zeros(len(members))
    if site.community.sharing == "contribution":
        deliveries = (d for d in journal.deliveries if day_of(d.quarter) in days)
        weights = sum((_tariff_saved(site, delivery) for delivery in deliveries), weights)
        for statement in journal.statements:
            if statement.day in days:
                weights = weights + _reserve_earned(site, statement.day, statement.entries)
        weights = np.maximum(weights, 0)
    if not weights.any():
        weights = np.ones(len(members))
    return dict(zip(members, (benefit_eur * weights / weights.sum()).tolist(), strict=True))


def _by_member(site: Site, by_unit: Mapping[str, float]) -> Floats:
    owned = site.community.members.values()
    return np.array([sum(by_unit.get(unit, 0.0) for unit in units) for units in owned])


def _tariff_saved(site: Site, delivery: Delivery) -> Floats:
    """The tariffs on power that went from member to member: half each to producers and users."""
    mw = _by_member(site, {flow.unit: flow.power_mw for flow in delivery.flows})
    taken, given = np.maximum(mw, 0), np.maximum(-mw, 0)
    if not (passed_mw := min(taken.sum(), given.sum())):
        return np.zeros(len(mw))
    # These are only weights, so they do without what depends on the spot price.
    span = range(delivery.quarter, delivery.quarter + 1)
    tariffs = np.sum(site.grid.tariffs(span, spot_eur=np.zeros(1)))
    return passed_mw * QUARTER_H * tariffs * (taken / taken.sum() + given / given.sum()) / 2


def _reserve_earned(site: Site, day: date, entries: Iterable[Entry]) -> Floats:
    """Each market's net income, by the MW of it that each member's units are able to hold."""
    rules, income = site.rule_book.on(day), dict.fromkeys(site.rule_book.markets, 0.0)
    for entry in entries:
        if entry.market and entry.item in _RESERVE_ITEMS:
            income[entry.market] += entry.amount_eur
    earned = np.zeros(len(site.community.members))
    for market, eur in income.items():
        if eur:
            able_mw = _by_member(site, site.reserve_limits_mw(rules[market]))
            earned += eur * able_mw / able_mw.sum() if able_mw.any() else 0
    return earned
