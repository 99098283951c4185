"""The site series that hold what the plant and the operator report, and how they are read.

Stored like any other series, reports keep their revisions and the time at which they arrived.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from models.core.history import History, Known, Track, qualified, site_series, unqualified
from models.core.notices import Dispute
from models.core.records import LEVEL, PlantState
from models.core.timeline import FOREVER, QUARTER_S, local_time
from models.markets.book import ROLLING
from models.markets.rules import BUY, DIRECTIONS, SELL, Auction, Rule
from models.site import Site

METERED, UNSERVED = "metered_mw", "unserved_mwh"
_LOOK_BACK = 7 * 96
_MOST_NAMED = 5


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def state_series(unit: str, key: str) -> str:
    """A unit's measured state, such as a tank's level, at the end of each quarter."""
    return f"{_plain(unit)}_{key}"


def measured_series(site: Site, unit: str, key: str) -> str:
    """The `state_series` of a lone site's unit, or of a member's under the portfolio's name."""
    member = site.member_of(unit)
    return qualified(member, state_series(unit.removeprefix(qualified(member, "")), key))


def activation_series(market: str, direction: str) -> tuple[str, str]:
    """The energy activated in each quarter, and its price."""
    stem = f"{market}_{direction}_activated"
    return f"{stem}_mwh", f"{stem}_eur_per_mwh"


def award_series(market: str, direction: str, gate: str) -> tuple[str, str]:
    """The MW accepted at one gate, and their price."""
    stem = _plain("_".join(dict.fromkeys((market, direction, gate, "awarded"))))
    return f"{stem}_mw", f"{stem}_eur"


@dataclass(frozen=True)
class Figure:
    """What a series of awards or activations, or of their prices, is about."""

    market: str
    direction: str
    gate: str  # empty for an activation
    quantity_series: str
    price_series: str
    published_series: str  # of the market's price
    is_price: bool = False

    def describe(self, value: float) -> str:
        kind, unit = ("award", "MW") if self.gate else ("activation", "MWh")
        subject = f"the {self.market} {self.direction} {kind}"
        if self.is_price:
            return f"the price of {subject} is {value:g} EUR"
        return f"{subject} is {value:g} {unit}"


def market_figures(site: Site) -> dict[str, Figure]:
    """Every series that the zone's markets can report to a site."""
    figures = {}
    for rule in site.rule_book.rules:
        for direction, gate, (quantity, price), published in _reports_of(rule):
            figures[quantity] = Figure(rule.market, direction, gate, quantity, price, published)
            figures[price] = replace(figures[quantity], is_price=True)
    return figures


def _reports_of(rule: Rule) -> Iterator[tuple[str, str, tuple[str, str], str]]:
    if rule.kind == "balancing" or rule.energy_paid:
        for way in DIRECTIONS:
            published = rule.series(way, "price") if rule.kind == "balancing" else ""
            yield way, "", activation_series(rule.market, way), published
    if rule.kind != "balancing":
        for way in rule.directions or (BUY, SELL):
            gates = {gate.name: Auction(rule, gate, way).series() for gate in rule.gates}
            for gate, published in (gates or {ROLLING: f"{rule.stem}_price"}).items():
                yield way, gate, award_series(rule.market, way, gate), published


def costly_disputes(site: Site, disputes: Iterable[Dispute]) -> list[Dispute]:
    """Those that leave a day's ledger in doubt. A demand or a level is not paid for."""
    figures = market_figures(site)
    return [
        each
        for each in disputes
        if each.series in figures or unqualified(each.series)[1] in (METERED, UNSERVED)
    ]


def measured_state(site: Site, truth: Known, quarter: int) -> PlantState:
    """What was measured at the end of a quarter. A unit or key without a reading is left out."""
    state: PlantState = {}
    for unit, keys in site.initial_state().items():
        for key in keys:
            value = truth.value(site_series(measured_series(site, unit, key)), quarter)
            if not np.isnan(value):
                state.setdefault(unit, {})[key] = value
    return state


def newest_state(site: Site, truth: Known, before: int) -> PlantState:
    """The last measurement of each unit in the week before a quarter."""
    state: PlantState = {}
    for unit, keys in site.initial_state().items():
        for key in keys:
            if newest := _newest(truth, measured_series(site, unit, key), before):
                state.setdefault(unit, {})[key] = newest[1]
    return state


def _newest(truth: Known, series: str, before: int) -> tuple[int, float] | None:
    """The moment and value of the last reading of a quarter that ended by the start of `before`."""
    span = range(before - _LOOK_BACK, before)
    values = truth.read(site_series(series), span)
    present = np.flatnonzero(~np.isnan(values))
    if not len(present):
        return None
    return (span[present[-1]] + 1) * QUARTER_S, float(values[present[-1]])


def stale_members(site: Site, truth: Known, now: int) -> dict[str, list[str]]:
    """By `member_name`: its storage levels that are too old, or its meter if it has no storage."""
    stale: dict[str, list[str]] = {}
    for member in site.members.values():
        name = member.member_name
        stores = [unit for unit, state in member.initial_state().items() if LEVEL in state]
        watched = {measured_series(site, unit, LEVEL): f"level of '{unit}'" for unit in stores}
        meter = "meter reading" + f" of '{name}'" * bool(name)
        for series, what in (watched or {qualified(name, METERED): meter}).items():
            newest = _newest(truth, series, now // QUARTER_S)
            if newest is None:
                stale.setdefault(name, []).append(f"there is no {what}")
            elif now - newest[0] > 60 * site.live.stale_telemetry_minutes:
                since = f"{local_time(newest[0]):%Y-%m-%d %H:%M}"
                stale.setdefault(name, []).append(f"the last {what} is from {since}")
    return stale


def stale_telemetry(site: Site, truth: Known, now: int) -> str:
    """A sentence on `stale_members`, if there are any."""
    if not (stale := stale_members(site, truth, now)):
        return ""
    faults = [fault for own in stale.values() for fault in own]
    named = " and ".join(faults[:_MOST_NAMED] + ["more"] * (len(faults) > _MOST_NAMED))
    if len(stale) < len(site.members):
        return f"Stale telemetry: {named}, so beyond the awards only the others' share is offered."
    return f"Stale telemetry: {named}, so only what awards oblige is offered."


def with_reported_prices(history: History, auctions: Iterable[Auction]) -> History:
    """Use an award's reported price in place of the published one, in settlement only."""
    tracks = dict(history.tracks)
    for auction in auctions:
        for direction in [auction.direction] if auction.direction else ["buy", "sell"]:
            name = site_series(award_series(auction.rule.market, direction, auction.gate.name)[1])
            if name not in tracks:
                continue
            quarters = np.unique(tracks[name].quarters)
            values = tracks[name].read(tracks[name].span, FOREVER)[quarters - quarters[0]]
            versions: list[Any] = [quarters, values, np.full(len(quarters), FOREVER)]
            if published := tracks.get(auction.series()):
                earlier = (published.quarters, published.values, published.known_at)
                versions = [np.concatenate(pair) for pair in zip(earlier, versions, strict=True)]
            tracks[auction.series()] = Track(*versions)
    return History(history.zone, tracks, history.seconds)
