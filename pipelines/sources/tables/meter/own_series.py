"""Add a column to a reading as one of the site's series, and say how it was read."""

import numpy as np
import pandas as pd

from models.core.errors import InputError
from models.core.timeline import Floats, Ints
from models.markets.series import Series, own_series
from pipelines.sources.measures import ENERGY, POWER, quantity_of
from pipelines.sources.reading import NO_TIME, Mask, Rows
from pipelines.sources.tables.intervals import HOUR_S, local_days
from pipelines.sources.tables.meter.channels import Channel
from pipelines.sources.tables.meter.conversion import converted, unit_of
from pipelines.sources.tables.meter.instants import from_readings, from_samples, looks_cumulative
from pipelines.sources.tables.meter.periods import Periods
from pipelines.sources.tables.vocabulary import CONSUMPTION, says
from warehouse.quality.sentinels import find_sentinels


def add_own_series(chosen: dict[str, Channel], groups: np.ndarray | None = None) -> list[str]:
    """Gives a description of each: its times, then its column and unit."""
    described: dict[str, list[str]] = {}
    for name, channel in chosen.items():
        times, column = _add(channel, own_series(name), groups)
        described.setdefault(times, []).append(column)
    return [f"{times}; {', '.join(columns)}" for times, columns in described.items()]


def _add(channel: Channel, series: Series, groups: np.ndarray | None) -> tuple[str, str]:
    sheet = channel.timing.sheet
    sheet.use(channel.heading)
    unit, factors = unit_of(channel, series)
    values = _measured(channel)
    sentinels = find_sentinels(values)
    is_flow = series.is_energy or quantity_of(series.unit) == POWER
    cumulative = (is_flow or not series.unit) and (
        sheet.options.cumulative or (channel.is_meter_reading and series.name != channel.name)
    )
    groups = np.zeros(len(values), np.int8) if groups is None else groups
    periods = channel.timing.periods(groups, _blank(values), cumulative, samples=True)
    rows = sheet.rows(None, periods.start, periods.end)
    clean = np.where(sentinels, np.nan, values * factors)
    if is_flow and not periods.instants and channel.timing.last is None:
        rows = _with_day_totals(rows, clean)
    if is_flow and not cumulative:
        _warn_of_readings(channel, clean[np.argsort(periods.start, kind="stable")], unit, periods)
    how = f" in {unit}" if unit else ""
    if periods.instants:
        if sentinels.any():
            sheet.reading.note(f"Left out {sentinels.sum()} error code(s) of {channel.name!r}.")
        unit += "h" if cumulative and quantity_of(unit) == POWER else ""  # a meter counts energy
        how = f" as {'meter readings' if cumulative else 'samples'}{f' in {unit}' if unit else ''}"
        rows, clean = _between(channel, periods.start, clean, cumulative)
    result = converted(clean, unit, series.unit, _hours(rows))
    if not periods.instants:  # unconverted, so that the warehouse knows them and quarantines them
        result = np.where(sentinels, values, result)
    if says(CONSUMPTION, series.name) and (result < 0).any() and not (result > 0).any():
        sheet.reading.warn(
            f"{channel.name!r} is never positive, but consumption counts as positive."
        )
    sheet.add(series.name, rows, result)
    return (
        f"{_counted(rows, result)}: {periods.described}",
        f"{channel.name!r}{how} into {series.name}",
    )


def _counted(rows: Rows, values: Floats) -> str:
    given = ~np.isnan(values) & (rows.start != NO_TIME)
    lengths, counts = np.unique((rows.end - rows.start)[given], return_counts=True)
    usual = " and ".join(f"{length / 60:g}" for length in lengths[20 * counts >= counts.sum()])
    return f"{given.sum():,} values{f' of {usual} min' if usual else ''}"


def _with_day_totals(rows: Rows, values: Floats) -> Rows:
    """Without an end, a day's total is known by repeating a time and being the sum of the rest.

    It gets the day's period, and so gives way to the finer rows as any other total does.
    """
    twins = np.flatnonzero(pd.Series(rows.start).duplicated(keep=False) & (rows.start != NO_TIME))
    if not len(twins) or len(twins) > len(values) / 4:
        return rows
    start, end, days = rows.start.copy(), rows.end.copy(), local_days(rows.start)
    for row in twins:
        day = days == days[row]
        rest = np.nansum(values[day]) - values[row]
        if day.sum() > 20 and rest and np.isclose(values[row], rest, rtol=1e-3):
            start[row], end[row] = rows.start[day].min(), rows.end[day].max()
    return Rows(None, start, end, rows.line)


def _hours(rows: Rows) -> Floats:
    return np.where(rows.start == NO_TIME, 0, rows.end - rows.start) / HOUR_S


def _measured(channel: Channel) -> Floats:
    """Portals write 0 where they have no value, and say so in a column of their own."""
    unmeasured = channel.unmeasured() & ~np.isnan(channel.values)
    if unmeasured.any():
        table = channel.table
        channel.timing.sheet.reading.note(
            f"Left out {unmeasured.sum()} value(s) of {channel.name!r} whose status says that they "
            f"are missing or bad, such as {table.place} {table.lines[np.argmax(unmeasured)]}."
        )
    return np.where(unmeasured, np.nan, channel.values)


def _blank(values: Floats) -> Mask:
    """Rows that may stand in the hour that spring skips: empty ones, and zeros that pad the day."""
    zero = values == 0
    is_padding = zero.sum() <= 4 * (1 + len(values) // 8760) and zero.mean() < 0.2
    return np.isnan(values) | (zero & is_padding)


def _warn_of_readings(channel: Channel, values: Floats, unit: str, periods: Periods) -> None:
    sheet = channel.timing.sheet
    if periods.instants and quantity_of(unit) == ENERGY:
        raise InputError(
            f"{sheet.table.origin} gives {channel.name!r} in {unit} at uneven times, which do not "
            "show the period of each. If they are meter readings, add --cumulative."
        )
    if looks_cumulative(values):
        sheet.reading.warn(
            f"{channel.name!r} only rises, as meter readings do, and was taken as each interval's "
            "own value. If they are readings, import it again with --cumulative --replace."
        )


def _between(channel: Channel, at: Ints, values: Floats, cumulative: bool) -> tuple[Rows, Floats]:
    table = channel.table
    found = (from_readings if cumulative else from_samples)(at, values, table.lines)
    if cumulative and found.left_out > max(len(found.values), 1) / 4:
        in_order = values[np.argsort(at, kind="stable")]
        if (np.diff(in_order[~np.isnan(in_order)]) < 0).mean() > 0.2:
            raise InputError(
                f"{table.origin}: {channel.name!r} often falls, so it holds no meter readings. "
                "Leave out --cumulative, or name another column with --column."
            )
    if found.left_out:
        cause = "a reading is missing or the meter was reset" if cumulative else "no sample holds"
        channel.timing.sheet.reading.note(
            f"Left {found.left_out} gap(s) in {channel.name!r}, where {cause}."
        )
    return found.rows, found.values
