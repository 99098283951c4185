"""The tables that the website of ENTSO-E's Transparency Platform exports, old and new."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from models.core.errors import InputError
from models.core.timeline import Floats
from pipelines.sources.reading import Rows
from pipelines.sources.tables.clock import clock_in, end_moments, start_moments
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.stamps import read_stamps
from pipelines.sources.tables.table import CellTable, key_of
from pipelines.sources.zones import find_zone

_PERIOD = r"(mtu|time)(utc|[cew]et([cew]est)?|local)?$"
_SERIES = {
    "dayaheadprice(eurmwh|currencymwh)": "day_ahead_price",
    "dayaheadtotalloadforecast": "load_forecast",
    "generationsolar(mw)?dayahead": "solar_forecast",
    "generationwindonshore(mw)?dayahead": "wind_onshore_forecast",
    "generationwindoffshore(mw)?dayahead": "wind_offshore_forecast",
}


def recognises(keys: Sequence[str]) -> bool:
    ours = any(
        key.startswith(("mtu", "dayaheadtotal", "actualtotal", "generation")) for key in keys
    )
    return ours and any(re.match(_PERIOD, key) for key in keys)


def read(sheet: Sheet) -> None:
    table = sheet.table
    found = {series: table.find(pattern) for pattern, series in _SERIES.items()}
    values = {series: sheet.numbers(headings[0]) for series, headings in found.items() if headings}
    if not values:
        return
    if "Currency" in table and not set(sheet.labels("Currency")) <= {"", "eur"}:
        raise InputError(f"{table.origin} has prices that are not in EUR. Export them in EUR.")
    zone = sheet.zones("Area") if "Area" in table else sheet.one_zone(_zone_in_headings(sheet))
    sequences = sheet.labels("Sequence") if "Sequence" in table else np.full(len(table), "")
    coupled = np.array([not re.search("[2-9]", sequence) for sequence in sequences])
    if not coupled.all():
        sheet.reading.note("Left out sequence 2, which is not the coupled European auction.")
    rows = _rows(sheet, zone, 2 * zone.codes.astype(int) + coupled, list(values.values()))
    for series, column in values.items():
        sheet.add(series, rows, column, coupled)


def _zone_in_headings(sheet: Sheet) -> str | None:
    """The old layout says `BZN|SE3`, in a heading of its own or at the end of each."""
    sheet.use(*sheet.table.find("bzn"))
    headings = [heading for heading in sheet.table.headings.values() if "|" in heading]
    zones = {find_zone(re.sub(r"\s*\(.*\)$", "", heading)) for heading in headings}
    if len(zones) > 1:
        raise InputError(f"{sheet.table.origin} has columns for several zones. Export one a file.")
    return zones.pop() if zones else None


def _rows(sheet: Sheet, zone: pd.Categorical, groups: np.ndarray, values: list[Floats]) -> Rows:
    """Split periods such as `01.01.2023 00:00 - 01.01.2023 01:00`."""
    table = sheet.table
    heading = next(h for h in table.headings.values() if re.match(_PERIOD, key_of(h)))
    sheet.use(heading)
    period = table.column(heading).cast("string")
    starts, ends = (
        CellTable(
            table.origin, [heading], [pc.replace_substring_regex(period, cut, "")], table.lines
        )
        for cut in (r" [-\x{2013}] .*$", r"^.* [-\x{2013}] ")
    )
    clock, dates = clock_in(heading) or sheet.options.clock, sheet.options.dates or "day-first"
    blank = np.logical_and.reduce(np.isnan(values))
    stamps = read_stamps(starts, heading, dates)
    start = start_moments(starts, heading, stamps, clock, sheet.reading, groups, blank)
    end = end_moments(ends, heading, read_stamps(ends, heading, dates), clock, start)
    return sheet.rows(zone, start, end)
