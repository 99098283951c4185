"""The site's own bids, and what they committed it to as far as it knew at some moment."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from models.core.records import Bid
from models.core.timeline import FOREVER, QUARTER_S, Floats, day_of, day_span, each_day
from models.markets.products import product_key
from models.markets.rules import BUY, SELL
from models.markets.series import SERIES

ROLLING = "rolling"  # the gate of a bid that closes shortly before its own quarter
LONGEST_LEAD_QUARTERS = 16  # no rolling bid is placed further ahead
_BALANCING_PRICE_DELAY_S = 60 * SERIES["imbalance_price"].delay_minutes


@dataclass(frozen=True)
class Commitments:
    """By quarter. A bid whose result is not in yet counts as won in full."""

    span: range
    position_mw: Floats
    traded: Floats  # 1 once the day-ahead gate has been taken, else 0
    awards_mw: dict[str, Floats] = field(default_factory=dict)  # by product key
    pay_eur_per_h: dict[str, Floats] = field(default_factory=dict)

    def awarded(self, key: str) -> Floats:
        return self.awards_mw[key] if key in self.awards_mw else np.zeros(len(self.span))

    def pay_rate(self, key: str) -> Floats:
        """The mean price of what is awarded, in EUR per MW and hour."""
        if key not in self.awards_mw:
            return np.zeros(len(self.span))
        return self.pay_eur_per_h[key] / np.maximum(self.awards_mw[key], 1e-9)


def _outcome(bid: Bid, moment: int) -> tuple[float, float]:
    """The MW that a bid commits the site to, and their price, as known at a moment."""
    if bid.accepted_mw is None or bid.result_at is None or bid.result_at > moment:
        return bid.quantity_mw, bid.price_eur or 0.0
    return bid.accepted_mw, bid.paid_eur or 0.0


def _as_known(bid: Bid, moment: int) -> Bid:
    """A copy with no more of its result than the site knew at a moment.

    An activation or a continuous trade is known at once. Its price is that of the whole quarter,
    or an index of it, and waits for the balancing prices.
    """
    shown = bid.copy()
    if bid.result_at is None or bid.result_at > moment:
        shown.accepted_mw = shown.paid_eur = shown.result_at = None
    elif bid.gate == ROLLING and moment < bid.span.stop * QUARTER_S + _BALANCING_PRICE_DELAY_S:
        shown.paid_eur = None
    return shown


class BidBook:
    def __init__(self, bids: Iterable[Bid] = ()) -> None:
        self._moment = FOREVER  # what happened later is hidden
        self._daily: dict[date, list[Bid]] = defaultdict(list)
        self._rolling: dict[int, list[Bid]] = defaultdict(list)
        self._traded_at: dict[date, int] = {}
        # The moments at which a day's commitments changed. Each starts a version in the cache.
        self._changed_at: dict[date, list[int]] = defaultdict(list)
        self._cache: dict[date, dict[int, Commitments]] = defaultdict(dict)
        self.add(sorted(bids, key=lambda bid: (bid.submitted_at, bid.key)))

    def as_of(self, moment: int) -> "BidBook":
        """A view for a decision. It shows nothing past this moment, whatever it is asked."""
        view = copy(self)
        view._moment = min(moment, self._moment)
        return view

    def add(self, bids: Iterable[Bid]) -> None:
        for bid in bids:
            if bid.gate == ROLLING:
                self._rolling[bid.span.start].append(bid)
            else:
                self._daily[day_of(bid.span.start)].append(bid)
                self.note_result(bid)

    def note_result(self, bid: Bid) -> None:
        """Call this after filling in a daily bid's result."""
        self._note(day_of(bid.span.start), bid.submitted_at, bid.result_at)

    def mark_traded(self, day: date, moment: int) -> None:
        """Record the day-ahead gate, which fixes a position even when that is zero all day."""
        self._traded_at[day] = moment
        self._note(day, moment)

    def _note(self, day: date, *moments: int | None) -> None:
        self._cache.pop(day, None)
        for moment in moments:
            if moment is not None and moment not in self._changed_at[day]:
                insort(self._changed_at[day], moment)

    @property
    def traded_days(self) -> list[date]:
        return sorted(day for day in self._traded_at if self.is_traded(day, FOREVER))

    def is_traded(self, day: date, moment: int) -> bool:
        return day in self._traded_at and self._traded_at[day] <= min(moment, self._moment)

    def daily_bids(self, day: date) -> list[Bid]:
        return self._shown(self._daily.get(day, []))

    def rolling_bids(self, quarter: int, moment: int) -> list[Bid]:
        return self._shown(self._standing(quarter, moment))

    def energy_bids(self, key: str, quarter: int, moment: int) -> list[Bid]:
        bids = self._standing(quarter, moment)
        return self._shown([bid for bid in bids if product_key(bid.market, bid.direction) == key])

    def _standing(self, quarter: int, moment: int) -> list[Bid]:
        placed = self._rolling.get(quarter, ())
        return [bid for bid in placed if bid.submitted_at <= moment and bid.stands]

    def _shown(self, bids: list[Bid]) -> list[Bid]:
        if self._moment == FOREVER:
            return bids
        return [_as_known(bid, self._moment) for bid in bids if bid.submitted_at <= self._moment]

    def commitments(self, span: range, moment: int) -> Commitments:
        first, moment = day_of(span.start), min(moment, self._moment)
        days = [self._day(day, moment) for day in each_day(first, day_of(span.stop - 1))]
        offset = span.start - day_span(first).start

        def join(parts: Iterable[Floats]) -> Floats:
            return np.concatenate(list(parts))[offset : offset + len(span)]

        keys = sorted({key for day in days for key in day.awards_mw})
        position = join(day.position_mw for day in days)
        for index, quarter in enumerate(span[:LONGEST_LEAD_QUARTERS]):
            for bid in self._rolling.get(quarter, ()):
                if bid.direction in (BUY, SELL) and bid.submitted_at <= moment and bid.stands:
                    position[index] += _outcome(bid, moment)[0] * (
                        1 if bid.direction == BUY else -1
                    )
        return Commitments(
            span,
            position,
            join(day.traded for day in days),
            {key: join(day.awarded(key) for day in days) for key in keys},
            {
                key: join(day.pay_eur_per_h.get(key, day.awarded(key)) for day in days)
                for key in keys
            },
        )

    def _day(self, day: date, moment: int) -> Commitments:
        version = bisect_right(self._changed_at[day], moment)
        if version not in self._cache[day]:
            self._cache[day][version] = self._add_up(day, moment)
        return self._cache[day][version]

    def _add_up(self, day: date, moment: int) -> Commitments:
        span = day_span(day)
        total = Commitments(
            span, np.zeros(len(span)), np.full(len(span), float(self.is_traded(day, moment)))
        )
        # Sums are taken in one order, so that a stored book gives the same last digits.
        for bid in sorted(self._daily.get(day, ()), key=lambda bid: bid.key):
            if bid.submitted_at > moment or not bid.stands:
                continue
            at = slice(bid.span.start - span.start, bid.span.stop - span.start)
            mw, price = _outcome(bid, moment)
            if bid.direction in (BUY, SELL):
                total.position_mw[at] += mw if bid.direction == BUY else -mw
            else:
                key = product_key(bid.market, bid.direction)
                total.awards_mw.setdefault(key, np.zeros(len(span)))[at] += mw
                total.pay_eur_per_h.setdefault(key, np.zeros(len(span)))[at] += mw * price
        return total
