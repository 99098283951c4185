"""The columns that add up to one series, each with its sign."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.core.errors import InputError
from models.markets.series import own_series
from pipelines.sources.measures import POWER, quantity_of
from pipelines.sources.options import Options
from pipelines.sources.tables.meter.channels import Channel
from pipelines.sources.tables.meter.directions import Flow, is_counterpart
from pipelines.sources.tables.table import listed, matching
from pipelines.sources.tables.vocabulary import CONSUMPTION, PRODUCTION, says

GRID_METER = "metered_mw"


@dataclass(frozen=True)
class Term:
    channel: Channel
    sign: int | None = None  # the user's; without it, the channel's direction decides


def is_flow(series: str) -> bool:
    described = own_series(series)
    return described.is_energy or quantity_of(described.unit) == POWER


def is_demand(series: str, options: Options) -> bool:
    """Whether it is electricity with consumption positive, so that feed-in is negative."""
    if options.demand_series is not None and series in set(options.site_series) - {GRID_METER}:
        return series in options.demand_series
    named = says(rf"{CONSUMPTION}|\b(metered|meter|net|grid)\b", series)
    return named and not says(rf"{PRODUCTION}|heat|varme|waerme|cool", series)


def named_by_user(channels: Sequence[Channel]) -> dict[str, list[Term]]:
    """The series that `--column` names. A heading that this file lacks may be in another."""
    if not channels:
        return {}
    sheet = channels[0].timing.sheet
    chosen: dict[str, list[Term]] = {}
    for text, series in sheet.options.series_by_heading.items():
        if channel := _named(text, channels):
            if any(term.channel == channel for term in chosen.get(series, ())):
                raise InputError(
                    f"{sheet.table.origin}: --column names {channel.name!r} twice for {series}."
                )
            chosen.setdefault(series, []).append(Term(channel, sheet.options.sign_of(text)))
            sheet.reading.columns_found.add(text)
    for series, terms in chosen.items():
        wanted = [text for text, s in sheet.options.series_by_heading.items() if s == series]
        if len(terms) < len(wanted):
            absent = [text for text in wanted if not _named(text, channels)]
            raise InputError(
                f"{sheet.table.origin} has no column {listed(absent)} to add to "
                f"{listed(term.channel.name for term in terms)}. The parts of {series} must be in "
                "one table: copy them there, side by side or one under the other."
            )
    return chosen


def _named(text: str, channels: Sequence[Channel]) -> Channel | None:
    figures = [channel for channel in channels if channel.has_figures]
    named = [*channels, *(side for channel in figures for side in channel.sides)]
    names = matching(text, [channel.name for channel in named])
    found = [channel for channel in named if channel.name in names]
    found = [channel for channel in found if channel.has_figures] or found
    found = finest(found or [channel for channel in figures if matching(text, channel.above)])
    if len(found) > 1:
        raise InputError(
            f"{found[0].table.origin}: --column {text!r} fits {listed(c.name for c in found)}. "
            "Give the whole heading."
        )
    return found[0] if found else None


def finest(channels: list[Channel]) -> list[Channel]:
    """Of several tables, daily totals give way to the quarter-hours."""
    if len(channels) < 2 or any(channel.label for channel in channels):
        return channels
    step = min(channel.timing.step for channel in channels)
    return [channel for channel in channels if channel.timing.step == step]


def signed(terms: Sequence[Term], series: str) -> list[tuple[Channel, int]]:
    """Each term with 1 or -1. A column whose rows have directions of their own gives one each."""
    if not is_flow(series):
        return [(term.channel, term.sign or 1) for term in terms]
    demand = is_demand(series, terms[0].channel.timing.sheet.options)
    terms = [side for term in terms for side in _by_direction(term, series, demand)]
    flows = [_flow(term.channel, terms) for term in terms]
    outward = [bool(flow and flow.is_out) for flow in flows]
    if demand or not (says(PRODUCTION, series) or all(outward)):
        negative = outward
    else:  # production counts as positive, and what the plant draws meanwhile as negative
        negative = [any(outward) and bool(flow and flow.is_in) for flow in flows]
    for term, flow in zip(terms, flows, strict=True):
        if demand and flow is Flow.IN_DOUBT and term.sign is None:
            name = term.channel.name
            term.channel.timing.sheet.reading.warn(
                f"{name!r} may be {flow.value}, and was taken as consumption. If that is wrong, "
                f"import it again with --column {f'{name}=-{series}'!r} --replace."
            )
    return [
        (term.channel, term.sign or (-1 if against and not is_negative(term.channel) else 1))
        for term, against in zip(terms, negative, strict=True)
    ]


def _by_direction(term: Term, series: str, demand: bool) -> list[Term]:
    channel = term.channel
    if term.sign is not None or not channel.sides:
        return [term]
    if unknown := [side for side in channel.sides if side.flow is None]:
        if not demand or not all(np.nanmin(side.values) >= 0 for side in channel.sides):
            return [term]  # the figures carry their own signs
        flags = " ".join(f"--column {f'{s.name}=+{series}'!r}" for s in channel.sides if s.label)
        heading = channel.direction_heading or ""
        problem = (
            f"is no known direction. Give each its sign, + for consumption and - for feed-in: "
            f"{flags}."
        )
        if not unknown[0].label:
            problem = "does not say whether its row is consumption or feed-in. Fill it in."
        raise channel.table.error(heading, ~np.isnan(unknown[0].values), problem)
    return [Term(side) for side in channel.sides]


def _flow(channel: Channel, terms: Sequence[Term]) -> Flow | None:
    if channel.flow in (None, Flow.IN_DOUBT):
        others = (term.channel for term in terms if term.channel != channel)
        inflows = (c for c in others if not c.is_production and not is_counterpart(c.name, c.name))
        if any(is_counterpart(channel.name, inflow.name) for inflow in inflows):
            return Flow.TO_GRID
    return channel.flow


def is_negative(channel: Channel) -> bool:
    """Some meters write their feed-in with a minus already."""
    return bool((channel.values < 0).any() and not (channel.values > 0).any())
