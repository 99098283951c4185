"""The forecaster that the desk uses."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from models.core.errors import InputError, MissingDataError
from models.core.history import Known
from models.forecast.catalogue import SeriesModels
from models.forecast.interface import PRICE, Forecast, Outcomes, Scenarios
from models.forecast.scenarios import ScenarioMaker
from models.forecast.store import ModelStore
from models.markets.outliers import WithoutOutliers
from models.markets.within_quarter import ActivationModel
from models.site.tables.desk import ScenarioMethod
from models.site.tables.forecast import ForecastSettings

__all__ = ["ModelStore", "SiteForecaster"]


class SiteForecaster:
    """`assumed_share` is the activated share of quarters that have a price and no volumes.

    `activation_model` is how the site's energy bids run. By default its units respond at once.
    """

    def __init__(
        self,
        settings: ForecastSettings,
        store: ModelStore | None = None,
        assumed_share: float | None = None,
        activation_model: ActivationModel | None = None,
    ) -> None:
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
        return self._models(known).capacity(series).outcomes(WithoutOutliers(known), span)

    def activation(self, known: Known, market: str, direction: str, span: range) -> Outcomes:
        models, known = self._models(known), WithoutOutliers(known)
        try:
            spot = models.forecast(known, PRICE, span).mean
        except MissingDataError:
            spot = None
        return models.balancing(market, direction).outcomes(known, span, spot)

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
            self._current = known, SeriesModels(*terms)
        return self._current[1]
