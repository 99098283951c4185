"""Users' own tables: the plain layout, and any export with a column of times and one of values.

The plain layout is `start`, optional `end` and `zone`, then one column a series. It alone may
name market series by their headings.
"""

import re
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.markets.series import SERIES
from pipelines.sources.tables.frequency import add_frequency
from pipelines.sources.tables.intervals import HOUR_S
from pipelines.sources.tables.meter.channels import Channel, channels_of
from pipelines.sources.tables.meter.choosing import ambiguity_error, choose
from pipelines.sources.tables.meter.conversion import converted, unit_of
from pipelines.sources.tables.meter.own_series import add_own_series
from pipelines.sources.tables.meter.periods import Timing
from pipelines.sources.tables.meter.shapes import parts_of
from pipelines.sources.tables.meter.terms import Term, named_by_user
from pipelines.sources.tables.meter.time_columns import PLAIN_END, PLAIN_START, time_columns
from pipelines.sources.tables.meter.totals import without_unlabelled_totals
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import key_of, series_name

# A heading may repeat its series' unit, as in "Day-ahead price (EUR/MWh)".
_MARKET_KEYS = {
    key_of(name + unit): name
    for name, series in SERIES.items()
    for unit in ("", series.unit, series.unit.replace("EUR", ""))
}


def recognises(keys: Sequence[str]) -> bool:
    return any(re.match(PLAIN_START, key) for key in keys)


def read(sheet: Sheet) -> None:
    sheet = sheet.part(without_unlabelled_totals(sheet))
    table, options = sheet.table, sheet.options
    sheet.is_plain = recognises(list(table.columns)) and all(
        re.match(f"{PLAIN_START}|{PLAIN_END}", key_of(column.heading)) or not column.side
        for column in time_columns(table)
    )
    has_zone = "zone" in table or bool(options.zone)
    if not has_zone and not options.site:
        raise InputError(
            f"{table.origin} has no 'zone' column. Name the site that its series belong to "
            "with --site, or the zone of its market series with --zone."
        )
    named = [_MARKET_KEYS[key] for key in table.columns if key in _MARKET_KEYS and sheet.is_plain]
    named += [series for series in options.series_by_heading.values() if series in SERIES]
    if has_zone and (named or not options.site):
        described = _read_with_zones(sheet)
    else:
        described = _read_own(sheet)
    if described:
        sheet.reading.describe(f"Read {'; and '.join(described)}.")


def _read_own(sheet: Sheet) -> list[str]:
    parts = [(label, part) for label, part in parts_of(sheet) if len(part.table)]
    channels = [c for label, part in parts for c in channels_of(Timing(part), label)]
    chosen = named_by_user(channels)
    if not (chosen := chosen | choose(sheet, _rest(channels, chosen), alone=not chosen)):
        raise ambiguity_error(sheet, channels)
    taken = [term.channel for terms in chosen.values() for term in terms]
    apart = [c for c in channels if c.label or (sheet.table.blocks and c.has_figures)]
    apart = [c for c in apart if all(c.timing is not other.timing for other in taken)]
    if sides := {channel.name for channel in taken if channel.direction_cell is not None}:
        apart += [s for c in channels if c.has_figures for s in c.sides if s.name not in sides]
    if others := sorted({channel.label or channel.name for channel in apart}):
        sheet.reading.note(f"Left out the rows of {', '.join(map(repr, others))}.")
    return add_own_series(chosen)


def _rest(channels: list[Channel], chosen: dict[str, list[Term]]) -> list[Channel]:
    taken = {(t.channel.timing, t.channel.heading) for terms in chosen.values() for t in terms}
    return [channel for channel in channels if (channel.timing, channel.heading) not in taken]


def _read_with_zones(sheet: Sheet) -> list[str]:
    sheet.table.require_one_block()
    zone = sheet.zones("zone") if "zone" in sheet.table else sheet.one_zone()
    timing = Timing(sheet)
    channels = [channel for channel in channels_of(timing) if key_of(channel.heading) != "zone"]
    chosen = named_by_user(channels)
    for channel in _rest(channels, chosen):
        if name := _MARKET_KEYS.get(key_of(channel.heading.partition(" #")[0])):
            if name in chosen:
                raise InputError(f"{sheet.table.origin} has two columns for '{name}'. Remove one.")
            chosen[name] = [Term(channel)]
    rest = _rest(channels, chosen)
    market = {name: chosen.pop(name) for name in list(chosen) if name in SERIES}
    if sheet.options.site:
        chosen |= choose(sheet, rest, alone=False)
    elif chosen:
        raise InputError(f"'{next(iter(chosen))}' is no market series. For a site's, add --site.")
    hints = [
        f"Is {channel.heading!r} meant as '{near}'?"
        for channel in _rest(rest, chosen)
        for near in get_close_matches(series_name(channel.heading), SERIES, 1)
    ]
    if not market and not chosen:
        advice = " ".join(hints) or "For a site's own series, add --site."
        raise InputError(f"{sheet.table.origin} has no column that names a series. {advice}")
    for hint in hints:
        sheet.reading.note(hint)
    return _add_market_series(timing, zone, market) + add_own_series(chosen, zone.codes)


def _add_market_series(
    timing: Timing, zone: pd.Categorical, market: dict[str, list[Term]]
) -> list[str]:
    sheet = timing.sheet
    sheet.use(*(term.channel.heading for terms in market.values() for term in terms))
    if frequency := market.pop("frequency", None):
        given = [name for name in market if name.endswith("_activation_share")]
        end = timing.last.column.heading if timing.last else None
        hertz = frequency[0].channel.values
        add_frequency(sheet, timing.first.column.heading, zone, hertz, end, given)
    if not market:
        return []
    blank = np.logical_and.reduce(
        [np.isnan(t.channel.values) for ts in market.values() for t in ts]
    )
    periods = timing.periods(zone.codes, blank)
    rows, columns = sheet.rows(zone, periods.start, periods.end), []
    for name, terms in market.items():
        total, words = np.zeros(len(blank)), []
        for term in terms:
            unit, factors = unit_of(term.channel, SERIES[name])
            values = (term.sign or 1) * term.channel.values * factors
            total += converted(values, unit, SERIES[name].unit, (rows.end - rows.start) / HOUR_S)
            words.append(
                f"{'minus' if term.sign == -1 else 'plus'} {term.channel.name!r} in {unit}"
            )
        sheet.add(name, rows, total)
        columns.append(f"{' '.join(words).removeprefix('plus ')} into {name}")
    is_as_written = sheet.is_plain and not sheet.options.column
    return [] if is_as_written else [f"{periods.described}; {', '.join(columns)}"]
