"""The series that a site needs, and what to do about those that are not stored."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from models.core.errors import InputError, MissingDataError
from models.core.history import SITE_PREFIX, History, plain_name, site_series, unqualified
from models.core.sessions import ArrivalSeries, is_arrival_series
from models.core.timeline import FOREVER, QUARTER_S, day_of, day_span, days_span, each_day
from models.markets.countries import series_terms
from models.markets.regulation import DIRECTION_SERIES, has_no_feed
from models.markets.series import SERIES
from models.site import Site
from models.site.series_warnings import series_warnings
from models.units.base import Profile
from models.units.demand import DEMAND, HeatDemand
from models.units.renewable import MOST_STANDBY_SHARE, STANDBY, Renewable

_GATE_SUFFIXES = ("_early", "_late")
_MOST_OUTPUT_SHARE = 1.5
_LARGE_REVISION = 0.1


def needed(site: Site, *days: date) -> list[tuple[str, ...]]:
    """For each need, the series that can meet it, best first."""
    needs: list[tuple[str, ...]] = []
    for name in dict.fromkeys(name for day in days for name in site.market_series(day)):
        if name == "imbalance_price" and site.assumptions.imbalance_spread_eur_per_mwh is not None:
            continue
        gates = [name + suffix for suffix in _GATE_SUFFIXES if name + suffix in SERIES]
        needs.append((name, *gates))
        if name.endswith("_energy_price") and site.assumptions.activation_share is None:
            volume = name.replace("_price", "_volume")
            has_stand_in = series_terms(site.zone, volume).from_direction
            needs.append((*DIRECTION_SERIES, volume) if has_stand_in else (volume,))
    # A fleet's series are all summed from one file, so the first speaks for the rest.
    fleets = [name for name in site.own_series if name.endswith(ArrivalSeries.of("")[0].energy_kwh)]
    own = (*site.measured_series, *fleets)
    return list(dict.fromkeys(needs)) + [(site_series(name),) for name in own]


def remedy(site: Site, series: str) -> str:
    if series.startswith(SITE_PREFIX):
        member, name = unqualified(series)
        owner = site.alone(member)
        if is_arrival_series(name):
            return f"import the charging sessions with `flexdesk import FILE --site {owner.name}`"
        column = f" --column HEADING={name}" if len(owner.measured_series) > 1 else ""
        return f"import your export of it with `flexdesk import FILE --site {owner.name}{column}`"
    fetch = "run `flexdesk ingest --from D --to D` or import it"
    if has_no_feed(site.zone, series) or series == "intraday_price":
        fetch = "no service is known to give this, so import it"
    elif file := series_terms(site.zone, series).file:
        fetch = f"import {file}, run `flexdesk ingest --from D --to D`"
    if series == "day_ahead_price":
        return fetch
    if series == "imbalance_price":
        return f"{fetch}, or set assumptions.imbalance_spread_eur_per_mwh"
    if series.endswith("_energy_volume") or series in DIRECTION_SERIES:
        return f"{fetch}, or set assumptions.activation_share"
    return f"{fetch}, or take its market out of 'markets'"


def require_order(first: date, last: date) -> None:
    if last < first:
        raise InputError(f"The period ends ({last}) before it begins ({first}). Swap the two days.")


def require_data(
    site: Site, history: History, first: date, last: date, forecasts: bool = True
) -> None:
    """Refuse a period that has nothing of a series without which no day could be traded.

    Without `forecasts`, it needs no earlier days.
    """
    span, truth, lines = days_span(first, last), history.latest(), []
    for choices in needed(site, first, last):
        name = choices[0]
        own = name.startswith(SITE_PREFIX)
        vital = own or name == "day_ahead_price" or "_capacity_" in name
        if not vital or (not own and SERIES[name].sparse):
            continue
        if all(np.isnan(truth.read(choice, span)).all() for choice in choices):
            lines.append(f"\n  {plain_name(name)}{_stored(history, name)}: {remedy(site, name)}")
        elif not forecasts:
            continue
        elif own and (begins := day_of(history.tracks[name].span.start)) >= first:
            gap = f"{plain_name(name)} begins on {begins}"
            lines.append(f"\n  {gap}: start later, since forecasts need some days to learn from")
        elif own and (day := _first_day_after_long_gap(history, name, first, last)):
            gap = f"{plain_name(name)} has nothing in the week up to {day}"
            lines.append(f"\n  {gap}: choose other days, or {remedy(site, name)}")
    if lines:
        period = f"on {first}" if first == last else f"from {first} to {last}"
        raise MissingDataError(
            f"'{site.name}' in {site.zone} lacks data {period}:{''.join(lines)}\n"
            f"`flexdesk check {site.name}` shows the periods that are stored."
        )


def _first_day_after_long_gap(history: History, name: str, first: date, last: date) -> date | None:
    """The simulated plant fills gaps of up to a week. Find a longer one before the run starts."""
    for day in each_day(first, last):
        start = day_span(day).start
        if np.isnan(history.latest().read(name, range(start - 7 * 96, start + 1))).all():
            return day
    return None


def data_warnings(site: Site, history: History, span: range) -> list[str]:
    """What would make a run's figures meaningless, though nothing is missing."""
    truth = history.latest()
    return [
        *(
            f"At '{name}': {warning}" if member.member_name else warning
            for name, member in site.members.items()
            for warning in _misfit_sizes(member, history, span)
        ),
        *series_warnings(site, lambda series: truth.read(site_series(series), span)),
        *_late_corrections(site, history, span),
    ]


def _late_corrections(site: Site, history: History, span: range) -> Iterator[str]:
    for series in site.measured_series:
        track = history.tracks.get(site_series(series))
        if track is None:
            continue
        latest = track.read(span, FOREVER)
        stored = np.flatnonzero(~np.isnan(latest))
        then = track.read(span, (span.start + stored.max(initial=0) + 1) * QUARTER_S)
        if np.nansum(abs(then - latest)) > _LARGE_REVISION * np.nansum(abs(latest)):
            yield (
                f"{series} was heavily revised afterwards, and decisions see the old values. "
                "If those were a mistake, import the right file again with --replace."
            )


def _misfit_sizes(site: Site, history: History, span: range) -> list[str]:
    """Signs that a series or a key is in the wrong unit, which is mostly kW for MW."""
    truth, heat_mw = history.latest(), np.zeros(len(span))
    found: list[str] = []
    for name, profile in site.profiles(span, lambda s: truth.read(site_series(s), span)).items():
        unit = site.units[name]
        if isinstance(unit, HeatDemand):
            heat_mw += profile[DEMAND]
        elif isinstance(unit, Renewable):
            found += _misfit_output(name, unit, profile)
    supply_mw = sum(unit.heat_limit_mw() for unit in site.units.values())
    known = heat_mw[~np.isnan(heat_mw)]
    if len(known) and known.mean() > supply_mw:
        found.append(
            f"Its heat demand averages {known.mean():,.2f} MW, and its units make {supply_mw:g} MW "
            "at most. If the series is in kW, give the demand scale = 0.001."
        )
    return found


def _misfit_output(name: str, unit: Renewable, profile: Profile) -> Iterator[str]:
    peak = np.nan_to_num(profile[unit.output_key]).max() / unit.peak_mw
    if peak > _MOST_OUTPUT_SHARE:
        yield (
            f"'{name}' gives up to {peak:,.1f} times its peak_mw. Check that key, and that the "
            f"name {unit.series} ends in the series' unit: _share (0 to 1), _pct, _mw, _kw or _kwh."
        )
    if (profile[STANDBY] >= MOST_STANDBY_SHARE * unit.peak_mw).any():
        yield (
            f"{unit.series} falls further below zero than the standby draw of '{name}' can, and "
            f"is cut at {MOST_STANDBY_SHARE:.0%} of peak_mw. Production must count as positive."
        )


def _stored(history: History, name: str) -> str:
    track = history.tracks.get(name)
    return f" (last stored: {day_of(track.span[-1])})" if track and track.span else ""
