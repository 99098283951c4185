"""The plain layout: `start`, optional `end` and `zone`, then one column a series."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.timeline import Floats
from models.markets.series import SERIES
from pipelines.sources.reading import Rows
from pipelines.sources.tables.clock import clock_in, end_moments
from pipelines.sources.tables.frequency import add_frequency
from pipelines.sources.tables.intervals import inferred_ends
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import key_of, matches

_CLOCK = "(time)?(utc|gmt|cet|cest|cetcest|local)?$"
_START, _END = f"start{_CLOCK}", f"end{_CLOCK}"
# A heading may repeat its series' unit, as in "Day-ahead price (EUR/MWh)".
_MARKET_KEYS = {
    key_of(name + unit): name
    for name, series in SERIES.items()
    for unit in ("", series.unit, series.unit.replace("EUR", ""))
}


def recognises(keys: Sequence[str]) -> bool:
    return any(re.match(_START, key) for key in keys)


def read(sheet: Sheet) -> None:
    table = sheet.table
    zone = _zones(sheet)
    start, end = table.find(_START)[0], next(iter(table.find(_END)), None)
    sheet.use(start, end or start)
    market, own = _series(sheet, zone is not None)
    values = {name: sheet.numbers(heading) for name, heading in (market | own).items()}
    if "frequency" in market and zone is not None:
        given = [name for name in market if name.endswith("_activation_share")]
        add_frequency(sheet, start, zone, values.pop("frequency"), end, given)
    if not values:
        return
    rows = _rows(sheet, start, end, zone, values)
    for name, column in values.items():
        sheet.add(
            name, rows if name in market else Rows(None, rows.start, rows.end, rows.line), column
        )


def _zones(sheet: Sheet) -> pd.Categorical | None:
    if "zone" in sheet.table:
        return sheet.zones("zone")
    if sheet.options.zone:
        return sheet.one_zone()
    if sheet.options.site:
        return None
    raise InputError(
        f"{sheet.table.origin} has no 'zone' column. Name the site that its series belong to "
        "with --site, or the zone of its market series with --zone."
    )


def _series(sheet: Sheet, has_zone: bool) -> tuple[dict[str, str], dict[str, str]]:
    """The headings of the market's series and of the site's own, by series name."""
    market: dict[str, str] = {}
    own: dict[str, str] = {}
    hints = []
    for heading in sheet.unused():
        name = _own_name(heading)
        if has_zone and key_of(heading) in _MARKET_KEYS:
            name, chosen = _MARKET_KEYS[key_of(heading)], market
        elif sheet.options.site and _holds_figures(sheet, heading):
            chosen = own
        else:
            hints += [
                f"Is {heading!r} meant as '{near}'?" for near in get_close_matches(name, SERIES, 1)
            ]
            continue
        if chosen.setdefault(name, heading) != heading:
            raise InputError(f"{sheet.table.origin} has two columns for '{name}'. Remove one.")
    if not market and not own:
        advice = " ".join(hints) or "For a site's own series, add --site."
        raise InputError(f"{sheet.table.origin} has no column that names a series. {advice}")
    for hint in hints:
        sheet.reading.note(hint)
    return market, own


def _holds_figures(sheet: Sheet, heading: str) -> bool:
    """As opposed to remarks, and to the row numbers that pandas writes."""
    cells, _ = sheet.table.distinct(heading)
    return bool(matches(cells, r"^\W{0,3}\d").any()) and not heading.startswith("Unnamed: ")


def _own_name(heading: str) -> str:
    """`Heat demand (MW)` becomes `heat_demand_mw`."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", heading).lower()).strip("_")


def _rows(
    sheet: Sheet,
    start_heading: str,
    end_heading: str | None,
    zone: pd.Categorical | None,
    values: dict[str, Floats],
) -> Rows:
    table = sheet.table
    clock = clock_in(start_heading) or sheet.options.clock
    groups = np.zeros(len(table), np.int8) if zone is None else zone.codes
    blank = np.logical_and.reduce([np.isnan(column) for column in values.values()])
    start = sheet.moments(start_heading, clock, groups, blank=blank)
    if end_heading and table.column(end_heading).null_count < len(table):
        clock = clock_in(end_heading) or clock
        end = end_moments(table, end_heading, sheet.stamps(end_heading), clock, start)
        return sheet.rows(zone, start, end)
    if (inferred := inferred_ends(start, groups)) is None:
        raise InputError(
            f"{table.origin} has too few evenly spaced rows to show how long each lasts. "
            "Add an 'end' column."
        )
    return sheet.rows(zone, start, inferred)
