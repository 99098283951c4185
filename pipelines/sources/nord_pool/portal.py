"""Auction prices as Nord Pool's data portal exports them, with a column for each zone."""

import re
from collections.abc import Sequence

import numpy as np

from models.core.errors import InputError
from models.core.timeline import MARKET_TIMEZONE
from pipelines.sources.tables.clock import clock_in, end_moments
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.stamps import read_stamps
from pipelines.sources.zones import find_zone

_PRICE = re.compile(r"\s*(\S+)\s+price\s*[(\[]\s*([a-z]{3})(/mwh)?\s*[)\]]\s*", re.IGNORECASE)
_OWN_NAMES = {"GER": "DE-LU"}


def recognises(keys: Sequence[str]) -> bool:
    edges = ("deliverystart", "deliveryend")
    has_edges = all(any(key.startswith(edge) for key in keys) for edge in edges)
    return has_edges and any(re.fullmatch(r"\w{2,4}price[a-z]{3}(mwh)?", key) for key in keys)


def read(sheet: Sheet) -> None:
    table, dates = sheet.table, sheet.options.dates or "day-first"
    columns = _price_columns(sheet)
    begins, ends = table.find("deliverystart")[0], table.find("deliveryend")[0]
    sheet.use(begins, ends)
    clock = clock_in(begins) or sheet.options.clock or MARKET_TIMEZONE
    prices = {zone: sheet.numbers(heading) for zone, heading in columns.items()}
    if not prices:
        return
    blank = np.logical_and.reduce(np.isnan(list(prices.values())))
    start = sheet.moments(begins, clock, stamps=read_stamps(table, begins, dates), blank=blank)
    end = end_moments(table, ends, read_stamps(table, ends, dates), clock, start)
    # The intraday auctions are exported with the same headings. Only the file's name differs.
    auction = re.search(r"(intraday[\W_]?auction|(?<![a-z])ida)[\W_]?([123])", sheet.reading.name)
    series = f"intraday_auction_{auction[2]}_price" if auction else "day_ahead_price"
    for zone, values in prices.items():
        sheet.add(series, sheet.rows(None, start, end).in_zone(zone), values)


def _price_columns(sheet: Sheet) -> dict[str, str]:
    """By zone, the heading of its price in EUR. The system price belongs to no zone."""
    found, currencies = {}, set()
    for heading in sheet.table.headings.values():
        if match := _PRICE.fullmatch(heading):
            area, currency = match[1].upper(), match[2].upper()
            if currency != "EUR":
                currencies.add(currency)
            elif zone := find_zone(_OWN_NAMES.get(area, area)):
                found[zone] = heading
    if currencies and not found:
        raise InputError(
            f"{sheet.table.origin} has prices in {', '.join(sorted(currencies))}. "
            "Export them in EUR."
        )
    return found
