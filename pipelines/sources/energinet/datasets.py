"""Energinet's datasets, as the service replies and as its website exports them."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, date, time

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.timeline import MARKET_TIMEZONE, QUARTER_H, QUARTER_S, Floats, Ints, local_moment
from models.markets.rules import DIRECTIONS
from models.markets.series import energy_from_seconds
from pipelines.sources.energinet import capacity as capacity
from pipelines.sources.reading import FALLBACK, NO_TIME, Rows, repeated
from pipelines.sources.tables.intervals import HOUR_S, hourly_or_quarterly, usual_step
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import key_of

UTC_COLUMNS = ("TimeUTC", "HourUTC", "TimeMsUTC", "ActivationTime")
_LOCAL_COLUMNS = ("TimeDK", "HourDK", "TimeMsDK")
_WHOLE_QUARTER_S = 0.98 * QUARTER_S
_FORECASTS = {
    "offshorewind": "wind_offshore_forecast",
    "onshorewind": "wind_onshore_forecast",
    "solar": "solar_forecast",
}
# Energinet has declared the mFRR volumes of these hours wrong.
_WRONG_VOLUMES = tuple(local_moment(date(2026, 4, 26), time(hour, 15)) for hour in (0, 8))


def recognises(keys: Sequence[str]) -> bool:
    """A logger may call its time `time_utc` too, so one such heading alone is not enough."""
    times = sum(key_of(heading) in keys for heading in (*UTC_COLUMNS, *_LOCAL_COLUMNS))
    has_series = any(re.match(dataset[0], key) for dataset in _DATASETS for key in keys)
    return times > 1 or (times == 1 and (has_series or "pricearea" in keys))


def read(sheet: Sheet) -> None:
    table = sheet.table
    found = next((entry for entry in _DATASETS if table.find(entry[0])), None)
    if found is None:
        sheet.reading.note("Left out all of it: flexdesk uses no series of this Energinet dataset.")
        return
    _, read_values, step, implied_zone = found
    if "PriceArea" in table:
        zone = sheet.zones("PriceArea", not_zones=("system",))
        if zone.isna().any():
            sheet.reading.note("Left out the Nordic system price, which belongs to no zone.")
    else:
        zone = sheet.one_zone(implied_zone or capacity.zone_in_name(sheet))
    start = _starts(sheet, zone)
    end = hourly_or_quarterly(start) if step is None else start + step
    read_values(sheet, sheet.rows(zone, start, end))


def _starts(sheet: Sheet, zone: pd.Categorical) -> Ints:
    """The Danish column repeats an hour each October, so it serves only without the UTC one."""
    table = sheet.table
    sheet.use(*UTC_COLUMNS, *_LOCAL_COLUMNS, *table.find(".*dkk$"))
    if heading := table.first(*UTC_COLUMNS):
        start = sheet.moments(heading, UTC)
        return capacity.mend_october(start) if "AuctionType" in table else start
    kinds = [sheet.labels(h) for h in table.find("pricearea|forecasttype|productname|auctiontype")]
    groups = pd.MultiIndex.from_arrays([zone.codes, *kinds]).factorize()[0]
    return sheet.moments(table.first(*_LOCAL_COLUMNS) or "", MARKET_TIMEZONE, groups)


def _day_ahead(sheet: Sheet, rows: Rows) -> None:
    heading = sheet.table.first("DayAheadPriceEUR", "SpotPriceEUR")
    if heading is None:
        raise InputError(f"{sheet.table.origin} has no price in EUR. Export it with all columns.")
    sheet.add("day_ahead_price", rows, sheet.numbers(heading))


def _imbalance(sheet: Sheet, rows: Rows) -> None:
    """Its spot price is a copy, and is not read. Its mFRR prices only fill gaps."""
    sheet.add("imbalance_price", rows, sheet.optional("ImbalancePriceEUR"))
    for d in DIRECTIONS:
        volume = abs(sheet.optional(f"aFRR{d}MW"))  # MWh in the quarter, in spite of the name
        price = sheet.optional(f"aFRRVWA{d}EUR")
        sheet.add(f"afrr_{d}_energy_volume", rows, volume)
        sheet.add(f"afrr_{d}_energy_price", rows, price, (price != 0) | (volume > 0))
        marginal = sheet.optional(f"mFRRMarginalPrice{d}EUR")
        sheet.reading.add(sheet.source + FALLBACK, f"mfrr_{d}_energy_price", rows, marginal)


def _mfrr_energy(sheet: Sheet, rows: Rows) -> None:
    wrong = (rows.start >= _WRONG_VOLUMES[0]) & (rows.start < _WRONG_VOLUMES[1])
    if wrong.any():
        sheet.reading.note("Left out the volumes of 2026-04-26 00:15 to 08:15, declared wrong.")
    for d in DIRECTIONS:
        volume = abs(sheet.optional(f"TotalmFRR{d}MW")) * QUARTER_H
        sheet.add(f"mfrr_{d}_energy_volume", rows, volume, ~wrong)
        sheet.add(f"mfrr_{d}_energy_price", rows, sheet.optional(f"mFRRSA{d}EUR"))


def _regulating(sheet: Sheet, rows: Rows) -> None:
    sheet.add("imbalance_price", rows, sheet.optional("ImbalancePriceEUR"))
    for d in DIRECTIONS:
        sheet.add(f"mfrr_{d}_energy_price", rows, sheet.optional(f"BalancingPowerPrice{d}EUR"))
        sheet.add(f"mfrr_{d}_energy_volume", rows, abs(sheet.optional(f"mFRR{d}ActBal")))


def _forecasts(sheet: Sheet, rows: Rows) -> None:
    """The later forecasts of the dataset were not known the day before, and are not read."""
    kinds, values = sheet.labels("ForecastType"), sheet.numbers("ForecastDayAhead")
    for kind, series in _FORECASTS.items():
        sheet.add(series, rows, values, kinds == kind)


def _seconds(sheet: Sheet, rows: Rows) -> None:
    rows, keep = _held_to_next(sheet, rows)
    if "aFRR_ActivatedEUR" not in sheet.table:
        for d in DIRECTIONS:
            prices = sheet.numbers(f"aFRR_{d}ActivatedPriceEUR")
            sheet.add(f"afrr_{d}_marginal_price", rows, prices, keep)
        return
    power, price = sheet.numbers("aFRR_Activated"), sheet.numbers("aFRR_ActivatedEUR")
    for d, active in zip(DIRECTIONS, (power > 0, power < 0), strict=True):
        known = keep & ~np.isnan(power) & ~(active & np.isnan(price))
        sheet.add(f"afrr_{d}_marginal_price", rows, np.where(active, price, np.nan), known)
    _quarter_energy(sheet, rows, power, keep & ~np.isnan(power))


def _quarter_energy(sheet: Sheet, rows: Rows, power_mw: Floats, usable: np.ndarray) -> None:
    """The MWh of each whole quarter, by which `check` tells the unit of the published volumes."""
    assert rows.zone is not None
    for code, zone in enumerate(rows.zone.categories):
        index = np.flatnonzero(usable & (rows.zone.codes == code) & (rows.start != NO_TIME))
        place, quarters = pd.factorize(rows.start[index] // QUARTER_S)
        held_s = rows.end[index] - rows.start[index]
        covered_s, start = np.bincount(place, held_s), quarters * QUARTER_S
        whole = Rows(repeated(zone, len(start)), start, start + QUARTER_S)
        for direction, sign in zip(DIRECTIONS, (1, -1), strict=True):
            mws = np.bincount(place, held_s * np.maximum(sign * power_mw[index], 0))
            energy = mws / covered_s * QUARTER_H
            sheet.add(energy_from_seconds(direction), whole, energy, covered_s >= _WHOLE_QUARTER_S)


def _held_to_next(sheet: Sheet, rows: Rows) -> tuple[Rows, np.ndarray]:
    """Stamps drift, so one second may get two readings and the next none. Keep one, and hold it."""
    assert rows.zone is not None
    end, keep = rows.end.copy(), np.ones(len(rows.start), bool)
    for code in range(len(rows.zone.categories)):
        index = np.flatnonzero(rows.zone.codes == code)
        if rows.start[index[0]] > rows.start[index[-1]]:  # the service's default is newest first
            index = index[::-1]
        index = index[np.argsort(rows.start[index], kind="stable")]
        start = rows.start[index]
        step = min(int(usual_step(start) or 1), 4)
        gaps = np.diff(start, append=start[-1] + step)
        end[index] = start + np.where((gaps > 0) & (gaps <= step + 1), gaps, step)
        if "ActivationTime" not in sheet.table:  # whole seconds that repeat are true duplicates
            keep[index] = gaps > 0
    return Rows(rows.zone, rows.start, end, rows.line), keep


# How a dataset's own columns begin, its reader, its step in seconds and the zone that it implies.
# The first that fits is taken. Without a step, it is an hour until the rows show quarters.
_DATASETS: tuple[tuple[str, Callable[[Sheet, Rows], None], int | None, str | None], ...] = (
    ("afrractivatedeur|afrr(up|down)activatedpriceeur", _seconds, 1, None),
    ("balancingpowerprice|mfrr(up|down)actbal|imbalancemwh", _regulating, HOUR_S, None),
    ("afrrvwa|satisfieddemand|dominatingdirection|mfrrmarginal", _imbalance, QUARTER_S, None),
    ("imbalanceprice", _imbalance, None, None),
    ("mfrrsa(up|down)|totalmfrr", _mfrr_energy, QUARTER_S, None),
    ("dayaheadprice", _day_ahead, QUARTER_S, None),
    ("spotprice", _day_ahead, None, None),
    ("forecastdayahead", _forecasts, HOUR_S, None),
    ("(up|down)(procuredmw|priceeur)", capacity.read_frr, None, None),
    ("[am]frr(up|down)(purchased|(cap)?priceeur)", capacity.read_older_frr, HOUR_S, None),
    ("pricetotaleur", capacity.read_nordic_fcr, None, None),
    ("fcr(n|dup|ddown)priceeur", capacity.read_older_nordic_fcr, HOUR_S, "DK2"),
    ("fcrdkeur", capacity.read_continental_fcr, None, "DK1"),
    ("ffrpriceeur", capacity.read_ffr, None, "DK2"),
)
