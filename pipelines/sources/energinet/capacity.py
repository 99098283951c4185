"""Energinet's reserve auctions. A price of 0 with a volume of 0 is kept: nothing was bought."""

import re

import numpy as np

from models.core.errors import InputError
from models.core.timeline import Ints
from models.markets.countries import SHIPPED
from models.markets.rules import DIRECTIONS
from pipelines.sources.reading import Rows
from pipelines.sources.tables.intervals import HOUR_S
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.stamps import DAY_S
from pipelines.sources.tables.table import key_of

_PRODUCTS = {"fcrn": "fcr_n", "fcrdupp": "fcr_d_up", "fcrdned": "fcr_d_down"}
_AUCTIONS = {"total": "", "d1early": "_early", "d1late": "_late"}
_LEAST_MFRR_MW = 150  # a Danish zone buys more upward mFRR than this, and less aFRR


def zone_in_name(sheet: Sheet) -> str | None:
    """`MfrrReservesDK1` and `MfrrReservesDK2` say their zone in their name alone."""
    named = set(re.findall(r"dk[12]", sheet.table.dataset.lower() or sheet.reading.name))
    return named.pop().upper() if len(named) == 1 else None


def mend_october(start: Ints) -> Ints:
    """`FcrNdDK2` stamps the repeated hour's two passes 01:00 and 01:01 UTC, not 00:00 and 01:00."""
    late = start % DAY_S == HOUR_S + 60
    return np.where(late, start - 60, start - HOUR_S * np.isin(start + 60, start[late]))


def read_frr(sheet: Sheet, rows: Rows) -> None:
    name = key_of(sheet.table.dataset or sheet.reading.name)
    if "marketextra" in name:
        for d in DIRECTIONS:  # without a price, no auction was held
            price, volume = sheet.optional(f"{d}PriceEUR"), sheet.optional(f"{d}ProcuredMW")
            sheet.add(f"mfrr_{d}_extra_capacity_price", rows, price)
            sheet.add(f"mfrr_{d}_extra_capacity_volume", rows, volume)
        return
    named = [product for product in ("afrr", "mfrr") if product in name]
    product = sheet.options.reserve if not sheet.table.dataset else None
    if product == "fcr":
        raise InputError(f"{sheet.table.origin} holds aFRR or mFRR, not FCR. Change --reserve.")
    product = product or (named[0] if len(named) == 1 else _product_by_volumes(sheet, rows))
    for d in DIRECTIONS:
        sheet.add(f"{product}_{d}_capacity_price", rows, sheet.optional(f"{d}PriceEUR"))
        sheet.add(f"{product}_{d}_capacity_volume", rows, sheet.optional(f"{d}ProcuredMW"))


def _product_by_volumes(sheet: Sheet, rows: Rows) -> str:
    """`AfrrReservesNordic` and `MfrrCapacityMarket` share their columns, but not their volumes."""
    assert rows.zone is not None
    up, down = (sheet.optional(f"{d}ProcuredMW") for d in DIRECTIONS)
    large, both_ways = (up >= _LEAST_MFRR_MW).mean(), (down > 0).mean()
    if set(rows.zone.categories) - set(SHIPPED["dk"].zones) or (large < 0.1 and both_ways > 0.5):
        product = "aFRR"
    elif large > 0.9:
        product = "mFRR"
    else:
        raise InputError(
            f"{sheet.table.origin} may hold aFRR or mFRR capacity, which share their columns. "
            "Say which with --reserve afrr or --reserve mfrr."
        )
    sheet.reading.note(
        f"Read as {product} capacity, going by its zones and volumes. --reserve says otherwise."
    )
    return product.lower()


def read_older_frr(sheet: Sheet, rows: Rows) -> None:
    for product in ("afrr", "mfrr"):
        for d in DIRECTIONS:
            price = sheet.optional(f"{product}_{d}PriceEUR", f"{product}_{d}CapPriceEUR")
            sheet.add(f"{product}_{d}_capacity_price", rows, price)
            volume = sheet.optional(f"{product}_{d}Purchased")
            sheet.add(f"{product}_{d}_capacity_volume", rows, volume)


def read_nordic_fcr(sheet: Sheet, rows: Rows) -> None:
    """Sweden and DK2 are one market, so each zone gets its price and its whole volume."""
    products, auctions = sheet.labels("ProductName"), sheet.labels("AuctionType")
    price, volume = sheet.numbers("PriceTotalEUR"), sheet.optional("PurchasedVolumeTotal")
    for product, market in _PRODUCTS.items():
        for auction, suffix in _AUCTIONS.items():
            chosen = (products == product) & (auctions == auction)
            sheet.add(f"{market}_capacity_price{suffix}", rows, price, chosen)
            sheet.add(f"{market}_capacity_volume{suffix}", rows, volume, chosen)
    if unknown := (set(products) - set(_PRODUCTS)) | (set(auctions) - set(_AUCTIONS)):
        sheet.reading.note(f"Left out unknown products or auctions: {', '.join(sorted(unknown))}.")


def read_older_nordic_fcr(sheet: Sheet, rows: Rows) -> None:
    """This dataset has no volumes, and writes 0 for an hour without data."""
    for market in _PRODUCTS.values():
        price = sheet.optional(f"{market}_PriceEUR")
        sheet.add(f"{market}_capacity_price", rows, price, price != 0)


def read_continental_fcr(sheet: Sheet, rows: Rows) -> None:
    sheet.add("fcr_capacity_price", rows, sheet.numbers("FCRdk_EUR"))
    volume = sheet.optional("FCRdomestic_MW") + np.nan_to_num(sheet.optional("FCRabroad_MW"))
    sheet.add("fcr_capacity_volume", rows, volume)


def read_ffr(sheet: Sheet, rows: Rows) -> None:
    sheet.add("ffr_capacity_price", rows, sheet.numbers("FFR_PriceEUR"))
    sheet.add("ffr_capacity_volume", rows, sheet.optional("FFR_PurchasedMW"))
