"""The tables that SMARD's download centre exports, in German or English and in local time."""

import re
from collections.abc import Sequence

import numpy as np

from models.core.errors import InputError
from models.core.timeline import MARKET_TIMEZONE, QUARTER_S
from pipelines.sources.reading import Rows
from pipelines.sources.tables.intervals import HOUR_S
from pipelines.sources.tables.meter.periods import Timing
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import key_of
from pipelines.sources.zones import find_zone
from warehouse.batch import STAND_IN

GERMANY = "DE-LU"
_OWN_WORDS = (
    r"(original|berechnete|calculated)(auflosung|resolution)|^deutschlandluxemburg|^nettoerlose"
    r"|^germanyluxembourg|^photovoltai[kc]s?(und|and)wind"
)
_PRICE_ZONES = {  # by the key of the heading, up to its unit
    "deutschlandluxemburg|germanyluxembourg": GERMANY,
    "danemark1|denmark1": "DK1",
    "danemark2|denmark2": "DK2",
    "osterreich|austria": "AT",
    "schweden4|sweden4": "SE4",
    "norwegen2|norway2": "NO2",
    "belgien|belgium": "BE",
    "frankreich|france": "FR",
    "niederlande|netherlands": "NL",
    "polen|poland": "PL",
    "schweiz|switzerland": "CH",
    "tschechien|czechrepublic": "CZ",
    "italiennord|northernitaly": "IT-NORD",
    "slowenien|slovenia": "SI",
    "ungarn|hungary": "HU",
}
_GENERATION = {
    "windonshore": "wind_onshore_forecast",
    "windoffshore": "wind_offshore_forecast",
    "photovoltai[kc]s?": "solar_forecast",
}
_LOAD = {"(gesamt|total)?(netzlast|gridload)": "load_forecast"}


def recognises(keys: Sequence[str]) -> bool:
    has_start = any(re.fullmatch("datum(von)?|startdate|date", key) for key in keys)
    has_loads = re.search("(netzlast|gridload).*residual(last|load)", " ".join(keys))
    return has_start and bool(has_loads or any(re.search(_OWN_WORDS, key) for key in keys))


def read(sheet: Sheet) -> None:
    """Its other tables, of what was generated, traded or paid, hold none of flexdesk's series."""
    table = sheet.table
    prices = {h: zone for name, zone in _PRICE_ZONES.items() for h in _find(sheet, name, "€/MWh")}
    imbalance = _find(sheet, "preis|price", "€/MWh") if table.find("nettoerlose|netincome") else []
    forecasts = _forecasts(sheet)
    if not (headings := [*prices, *imbalance, *forecasts]):
        sheet.use(*table.headings.values())
        sheet.reading.note(
            "Left out: of SMARD, only day-ahead prices and forecasts and the reBAP are read."
        )
        return
    values = {heading: sheet.numbers(heading) for heading in headings}
    blank = np.logical_and.reduce([np.isnan(column) for column in values.values()])
    periods = Timing(sheet, MARKET_TIMEZONE).periods(np.zeros(len(table), np.int8), blank)
    # As the clocks change in spring, it dates one row's end to the day before.
    usual = int(np.median(periods.end - periods.start))
    ends = np.where(periods.end > periods.start, periods.end, periods.start + usual)
    rows = sheet.rows(None, periods.start, ends)
    for heading, zone in prices.items():
        sheet.add("day_ahead_price", rows.in_zone(zone), values[heading])
    for heading, series in forecasts.items():
        hours = np.maximum(rows.end - rows.start, 1) / HOUR_S
        sheet.add(series, rows.in_zone(_region(sheet)), values[heading] / hours)
    for heading in imbalance:
        _add_imbalance(sheet, rows.in_zone(_region(sheet)), values[heading])


def _find(sheet: Sheet, name: str, unit: str) -> list[str]:
    return [
        heading
        for heading in sheet.table.headings.values()
        for named, _, rest in [heading.replace("(€", "[€").partition("[")]
        if re.fullmatch(name, key_of(named))
        and re.sub("(?i)euro?", "€", rest).lower().startswith(unit.lower())
    ]


def _forecasts(sheet: Sheet) -> dict[str, str]:
    """What came to pass and the intraday forecast have the same headings, and would leak."""
    table = sheet.table
    said = key_of(" ".join([sheet.reading.name, *map(" ".join, table.preamble)]))
    if re.search("intraday|realisiert|actual", said) or table.find("biomass|pump|hydropump"):
        return {}
    is_named = bool(re.search("prognos|forecast", said))
    has_total = table.find("photovoltai[kc]s?(und|and)wind") and table.find("sonstige|other")
    columns = _GENERATION | _LOAD if is_named else _GENERATION if has_total else {}
    return {h: series for name, series in columns.items() for h in _find(sheet, name, "MWh")}


def _region(sheet: Sheet) -> str:
    """A workbook names it above the table. A CSV file does not."""
    for cell in (cell for row in sheet.table.preamble for cell in row):
        if named := re.fullmatch(r"Region: *(.+)", cell):
            if named[1] not in ("DE", GERMANY, "AT"):
                raise InputError(
                    f"{sheet.table.origin} is of the region {named[1]!r}, which is no bidding "
                    "zone. Export it for Germany/Luxembourg or Austria."
                )
            return find_zone(named[1]) or GERMANY
    if not sheet.options.zone:
        sheet.reading.note(f"It names no region, and was read as {GERMANY}. --zone says otherwise.")
    return sheet.options.zone or GERMANY


def _add_imbalance(sheet: Sheet, rows: Rows, prices: np.ndarray) -> None:
    source = sheet.source
    if np.median(rows.end - rows.start) > QUARTER_S:
        source += f"-{STAND_IN}"
        sheet.reading.note("Its imbalance prices are means. They stand in for each quarter's own.")
    sheet.reading.add(source, "imbalance_price", rows, prices)
