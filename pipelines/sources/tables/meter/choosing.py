"""Which column of values becomes which of the site's series."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from models.core.errors import InputError
from models.markets.series import own_series
from pipelines.sources.measures import ENERGY, POWER, find_unit, is_convertible, quantity_of
from pipelines.sources.reading import UnknownFormatError
from pipelines.sources.tables.meter.channels import Channel
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import listed, matching, series_name
from pipelines.sources.tables.vocabulary import (
    CONSUMPTION,
    EXTREME,
    GENERIC,
    NOT_ENERGY,
    PRODUCTION,
    TOTAL,
    says,
    words_of,
)

_UNIT_ENDING = r"_([kmg]?wh?|share|pct)$"


def named_by_user(sheet: Sheet, channels: Sequence[Channel]) -> dict[str, Channel]:
    """The series that `--column` names. A heading that this file lacks may be in another."""
    chosen = {}
    for text, series in sheet.options.series_by_heading.items():
        names = matching(text, [channel.name for channel in channels])
        found = [channel for channel in channels if channel.name in names]
        found = found or [c for c in channels if c.has_figures and matching(text, c.above)]
        if len(found := _finest(found)) > 1:
            raise InputError(
                f"{sheet.table.origin}: --column {text!r} fits {listed(c.name for c in found)}. "
                "Give the whole heading."
            )
        if found:
            chosen[series] = found[0]
            sheet.reading.columns_found.add(text)
    return chosen


def choose(sheet: Sheet, channels: Sequence[Channel], alone: bool) -> dict[str, Channel]:
    """The site's series by name. `alone` says that no other series was found in the table."""
    wanted = sheet.options.site_series
    free = [s for s in wanted if s not in sheet.options.series_by_heading.values()]
    chosen = _named_by_heading(sheet, channels, free)
    rest = [c for c in channels if c not in chosen.values() and c.has_figures]
    if sheet.options.column:
        return chosen
    if alone and not chosen and (only := _only_choice(sheet, rest)):
        return {sheet.options.default_series or wanted[0]: only}
    if sheet.is_plain:  # the layout names its series itself, whether or not a unit reads them yet
        unlabelled = [channel for channel in rest if not channel.label]
        chosen |= _named_by_heading(sheet, unlabelled, [series_name(c.name) for c in unlabelled])
    return chosen


def doubt(sheet: Sheet, channels: Sequence[Channel]) -> UnknownFormatError:
    """Why no column could be taken, with the flag that settles it."""
    table, wanted = sheet.table, sheet.options.site_series
    names = list(dict.fromkeys(channel.name for channel in channels if channel.has_figures))
    if not names:
        found = listed(table.headings.values())
        return UnknownFormatError(f"{table.origin} has no column of values among {found}.")
    cause = f"has values in {listed(names)}"
    if sheet.options.column:
        cause = f"has no column {listed(sheet.options.series_by_heading)}, but {listed(names)}"
    elif len(names) == 1 and next(c for c in channels if c.has_figures).is_production:
        cause += ", which look like production"
    reads = f" The site reads {', '.join(wanted)}." if wanted else ""
    series = wanted[0] if wanted else "load_mw"
    likely = _preferring([c for c in channels if c.has_figures], lambda c: _fits(c, series))
    likely = _preferring(likely, lambda channel: not channel.is_meter_reading)
    example = f"{likely[0].name}={series}"
    return UnknownFormatError(
        f"{table.origin} {cause}.{reads} Say which is which with --column HEADING=SERIES, "
        f"as in --column {example!r}."
    )


def _named_by_heading(
    sheet: Sheet, channels: Sequence[Channel], wanted: Sequence[str]
) -> dict[str, Channel]:
    """Columns headed by a series' name, or by that name with another unit."""
    chosen: dict[str, Channel] = {}
    for series in wanted:
        if len(found := [c for c in channels if series_name(c.name) == series]) > 1:
            raise InputError(f"{sheet.table.origin} has two columns for '{series}'. Remove one.")
        if found:
            chosen[series] = found[0]
    for series in (series for series in wanted if series not in chosen):
        found = [
            channel
            for channel in channels
            if channel not in chosen.values()
            and _stem(series_name(channel.name)) == _stem(series)
            and channel.has_figures
            and _fits(channel, series)
        ]
        if found:
            chosen[series] = found[0]
    for channel in chosen.values():
        if channel.heading in sheet.table.repeated and not channel.label:
            raise InputError(
                f"{sheet.table.origin} has two columns named {channel.heading!r}. Remove one, or "
                "name one with --column."
            )
    return chosen


def _stem(name: str) -> str:
    return re.sub(_UNIT_ENDING, "", name)


def _fits(channel: Channel, series: str) -> bool:
    unit, target = channel.likely_unit, own_series(series).unit
    if unit and target:
        return is_convertible(unit, target)
    return quantity_of(target) not in (POWER, ENERGY) or not says(NOT_ENERGY, channel.name)


def _only_choice(sheet: Sheet, channels: list[Channel]) -> Channel | None:
    """The one column that can be meant, for a site that reads one series."""
    wanted = sheet.options.site_series
    if not (series := sheet.options.default_series or (wanted[0] if len(wanted) == 1 else None)):
        return None
    if sheet.is_plain and any(_names_other_series(channel) for channel in channels):
        return None
    channels = _finest([channel for channel in channels if _fits(channel, series)])
    if says(PRODUCTION, series):
        channels = [c for c in channels if c.is_production or not says(CONSUMPTION, c.name)]
    elif says(CONSUMPTION, series):
        channels = [channel for channel in channels if not channel.is_production]
    cumulative = sheet.options.cumulative
    channels = _preferring(channels, lambda channel: channel.is_meter_reading == cumulative)
    if quantity_of(own_series(series).unit) in (POWER, ENERGY):
        channels = _preferring(channels, _may_be_flow)
    if len(channels) > 1:
        in_use = _preferring(channels, lambda channel: np.nan_to_num(channel.values).any())
        channels = _without_copies(_preferring(in_use, lambda channel: _sums_up(channel, in_use)))
    return channels[0] if len(channels) == 1 else None


def _may_be_flow(channel: Channel) -> bool:
    """Neither an interval's extreme, nor a cost that stands beside another column's unit."""
    is_named = channel.stated_unit or says(CONSUMPTION, channel.name)
    return not says(EXTREME, channel.name) and bool(is_named or not says(NOT_ENERGY, channel.name))


def _sums_up(total: Channel, channels: list[Channel]) -> bool:
    """Whether it is headed as a total, and is that of the others, such as phases or tariffs."""
    if not says(TOTAL, total.name) or any(c.timing is not total.timing for c in channels):
        return False
    whole = np.nan_to_num(total.values)
    parts = np.nansum([c.values for c in channels if c is not total], axis=0)
    return bool(abs(whole - parts).sum() <= 0.01 * abs(whole).sum())


def _names_other_series(channel: Channel) -> bool:
    """`boiler_mw` is a series of its own, while `power_kw` could be any."""
    specific = re.sub(GENERIC, "", words_of(channel.name)).strip()
    return channel.name == series_name(channel.name) and bool(specific)


def _preferring(channels: list[Channel], test: Callable[[Channel], object]) -> list[Channel]:
    return [channel for channel in channels if test(channel)] or channels


def _finest(channels: list[Channel]) -> list[Channel]:
    """Of tables side by side, daily totals give way to the quarter-hours."""
    if len(channels) < 2 or any(channel.label for channel in channels):
        return channels
    step = min(channel.timing.step for channel in channels)
    return [channel for channel in channels if channel.timing.step == step]


def _without_copies(channels: list[Channel]) -> list[Channel]:
    """Drop a column that repeats another, also as the mean power beside the energy."""
    ordered = sorted(channels, key=lambda c: quantity_of(c.likely_unit or "") != ENERGY)
    return [c for n, c in enumerate(ordered) if not any(_repeats(c, kept) for kept in ordered[:n])]


def _repeats(copy: Channel, original: Channel) -> bool:
    if copy.timing is not original.timing:
        return False
    a, b = np.nan_to_num(copy.values), np.nan_to_num(original.values)
    units = [find_unit(channel.likely_unit or "") or "" for channel in (copy, original)]
    if list(map(quantity_of, units)) != [POWER, ENERGY]:
        return units[0] == units[1] and np.array_equal(a, b)
    return bool(
        abs(a * abs(b).sum() - b * abs(a).sum()).sum() <= 0.05 * abs(a).sum() * abs(b).sum()
    )
