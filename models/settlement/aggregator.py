"""What an aggregator charges."""

from collections.abc import Iterable
from math import isnan

from models.core.history import Known
from models.core.labels import Label
from models.core.records import Entry
from models.markets.rules import UP
from models.site.tables.community import Aggregator

ITEM = "aggregator"


def fees(
    aggregator: Aggregator, entries: Iterable[Entry], truth: Known, notes: set[Label]
) -> tuple[list[Entry], set[str]]:
    """A line for its share of each reserve income, and the series that it lacked to price one.

    Activated energy has to be bought or sold back, so only its gain over the spot price is income.
    Penalties stay with the site.
    """
    share, lines, missing = aggregator.revenue_share, [], set()
    notes.update(aggregator.notices())
    for entry in entries if share else ():
        income = entry.price_eur if entry.item == "capacity" else 0.0
        if entry.item == "activation":
            spot = truth.value("day_ahead_price", entry.span.start)
            income = (entry.price_eur - spot) * (1 if entry.direction == UP else -1)
        if isnan(income):
            missing.add("day_ahead_price")
        elif income > 0:
            price, quantity = share * income, entry.quantity
            market, direction = entry.market, entry.direction
            lines.append(
                Entry(entry.span, ITEM, market, direction, quantity, price, -quantity * price)
            )
    return lines, missing
