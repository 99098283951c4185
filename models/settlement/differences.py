"""Where another account of some days differs from the ledger, and whether by volume or price."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from math import isnan, nan

from models.core.errors import InputError
from models.core.records import Entry, Statement
from models.core.timeline import day_of, day_span

# A balance responsible party settles these, so their absence from its statement is a difference.
MARKET_ITEMS = ("day_ahead", "intraday", "capacity", "activation", "imbalance", "non_delivery")
ITEMS = (*MARKET_ITEMS, "tariff", "aggregator", "fuel", "ramping", "wear", "unserved")
OTHER = "other"  # on a statement, and in no ledger
AGREES, DIFFERS, UNKNOWN = "agrees", "differs", "unknown"
TOLERANCE_EUR = 0.01
_ROUNDING_EUR, _ROUNDING_MWH = 0.005, 0.00051  # of one printed row


@dataclass(frozen=True, slots=True)
class Claim:
    """One row of a statement, within one day. Income is positive."""

    span: range
    item: str  # such as `imbalance`, `capacity:up` or `capacity+activation`
    amount_eur: float
    quantity: float = nan  # signed as the statement signs it


@dataclass(frozen=True)
class Difference:
    """One item of one day. None is unknown."""

    day: date
    item: str
    statement_eur: float
    ledger_eur: float | None
    status: str
    volume_eur: float | None = None
    quarters: tuple[int, ...] = ()  # those that differ, if the statement is finer than a day
    remark: str = ""

    @property
    def difference_eur(self) -> float | None:
        return None if self.ledger_eur is None else self.statement_eur - self.ledger_eur

    @property
    def price_eur(self) -> float | None:
        if self.difference_eur is None or self.volume_eur is None:
            return None
        return self.difference_eur - self.volume_eur


@dataclass
class _Interval:
    """One item on both sides, over the shortest stretch that the statement tells apart."""

    span: range
    claims: list[Claim] = field(default_factory=list)
    parts: list[tuple[Entry, float]] = field(default_factory=list)  # each line's share in it

    @property
    def ledger_eur(self) -> float:
        return sum(entry.amount_eur * share for entry, share in self.parts)

    @property
    def difference_eur(self) -> float:
        return sum(claim.amount_eur for claim in self.claims) - self.ledger_eur

    def quantities(self, way: "_Way") -> tuple[float, float]:
        return way([c.quantity for c in self.claims], [sold(e) * s for e, s in self.parts])


# How a statement may count quantities: net sold, net bought, net without a sign, or gross.
_Way = Callable[[list[float], list[float]], tuple[float, float]]
_WAYS: tuple[_Way, ...] = (
    lambda theirs, sold: (sum(theirs), sum(sold)),
    lambda theirs, sold: (-sum(theirs), sum(sold)),
    lambda theirs, sold: (abs(sum(theirs)), abs(sum(sold))),
    lambda theirs, sold: (sum(map(abs, theirs)), sum(map(abs, sold))),
)


def sold(entry: Entry) -> float:
    """The quantity, signed so that it gives the amount when multiplied by the price."""
    is_sale = entry.amount_eur * entry.price_eur > 0
    is_sale = is_sale if entry.price_eur else entry.direction in ("sell", "up", "symmetric")
    return entry.quantity if is_sale else -entry.quantity


def ledger_items(item: str) -> list[str]:
    return [term.partition(":")[0] for term in item.split("+")]


def _item_of(entry: Entry, items: Iterable[str]) -> str | None:
    """The item that describes a line most narrowly."""
    facts = {(f or "").lower() for f in (entry.market, entry.direction, entry.charge, entry.member)}
    fits = {
        (len(terms), item)
        for item in items
        for name, *terms in (term.split(":") for term in item.split("+"))
        if name == entry.item and facts.issuperset(terms)
    }
    best = sorted(item for count, item in fits if count == max(fits)[0])
    if len(best) > 1:
        raise InputError(
            f"'{best[0]}' and '{best[1]}' both cover the same ledger lines. Give them one name, "
            "or tell them apart, with --item."
        )
    return best[0] if best else None


def _intervals(claims: list[Claim], entries: list[Entry]) -> list[_Interval]:
    at: dict[int, _Interval] = {}
    for claim in sorted(claims, key=lambda claim: claim.span.start):
        interval = at.get(claim.span.start) or _Interval(claim.span)
        interval.span = range(interval.span.start, max(interval.span.stop, claim.span.stop))
        interval.claims.append(claim)
        at |= dict.fromkeys(claim.span, interval)
    for entry in entries:
        for quarter in entry.span:
            interval = at.setdefault(quarter, _Interval(range(quarter, quarter + 1)))
            interval.parts.append((entry, 1 / len(entry.span)))
    return [at[quarter] for quarter in sorted(at) if at[quarter].span.start == quarter]


def _best_way(intervals: list[_Interval]) -> _Way:
    """The way of counting under which an item's quantities are nearest to the ledger's."""

    def misfit(way: _Way) -> float:
        gaps = (abs(a - b) for a, b in (interval.quantities(way) for interval in intervals))
        return round(sum(gap for gap in gaps if not isnan(gap)), 6)

    return min(_WAYS, key=misfit)


def _volume_eur(interval: _Interval, way: _Way) -> float:
    """The difference in quantity at the ledger's price. NaN where there is no one such price."""
    theirs, ours = interval.quantities(way)
    if isnan(theirs):
        return nan
    if not interval.claims or not interval.parts:
        return interval.difference_eur
    if abs(theirs - ours) <= _ROUNDING_MWH * len(interval.claims):
        return 0.0
    kinds = {(sold(entry) > 0, entry.charge) for entry, _ in interval.parts}
    has_one_price = len({entry.price_eur for entry, _ in interval.parts}) == 1
    if len(kinds) > 1 and not (has_one_price and way in _WAYS[:2] and abs(ours) > _ROUNDING_MWH):
        return nan
    return (theirs - ours) * interval.ledger_eur / ours


def _difference(
    day: date, item: str, intervals: list[_Interval], way: _Way, tolerance_eur: float
) -> Difference:
    claims = [claim for interval in intervals for claim in interval.claims]
    sums = sum(c.amount_eur for c in claims) + 0.0, sum(i.ledger_eur for i in intervals) + 0.0
    apart = [
        each
        for each in intervals
        if abs(each.difference_eur) > max(tolerance_eur, _ROUNDING_EUR * len(each.claims)) + 1e-9
    ]
    if not apart and (claims or abs(sums[1]) <= tolerance_eur):
        return Difference(day, item, *sums, AGREES)
    volume = sum(_volume_eur(interval, way) for interval in apart or intervals)
    quarters = tuple(
        q for each in apart if claims and each.span != day_span(day) for q in each.span
    )
    remark = "" if any(interval.parts for interval in intervals) else "not in the ledger"
    remark = remark if claims else "not on the statement"
    return Difference(
        day, item, *sums, DIFFERS, None if isnan(volume) else volume, quarters, remark
    )


def compare(
    claims: Sequence[Claim],
    ledger: Iterable[Statement],
    always: Iterable[str] = MARKET_ITEMS,
    tolerance_eur: float = TOLERANCE_EUR,
) -> list[Difference]:
    """Each day and item of either side, largest difference first.

    The items of `always` are compared even if no claim names them.
    """
    named, always, days = {c.item for c in claims}, set(always), {s.day: s for s in ledger}
    sides: dict[tuple[date, str], tuple[list[Claim], list[Entry]]] = defaultdict(lambda: ([], []))
    for claim in claims:
        sides[day_of(claim.span.start), claim.item][0].append(claim)
    for day, entry in ((s.day, entry) for s in days.values() for entry in s.entries):
        if item := _item_of(entry, named) or (entry.item if entry.item in always else None):
            sides[day, item][1].append(entry)
    found: list[Difference] = []
    by_item: dict[str, dict[date, list[_Interval]]] = defaultdict(dict)
    for (day, item), (theirs, ours) in sides.items():
        if day in days and not days[day].missing:
            by_item[item][day] = _intervals(theirs, ours)
        else:
            why = f"lacks {', '.join(days[day].missing)}" if day in days else "not settled"
            claimed = sum(claim.amount_eur for claim in theirs)
            found.append(Difference(day, item, claimed, None, UNKNOWN, remark=why))
    for item, by_day in by_item.items():
        way = _best_way([interval for own in by_day.values() for interval in own])
        found += (_difference(day, item, own, way, tolerance_eur) for day, own in by_day.items())
    if all(isnan(claim.quantity) for claim in claims):
        found = [replace(each, volume_eur=None) for each in found]
    return sorted(found, key=lambda each: (-abs(each.difference_eur or 0), each.day, each.item))
