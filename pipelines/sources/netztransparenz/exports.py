"""The reBAP, ID-AEP and activated reserves, as the website exports them and the service replies."""

import re
from collections.abc import Sequence

import numpy as np

from models.core.errors import InputError
from models.core.timeline import Floats
from pipelines.sources.measures import find_unit
from pipelines.sources.reading import Rows
from pipelines.sources.tables.intervals import HOUR_S
from pipelines.sources.tables.meter.periods import Timing
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import key_of
from warehouse.batch import STAND_IN

_ZONE = "DE-LU"
_SHORT, _LONG = "rebapunterdeckt", "rebapu?e?berdeckt"
_ESTIMATE, _INDEX = "aepscha?e?tzer", "idaep"
_VOLUMES = {"up": "deutschlandpositiv", "down": "deutschlandnegativ"}
_RESERVES = {"afrr": "afrr|srl", "mfrr": "mfrr|mrl", "fcr": "fcr|prl"}
# Many tables have the columns of the activated reserves, and hold something else.
_NOT_ACTIVATED = "optimierung|vorgehalten|differen|abschaltbar|zusatz|nothilfe|igcc|abweichung"
_FCR_NEED_MW = {2024: 564, 2026: 584}  # Germany's, by regelleistung.net's tenders


def recognises(keys: Sequence[str]) -> bool:
    values = "|".join((_SHORT, _ESTIMATE, _INDEX, *_VOLUMES.values()))
    return "zeitzone" in keys and any(re.match(values, key) for key in keys)


def read(sheet: Sheet) -> None:
    table = sheet.table
    periods = Timing(sheet).periods(np.zeros(len(table), np.int8), np.zeros(len(table), bool))
    # On the day after autumn's change of the clocks, it ends one quarter-hour an hour late.
    usual = int(np.median(periods.end - periods.start))
    rows = sheet.rows(None, periods.start, periods.start + usual).in_zone(_ZONE)
    sheet.use(
        *table.find("zeitzone|datenkategorie|datentyp|status|50hertz|amprion|tennet|transnet")
    )
    if short := table.find(_SHORT):
        _add_rebap(sheet, rows, _prices(sheet, short[0]))
    elif estimate := table.find(_ESTIMATE):
        prices = _prices(sheet, estimate[0])
        sheet.reading.add(f"{sheet.source}-{STAND_IN}", "imbalance_price", rows, prices)
        sheet.reading.note("Its imbalance prices are estimates. They stand in for the reBAP.")
    elif index := table.find(_INDEX):
        sheet.add("intraday_price", rows, _prices(sheet, index[0]))
    elif reserve := _reserve(sheet):
        _require_unit(sheet, "MW")
        for direction, key in _VOLUMES.items():
            power = abs(sheet.numbers(table.find(key)[0] if table.find(key) else key))
            if reserve == "fcr":
                _add_fcr_share(sheet, rows, direction, power)
            else:
                energy = power * (rows.end - rows.start) / HOUR_S
                sheet.add(f"{reserve}_{direction}_energy_volume", rows, energy)
    else:
        sheet.use(*table.headings.values())
        sheet.reading.note("Left out: of its volumes, only activated FCR, aFRR and mFRR are read.")


def _prices(sheet: Sheet, heading: str) -> Floats:
    _require_unit(sheet, "EUR/MWh")
    return sheet.numbers(heading)


def _require_unit(sheet: Sheet, unit: str) -> None:
    if "Einheit" in sheet.table:
        sheet.use("Einheit")
        cells, index = sheet.table.distinct("Einheit")
        other = np.array([find_unit(cell) not in (unit, None) for cell in cells.to_pylist()])
        if other.any():
            raise sheet.table.error("Einheit", other[index], f"is not {unit}. Convert it.")


def _add_rebap(sheet: Sheet, rows: Rows, short: Floats) -> None:
    """The two prices differ only while the capacity reserve runs, and a series holds one."""
    long = next(map(sheet.numbers, sheet.table.find(_LONG)), short)
    differ = abs(short - long) > 0
    if differ.any():
        sheet.reading.note(f"Left out {differ.sum()} quarter(s) whose short and long reBAP differ.")
    sheet.add("imbalance_price", rows, short, ~differ)


def _reserve(sheet: Sheet) -> str | None:
    """A reply names it in a column. The website's export does so in its name alone."""
    if "Datenkategorie" in sheet.table:
        category = "".join(set(sheet.labels("Datenkategorie"))).removeprefix("aktivierte")
        return next((r for r, names in _RESERVES.items() if re.fullmatch(names, category)), None)
    name = key_of(sheet.reading.name)
    named = [reserve for reserve, names in _RESERVES.items() if re.search(names, name)]
    if re.search(_NOT_ACTIVATED, name) and not sheet.options.reserve:
        return None
    if len(named) != 1 and not sheet.options.reserve:
        raise InputError(
            f"{sheet.table.origin} may hold activated FCR, aFRR or mFRR, which share their "
            "columns. Say which with --reserve fcr, afrr or mfrr."
        )
    return sheet.options.reserve or named[0]


def _add_fcr_share(sheet: Sheet, rows: Rows, direction: str, power: Floats) -> None:
    """The activated power over the power that Germany buys. Another year's need is a stand-in."""
    years = (rows.start + HOUR_S).astype("datetime64[s]").astype("datetime64[Y]").astype(int) + 1970
    need = np.interp(years, list(_FCR_NEED_MW), list(_FCR_NEED_MW.values()))
    share, is_known = np.minimum(power / need, 1), np.isin(years, list(_FCR_NEED_MW))
    for source, where in ((sheet.source, is_known), (f"{sheet.source}-{STAND_IN}", ~is_known)):
        sheet.reading.add(source, f"fcr_{direction}_activation_share", rows, share, where)
    needs = " and ".join(f"{mw:.0f}" for mw in np.unique(need))
    sheet.reading.note(f"Its activation shares are the activated FCR over a need of {needs} MW.")
