"""How large the site is in its markets, and how much hangs on a few quarter-hours."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from math import ceil

import numpy as np

from models.core.history import Known
from models.core.records import Statement
from models.core.timeline import QUARTER_H, Floats, day_span
from models.markets.rules import BUY, DOWN, Rule
from models.site import Site

BEST_SHARE_OF_QUARTERS = 0.01
_ENERGY_ITEMS = ("activation", "intraday", "imbalance")


@dataclass(frozen=True)
class MarketShare:
    """The shares cover the quarters whose volume is published, and are None without any."""

    market: str
    direction: str
    quantity: float  # the site's MWh; for capacity, MW times hours
    share: float | None  # of the zone's volume over the whole run
    share_while_active: float | None  # of its volume in the quarters in which the site took part


def market_shares(site: Site, statements: Sequence[Statement], truth: Known) -> list[MarketShare]:
    """For each reserve market in which the site sold something on these days."""
    own: dict[tuple[str, str], dict[date, Floats]] = defaultdict(dict)
    for statement in statements:
        span, rules = day_span(statement.day), site.rule_book.on(statement.day)
        for entry in statement.entries:
            if not (entry.market and entry.direction):
                continue
            # Energy that follows from a capacity award is traded in no market of its own.
            if (entry.item, rules[entry.market].kind) in (
                ("capacity", "capacity"),
                ("activation", "balancing"),
            ):
                by_day = own[entry.market, entry.direction]
                sold = by_day.setdefault(statement.day, np.zeros(len(span)))
                sold[_within(span, entry.span)] += entry.quantity / len(entry.span)
    days = [statement.day for statement in statements]
    return [_share(site, truth, *key, own[key], days) for key in sorted(own)]


def _within(day: range, span: range) -> slice:
    return slice(span.start - day.start, span.stop - day.start)


def _share(
    site: Site,
    truth: Known,
    market: str,
    direction: str,
    sold: dict[date, Floats],
    days: list[date],
) -> MarketShare:
    rules = {day: rule for day in days if (rule := site.rule_book.on(day).get(market))}
    own = np.concatenate([sold.get(day, np.zeros(len(day_span(day)))) for day in rules])
    zone = np.concatenate([_volume(truth, r, direction, day_span(d)) for d, r in rules.items()])

    def share(counted: np.ndarray) -> float | None:
        volume = zone[counted].sum()
        return float(own[counted].sum() / volume) if volume > 0 else None

    published = ~np.isnan(zone)
    shares = share(published), share(published & (own > 0))
    return MarketShare(market, direction, float(own.sum()), *shares)


def _volume(truth: Known, rule: Rule, direction: str, span: range) -> Floats:
    """The zone's MWh in each quarter; for capacity, its MW times hours over all auctions."""
    series = rule.series(direction, "volume")
    volume = truth.read(series, span)
    if rule.kind != "capacity":
        return volume
    if suffixes := {gate.series_suffix for gate in rule.gates} - {""}:
        by_auction = np.sum([truth.read(series + suffix, span) for suffix in suffixes], axis=0)
        volume = np.where(np.isnan(volume), by_auction, volume)
    return volume * QUARTER_H


def best_quarters_eur(statements: Sequence[Statement], truth: Known) -> dict[date, float]:
    """By day, the margin of those quarters that are among the best 1 % of all these days'."""
    margins = [(eur, s.day) for s in statements for eur in _margins(s, truth)]
    best = sorted(margins, reverse=True)[: ceil(BEST_SHARE_OF_QUARTERS * len(margins))]
    by_day = dict.fromkeys((statement.day for statement in statements), 0.0)
    for eur, day in best:
        by_day[day] += max(eur, 0.0)
    return by_day


def reserve_eur(statement: Statement, truth: Known) -> float:
    """What the reserve markets brought beyond the spot price, less an aggregator's share."""
    own = [e for e in statement.entries if e.item in ("capacity", "non_delivery", "activation")]
    fees = sum(entry.amount_eur for entry in statement.entries if entry.item == "aggregator")
    return sum(_margins(Statement(statement.day, tuple(own)), truth)) + fees


def _margins(statement: Statement, truth: Known) -> Iterator[float]:
    """What each quarter brought beyond the day-ahead market, in EUR.

    That is capacity pay less penalties, and what other energy fetched over the spot price. Setting
    a quarter against the baseline's would instead count every purchase that was only moved in time.
    """
    span = day_span(statement.day)
    spot, margin = truth.read("day_ahead_price", span), np.zeros(len(span))
    for entry in statement.entries:
        place = _within(span, entry.span)
        if entry.item in ("capacity", "non_delivery"):
            margin[place] += entry.amount_eur / len(entry.span)
        elif entry.item in _ENERGY_ITEMS:
            sold_mwh = entry.quantity * (-1 if entry.direction in (BUY, DOWN) else 1)
            margin[place] += (entry.amount_eur - sold_mwh * spot[place]) / len(entry.span)
    return iter(margin[~np.isnan(margin)].tolist())
