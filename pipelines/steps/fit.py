"""Fit a freezer's thermal keys to the measurements that were imported for its site."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from models.core.errors import InputError, MissingDataError, suggest
from models.core.history import Known, site_series
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, Floats, clock_quarters, day_of, days_span, local_time
from models.site import Site
from models.units.freezer.fit import Measurements, ThermalFit, fit_freezer
from models.units.freezer.residuals import Whiteness, whiteness
from models.units.freezer.unit import MEASUREMENTS, Freezer
from pipelines.workspace import Workspace

AIR, VALVE, POWER, ROOM = MEASUREMENTS
DEFAULT_DAYS = 56


@dataclass(frozen=True)
class FitReport:
    unit: str
    fleet: Freezer  # as the site file has it
    first: date
    last: date
    fit: ThermalFit
    whiteness: Whiteness
    remarks: tuple[str, ...]


def fit(
    workspace: Workspace,
    site: Site,
    first: date | None = None,
    last: date | None = None,
    unit: str | None = None,
) -> FitReport:
    """Without dates, the latest eight weeks that have measurements. Nothing is written."""
    name, fleet = _freezer(site, unit)
    first, last = _period(workspace, site, first, last)
    span = days_span(first, last)
    known = workspace.warehouse.history(site.zone, site.name, span).latest()
    measured = _measurements(known, site, span)
    try:
        fitted = fit_freezer(fleet, measured)
    except InputError as error:
        raise InputError(f"Site '{site.name}', {first} to {last}: {error}") from None
    remarks = []
    if measured.room_c is None:
        remarks.append(
            Label(
                LabelKind.ASSUMPTION,
                f"without '{ROOM}', the shop is taken to be {fleet.day_room_c:g} °C by day "
                f"and {fleet.night_room_c:g} °C by night (day_room_c and night_room_c).",
            )
        )
    checks = whiteness(fitted.residuals, clock_quarters(span) // 4)
    return FitReport(name, fleet, first, last, fitted, checks, tuple(remarks))


def _freezer(site: Site, wanted: str | None) -> tuple[str, Freezer]:
    fleets = {name: unit for name, unit in site.units.items() if isinstance(unit, Freezer)}
    if not fleets:
        raise InputError(
            f"'{site.name}' has no unit of type 'freezer', so there is nothing to fit."
        )
    if wanted is None and len(fleets) > 1:
        raise InputError(f"Name the measured freezer with --unit: {', '.join(fleets)}.")
    name = next(iter(fleets)) if wanted is None else wanted
    if name not in fleets:
        raise InputError(f"'{site.name}' has no freezer '{name}'. {suggest(name, fleets)}")
    return name, fleets[name]


def _period(
    workspace: Workspace, site: Site, first: date | None, last: date | None
) -> tuple[date, date]:
    if first and last and first > last:
        raise InputError(f"--from ({first}) is after --to ({last}). Swap them.")
    stored = workspace.warehouse.coverage(site.name).set_index("series")
    if missing := [name for name in (AIR, VALVE, POWER) if name not in stored.index]:
        raise MissingDataError(
            f"Site '{site.name}' has no {', '.join(missing)}. Save one freezer's measurements with "
            f"the columns start, {AIR}, {VALVE} and {POWER}, then run: "
            f"flexdesk import FILE --site {site.name}"
        )
    earliest, end = (int(stored.loc[AIR, key].timestamp()) for key in ("start_utc", "end_utc"))
    last = last or max(day_of((end - 1) // QUARTER_S), first or date.min)
    recent = max(last - timedelta(DEFAULT_DAYS - 1), day_of(earliest // QUARTER_S))
    return first or min(recent, last), last


def _measurements(known: Known, site: Site, span: range) -> Measurements:
    air, valve, power, room = (
        known.read(site_series(name), span) for name in (AIR, VALVE, POWER, ROOM)
    )
    for name, values, low, high, unit in (
        (AIR, air, -60, 40, "°C"),
        (ROOM, room, -20, 50, "°C"),
        (VALVE, valve, -1, 101, "per cent"),
        (POWER, power, -0.01, 100, "kW for one freezer"),
    ):
        if len(wrong := np.flatnonzero((values < low) | (values > high))):
            when = local_time(span[wrong[0]] * QUARTER_S)
            raise InputError(
                f"'{name}' of '{site.name}' is {values[wrong[0]]:g} at {when:%Y-%m-%d %H:%M}, "
                f"which cannot be {unit}. Correct the file and import it with --replace."
            )
    if 0 < np.nanmax(valve, initial=0) <= 1:
        raise InputError(
            f"'{VALVE}' of '{site.name}' never exceeds 1. Give it in per cent, from 0 to 100, "
            "and import it with --replace."
        )
    if _is_coarse(air) and _is_coarse(power):
        raise InputError(
            f"The measurements of '{site.name}' change at most every half-hour. The air settles "
            "faster than that, so the fit needs a value every 15 minutes or more often."
        )
    return Measurements(span, air, valve / 100, power, None if np.isnan(room).all() else room)


def _is_coarse(values: Floats) -> bool:
    """The warehouse repeats a longer interval's value in each of its quarters."""
    within_half_hours = np.diff(values)[::2]
    measured = within_half_hours[np.isfinite(within_half_hours)]
    return bool(len(measured) and not measured.any())
