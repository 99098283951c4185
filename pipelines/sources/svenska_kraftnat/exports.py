"""Svenska kraftnät's exports: Mimer's, and the capacity tables of its Data Service."""

from collections.abc import Iterable, Sequence
from datetime import UTC, timedelta

import numpy as np
import pandas as pd

from models.core.timeline import MARKET_TIMEZONE, QUARTER_H, QUARTER_S, Floats, Ints, local_moment
from models.markets.countries import SHIPPED
from pipelines.sources.feeds import MIMER_MFRR_ENERGY_UNTIL
from pipelines.sources.reading import Mask, Rows
from pipelines.sources.tables.intervals import HOUR_S, hourly_or_quarterly, local_days
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.stamps import Stamps

_SWEDEN = tuple(SHIPPED["se"].zones)
_ONLY_ZEROS_FROM = local_moment(MIMER_MFRR_ENERGY_UNTIL + timedelta(1))
_WORDS = {"up": "upp", "down": "ne[dr]"}
_FCR = {  # each market's price and total volume
    "fcr_n": ("FCR-N Pris (EUR/MW)", "Total"),
    "fcr_d_up": ("FCR-D upp Pris (EUR/MW)", "Total FCRD upp"),
    "fcr_d_down": ("FCR-D ned Pris (EUR/MW)", "Total FCRD ned"),
}
_SERVICE_MARKETS = {
    **{(f"{p}capacitymarket", d): f"{p}_{d}" for p in ("afrr", "mfrr") for d in _WORDS},
    **{("fcrd", d): f"fcr_d_{d}" for d in _WORDS},
    ("fcrn", "symmetric"): "fcr_n",
}


def recognises_mimer(keys: Sequence[str]) -> bool:
    priced = any("pris" in key and key.startswith(("fcr", "afrr", "mfrr")) for key in keys)
    return priced and ("datum" in keys or "period" in keys)


def read_mimer(sheet: Sheet) -> None:
    table = sheet.table
    sheet.use("Publiceringstidpunkt")
    if table.find("fcr"):
        _fcr(sheet)
        return
    area = table.find("elomr")
    zone = sheet.zones(area[0], not_zones=("",)) if area else sheet.one_zone()
    start = _starts(sheet, zone.codes)
    product = "afrr" if table.find("afrr") else "mfrr"
    if table.find(f"{product}(upp|ne[dr])priseurmw$"):
        _capacity(sheet, product, sheet.rows(zone, start, hourly_or_quarterly(start)))
    else:
        step = QUARTER_S if table.find(".*volym[sd]a") else HOUR_S
        _energy(sheet, product, sheet.rows(zone, start, start + step))


def _starts(sheet: Sheet, groups: np.ndarray | None = None) -> Ints:
    """Swedish time, in which the second pass of October's repeated hour is a minute late."""
    heading = sheet.table.first("Datum", "Period") or ""
    stamps = sheet.stamps(heading)
    late = stamps.wall % QUARTER_S == 60
    early = np.isin(stamps.wall + 60, stamps.wall[late])
    offset = np.select([late, early], [HOUR_S, 2 * HOUR_S], stamps.offset)
    return sheet.moments(heading, MARKET_TIMEZONE, groups, Stamps(stamps.wall - 60 * late, offset))


def _fcr(sheet: Sheet) -> None:
    """One price serves Sweden and DK2. A price of 0 with a volume of 0 is how a gap is written."""
    start = _starts(sheet)
    rows = sheet.rows(None, start, hourly_or_quarterly(start))
    sheet.use(*sheet.table.find("(se[1-4]|dk2)fcr"))  # where the volume was bought
    for market, headings in _FCR.items():
        price, volume = map(sheet.optional, headings)
        known = (price != 0) | (volume > 0)
        if not known.all():
            sheet.reading.note(f"Left out {(~known).sum()} hour(s) of {market} that hold only 0.")
        for zone in (*_SWEDEN, "DK2"):
            sheet.add(f"{market}_capacity_price", rows.in_zone(zone), price, known)
            sheet.add(f"{market}_capacity_volume", rows.in_zone(zone), volume, known)


def _total(sheet: Sheet, pattern: str) -> Floats:
    """The sum of the columns whose key begins with a pattern. Missing if all of them are."""
    columns = pd.DataFrame({h: sheet.numbers(h) for h in sheet.table.find(pattern)})
    return columns.reindex(range(len(sheet.table))).sum(axis="columns", min_count=1).to_numpy(float)


def _one_kind_of_row(rows: Rows, has_values: Mask) -> Mask:
    """Around May 2022, an hour has a national row beside the zones' own, and one kind is all 0."""
    assert rows.zone is not None
    national = rows.zone.isna()
    by_nation = np.isin(rows.start, rows.start[national & has_values])
    by_nation &= ~np.isin(rows.start, rows.start[~national & has_values])
    by_nation |= ~np.isin(rows.start, rows.start[~national])
    return national == by_nation


def _has_values(columns: Iterable[Floats]) -> Mask:
    return np.asarray(np.nan_to_num(list(columns)).any(axis=0))


def _on_days_with(rows: Rows, has_values: Mask) -> Mask:
    days = local_days(rows.start)
    return np.isin(days, days[has_values])


def _add(sheet: Sheet, series: str, rows: Rows, values: Floats, where: Mask) -> None:
    """A row without a zone is from before May 2022, when all Sweden was one market."""
    assert rows.zone is not None
    sheet.add(series, rows, values, where)
    if (national := where & rows.zone.isna()).any():
        for zone in _SWEDEN:
            sheet.add(series, rows.in_zone(zone), values, national)


def _capacity(sheet: Sheet, product: str, rows: Rows) -> None:
    assert rows.zone is not None
    columns = {
        f"{product}_{d}_capacity_{quantity}": _total(sheet, f"{product}{word}{swedish}")
        for d, word in _WORDS.items()
        for quantity, swedish in (("price", "pris"), ("volume", "volym"))
    }
    has_values, known = _has_values(columns.values()), np.ones(len(rows.start), bool)
    if set(_SWEDEN) <= set(rows.zone.categories):  # the whole country never buys nothing all day
        known = _on_days_with(rows, has_values)
    if not known.all():
        sheet.reading.note("Left out the days that hold only 0 in every zone.")
    known &= _one_kind_of_row(rows, has_values)
    for series, values in columns.items():
        _add(sheet, series, rows, values, known)


def _energy(sheet: Sheet, product: str, rows: Rows) -> None:
    hours = (rows.end - rows.start) / QUARTER_S * QUARTER_H
    prices = {d: _total(sheet, f"{product}{word}pris") for d, word in _WORDS.items()}
    volumes = {d: abs(_total(sheet, f"{product}{w}volym")) * hours for d, w in _WORDS.items()}
    has_values = _has_values([*prices.values(), *volumes.values()])
    known = (rows.start < _ONLY_ZEROS_FROM) | _on_days_with(rows, has_values)
    if not known.all():
        sheet.reading.note(
            "Left out the days that hold only 0: Mimer's hourly export has had no data since "
            f"{MIMER_MFRR_ENERGY_UNTIL}. eSett's prices and direction stand in for it."
        )
    known &= _one_kind_of_row(rows, has_values)
    for d in _WORDS:
        priced = (prices[d] != 0) | (volumes[d] > 0)
        _add(sheet, f"{product}_{d}_energy_price", rows, prices[d], known & priced)
        _add(sheet, f"{product}_{d}_energy_volume", rows, volumes[d], known)


def recognises_data_service(keys: Sequence[str]) -> bool:
    return {"starttimeutc", "biddingzone", "reserveproduct"} <= set(keys)


def read_data_service(sheet: Sheet) -> None:
    """FCR volumes are by zone here, not the market's, so only their prices are read."""
    start = sheet.moments("start_time_utc", UTC)
    rows = sheet.rows(sheet.zones("bidding_zone"), start, hourly_or_quarterly(start))
    products, directions = sheet.labels("reserve_product"), sheet.labels("reserve_direction")
    price, volume = sheet.numbers("price"), sheet.optional("volume")
    sheet.use(*sheet.table.find("id$|soda|starttimesweden|(price|volume)unit"))
    for (product, direction), market in _SERVICE_MARKETS.items():
        chosen = (products == product) & (directions == direction)
        if not market.startswith("fcr"):
            sheet.add(f"{market}_capacity_price", rows, price, chosen)
            sheet.add(f"{market}_capacity_volume", rows, volume, chosen)
        elif chosen.any():
            rounds = sheet.labels("auction_round")
            for name, suffix in (("fcrauction1", "_early"), ("fcrauction2", "_late")):
                sheet.add(
                    f"{market}_capacity_price{suffix}", rows, price, chosen & (rounds == name)
                )
