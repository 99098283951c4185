"""The forecaster that the desk uses."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from models.core.errors import InputError, MissingDataError
from models.core.history import Known
from models.core.timeline import Floats
from models.forecast.catalogue import SeriesModels
from models.forecast.interface import PRICE, Forecast, Outcomes, Scenarios
from models.forecast.overlays.plugged import Predictor
from models.forecast.overlays.quantiles import auction_outcomes, priced_by
from models.forecast.scenarios import ScenarioMaker
from models.forecast.store import ModelStore
from models.markets.outliers import WithoutOutliers, as_published
from models.markets.within_quarter import AFRR_ENERGY, PRICE_LEVELS, ActivationModel
from models.site.tables.desk import ScenarioMethod
from models.site.tables.forecast import ForecastSettings

__all__ = ["ModelStore", "SiteForecaster"]


class SiteForecaster:
    """`assumed_share` is the activated share of quarters that have a price and no volumes.

    `activation_model` is how the site's energy bids run. By default its units respond at once.
    `plugins` holds the code behind each key of the settings that names a plug-in.
    """

    def __init__(
        self,
        settings: ForecastSettings,
        store: ModelStore | None = None,
        assumed_share: float | None = None,
        activation_model: ActivationModel | None = None,
        plugins: Mapping[str, Predictor] | None = None,
    ) -> None:
        self._plugins = plugins or {}
        for key in settings.plugins.keys() - self._plugins.keys():
            raise InputError(f"'forecast.{key}' names a plug-in, which cannot be used here.")
        self.settings, self.store, self.assumed_share = settings, store, assumed_share
        self.activation_model = activation_model or ActivationModel(assumed_share)
        self._current: tuple[Known, SeriesModels] | None = None
        self._issued: dict[tuple[int, str], Forecast] = {}
        self._is_recording = False

    @property
    def issued(self) -> list[tuple[int, Forecast]]:
        """What was recorded: for each moment and series, the forecast that reached furthest."""
        return [(moment, forecast) for (moment, _), forecast in self._issued.items()]

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Keep the forecasts made inside, so that they can be stored and scored."""
        before, self._is_recording = self._is_recording, True
        try:
            yield
        finally:
            self._is_recording = before

    def forecast(self, known: Known, series: str, span: range) -> Forecast:
        forecast = self._models(known).forecast(WithoutOutliers(known), series, span)
        if self._is_recording and forecast.model != "published":
            kept = self._issued.get((known.moment, series))
            if kept is None or len(span) > len(kept.span):
                self._issued[known.moment, series] = forecast
        return forecast

    def capacity(self, known: Known, series: str, span: range) -> Outcomes:
        if self._is_recording:
            self.forecast(known, series, span)
        outcomes = self._models(known).capacity(series).outcomes(WithoutOutliers(known), span)
        if given := self._given(known, series, span):
            return auction_outcomes(outcomes, *given)
        return outcomes

    def activation(self, known: Known, market: str, direction: str, span: range) -> Outcomes:
        models, known = self._models(known), WithoutOutliers(known)
        try:
            spot = models.forecast(known, PRICE, span).mean
        except MissingDataError:
            spot = None
        outcomes = models.balancing(market, direction).outcomes(known, span, spot)
        series = f"{market.removesuffix('_energy')}_{direction}_energy_price"
        if spot is None or (given := self._given(known, series, span)) is None:
            return outcomes
        priced = priced_by(outcomes, *given)
        if market != AFRR_ENERGY or self.activation_model.detail == "flat":
            return priced
        levels = self._within_quarters(direction, priced.price, spot)
        return replace(priced, price=np.where(given[1], levels, priced.price))

    def _given(self, known: Known, series: str, span: range) -> tuple[Forecast, np.ndarray] | None:
        """The user's forecast of a market's price, and the open quarters that it speaks for."""
        if (overlay := self._models(known).overlay(series)) is None:
            return None
        is_open = np.isnan(as_published(known).read(series, span))
        quarters = is_open & overlay.covers(WithoutOutliers(known), span)
        return self.forecast(known, series, span), quarters

    def _within_quarters(self, direction: str, price: Floats, spot: Floats) -> Floats:
        """A forecast is of the quarter's mean price, and an outcome is one level within it."""
        if len(price) < PRICE_LEVELS:
            return price
        levels = self.activation_model.shape.prices(
            direction, price.ravel(), np.tile(spot, len(price))
        )
        rows = np.arange(len(price))
        return np.asarray(levels.reshape(PRICE_LEVELS, *price.shape)[rows % PRICE_LEVELS, rows])

    def scenarios(
        self,
        known: Known,
        series: Sequence[str],
        span: range,
        count: int,
        method: ScenarioMethod = "errors",
        seed: int = 0,
    ) -> Scenarios:
        if count < 1:
            raise InputError(f"Cannot draw {count} scenarios. Ask for at least one.")
        if not series:
            return Scenarios(span, {})
        maker = ScenarioMaker(self._models(known), WithoutOutliers(known), span, count, seed)
        return maker.make(series, method)

    def _models(self, known: Known) -> SeriesModels:
        """The models' caches are keyed by day, so another history needs new models."""
        if self._current is None or not known.shares_history(self._current[0]):
            terms = (self.settings, self.store, self.assumed_share, self.activation_model)
            self._current = known, SeriesModels(*terms, self._plugins)
        return self._current[1]
