"""A day's bids and results by product and hour, for the desk's page and the orchestrators."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from models.core.records import Bid
from models.core.timeline import QUARTER_H, QUARTER_S, day_blocks, day_span, local_time
from models.markets.kinds import FIXED_TERMS, MARKETS


@dataclass(frozen=True)
class Volume:
    """One product's bids over a period. Prices are means, weighted by MW."""

    span: range
    bid_mwh: float  # energy, or MW times hours for capacity
    pending_mwh: float  # the part whose result is not in
    won_mwh: float  # for balancing energy, what was activated
    bid_eur: float | None  # None without a price limit
    paid_eur: float | None  # None if nothing was won, or a price is unknown

    @property
    def bid_mw(self) -> float:
        return self.bid_mwh / (len(self.span) * QUARTER_H)

    @property
    def won_mw(self) -> float | None:
        """None until a result is in."""
        if self.bid_mwh and self.pending_mwh >= self.bid_mwh:
            return None
        return self.won_mwh / (len(self.span) * QUARTER_H)


@dataclass(frozen=True)
class ProductDay:
    market: str
    direction: str
    bids: Sequence[Bid]
    total: Volume
    hours: Sequence[Volume]  # 23, 24 or 25

    @property
    def kind(self) -> str:
        return str(FIXED_TERMS[self.market]["kind"])

    @property
    def price_unit(self) -> str:
        return "EUR/MW/h" if self.kind == "capacity" else "EUR/MWh"


def by_product(bids: Iterable[Bid], day: date, now: int) -> list[ProductDay]:
    """The bids that stand, with the results that are published by now."""
    groups: dict[tuple[str, str], list[Bid]] = defaultdict(list)
    for bid in bids:
        if bid.stands and bid.span.start in day_span(day):
            groups[bid.market, bid.direction].append(bid)
    found = [
        ProductDay(
            *(market, direction, own, _volume(own, day_span(day), now)),
            [_volume(own, hour, now) for hour in day_blocks(day, 60)],
        )
        for (market, direction), own in groups.items()
    ]
    return sorted(found, key=lambda each: (MARKETS.index(each.market), each.direction != "up"))


def is_published(bid: Bid, now: int) -> bool:
    """A paper desk stores a result before the market would have published it."""
    return bid.accepted_mw is not None and bid.result_at is not None and bid.result_at <= now


def hour_name(hour: range) -> str:
    """Such as "14:00". The second of October's two hours from 02:00 is "02:00 CET"."""
    start = local_time(hour.start * QUARTER_S)
    return f"{start:%H:%M %Z}" if start.fold else f"{start:%H:%M}"


def _volume(bids: Iterable[Bid], span: range, now: int) -> Volume:
    asked, won, pending_mwh = [], [], 0.0
    for bid in bids:
        hours = (min(bid.span.stop, span.stop) - max(bid.span.start, span.start)) * QUARTER_H
        if hours <= 0:
            continue
        asked.append((bid.quantity_mw * hours, bid.price_eur))
        if not is_published(bid, now):
            pending_mwh += bid.quantity_mw * hours
        elif bid.accepted_mw:
            won.append((bid.accepted_mw * hours, bid.paid_eur))
    bid_mwh, won_mwh = (sum(mwh for mwh, _ in each) for each in (asked, won))
    is_priced = all(eur is not None for _, eur in won)
    return Volume(
        span, bid_mwh, pending_mwh, won_mwh, _mean(asked), _mean(won) if is_priced else None
    )


def _mean(prices: Iterable[tuple[float, float | None]]) -> float | None:
    known = [(mwh, eur) for mwh, eur in prices if eur is not None]
    total = sum(mwh for mwh, _ in known)
    return sum(mwh * eur for mwh, eur in known) / total if total else None
