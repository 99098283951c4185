"""Fingrid's export of the Nordic frequency."""

from collections.abc import Sequence
from datetime import UTC

from models.core.errors import InputError
from pipelines.sources.tables.clock import clock_in
from pipelines.sources.tables.frequency import add_measurements
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.zones import NORDIC_GRID

_VALUE = "frequencyrealtime"
_USUAL_ZONES = tuple(zone for zone in NORDIC_GRID if not zone.startswith("NO"))


def recognises(keys: Sequence[str]) -> bool:
    return all(any(k.startswith(word) for k in keys) for word in (_VALUE, "starttime"))


def read(sheet: Sheet) -> None:
    """Fingrid measures the frequency that the whole Nordic grid shares."""
    table, named = sheet.table, sheet.options.zone
    if named and named not in NORDIC_GRID:
        raise InputError(
            f"{table.origin} holds the Nordic frequency, which {named} does not follow. "
            "Name a Nordic zone with --zone, or none."
        )
    heading = table.first("Start time UTC") or table.find("starttime")[0]
    start = sheet.moments(heading, clock_in(heading) or sheet.options.clock or UTC)
    hertz = sheet.numbers(table.find(_VALUE)[0])
    sheet.use(*table.find("starttime|endtime"))
    for zone in [named] if named else _USUAL_ZONES:
        add_measurements(sheet, zone, start, hertz, ())
