"""What every model of a series can do, and the models that build on the day-ahead price."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from models.core.history import Known
from models.core.timeline import Floats, Ints
from models.forecast import wall_clock
from models.forecast.interface import PRICE, QUANTILES, Forecast
from models.forecast.site.own_past import OwnPast
from models.forecast.site.pattern import IssueSchedule
from models.forecast.wall_clock import DAY

_MEDIAN = QUANTILES.index(0.5)


class Model(Protocol):
    series: str

    def forecast(self, known: Known, span: range) -> Forecast: ...

    def errors(self, known: Known, span: range, lags: Ints) -> Floats:
        """For each lag, the error of this forecast when made that many days ago, or NaN."""


def read_earlier(known: Known, series: str, span: range, lags: Ints) -> Floats:
    """One row for each lag: the span's times of day, that many days earlier."""
    places = wall_clock.positions(span) - DAY * lags[:, None]
    days = range(int(places.min()) // DAY, int(places.max()) // DAY + 1)
    return wall_clock.read_days(known, series, days).ravel()[places - DAY * days.start]


class OverSpot:
    """An energy price, as the day-ahead price plus a premium that has its own pattern."""

    def __init__(
        self,
        series: str,
        model: str,
        schedule: IssueSchedule,
        refit_days: int,
        spot: Callable[[Known, range], Forecast],
    ) -> None:
        self.series, self._spot = series, spot
        self._premium = OwnPast(series, model, schedule, refit_days, self._read)

    def forecast(self, known: Known, span: range) -> Forecast:
        premium, spot = self._premium.forecast(known, span), self._spot(known, span)
        centres = [each.quantiles[_MEDIAN] for each in (premium, spot)]
        # The two errors are taken to be independent.
        widths = np.hypot(premium.quantiles - centres[0], spot.quantiles - centres[1])
        quantiles = sum(centres) + np.sign(np.array(QUANTILES) - 0.5)[:, None] * widths
        notes = (*premium.notes, *spot.notes)
        return replace(premium, mean=premium.mean + spot.mean, quantiles=quantiles, notes=notes)

    def errors(self, known: Known, span: range, lags: Ints) -> Floats:
        """The errors of the premium, without those of the day-ahead price."""
        return self._premium.errors(known, span, lags)

    def _read(self, known: Known, days: range) -> Floats:
        return wall_clock.read_days(known, self.series, days) - wall_clock.read_days(
            known, PRICE, days
        )
