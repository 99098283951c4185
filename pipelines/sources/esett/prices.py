"""eSett's Nordic imbalance and regulating prices, as its API replies and its website exports."""

from collections.abc import Sequence
from datetime import UTC, date

import numpy as np

from models.core.timeline import MARKET_TIMEZONE, QUARTER_S, local_moment
from models.markets.regulation import DIRECTION
from pipelines.sources.tables.intervals import HOUR_S
from pipelines.sources.tables.sheet import Sheet

_QUARTERS_FROM = local_moment(date(2023, 5, 22))
_UTC_COLUMNS, _LOCAL_COLUMNS = (
    ("timestampUTC", "Date/Time UTC"),
    ("timestamp", "Date/Time CET/CEST"),
)
_PRICES = {
    "imbalance_price": ("imblSalesPrice", "Imbalance Sales Price [EUR/MWh]"),
    "mfrr_up_energy_price": ("upRegPrice", "Up Regulation Price [EUR/MWh]"),
    "mfrr_down_energy_price": ("downRegPrice", "Down Regulation Price [EUR/MWh]"),
}
_PURCHASE = ("imblPurchasePrice", "Imbalance Purchase Price [EUR/MWh]")  # equals the sales price
_OVER_SPOT = ("imblSpotDifferencePrice", "Imbalance and Spot Price Difference [EUR/MWh]")
_DIRECTION = (
    "mainDirRegPowerPerMBA",
    "Dominating Direction of Regulation Power per MBA",
    "Main Direction of Regulation Power per MBA",
)


def recognises(keys: Sequence[str]) -> bool:
    return "mba" in keys and any(key.startswith(("timestamp", "datetime")) for key in keys)


def read(sheet: Sheet) -> None:
    table, zone = sheet.table, sheet.zones("MBA")
    sheet.use(*_UTC_COLUMNS, *_LOCAL_COLUMNS, *_PURCHASE)
    if heading := table.first(*_UTC_COLUMNS):
        start = sheet.moments(heading, UTC)
    else:
        heading = table.first(*_LOCAL_COLUMNS) or _UTC_COLUMNS[0]
        start = sheet.moments(heading, MARKET_TIMEZONE, zone.codes)
    rows = sheet.rows(zone, start, start + np.where(start < _QUARTERS_FROM, HOUR_S, QUARTER_S))
    prices = {series: sheet.optional(*headings) for series, headings in _PRICES.items()}
    # An unsettled Danish interval has 0 for every price, which cannot differ from the spot price.
    all_zero = np.logical_and.reduce([np.nan_to_num(price) == 0 for price in prices.values()])
    unsettled = all_zero & (np.nan_to_num(sheet.optional(*_OVER_SPOT)) != 0)
    if unsettled.any():
        sheet.reading.note(f"Left out {unsettled.sum()} interval(s) that are not settled yet.")
    for series, price in prices.items():
        sheet.add(series, rows, price, ~unsettled)
    priced = ~unsettled & ~np.isnan(prices["imbalance_price"])
    sheet.add(DIRECTION, rows, sheet.optional(*_DIRECTION), priced)
