"""The result overview of the capacity auctions: a row for each day and product."""

import re
from collections.abc import Sequence
from datetime import time, timedelta

import numpy as np

from models.core.timeline import Floats, local_moment
from pipelines.sources.reading import Mask, Rows
from pipelines.sources.tables.intervals import HOUR_S
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.stamps import DAY_S, EPOCH

_COUNTRIES = {"austria": "AT", "germany": "DE-LU", "czechrepublic": "CZ"}
_FCR_COUNTRIES = {"austria|at": "AT", "germany|de": "DE-LU", "denmark|dk": "DK1"}
_PRICES = {"marginal": "price", "average": "price_mean", "min": "price_min"}
_DIRECTIONS = {"pos": "up", "neg": "down", "negpos": ""}
_RESERVES = {"afrr": "afrr", "srl": "afrr", "mfrr": "mfrr", "mrl": "mfrr"}
_PRODUCT = re.compile(r"(pos|neg|negpos)([01]\d|2[0-3])([01]\d|2[0-4])")  # the key of POS_04_08


def recognises(keys: Sequence[str]) -> bool:
    return {"datefrom", "dateto"} <= set(keys) and any(key.startswith("product") for key in keys)


def read(sheet: Sheet) -> None:
    if sheet.table.find(f"({'|'.join(_FCR_COUNTRIES)})settlementcapacityprice"):
        _read_fcr(sheet)
        return
    if not sheet.table.find(f"({'|'.join(_COUNTRIES)})marginalcapacityprice"):
        sheet.use(*sheet.table.headings.values())
        sheet.reading.note("Left out: of regelleistung.net, only capacity overviews are read.")
        return
    sheet.use(*sheet.table.find("total|.*importexport|.*sumofoffered"))
    reserves = np.array([_RESERVES.get(key, "") for key in sheet.labels("TYPE_OF_RESERVES")])
    if (unknown := reserves == "").any():
        raise sheet.table.error("TYPE_OF_RESERVES", unknown, "is neither aFRR nor mFRR.")
    directions, rows = _blocks(sheet, "PRODUCT")
    for reserve, direction in sorted(set(zip(reserves, directions, strict=True))):
        chosen = (reserves == reserve) & (directions == direction)
        for country, zone in _COUNTRIES.items():
            stem = f"{reserve}_{direction}_capacity"
            _add_country(sheet, country, stem, rows.in_zone(zone), chosen)


def _read_fcr(sheet: Sheet) -> None:
    """A second tender only buys what the first one lacked, so its price is not the market's."""
    table = sheet.table
    _, rows = _blocks(sheet, table.first("PRODUCTNAME") or "PRODUCT")
    is_first = ~(sheet.optional("TENDER_NUMBER") > 1)
    if not is_first.all():
        sheet.reading.note(f"Left out {(~is_first).sum()} row(s) of second tenders.")
    for country, zone in _FCR_COUNTRIES.items():
        for heading in table.find(f"({country})settlementcapacityprice"):
            prices = _by_the_hour(sheet, heading, rows)
            sheet.add("fcr_capacity_price", rows.in_zone(zone), prices, is_first)
        for heading in table.find(f"({country})demand"):
            sheet.add("fcr_capacity_volume", rows.in_zone(zone), sheet.numbers(heading), is_first)
    sheet.use(*table.headings.values())


def _by_the_hour(sheet: Sheet, heading: str, rows: Rows) -> Floats:
    """A price in EUR/MW is for the whole block, which lasts 3 or 5 hours as the clocks change."""
    is_hourly = re.search(r"/\s*h\W*$", heading, re.IGNORECASE)
    return sheet.numbers(heading) / (1 if is_hourly else (rows.end - rows.start) / HOUR_S)


def _blocks(sheet: Sheet, heading: str) -> tuple[np.ndarray, Rows]:
    """Each row's direction and period. Products name local clock hours."""
    products = [_PRODUCT.fullmatch(key) for key in sheet.labels(heading)]
    blocks = [(p[1], int(p[2]), int(p[3])) for p in products if p and p[2] < p[3]]
    if len(blocks) < len(products):
        bad = np.array([not (p and p[2] < p[3]) for p in products])
        raise sheet.table.error(heading, bad, "is no block of hours, such as POS_04_08.")
    days = sheet.stamps("DATE_FROM").wall // DAY_S
    if (longer := sheet.stamps("DATE_TO").wall // DAY_S != days).any():
        raise sheet.table.error("DATE_TO", longer, "differs from DATE_FROM. Use daily auctions.")
    words, first_hours, last_hours = zip(*blocks, strict=True)
    start, end = (
        np.array([_moment(day, hour) for day, hour in zip(days.tolist(), hours, strict=True)])
        for hours in (first_hours, last_hours)
    )
    directions = np.array([_DIRECTIONS[word] for word in words])
    return directions, sheet.rows(None, start, end)


def _moment(day: int, hour: int) -> int:
    return local_moment(EPOCH + timedelta(day + hour // 24), time(hour % 24))


def _add_country(sheet: Sheet, country: str, stem: str, rows: Rows, chosen: Mask) -> None:
    for word, quantity in _PRICES.items():
        for heading in sheet.table.find(f"{country}{word}capacityprice"):
            sheet.add(f"{stem}_{quantity}", rows, _by_the_hour(sheet, heading, rows), chosen)
    for heading in sheet.table.find(f"{country}allocatedvolume"):
        sheet.add(f"{stem}_volume", rows, sheet.numbers(heading), chosen)
