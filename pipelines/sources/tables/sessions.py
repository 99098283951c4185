"""A table of charging sessions: one row for each visit of a car to a charger."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.sessions import LONGEST_STAY_S, sessions_key
from models.core.timeline import Floats, Ints
from pipelines.sources.measures import find_unit, quantity_of, scale
from pipelines.sources.options import Options
from pipelines.sources.reading import Mask
from pipelines.sources.tables.clock import clock_in, end_moments
from pipelines.sources.tables.meter.zone_statements import clock_of_table, with_row_offsets
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import CellTable, key_of, listed, matching
from warehouse.batch import SessionBatch

ARRIVAL, DEPARTURE, ENERGY, POWER = "arrival", "departure", "energy_kwh", "max_kw"
_CAR, _FLEET = "car", "fleet"
# How the key of each column's heading begins.
_HEADINGS = {
    ARRIVAL: r"arriv|ankomst|ankunft|plug(ged)?in|connect(ed|ion)?(at|time)",
    DEPARTURE: r"depart|afgang|avgang|avresa|abfahrt|plug(ged)?out|unplug|disconnect",
    ENERGY: r"energ|[km]?wh$",
    POWER: r"max|power|effekt|leistung|[km]?w$",
    _CAR: r"(session|charger|chargepoint|car|vehicle)(id)?$|id$",
    _FLEET: r"fleet$",
}
_NAMED_ROWS = 5
_ROUNDING = 1.01  # of a file's figures, within which a car's energy counts as possible


def recognises(keys: Sequence[str]) -> bool:
    return all(any(re.match(_HEADINGS[end], key) for key in keys) for end in (ARRIVAL, DEPARTURE))


def is_in(headings: Sequence[str], options: Options) -> bool:
    """Whether a table holds sessions, by its headings or by what `--column` calls them."""
    named = options.series_by_heading.items()
    called = [column for text, column in named if matching(text, headings)]
    return recognises([*map(key_of, headings), *called])


def read(sheet: Sheet) -> None:
    table, options = sheet.table, sheet.options
    if not options.site:
        raise InputError(f"{table.origin} holds charging sessions. Name their site with --site.")
    if not options.fleets:
        raise InputError(
            f"{table.origin} holds charging sessions, and '{options.site}' has no unit of the "
            "type ev_fleet. Add one, or name another site."
        )
    headings = {column: _heading(sheet, column) for column in _HEADINGS}
    for end in (ARRIVAL, DEPARTURE):
        is_empty = table.keys(headings[end]) == ""
        _leave_out(sheet, is_empty, f"without {'an' if end == ARRIVAL else 'a'} {end}")
        sheet = sheet.part(table := table.subset(~is_empty))
    if not len(table):
        return
    rows = _checked(sheet, _rows(sheet, headings))
    times = {c: pd.to_datetime(rows[c], unit="s", utc=True) for c in ("start_utc", "end_utc")}
    source = sheet.reading.labelled(sheet.source)
    for fleet, own in rows.assign(**times).groupby(_FLEET):
        frame = own.assign(series=sessions_key(str(fleet)))
        sheet.reading.sessions.append(
            SessionBatch(frame, source, table.origin, options.site, str(fleet))
        )
    sheet.reading.describe(f"Read {len(rows):,} charging sessions of {rows.value.sum():,.0f} kWh.")


def _heading(sheet: Sheet, column: str) -> str:
    """Empty for an optional column that the table lacks."""
    table, named = sheet.table, sheet.options.series_by_heading
    texts = [text for text, series in named.items() if series == column]
    found = [h for text in texts for h in matching(text, list(table.headings.values()))]
    sheet.reading.columns_found.update(texts if found else ())
    found = found or table.find(_HEADINGS[column])
    if not table.repeated:
        found = [heading for heading in found if key_of(heading) == key_of(column)] or found
    if len(found) > 1 and column != _CAR:
        raise InputError(
            f"{table.origin}: {listed(found)} could each be the {column}. Keep one column, with "
            f"a date and its time in one cell, or name it with --column HEADING={column}."
        )
    if not found and column not in (_CAR, _FLEET):
        raise InputError(
            f"{table.origin} lacks the column '{column}'. Sessions have {ARRIVAL}, {DEPARTURE}, "
            f"{ENERGY} and {POWER}. Add it, or name it with --column HEADING={column}."
        )
    return found[0] if found else ""


def _rows(sheet: Sheet, headings: dict[str, str]) -> pd.DataFrame:
    table = sheet.table
    arrival = _moments(sheet, headings[ARRIVAL], np.zeros(len(table), np.int64))
    columns = {
        "start_utc": arrival,
        "end_utc": _moments(sheet, headings[DEPARTURE], arrival),
        "value": _figures(sheet, headings[ENERGY], "kWh"),
        POWER: _figures(sheet, headings[POWER], "kW"),
        _CAR: sheet.labels(headings[_CAR]) if headings[_CAR] else "",
        _FLEET: _fleets(sheet, headings[_FLEET]),
    }
    return pd.DataFrame(columns).assign(line=table.lines)


def _moments(sheet: Sheet, heading: str, after: Ints) -> Ints:
    """A time in autumn's repeated hour is the first one that follows `after`."""
    clock = clock_in(heading) or clock_of_table(sheet) or sheet.options.clock
    stamps = with_row_offsets(sheet, sheet.stamps(heading))
    moments = end_moments(sheet.table, heading, stamps, clock, after)
    if not moments.all():
        problem = f"never happened in {clock}, whose clocks skip that hour. Check --timezone."
        raise sheet.table.error(heading, moments == 0, problem)
    return moments


def _figures(sheet: Sheet, heading: str, target: str) -> Floats:
    table, flag = sheet.table, find_unit(sheet.options.unit or "") or ""
    texts = (heading, table.units.get(key_of(heading), ""), *table.sample(heading)[:1])
    unit = next(filter(None, map(find_unit, texts)), None)
    unit = unit or (flag if target == "kWh" else flag.removesuffix("h"))
    if quantity_of(unit) != quantity_of(target):
        raise InputError(
            f"{table.origin} gives {heading!r} {f'in {unit}' if unit else 'without a unit'}. "
            f"It must be in {target} or a multiple. Add the unit to the heading."
        )
    return sheet.numbers(heading) * scale(unit, target)


def _fleets(sheet: Sheet, heading: str) -> np.ndarray | str:
    fleets = sheet.options.fleets
    if len(fleets) == 1 and not heading:
        return fleets[0]
    choices = f"The site's fleets read {listed(fleets)}, by their key 'sessions'."
    if not heading:
        raise InputError(f"{sheet.table.origin} needs a column 'fleet'. {choices}")
    names = pd.Series(sheet.labels(heading)).map({key_of(fleet): fleet for fleet in fleets})
    if names.isna().any():
        raise sheet.table.error(heading, names.isna().to_numpy(), f"is no fleet. {choices}")
    return names.to_numpy()


def _checked(sheet: Sheet, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that can be charged. Each fault is noted with its rows."""
    stay_s, is_left_out = rows["end_utc"] - rows["start_utc"], np.zeros(len(rows), bool)
    for cause, bad in (
        ("that do not leave after they arrive", stay_s <= 0),
        (f"that stay for over {LONGEST_STAY_S // 86_400} days", stay_s > LONGEST_STAY_S),
        ("whose energy is missing or negative", ~rows["value"].between(0, 1e9)),
        ("whose max_kw is not above zero", (rows[POWER] <= 0) & (rows["value"] > 0)),
        ("whose max_kw is beyond any charger", rows[POWER] > 1e9),
    ):
        _leave_out(sheet, bad.to_numpy() & ~is_left_out, cause)
        is_left_out |= bad.to_numpy()
    mean_kw = 3600 * rows["value"] / stay_s.clip(lower=1)
    if (unknown := rows[POWER].isna().to_numpy() & ~is_left_out).any():
        sheet.reading.note(
            f"{unknown.sum()} session(s) have no max_kw, and charge evenly through their stay: "
            f"{_places(sheet.table, unknown)}."
        )
    if (hurried := (mean_kw > _ROUNDING * rows[POWER]).to_numpy() & ~is_left_out).any():
        sheet.reading.warn(
            f"{hurried.sum()} session(s) want more than max_kw gives in their stay, and get only "
            f"that: {_places(sheet.table, hurried)}."
        )
    return rows.assign(max_kw=rows[POWER].fillna(mean_kw).clip(lower=0))[~is_left_out]


def _leave_out(sheet: Sheet, bad: Mask, cause: str) -> None:
    if bad.any():
        sheet.reading.warn(f"Left out {bad.sum()} session(s) {cause}: {_places(sheet.table, bad)}.")


def _places(table: CellTable, rows: Mask) -> str:
    lines = table.lines[rows]
    named = ", ".join(f"{table.place} {line}" for line in lines[:_NAMED_ROWS])
    return named + (" and more" if len(lines) > _NAMED_ROWS else "")
