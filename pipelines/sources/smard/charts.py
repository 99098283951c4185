"""The weekly files behind SMARD's charts: pairs of a time and a value, named by their filter."""

import re
from collections.abc import Sequence
from datetime import UTC

import numpy as np

from models.core.errors import InputError
from models.markets.series import SERIES
from pipelines.sources.smard.exports import GERMANY
from pipelines.sources.tables.intervals import HOUR_S, hourly_or_quarterly, usual_step
from pipelines.sources.tables.records import CHART_COLUMNS
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import key_of
from pipelines.sources.zones import find_zone

FILTERS = {
    "4169": "day_ahead_price",
    "4170": "day_ahead_price",
    "411": "load_forecast",
    "123": "wind_onshore_forecast",
    "3791": "wind_offshore_forecast",
    "125": "solar_forecast",
}
_PRICE_ZONES = {"4169": GERMANY, "4170": "AT"}  # whatever the region that was asked for


def recognises(keys: Sequence[str]) -> bool:
    return list(keys) == list(map(key_of, CHART_COLUMNS))


def read(sheet: Sheet) -> None:
    """The reply does not say what it holds, so its name must: `4169_DE-LU_hour_...json`."""
    origin = sheet.table.origin
    named = re.match(r"(?:smard )?(\d+)(?:_([^_]+)_|$)", sheet.reading.name)
    if named is None or named[1] not in FILTERS:
        raise InputError(
            f"{origin} is chart data of SMARD, whose name must begin with its filter and region, "
            f"as in 4169_DE-LU_. Known filters are {', '.join(FILTERS)}."
        )
    region = (named[2] or "").upper()
    zone = _PRICE_ZONES.get(named[1]) or (
        find_zone(region) if region in ("DE", GERMANY, "AT") else None
    )
    if region and not zone:
        raise InputError(f"{origin} is of the region {region!r}, which is no bidding zone.")
    start = sheet.moments(CHART_COLUMNS[0], UTC)
    if (usual_step(np.unique(start)) or 0) > HOUR_S:
        raise InputError(f"{origin} has days or longer. Download hours or quarter-hours.")
    end, series = hourly_or_quarterly(start), FILTERS[named[1]]
    values = sheet.numbers(CHART_COLUMNS[1])
    if SERIES[series].unit == "MW":  # published as the MWh of each interval
        values = values * HOUR_S / (end - start)
    sheet.add(series, sheet.rows(sheet.one_zone(zone), start, end), values)
