"""The stored history as one site's simulated market has it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from models.core.history import History, SecondPrices, SecondsReader, Track, site_series
from models.core.labels import Label, LabelKind
from models.core.timeline import FOREVER, QUARTER_S, Floats, Ints
from models.markets.catalogue import RULES
from models.markets.countries import series_terms
from models.markets.rules import DAY_AHEAD, RuleBook
from models.markets.series import SERIES, first_known, own_series
from models.site import Site

_SPOT = "day_ahead_price"


class _SiteHistory(History):
    """Already adjusted, so that adjusting it again changes nothing."""

    def __init__(
        self, source: History, tracks: dict[str, Track], seconds: SecondsReader | None
    ) -> None:
        super().__init__(source.zone, tracks, seconds)
        self.source = source


def site_history(site: Site, history: History, notes: set[Label] | None = None) -> History:
    """Apply the site's own gates and `reserve_price_scale`, and hide what the plant will do.

    The market, the ledger, the forecasts and the oracle all read the result, so they agree.
    """
    notes = set() if notes is None else notes
    notes.update(_country_notices(site))
    source = history.source if isinstance(history, _SiteHistory) else history
    tracks, seconds = source.tracks | _after_moved_gates(site, source), source.seconds
    tracks |= _outage_plans(site, source) | _as_measurements(site, source, notes)
    if (scale := site.assumptions.reserve_price_scale) != 1:
        notes.add(
            Label(
                LabelKind.ASSUMPTION,
                f"capacity prices, and activation's premium over spot, are {scale:g} times "
                "the published ones (assumptions.reserve_price_scale).",
            )
        )
        tracks |= _scaled(tracks, scale)
        if seconds and _SPOT in tracks:
            seconds = _ScaledSeconds(seconds, tracks[_SPOT], scale)
    if seconds is source.seconds and tracks == source.tracks:
        return source
    return _SiteHistory(source, tracks, seconds)


def live_history(site: Site, history: History, notes: set[Label]) -> History:
    """A real market's prices, gates and meters are what they are. Only outage plans are early."""
    if site.assumptions.reserve_price_scale != 1:
        notes.add(
            Label(
                LabelKind.LEFT_OUT,
                "live mode trades on the real prices, without assumptions.reserve_price_scale.",
            )
        )
    return History(history.zone, history.tracks | _outage_plans(site, history), history.seconds)


def _country_notices(site: Site) -> Iterator[Label]:
    """What its country's file says about the series that it relies on."""
    days = {rule.valid_from for rule in site.rule_book.rules}
    for name in {name for day in days for name in site.market_series(day)}:
        if text := series_terms(site.zone, name).stand_in:
            yield Label(LabelKind.STAND_IN, text)
        if mwh := series_terms(site.zone, name.replace("_price", "_volume")).unpriced_mwh:
            detail = f"up to {mwh:g} MWh in a quarter without a price count as no activation."
            yield Label(LabelKind.ASSUMPTION, detail)


def _outage_plans(site: Site, history: History) -> dict[str, Track]:
    """A unit's `available` series is known ahead, as a maintenance plan is."""
    keys = {site_series(name) for name in site.availability_series.values()}
    return {
        key: Track(track.quarters, track.values, np.zeros_like(track.known_at))
        for key, track in history.tracks.items()
        if key in keys
    }


def _not_before(track: Track, moments: Ints) -> Track:
    return Track(track.quarters, track.values, np.maximum(track.known_at, moments))


def _after_moved_gates(site: Site, history: History) -> dict[str, Track]:
    """An auction whose gate a user has moved or added publishes its result after that gate."""
    usual, tracks = RuleBook(RULES, site.zone).rules, {}
    rules = site.rule_book.rules
    shipped = {(rule.market, rule.valid_from, rule.valid_to, rule.gates) for rule in usual}
    moved = {
        r.market for r in rules if (r.market, r.valid_from, r.valid_to, r.gates) not in shipped
    }
    for name, track in history.tracks.items():
        if name not in SERIES:
            continue
        series = SERIES[name]
        if name == _SPOT:
            series = replace(series, timing="auction", market=DAY_AHEAD)
        gated = any(rule.gates for rule in rules if rule.market == series.market)
        is_late = series_terms(site.zone, name).delay_minutes is not None
        if (is_late or (series.market in moved and gated)) and len(track.quarters):
            start = track.quarters * QUARTER_S
            published = first_known(series, site.zone, start, start + QUARTER_S, rules)
            tracks[name] = _not_before(track, published)
    return tracks


def _as_measurements(site: Site, history: History, notes: set[Label]) -> dict[str, Track]:
    """The plant runs on a unit's series, so the desk must not know it ahead, whatever its name."""
    planned, tracks = site.availability_series.values(), {}
    for name in site.own_series:
        track = history.tracks.get(site_series(name))
        if track and name not in planned and own_series(name).timing == "day_before":
            tracks[site_series(name)] = _not_before(track, (track.quarters + 1) * QUARTER_S)
            notes.add(
                Label(
                    LabelKind.STAND_IN,
                    f"the simulated plant runs on '{name}', so the desk sees each value only "
                    "afterwards. Give the unit a measured series, and name this one under "
                    "[forecast.imported].",
                )
            )
    return tracks


def _scaled(tracks: dict[str, Track], scale: float) -> dict[str, Track]:
    """The imbalance price stays as published."""
    scaled = {}
    for name, track in tracks.items():
        values: Floats
        if name in SERIES and SERIES[name].unit == "EUR/MW/h":
            values = scale * track.values
        elif name in SERIES and name.endswith("_energy_price") and _SPOT in tracks:
            spot = tracks[_SPOT].read(track.span, FOREVER)[track.quarters - track.span.start]
            values = spot + scale * (track.values - spot)
        else:
            continue
        scaled[name] = Track(track.quarters, values, track.known_at)
    return scaled


@dataclass(frozen=True)
class _ScaledSeconds:
    read: SecondsReader
    spot: Track
    scale: float

    def __call__(self, direction: str, quarter: int, moment: int) -> SecondPrices | None:
        found = self.read(direction, quarter, moment)
        spot = self.spot.read(range(quarter, quarter + 1), FOREVER)[0]
        if found is None or np.isnan(spot):
            return None
        return replace(found, prices=spot + self.scale * (found.prices - spot))
