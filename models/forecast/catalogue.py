"""Which model forecasts which series, and the limits that every forecast keeps to."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from models.core.history import SITE_PREFIX, Known, plain_name
from models.core.sessions import is_arrival_series
from models.core.timeline import QUARTER_S, Floats
from models.forecast.day_ahead.model import DayAheadModel
from models.forecast.interface import PRICE, Forecast
from models.forecast.overlays.imported import Imported
from models.forecast.overlays.overlay import Overlay
from models.forecast.overlays.plugged import Plugged, Predictor
from models.forecast.overlays.weather import WithWeather
from models.forecast.reserves.balancing import BalancingModel
from models.forecast.reserves.capacity import CapacityModel
from models.forecast.site.arrivals import LikeDays
from models.forecast.site.derived import Model, OverSpot
from models.forecast.site.own_past import OwnPast
from models.forecast.site.pattern import DAILY, RUNNING
from models.forecast.store import Memo, ModelStore
from models.markets.outliers import as_published
from models.markets.series import FLOW_UNITS, describe, market_series
from models.markets.within_quarter import ActivationModel
from models.site.tables.forecast import ForecastSettings

# Units of flows, whose forecast goes no further below zero than they went lately.
_NEVER_NEGATIVE_QUARTERS = 28 * 96


def follows_spot(series: str) -> bool:
    is_market = not series.startswith(SITE_PREFIX)
    return is_market and series != PRICE and market_series(series).unit == "EUR/MWh"


def model_key(series: str) -> str:
    """The key of `[forecast]` that names a series' model."""
    if series.startswith(SITE_PREFIX):
        return "site"
    if describe(series).unit == "EUR/MW/h":
        return "capacity"
    if series.endswith("_energy_price"):
        return "balancing"
    return "day_ahead" if series == PRICE else "other"


def within_limits(known: Known, series: str, span: range, values: Floats) -> Floats:
    """Clip a forecast to the series' possible range, and overwrite it with published values."""
    entry, now = describe(series), known.moment // QUARTER_S
    low, high = entry.usual or (entry.low, entry.high)
    if low < 0 and entry.unit in FLOW_UNITS:
        recent = known.read(series, range(now - _NEVER_NEGATIVE_QUARTERS, now))
        low = low if np.isnan(recent).all() else min(np.nanmin(recent), 0)
    facts = as_published(known).read(series, span)
    return np.where(np.isnan(facts), np.clip(values, low, high), facts)


class SeriesModels:
    """The models of one history, each made when it is first asked for."""

    def __init__(
        self,
        settings: ForecastSettings,
        store: ModelStore | None,
        assumed_share: float | None,
        activation_model: ActivationModel | None = None,
        plugins: Mapping[str, Predictor] | None = None,
    ) -> None:
        self._settings, self._store, self._assumed_share = settings.built_in(), store, assumed_share
        self._activation_model, self._plugins = activation_model, plugins or {}
        self._made, self._latest = Memo(10_000), Memo(8)

    def forecast(self, known: Known, series: str, span: range) -> Forecast:
        """Cached, since a plan asks for the same prices repeatedly. Callers get copies to alter."""
        key = (known.moment, series, span)
        kept = self._latest.get(key, lambda: self._forecast(known, series, span))
        return replace(kept, mean=kept.mean.copy(), quantiles=kept.quantiles.copy())

    def _forecast(self, known: Known, series: str, span: range) -> Forecast:
        facts = as_published(known).read(series, span)
        if not np.isnan(facts).any():
            return Forecast.certain(series, span, "published", facts)
        raw = self.of(series).forecast(known, span)
        rows = within_limits(known, series, span, np.vstack([raw.mean, raw.quantiles]))
        return replace(raw, mean=rows[0], quantiles=rows[1:])

    def of(self, series: str) -> Model:
        return self._made.get(series, lambda: self._make(series))

    def overlay(self, series: str) -> Overlay | None:
        """What lies over a series' built-in model, if anything does."""
        model = self.of(series)
        return model if isinstance(model, Overlay) else None

    def capacity(self, series: str) -> CapacityModel:
        model, refit_days = self._settings.capacity, self._settings.refit_days
        return self._made.get(
            ("capacity", series), lambda: CapacityModel(series, model, refit_days)
        )

    def balancing(self, market: str, direction: str) -> BalancingModel:
        return self._made.get(
            (market, direction),
            lambda: BalancingModel(
                market, direction, self._settings, self._assumed_share, self._activation_model
            ),
        )

    def _make(self, series: str) -> Model:
        """A plug-in lies over an imported forecast, that over the weather, and all over a model."""
        settings, name = self._settings, plain_name(series)
        if predictor := self._plugins.get(model_key(series)):
            built_in = self._without_plugins
            return Plugged(built_in.of(series), predictor, built_in.forecast)
        model = self._base(series)
        if inputs := settings.weather.get(name):
            model = WithWeather(model, inputs, settings.site, settings.refit_days)
        # One forecast serves both of a day's FCR auctions, unless each has its own.
        blended = name.removesuffix("_early").removesuffix("_late")
        source = settings.imported.get(name) or settings.imported.get(blended)
        return Imported(model, source) if source else model

    def _base(self, series: str) -> Model:
        settings, is_own = self._settings, series.startswith(SITE_PREFIX)
        # A unit's series arrives quarter by quarter, even if its name calls it a forecast.
        is_daily = not is_own and describe(series).timing in ("auction", "day_before")
        schedule = DAILY if is_daily else RUNNING
        name = settings.site if is_own else settings.other
        if series == PRICE:
            return DayAheadModel(settings, self._store)
        if describe(series).unit == "EUR/MW/h":
            return self.capacity(series)
        if is_arrival_series(series):
            return LikeDays(series)
        if follows_spot(series):
            return OverSpot(series, name, schedule, settings.refit_days, self._spot)
        return OwnPast(series, name, schedule, settings.refit_days)

    @cached_property
    def _without_plugins(self) -> "SeriesModels":
        terms = self._store, self._assumed_share, self._activation_model
        return SeriesModels(self._settings, *terms)

    def _spot(self, known: Known, span: range) -> Forecast:
        return self.forecast(known, PRICE, span)
