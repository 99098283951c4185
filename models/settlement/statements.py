"""Divides a portfolio's day among its members, by the rules in docs/how-to/aggregator.md."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from models.core.history import Known
from models.core.records import Delivery, Entry, MemberAmount
from models.core.timeline import QUARTER_H, Floats
from models.markets.products import product_key
from models.markets.rules import DAY_AHEAD, DOWN, UP

_NEGLIGIBLE_EUR = 1e-9


def member_amounts(
    entries: Iterable[Entry], deliveries: Sequence[Delivery], truth: Known
) -> tuple[MemberAmount, ...]:
    """For a complete day. Each item's amounts add up to that item's lines in the ledger."""
    day = _Day(deliveries)
    own: dict[tuple[str, str], float] = defaultdict(float)
    shared: dict[str, Floats] = defaultdict(lambda: np.zeros(len(day.members)))
    for entry in entries:
        if entry.member:
            own[entry.member, entry.item] += entry.amount_eur
        else:
            shared[entry.item] += entry.amount_eur * day.shares(entry)
    # Each pays the day-ahead price for its own energy. Only the rest of that item is shared.
    spot_eur = truth.read("day_ahead_price", day.span)
    energy_eur = -np.nan_to_num(spot_eur)[:, None] * day.scheduled_mwh
    shared[DAY_AHEAD] += energy_eur.sum(axis=0) - energy_eur.sum(axis=1) @ day.energy_shares
    for item, amounts in shared.items():
        for member, eur in zip(day.members, amounts.tolist(), strict=True):
            own[member, item] += eur
    kept = ((key, eur) for key, eur in sorted(own.items()) if abs(eur) > _NEGLIGIBLE_EUR)
    return tuple(MemberAmount(member, item, eur) for (member, item), eur in kept)


class _Day:
    """The members' readings, as arrays by quarter and member."""

    def __init__(self, deliveries: Sequence[Delivery]) -> None:
        quarters = [delivery.quarter for delivery in deliveries]
        self.span = range(min(quarters), max(quarters) + 1)
        self.members = sorted({each.member for d in deliveries for each in d.members})
        place = {member: index for index, member in enumerate(self.members)}
        shape = len(self.span), len(self.members)
        is_present, metered_mwh = np.zeros(shape), np.zeros(shape)
        called = {direction: np.zeros(shape) for direction in (UP, DOWN)}
        held: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        for delivery in deliveries:
            for reading in delivery.members:
                cell = delivery.quarter - self.span.start, place[reading.member]
                is_present[cell], metered_mwh[cell] = 1, reading.metered_mw * QUARTER_H
                for direction, mwh in called.items():
                    mwh[cell] = reading.activated_mwh(direction)
                for key, mw in reading.awards_mw.items():
                    held[key][cell] = mw
        self.scheduled_mwh = metered_mwh - called[DOWN] + called[UP]
        equal = _normalised(is_present, np.full(shape, 1 / len(self.members)))
        self.energy_shares = _normalised(np.abs(self.scheduled_mwh), equal)
        self._called: Mapping[str | None, Floats] = {
            way: _normalised(mwh, self.energy_shares) for way, mwh in called.items()
        }
        self._held = {key: _normalised(mw, self.energy_shares) for key, mw in held.items()}

    def shares(self, entry: Entry) -> Floats:
        """Each member's part of a line that belongs to no one meter."""
        by_quarter = self.energy_shares
        is_energy = entry.item == "activation" or (entry.market or "").endswith("_energy")
        if is_energy:
            by_quarter = self._called.get(entry.direction, by_quarter)
        elif entry.market and entry.direction:
            by_quarter = self._held.get(product_key(entry.market, entry.direction), by_quarter)
        first = entry.span.start - self.span.start
        return by_quarter[first : first + len(entry.span)].mean(axis=0)


def _normalised(weights: Floats, otherwise: Floats) -> Floats:
    """Each row as shares. A row without any weight is taken from `otherwise`."""
    totals = weights.sum(axis=1, keepdims=True)
    return np.divide(weights, totals, out=otherwise.copy(), where=totals > 1e-12)
