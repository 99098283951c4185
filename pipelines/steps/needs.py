"""The series that a site needs, and what to do about those that are not stored."""

from datetime import date

import numpy as np

from models.errors import MissingDataError
from models.history import SITE_PREFIX, History, site_series
from models.series import SERIES
from models.site import Site
from models.timeline import day_of, days_span

_GATE_SUFFIXES = ("_early", "_late")


def needed(site: Site, *days: date) -> list[tuple[str, ...]]:
    """For each need, the series that can meet it, best first."""
    needs: list[tuple[str, ...]] = []
    for name in dict.fromkeys(name for day in days for name in site.market_series(day)):
        if name == "imbalance_price" and site.assumptions.imbalance_spread_eur_per_mwh is not None:
            continue
        gates = [name + suffix for suffix in _GATE_SUFFIXES if name + suffix in SERIES]
        needs.append((name, *gates))
        if name.endswith("_energy_price") and site.assumptions.activation_share is None:
            needs.append((name.replace("_price", "_volume"),))
    return needs + [(site_series(name),) for name in site.own_series]


def remedy(site: Site, series: str) -> str:
    if series.startswith(SITE_PREFIX):
        column = series.removeprefix(SITE_PREFIX)
        return f"import a file with the columns start and {column}, using --site {site.name}"
    fetch = "run `flexdesk ingest --from D --to D` or import it"
    if series == "day_ahead_price":
        return fetch
    if series == "imbalance_price":
        return f"{fetch}, or set assumptions.imbalance_spread_eur_per_mwh"
    if series.endswith("_energy_volume"):
        return f"{fetch}, or set assumptions.activation_share"
    return f"{fetch}, or take its market out of 'markets'"


def require_data(site: Site, history: History, first: date, last: date) -> None:
    """Refuse a period that has nothing of a series without which no day could be traded."""
    span, truth, lines = days_span(first, last), history.latest(), []
    for choices in needed(site, first, last):
        name = choices[0]
        own = name.startswith(SITE_PREFIX)
        vital = own or name == "day_ahead_price" or "_capacity_" in name
        if not vital or (not own and SERIES[name].sparse):
            continue
        if all(np.isnan(truth.read(choice, span)).all() for choice in choices):
            shown = name.removeprefix(SITE_PREFIX)
            lines.append(f"\n  {shown}{_stored(history, name)}: {remedy(site, name)}")
    if lines:
        period = f"on {first}" if first == last else f"from {first} to {last}"
        raise MissingDataError(
            f"'{site.name}' in {site.zone} lacks data {period}:{''.join(lines)}\n"
            f"`flexdesk check {site.name}` shows the periods that are stored."
        )


def _stored(history: History, name: str) -> str:
    track = history.tracks.get(name)
    return f" (last stored: {day_of(track.span[-1])})" if track and track.span else ""
