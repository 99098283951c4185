"""The forecaster that the desk uses."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from models.errors import MissingDataError
from models.forecast.interface import QUANTILES, Forecast, Outcomes, ScenarioMethod, Scenarios
from models.forecast.settings import ForecastSettings
from models.forecast.store import ModelStore
from models.history import Known
from models.markets.shares import activation_outcomes
from models.timeline import QUARTER_S, Floats, clock_quarters, day_of, days_span

__all__ = ["ModelStore", "SiteForecaster"]
_DAYS = 28


def _past(known: Known) -> range:
    today = day_of(known.moment // QUARTER_S)
    return days_span(today - timedelta(_DAYS), today + timedelta(1))


def _recent_days(values: Floats, series: str, span: range) -> Floats:
    """One row per recent day, oldest first, laid on the clock of `span`."""
    if np.isnan(values).all():
        raise MissingDataError(f"Nothing recent is known of {series}. Import or ingest it.")
    index = np.flatnonzero(~np.isnan(values))
    rows = np.resize(values, (_DAYS + 2) * 96).reshape(-1, 96)[: index[-1] // 96 + 1]
    rows = np.vstack([np.full(96, values[index].mean()), rows])
    for day in range(1, len(rows)):
        rows[day] = np.where(np.isnan(rows[day]), rows[day - 1], rows[day])
    return rows[np.arange(-_DAYS, 0) % len(rows)][:, clock_quarters(span)]


class SiteForecaster:
    def __init__(self, settings: ForecastSettings, store: ModelStore | None = None) -> None:
        self.settings, self.store = settings, store

    def _paths(self, known: Known, series: str, span: range) -> Floats:
        rows = _recent_days(known.read(series, _past(known)), series, span)
        facts = known.read(series, span)
        return np.where(np.isnan(facts), rows, facts)

    def forecast(self, known: Known, series: str, span: range) -> Forecast:
        paths = self._paths(known, series, span)
        quantiles = np.quantile(paths, QUANTILES, axis=0)
        return Forecast(series, span, "profile", paths[-3:].mean(axis=0), quantiles)

    def capacity(self, known: Known, series: str, span: range) -> Outcomes:
        price = self._paths(known, series, span)
        return Outcomes(span, "profile", price, (price > 0).astype(float))

    def activation(self, known: Known, market: str, direction: str, span: range) -> Outcomes:
        assumed = self.settings.assumed_activation_share
        price, share = activation_outcomes(known, market, direction, _past(known), assumed)
        price = np.where(np.isnan(share), np.nan, np.nan_to_num(price))
        name = f"{market} {direction}"
        return Outcomes(
            span, "profile", _recent_days(price, name, span), _recent_days(share, name, span)
        )

    def scenarios(
        self,
        known: Known,
        series: Sequence[str],
        span: range,
        count: int,
        method: ScenarioMethod = "errors",
        seed: int = 0,
    ) -> Scenarios:
        rows = -1 - np.arange(count) % _DAYS
        return Scenarios(span, {name: self._paths(known, name, span)[rows] for name in series})
