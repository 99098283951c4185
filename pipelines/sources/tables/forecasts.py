"""A table of forecasts: a row for each issue and period, with quantiles if it has them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.timeline import Floats, Ints
from models.site.tables.forecast import is_forecast, quantile_series
from pipelines.sources.options import Options
from pipelines.sources.reading import NO_TIME
from pipelines.sources.tables.clock import clock_in, end_moments
from pipelines.sources.tables.forecast_columns import (
    Column,
    columns_of,
    described,
    is_market,
    level_in,
)
from pipelines.sources.tables.intervals import HOUR_S
from pipelines.sources.tables.meter.channels import channels_of
from pipelines.sources.tables.meter.conversion import converted
from pipelines.sources.tables.meter.periods import Periods, Timing
from pipelines.sources.tables.meter.zone_statements import clock_of_table, with_row_offsets
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import CellTable, key_of, matching, series_name
from warehouse.batch import ISSUED_AT, Batch
from warehouse.quality.sentinels import find_sentinels

_ZONED = "(utc|gmt|cet|cest|cetcest|local)?$"
_ISSUED = rf"(forecast)?issued?(at|on|time|datetime|timestamp){_ZONED}"
# A meter's export may have these too, so they only count in a table that names a forecast.
_MAYBE_ISSUED = (
    r"(forecast|model)?(issued?(date)?|asof|(created|published|generated)(at|on)?|run(at)?|origin"
    rf"|(run|reference|base|init|creation|publication|publish)(time|datetime)){_ZONED}"
)
_LEVEL, _ZONE = "quantile", "zone"


def recognises(keys: Sequence[str]) -> bool:
    return any(re.match(_ISSUED, key) for key in keys)


def is_in(table: CellTable, options: Options) -> bool:
    """Whether it is a forecast with issue times or quantiles. Others are plain series."""
    if options.issued_at is not None or _issue_heading(table, options):
        return True
    names = [series_name(heading) for heading in table.headings.values()]
    levels = (rest for percent, rest in map(level_in, names) if percent)
    has_levels = _LEVEL in names or any(not rest or is_forecast(rest) for rest in levels)
    return has_levels and _names_a_forecast(table, options)


def _names_a_forecast(table: CellTable, options: Options) -> bool:
    names = [*map(series_name, table.headings.values()), *options.series_by_heading.values()]
    return any(map(is_forecast, names))


def _issue_heading(table: CellTable, options: Options) -> str | None:
    texts = [text for text, series in options.series_by_heading.items() if series == ISSUED_AT]
    found = [h for text in texts for h in matching(text, list(table.headings.values()))]
    found += table.find(_ISSUED)
    found += table.find(_MAYBE_ISSUED) if _names_a_forecast(table, options) else []
    return found[0] if found else None


def read(sheet: Sheet) -> None:
    table, options = sheet.table, sheet.options
    table.require_one_block()
    heading = _issue_heading(table, options)
    sheet.reading.columns_found.update(
        text
        for text, series in options.series_by_heading.items()
        if series == ISSUED_AT and heading
    )
    keys = pd.DataFrame(index=range(len(table)))  # what tells rows of the same period apart
    if heading or options.issued_at is not None:
        keys[ISSUED_AT] = _issue_times(sheet, heading) if heading else options.issued_at
    if _ZONE in table:
        keys[_ZONE] = sheet.zones(_ZONE)
    if _LEVEL in table:
        keys[_LEVEL] = _levels(sheet)
    rest = [h for h in table.headings.values() if h != heading and key_of(h) not in (_ZONE, _LEVEL)]
    values = sheet.part(table.subset(np.ones(len(table), bool), rest))
    values.is_plain = "start" in table
    timing = Timing(values)
    columns = columns_of(values, [each for each in channels_of(timing) if each.has_figures])
    groups = keys.assign(one=0).groupby([*keys, "one"], observed=True).ngroup().to_numpy()
    blank = np.asarray(np.isnan([each.channel.values for each in columns]).all(axis=0))
    periods = timing.periods(groups, blank)
    rows = pd.concat([_rows(column, periods, keys) for column in columns], ignore_index=True)
    for series, own in rows.groupby("series", sort=False):
        _add(sheet, str(series), own)
    read = ", ".join(f"{each.channel.name!r} into {each.stored_as}" for each in columns)
    count = f"{keys[ISSUED_AT].nunique():,} issue(s) of " if ISSUED_AT in keys else ""
    sheet.reading.describe(f"Read {count}a forecast: {periods.described}; {read}.")


def _issue_times(sheet: Sheet, heading: str) -> Ints:
    """A time in autumn's repeated hour is taken as the later one, which can hide no look-ahead."""
    table = sheet.table
    if all(re.fullmatch(r"\d+\D\d+\D\d+", cell) for cell in table.sample(heading)):
        problem = "has no time of day. Write when it came out, as in 2025-06-30T09:00+02:00."
        raise table.error(heading, np.ones(len(table), bool), problem)
    clock = clock_in(heading) or clock_of_table(sheet) or sheet.options.clock
    stamps, moments = with_row_offsets(sheet, sheet.stamps(heading)), np.zeros(len(table), np.int64)
    for _ in ("earlier", "later"):
        moments = end_moments(table, heading, stamps, clock, moments)
    if not moments.all():
        problem = f"never happened in {clock}, whose clocks skip that hour. Check --timezone."
        raise table.error(heading, moments == 0, problem)
    return moments


def _levels(sheet: Sheet) -> Ints:
    """In per cent. An empty cell marks the point forecast, and gives 0."""
    levels = sheet.numbers(_LEVEL)
    percent = np.round(np.nan_to_num(levels) * (1 if (levels >= 1).any() else 100))
    if (bad := ~np.isnan(levels) & ((percent < 1) | (percent > 99))).any():
        raise sheet.table.error(_LEVEL, bad, "is no quantile from 0.01 to 0.99.")
    return percent.astype(np.int64)


def _rows(column: Column, periods: Periods, keys: pd.DataFrame) -> pd.DataFrame:
    given, unit = column.channel.values, column.unit
    hours = np.where(periods.start == NO_TIME, 0, periods.end - periods.start) / HOUR_S
    target = described(column.series, column.channel.timing.sheet.options).unit
    values: Floats = converted(given * column.factors, unit, target, hours) if unit else given
    rows = keys.assign(
        series=column.series,
        start_utc=periods.start,
        end_utc=periods.end,
        value=np.where(find_sentinels(given), given, values),  # for the warehouse to quarantine
        line=column.channel.table.lines,
    )
    if column.percent or _LEVEL not in keys:
        rows[_LEVEL] = column.percent
    return rows[(periods.start != NO_TIME) & ~np.isnan(given)]


def _add(sheet: Sheet, series: str, rows: pd.DataFrame) -> None:
    rows, of_zone = _in_zone(sheet, series, rows), is_market(series, sheet.options)
    if not (rows[_LEVEL] == 0).any():
        if not (rows[_LEVEL] == 50).any():
            raise InputError(
                f"{sheet.table.origin} has quantiles of {series}, and neither a point forecast nor "
                "the median, p50. Add one of them."
            )
        rows = pd.concat([rows, rows[rows[_LEVEL] == 50].assign(**{_LEVEL: 0})])
    rows = rows[rows[_LEVEL] == 0] if of_zone else _as_quantiles(sheet, series, rows)
    names = {level: quantile_series(series, level) if level else series for level in range(100)}
    times = {
        column: pd.to_datetime(rows[column], unit="s", utc=True)
        for column in ("start_utc", "end_utc", ISSUED_AT)
        if column in rows
    }
    frame = rows.assign(series=rows[_LEVEL].map(names), **times).drop(columns=_LEVEL)
    source, site = sheet.reading.labelled(sheet.source), None if of_zone else sheet.options.site
    sheet.reading.forecasts.append(Batch(frame, source, sheet.table.origin, site))


def _in_zone(sheet: Sheet, series: str, rows: pd.DataFrame) -> pd.DataFrame:
    """A market's rows with their zone, or a site's without."""
    origin, options = sheet.table.origin, sheet.options
    of_zone = is_market(series, options)
    if not of_zone and not options.site:
        raise InputError(f"{origin} holds the forecast {series}. Name its site with --site.")
    if _ZONE not in rows:
        return rows.assign(zone=sheet.one_zone()[0]) if of_zone else rows
    zones = sorted(set(rows[_ZONE]))
    if options.zone and options.zone not in zones:
        raise InputError(f"{origin} holds {', '.join(zones)}, and nothing for {options.zone}.")
    if not of_zone and not options.zone and len(zones) > 1:
        raise InputError(f"{origin} forecasts {', '.join(zones)}. Choose one with --zone.")
    rows = rows[rows[_ZONE] == options.zone] if options.zone else rows
    return rows if of_zone else rows.drop(columns=_ZONE)


def _as_quantiles(sheet: Sheet, series: str, rows: pd.DataFrame) -> pd.DataFrame:
    """In the wind and solar trade, P90 is what is exceeded nine times in ten: the 10 % quantile."""
    means, levels = rows.groupby(_LEVEL)["value"].mean(), rows[_LEVEL]
    stated = means.drop(0)
    if ((stated - means[0]) * (stated.index - 50)).sum() >= 0:
        return rows
    sheet.reading.note(
        f"The quantiles of {series} fall as their level rises, so each level was read as the "
        "chance of a higher value: P90 is stored as p10."
    )
    return rows.assign(**{_LEVEL: levels.where(levels == 0, 100 - levels)})
