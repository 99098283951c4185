"""Which layout a table has. A new publisher is one module and one entry here."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from models.core.errors import InputError
from pipelines.sources.energinet import datasets
from pipelines.sources.entsoe import web_export
from pipelines.sources.esett import prices
from pipelines.sources.fingrid import frequency
from pipelines.sources.netztransparenz import exports as operators
from pipelines.sources.nord_pool import portal
from pipelines.sources.reading import Reading
from pipelines.sources.regelleistung import overview
from pipelines.sources.smard import charts
from pipelines.sources.smard import exports as smard
from pipelines.sources.svenska_kraftnat import exports
from pipelines.sources.tables import forecasts, plain, sessions
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import CellTable, HeaderTest, key_of, listed

_OTHER_UNITS = r"[kg]?wh?$|dkk|sek|nok|eurkw"


@dataclass(frozen=True)
class Layout:
    source: str
    recognises: HeaderTest
    read: Callable[[Sheet], None]
    decimal: str | None = None  # the publisher's habit, for a file that gives no sign of its own
    repeats: str = ""  # the keys that the publisher's own headings share, as a pattern
    takes_columns: bool = False  # whether `--column` makes it a table like any other


_SESSIONS = Layout("file", sessions.recognises, sessions.read)
_FORECASTS = Layout("file", forecasts.recognises, forecasts.read)
LAYOUTS = (  # the first that fits is taken, and the last also reads users' other tables
    Layout("entsoe", web_export.recognises, web_export.read),
    Layout("energinet", datasets.recognises, datasets.read),
    Layout("mimer", exports.recognises_mimer, exports.read_mimer, "comma"),
    Layout("svk", exports.recognises_data_service, exports.read_data_service),
    Layout("esett", prices.recognises, prices.read),
    Layout("fingrid", frequency.recognises, frequency.read, "point"),
    Layout("regelleistung", overview.recognises, overview.read),
    Layout("nord_pool", portal.recognises, portal.read),
    Layout("smard", charts.recognises, charts.read),
    Layout("smard", smard.recognises, smard.read, None, "volume", takes_columns=True),
    Layout(
        "netztransparenz",
        operators.recognises,
        operators.read,
        "comma",
        "zeitzone",
        takes_columns=True,
    ),
    _SESSIONS,
    Layout("file", plain.recognises, plain.read),
)


def is_header(keys: Sequence[str]) -> bool:
    return any(layout.recognises(keys) for layout in (*LAYOUTS, _FORECASTS))


def read_table(table: CellTable, reading: Reading) -> bool:
    """Add a table's values to `reading`. False if it has no known layout."""
    layout = next((layout for layout in LAYOUTS if layout.recognises(list(table.columns))), None)
    if layout and layout.takes_columns and reading.options.column:
        layout = LAYOUTS[-1]
    if sessions.is_in(list(table.headings.values()), reading.options):
        layout = _SESSIONS
    elif layout in (None, LAYOUTS[-1]) and forecasts.is_in(table, reading.options):
        layout = _FORECASTS
    if layout is None and table.columns:
        if not reading.options.allows_any_layout:
            return False
        layout = LAYOUTS[-1]
    for note in table.notes:
        reading.note(note)
    if layout is None or not len(table):
        reading.note("It has no rows.")
        return True
    if layout not in (_SESSIONS, _FORECASTS, LAYOUTS[-1]):
        _require_as_published(table, layout)
    reading.has_rows = True
    sheet = Sheet(table, reading, layout.source, layout.decimal)
    layout.read(sheet)
    if unused := sheet.unused():
        reading.note(f"Left out the columns {listed(unused)}.")
    return True


def _require_as_published(table: CellTable, layout: Layout) -> None:
    """A publisher's layout is read in the publisher's units, by headings that occur once."""
    table.require_one_block()
    for heading in table.repeated:
        if not layout.repeats or not re.match(layout.repeats, key_of(heading)):
            raise InputError(f"{table.origin} has two columns named {heading!r}. Remove one.")
    for key, cell in table.units.items():
        if (unit := re.match(_OTHER_UNITS, key_of(cell))) and unit[0] not in key:
            raise InputError(
                f"{table.origin} gives {table.headings[key]!r} in {cell!r}. "
                "Convert it to MW and EUR."
            )
