"""The result overview of the aFRR and mFRR capacity auctions: a row for each day and product."""

import re
from collections.abc import Sequence
from datetime import date, time, timedelta

import numpy as np

from models.core.timeline import Floats, Ints, local_moment
from pipelines.sources.reading import Mask, Rows
from pipelines.sources.tables.sheet import Sheet

_COUNTRIES = {"austria": "AT", "germany": "DE-LU", "czechrepublic": "CZ"}
_PRICES = {"marginal": "price", "average": "price_mean", "min": "price_min"}
_DIRECTIONS = {"pos": "up", "neg": "down"}
_RESERVES = {"afrr": "afrr", "srl": "afrr", "mfrr": "mfrr", "mrl": "mfrr"}
_PRODUCT = re.compile(r"(pos|neg)([01]\d|2[0-3])([01]\d|2[0-4])")  # the key of POS_04_08
_EPOCH, _DAY_S = date(1970, 1, 1), 86_400


def recognises(keys: Sequence[str]) -> bool:
    return {"datefrom", "dateto"} <= set(keys) and any(key.startswith("product") for key in keys)


def read(sheet: Sheet) -> None:
    if not sheet.table.find(f"({'|'.join(_COUNTRIES)})marginalcapacityprice"):
        sheet.use(*sheet.table.headings.values())
        sheet.reading.note("Left out: of regelleistung.net, only aFRR and mFRR capacity is read.")
        return
    sheet.use(*sheet.table.find("total|.*importexport|.*sumofoffered"))
    reserves = np.array([_RESERVES.get(key, "") for key in sheet.labels("TYPE_OF_RESERVES")])
    if (unknown := reserves == "").any():
        raise sheet.table.error("TYPE_OF_RESERVES", unknown, "is neither aFRR nor mFRR.")
    directions, start, end, hours = _blocks(sheet)
    rows = sheet.rows(None, start, end)
    for reserve, direction in sorted(set(zip(reserves, directions, strict=True))):
        chosen = (reserves == reserve) & (directions == direction)
        for country, zone in _COUNTRIES.items():
            stem = f"{reserve}_{direction}_capacity"
            _add_country(sheet, country, stem, rows.in_zone(zone), hours, chosen)


def _blocks(sheet: Sheet) -> tuple[np.ndarray, Ints, Ints, Floats]:
    """Each row's direction, start, end and nominal hours. Products name local clock hours."""
    products = [_PRODUCT.fullmatch(key) for key in sheet.labels("PRODUCT")]
    blocks = [(p[1], int(p[2]), int(p[3])) for p in products if p and p[2] < p[3]]
    if len(blocks) < len(products):
        bad = np.array([not (p and p[2] < p[3]) for p in products])
        raise sheet.table.error("PRODUCT", bad, "is no block of hours, such as POS_04_08.")
    days = sheet.stamps("DATE_FROM").wall // _DAY_S
    if (longer := sheet.stamps("DATE_TO").wall // _DAY_S != days).any():
        raise sheet.table.error("DATE_TO", longer, "differs from DATE_FROM. Use daily auctions.")
    words, first_hours, last_hours = zip(*blocks, strict=True)
    start, end = (
        np.array([_moment(day, hour) for day, hour in zip(days.tolist(), hours, strict=True)])
        for hours in (first_hours, last_hours)
    )
    directions = np.array([_DIRECTIONS[word] for word in words])
    return directions, start, end, np.subtract(last_hours, first_hours)


def _moment(day: int, hour: int) -> int:
    return local_moment(_EPOCH + timedelta(day + hour // 24), time(hour % 24))


def _add_country(
    sheet: Sheet, country: str, stem: str, rows: Rows, hours: Floats, chosen: Mask
) -> None:
    for word, quantity in _PRICES.items():
        for heading in sheet.table.find(f"{country}{word}capacityprice"):
            # Older files price the whole block, in EUR/MW. Newer ones say (EUR/MW)/h.
            divisor = 1 if re.search(r"/\s*h\W*$", heading, re.IGNORECASE) else hours
            sheet.add(f"{stem}_{quantity}", rows, sheet.numbers(heading) / divisor, chosen)
    for heading in sheet.table.find(f"{country}allocatedvolume"):
        sheet.add(f"{stem}_volume", rows, sheet.numbers(heading), chosen)
