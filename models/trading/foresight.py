"""Perfect forecasts, for the `oracle` strategy and for measuring what each of them is worth."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import SITE_PREFIX, Known
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats
from models.forecast.interface import PRICE, QUANTILES, Forecast, Forecaster, Outcomes, Scenarios
from models.markets.within_quarter import ActivationModel
from models.site.tables.desk import ScenarioMethod

NOTICE = Label(LabelKind.ORACLE, "this run saw the future. No real desk can reach its result.")
_MODEL = "oracle"


class Foresight:
    """Reads what really happened, and asks an ordinary forecaster only where that is missing."""

    def __init__(
        self,
        truth: Known,
        fallback: Forecaster,
        assumed_share: float | None,
        activation_model: ActivationModel | None = None,
    ) -> None:
        self._truth, self._fallback = truth, fallback
        self._activation = activation_model or ActivationModel(assumed_share)

    def forecast(self, known: Known, series: str, span: range) -> Forecast:
        actual = self._truth.read(series, span)
        if np.isnan(actual).any():
            actual = np.where(np.isnan(actual), self._guess(known, series, span, actual), actual)
        return Forecast(series, span, _MODEL, actual, np.tile(actual, (len(QUANTILES), 1)))

    def _guess(self, known: Known, series: str, span: range, actual: Floats) -> Floats | float:
        try:
            return self._fallback.forecast(known, series, span).mean
        except MissingDataError:
            if np.isnan(actual).all():
                raise
            return float(np.nanmean(actual))

    def capacity(self, known: Known, series: str, span: range) -> Outcomes:
        price = self._truth.read(series, span)
        volume = self._truth.read(series.replace("_price", "_volume"), span)
        return self._certain(series, span, price, np.where(np.isnan(price), np.nan, volume != 0))

    def activation(self, known: Known, market: str, direction: str, span: range) -> Outcomes:
        """One outcome for each price level within the quarter."""
        levels = self._activation.levels(self._truth, market, direction, span)
        return self._certain(market, span, levels.price, levels.share)

    def _certain(self, name: str, span: range, price: Floats, share: Floats) -> Outcomes:
        if np.isnan(share).all():
            raise MissingDataError(f"There is no data for {name} in that period. Import some.")
        prices = np.atleast_2d(np.nan_to_num(price))
        return Outcomes(span, _MODEL, prices, np.tile(np.nan_to_num(share), (len(prices), 1)))

    def scenarios(
        self,
        known: Known,
        series: Sequence[str],
        span: range,
        count: int,
        method: ScenarioMethod = "errors",
        seed: int = 0,
    ) -> Scenarios:
        paths = {name: self.forecast(known, name, span).mean for name in series}
        return Scenarios(span, {name: np.tile(path, (count, 1)) for name, path in paths.items()})


class Fact(Enum):
    DAY_AHEAD = auto()
    CAPACITY = auto()
    ACTIVATION = auto()  # with its prices
    DEMAND = auto()  # and every other series of the site's own


class PartialForesight:
    """Knows some kinds of fact, and forecasts the rest. A run that uses it needs `NOTICE`."""

    def __init__(self, seer: Foresight, ordinary: Forecaster, facts: Collection[Fact]) -> None:
        self._seer, self._ordinary, self._facts = seer, ordinary, facts

    def _source(self, fact: Fact | None) -> Forecaster:
        return self._seer if fact in self._facts else self._ordinary

    def _source_of(self, series: str) -> Forecaster:
        if series.startswith(SITE_PREFIX):
            return self._source(Fact.DEMAND)
        return self._source(Fact.DAY_AHEAD if series == PRICE else None)

    def forecast(self, known: Known, series: str, span: range) -> Forecast:
        return self._source_of(series).forecast(known, series, span)

    def capacity(self, known: Known, series: str, span: range) -> Outcomes:
        return self._source(Fact.CAPACITY).capacity(known, series, span)

    def activation(self, known: Known, market: str, direction: str, span: range) -> Outcomes:
        outcomes = self._source(Fact.ACTIVATION).activation(known, market, direction, span)
        if Fact.ACTIVATION in self._facts or Fact.DAY_AHEAD not in self._facts:
            return outcomes
        # The premium stays as forecast. Otherwise the spot forecast's error would pass for one.
        true, expected = (f.forecast(known, PRICE, span).mean for f in (self._seer, self._ordinary))
        return replace(outcomes, price=outcomes.price + (true - expected))

    def scenarios(
        self,
        known: Known,
        series: Sequence[str],
        span: range,
        count: int,
        method: ScenarioMethod = "errors",
        seed: int = 0,
    ) -> Scenarios:
        """All series are drawn as usual first, so that the unknown ones keep their paths."""
        drawn = self._ordinary.scenarios(known, series, span, count, method, seed)
        seen = [name for name in series if self._source_of(name) is self._seer]
        true = self._seer.scenarios(known, seen, span, count)
        return replace(drawn, paths={**drawn.paths, **true.paths})
