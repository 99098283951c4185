"""Which column of values becomes which of the site's series."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from models.core.errors import InputError
from models.markets.series import own_series
from pipelines.sources.measures import ENERGY, POWER, find_unit, is_convertible, quantity_of
from pipelines.sources.reading import UnknownFormatError
from pipelines.sources.tables.meter.channels import Channel
from pipelines.sources.tables.meter.directions import Flow
from pipelines.sources.tables.meter.netting import are_one_meter, could_be_feed_in_of
from pipelines.sources.tables.meter.terms import GRID_METER, Term, finest, is_demand, is_negative
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.tables.table import listed, series_name
from pipelines.sources.tables.vocabulary import (
    CONSUMPTION,
    EXTREME,
    GENERIC,
    NOT_ENERGY,
    PRODUCTION,
    REGISTER,
    TOTAL,
    says,
    words_of,
)

_UNIT_ENDING = r"_([kmg]?wh?|share|pct)$"


def choose(sheet: Sheet, channels: Sequence[Channel], alone: bool) -> dict[str, list[Term]]:
    """The site's series by name. `alone` says that no other series was found in the table."""
    wanted = sheet.options.site_series
    free = [s for s in wanted if s not in sheet.options.series_by_heading.values()]
    chosen = _named_by_heading(sheet, channels, free)
    rest = [c for c in channels if c not in chosen.values() and c.has_figures]
    if not sheet.options.column:
        if alone and not chosen and (only := _only_choice(sheet, rest)):
            series = sheet.options.default_series or wanted[0]
            return {series: _with_feed_in(only, rest, series)}
        if sheet.is_plain:  # the layout names its series itself, even if no unit reads them yet
            unlabelled = [channel for channel in rest if not channel.label]
            names = [series_name(channel.name) for channel in unlabelled]
            chosen |= _named_by_heading(sheet, unlabelled, names)
    return {series: [Term(channel)] for series, channel in chosen.items()}


def _with_feed_in(inflow: Channel, channels: list[Channel], series: str) -> list[Term]:
    """What the grid gave is netted with what it took. Consumption as such is left whole."""
    sheet = inflow.timing.sheet
    outflows = [
        channel
        for channel in channels
        if channel is not inflow and channel.is_production and _fits(channel, series)
        if np.nan_to_num(channel.values).any()
    ]
    if not outflows or inflow.is_production or not is_demand(series, sheet.options):
        return [Term(inflow)]
    alike = [channel for channel in outflows if could_be_feed_in_of(inflow, channel)]
    alike = _preferring(alike, lambda c: c.is_meter_reading == inflow.is_meter_reading)
    alike = _the_total(_preferring(finest(alike), _may_be_flow))
    is_whole = len(alike) == 1 or all(says(REGISTER, channel.name) for channel in alike)
    if alike and is_whole and are_one_meter(inflow, alike, series):
        return [Term(channel) for channel in (inflow, *alike)]
    left_out = (alike or outflows)[0]
    say = sheet.reading.warn if alike and inflow.flow is Flow.FROM_GRID else sheet.reading.note
    flags = _flags([inflow, left_out], series)
    say(f"{left_out.name!r} was not subtracted. To net it, add {flags}.")
    return [Term(inflow)]


def _flags(channels: Sequence[Channel], series: str) -> str:
    signs = ["-" if channel.flow is Flow.IN_DOUBT else "" for channel in channels]
    pairs = (f"{c.name}={sign}{series}" for c, sign in zip(channels, signs, strict=True))
    return " ".join(f"--column {pair!r}" for pair in pairs)


def ambiguity_error(sheet: Sheet, channels: Sequence[Channel]) -> UnknownFormatError:
    """Why no column could be taken, with the flag that settles it."""
    table, wanted = sheet.table, sheet.options.site_series
    figures = [channel for channel in channels if channel.has_figures]
    if not (names := list(dict.fromkeys(channel.name for channel in figures))):
        found = listed(table.headings.values())
        return UnknownFormatError(f"{table.origin} has no column of values among {found}.")
    series = next((s for s in wanted if is_demand(s, sheet.options)), (*wanted, "load_mw")[0])
    likely = _preferring(figures, lambda channel: _fits(channel, series))
    likely = _preferring(likely, lambda channel: not channel.is_meter_reading)
    cause = f"has values in {listed(names)}"
    remedy = f"Say which is which with --column HEADING=SERIES, as in {_example(likely, series)}."
    if sheet.options.column:
        cause = f"has no column {listed(sheet.options.series_by_heading)}, but {listed(names)}"
    elif all(channel.is_production for channel in likely) and is_demand(series, sheet.options):
        cause += ", which look like production or feed-in"
        remedy = (
            f"Store feed-in as negative demand with --column {f'{likely[0].name}=-{series}'!r}. "
            f"If it is consumption after all, write =+{series}."
        )
        remedy = remedy.replace("=-", "=") if is_negative(likely[0]) else remedy
    elif len(names) > 1:
        remedy += " Columns that are given the same series are added up."
    reads = f" The site reads {', '.join(wanted)}." if wanted else ""
    return UnknownFormatError(f"{table.origin} {cause}.{reads} {remedy}")


def _example(likely: list[Channel], series: str) -> str:
    """One tariff's register is never the whole load, and neither is one phase."""
    inflows = _preferring(likely, lambda channel: not channel.is_production)
    if len(inflows) < 2 or not all(says(REGISTER, channel.name) for channel in inflows):
        return _flags(inflows[:1], series)
    fed_in = [c for c in likely if c.flow is Flow.TO_GRID and c not in inflows]
    return _flags([*inflows, *fed_in], series)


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
    channels = finest([channel for channel in channels if _fits(channel, series)])
    if says(PRODUCTION, series):
        channels = [c for c in channels if c.is_production or not says(CONSUMPTION, c.name)]
        channels = _preferring(channels, lambda channel: not (channel.flow and channel.flow.is_in))
    elif is_demand(series, sheet.options):
        inflows = [channel for channel in channels if not channel.is_production]
        fed_in = [channel for channel in channels if channel.flow is Flow.TO_GRID]
        channels = inflows or (fed_in if series == GRID_METER else [])
    elif says(CONSUMPTION, series):  # heat that is sold or sent out is a demand
        channels = [channel for channel in channels if channel.flow is not Flow.PRODUCED]
        channels = _preferring(channels, lambda channel: not channel.is_production)
    cumulative = sheet.options.cumulative
    channels = _preferring(channels, lambda channel: channel.is_meter_reading == cumulative)
    if quantity_of(own_series(series).unit) in (POWER, ENERGY):
        channels = _preferring(channels, _may_be_flow)
    channels = _the_total(channels)
    return channels[0] if len(channels) == 1 else None


def _the_total(channels: list[Channel]) -> list[Channel]:
    """Without the columns that are unused, are parts of a total, or repeat another."""
    if len(channels) < 2:
        return channels
    in_use = _preferring(channels, lambda channel: np.nan_to_num(channel.values).any())
    return _without_copies(_preferring(in_use, lambda channel: _sums_up(channel, in_use)))


def _may_be_flow(channel: Channel) -> bool:
    """Neither an interval's extreme, nor a cost that stands beside another column's unit."""
    is_named = channel.stated_unit or says(CONSUMPTION, channel.name)
    return not says(EXTREME, channel.name) and bool(is_named or not says(NOT_ENERGY, channel.name))


def _sums_up(total: Channel, channels: list[Channel]) -> bool:
    """Whether it is headed as a total, and is that of the others, such as phases or tariffs."""
    if not says(rf"{TOTAL}|\b[12] [89] 0\b", total.name) or any(
        c.timing is not total.timing for c in channels
    ):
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
