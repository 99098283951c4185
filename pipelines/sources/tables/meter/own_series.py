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
from pipelines.sources.tables.meter.sums import Part, added_up
from pipelines.sources.tables.meter.terms import Term, is_flow, signed
from pipelines.sources.tables.table import listed
from pipelines.sources.tables.vocabulary import CONSUMPTION, SO_FAR, says
from warehouse.quality.sentinels import find_sentinels


def add_own_series(chosen: dict[str, list[Term]], groups: np.ndarray | None = None) -> list[str]:
    """Gives a description of each: its times, then its columns and their units."""
    described: dict[str, list[str]] = {}
    for name, terms in chosen.items():
        sheet, columns = terms[0].channel.timing.sheet, signed(terms, name)
        parts, times, words = zip(
            *(_part(channel, sign, own_series(name), groups) for channel, sign in columns),
            strict=True,
        )
        rows, values = added_up(parts)
        is_as_written = all(sign > 0 and not c.is_production for c, sign in columns)
        if (
            is_as_written
            and says(CONSUMPTION, name)
            and (values < 0).any()
            and not (values > 0).any()
        ):
            named = listed(channel.name for channel, _ in columns)
            sheet.reading.warn(f"{named} is never positive, but consumption counts as positive.")
        sheet.add(name, rows, values)
        added = " ".join(words).removeprefix("plus ")
        described.setdefault(f"{_counted(rows, values)}: {times[0]}", []).append(
            f"{added} into {name}"
        )
    return [f"{times}; {', '.join(columns)}" for times, columns in described.items()]


def _part(
    channel: Channel, sign: int, series: Series, groups: np.ndarray | None
) -> tuple[Part, str, str]:
    """With how its times and its values were read."""
    sheet = channel.timing.sheet
    sheet.use(channel.heading)
    unit, factors = unit_of(channel, series)
    values = _measured(channel)
    sentinels = find_sentinels(values)
    flows = is_flow(series.name)
    cumulative = (flows or not series.unit) and (
        sheet.options.cumulative or (channel.is_meter_reading and series.name != channel.name)
    )
    periods = _periods(channel, groups, _blank(values), cumulative)
    rows = sheet.rows(None, periods.start, periods.end)
    clean = np.where(sentinels, np.nan, values * factors)
    if flows and not periods.instants and channel.timing.last is None:
        rows = _with_day_totals(rows, clean)
    if flows and not cumulative:
        _warn_of_readings(channel, clean[np.argsort(periods.start, kind="stable")], unit, periods)
    how = f" in {unit}" if unit else ""
    if periods.instants:
        if sentinels.any():
            sheet.reading.note(f"Left out {sentinels.sum()} error code(s) of {channel.name!r}.")
        unit += "h" if cumulative and quantity_of(unit) == POWER else ""  # a meter counts energy
        how = f" as {'meter readings' if cumulative else 'samples'}{f' in {unit}' if unit else ''}"
        rows, clean = _between(channel, periods.start, clean, cumulative)
    result = sign * converted(clean, unit, series.unit, _hours(rows)) + 0.0  # no -0.0
    codes = np.zeros(len(result), dtype=bool) if periods.instants else sentinels
    if codes.any():  # unconverted, so that the warehouse knows them and quarantines them
        result = np.where(codes, values, result)
    words = f"{'plus' if sign > 0 else 'minus'} {channel.name!r}{how}"
    return Part(channel, rows, result, codes), periods.described, words


def _periods(channel: Channel, groups: np.ndarray | None, blank: Mask, instants: bool) -> Periods:
    groups = np.zeros(len(blank), np.int8) if groups is None else groups
    if channel.direction_cell is not None:
        channel.timing.sheet.use(channel.direction_heading or "")
    return channel.timing.periods(groups, blank, instants, samples=True)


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
    changes = np.diff(values[~np.isnan(values)])
    rises = (changes > 0).sum() > 2 and (changes < 0).sum() <= len(changes) / 20
    if looks_cumulative(values) or (rises and says(SO_FAR, channel.name)):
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
