"""Out-of-sample scores of a forecaster that is asked day after day, as a desk would ask it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta

import numpy as np

from models.core.history import History, Known
from models.core.timeline import QUARTER_S, Floats, day_span, days_span, each_day, local_moment
from models.forecast.forecaster import SiteForecaster
from models.forecast.interface import QUANTILES
from models.markets.rules import UP
from models.markets.shares import passes

_LEVELS = np.array(QUANTILES)[:, None]
_MARKUPS_EUR = (-30, 0, 30, 100)  # of the energy bids that are scored, over the spot price


@dataclass(frozen=True)
class Trial:
    history: History
    first: date
    last: date
    gate: time = time(11, 50)
    days_before: int = 1

    def gates(self) -> Iterator[tuple[Known, range]]:
        for day in each_day(self.first, self.last):
            moment = local_moment(day - timedelta(self.days_before), self.gate)
            yield self.history.as_of(moment), day_span(day)

    def actual(self, series: str) -> Floats:
        return self.history.latest().read(series, days_span(self.first, self.last))


@dataclass(frozen=True)
class Scores:
    mae: float
    hourly_mae: float
    rmse: float
    pinball: float
    coverage_80: float


def score_series(forecaster: SiteForecaster, trial: Trial, series: str) -> Scores:
    forecasts = [forecaster.forecast(known, series, span) for known, span in trial.gates()]
    actual = trial.actual(series)
    errors = np.concatenate([each.mean for each in forecasts]) - actual
    above = (actual - np.hstack([each.quantiles for each in forecasts]))[:, ~np.isnan(actual)]
    inside = (above[QUANTILES.index(0.1)] >= -1e-9) & (above[QUANTILES.index(0.9)] <= 1e-9)
    return Scores(
        mae=float(np.nanmean(np.abs(errors))),
        hourly_mae=float(np.nanmean(np.abs(errors.reshape(-1, 4).mean(axis=1)))),
        rmse=float(np.sqrt(np.nanmean(errors**2))),
        pinball=float(np.maximum(_LEVELS * above, (_LEVELS - 1) * above).mean()),
        coverage_80=float(inside.mean()),
    )


def acceptance_rates(
    forecaster: SiteForecaster, trial: Trial, series: str, chances: tuple[float, ...]
) -> list[tuple[float, float]]:
    """For bids priced to win with given probabilities: the forecast one, and the share that won."""
    actual, rates = trial.actual(series), []
    days = [forecaster.capacity(known, series, span) for known, span in trial.gates()]
    for chance in chances:
        bids = [np.quantile(day.price, 1 - chance, axis=0) for day in days]
        promised = np.concatenate([day.acceptance(b) for day, b in zip(days, bids, strict=True)])
        won = (actual >= np.concatenate(bids)) & (actual > 0)
        rates.append((promised[~np.isnan(actual)].mean(), won[~np.isnan(actual)].mean()))
    return rates


def balancing_errors(
    forecaster: SiteForecaster, trial: Trial, market: str, direction: str
) -> tuple[Floats, Floats]:
    """The forecast errors of the activated share, and of the margin over the bid in EUR/MW/h.

    They are by forecast, bid price and lead time. A forecast is made every seven hours, for the 24
    hours after the next gate.
    """
    truth, sign = trial.history.latest(), 1 if direction == UP else -1
    shares, margins = [], []
    for now in days_span(trial.first, trial.last - timedelta(2))[::28]:
        span = range(now + 2, now + 98)
        known = trial.history.as_of(now * QUARTER_S)
        outcomes = forecaster.activation(known, market, direction, span)
        actual = forecaster.activation_model.levels(truth, market, direction, span)
        price, spot = np.nan_to_num(actual.price), truth.read("day_ahead_price", span)
        for bid in (spot + sign * markup for markup in _MARKUPS_EUR):
            expected, income = outcomes.expected(direction, bid)
            ran = actual.share * passes(direction, price, bid)
            shares.append(expected - ran.mean(axis=0))
            margins.append(sign * (income - bid * expected - (ran * (price - bid)).mean(axis=0)))
    return np.array(shares), np.array(margins)
