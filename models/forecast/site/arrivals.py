"""Forecasts of the cars that will arrive at a fleet's chargers.

Arrivals are spikes among zeros, so a regression on recent values would expect none.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from models.core.history import Known, plain_name
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints
from models.forecast import wall_clock
from models.forecast.interface import QUANTILES, Forecast
from models.forecast.site.own_past import HISTORY_DAYS, nothing_known
from models.forecast.site.pattern import firm_share
from models.forecast.store import Memo
from models.forecast.wall_clock import DAY
from models.markets.countries import holidays_in

_LIKE_DAYS = 6
_SUNDAY = 6
_FIRM_BLOCK = 24  # quarters: a reserve rests on the cars that came within some hours


class _Fit(NamedTuple):
    means: Floats  # by weekday and quarter
    ratios: Floats  # each past day's total over that of its mean; NaN for days that are not used
    firm_share: float


class LikeDays:
    """The mean of the last six days of the same weekday. A public holiday counts as a Sunday.

    Quantiles and errors scale that mean by how much busier or quieter whole days have been.
    """

    def __init__(self, series: str) -> None:
        self.series, self._fits = series, Memo(4)

    def forecast(self, known: Known, span: range) -> Forecast:
        mean, fit = self._mean(known, span), self._fit(known)
        seen = fit.ratios[~np.isnan(fit.ratios)]
        detail = f"{plain_name(self.series)} had under two weeks of history to forecast from."
        notes = (Label(LabelKind.FALLBACK, detail),) if len(seen) < 14 else ()
        quantiles = np.outer(np.quantile(seen, QUANTILES), mean)
        firm = np.full(len(span), fit.firm_share)
        return Forecast(self.series, span, "like_days", mean, quantiles, notes, firm)

    def errors(self, known: Known, span: range, lags: Ints) -> Floats:
        ratios = self._fit(known).ratios
        places = wall_clock.positions(span)[0] // DAY - lags - wall_clock.today(known)
        past = np.where(places < 0, ratios[np.clip(places, -len(ratios), -1)], np.nan)
        return np.outer(past - 1, self._mean(known, span))

    def _mean(self, known: Known, span: range) -> Floats:
        days, clock = np.divmod(wall_clock.positions(span), DAY)
        weekdays = _weekdays(known.zone, range(days[0], days[-1] + 1))
        return np.asarray(self._fit(known).means[weekdays[days - days[0]], clock])

    def _fit(self, known: Known) -> _Fit:
        today = wall_clock.today(known)
        midnight = known.earlier(wall_clock.midnight(today))
        fit = self._fits.get(today, lambda: _fit(midnight, self.series, today))
        if fit := fit or _fit(known, self.series, today):
            return fit
        raise nothing_known(self.series)


def _fit(known: Known, series: str, today: int) -> _Fit | None:
    days = range(today - HISTORY_DAYS, today)
    grid, weekdays = wall_clock.read_days(known, series, days), _weekdays(known.zone, days)
    whole = np.flatnonzero(~np.isnan(grid).any(axis=1))[-7 * _LIKE_DAYS :]
    if not len(whole):
        return None
    like = (whole[weekdays[whole] == weekday] for weekday in range(7))
    means = np.array([grid[rows if len(rows) else whole].mean(axis=0) for rows in like])
    usual, came = (
        rows.reshape(len(whole), -1, _FIRM_BLOCK).sum(axis=2)
        for rows in (means[weekdays[whole]], grid[whole])
    )
    ratios = np.full(len(days), np.nan)
    ratios[whole] = (came.sum(axis=1) + 1e-9) / (usual.sum(axis=1) + 1e-9)
    return _Fit(means, ratios, firm_share(usual, came))


def _weekdays(zone: str, days: range) -> Ints:
    dates = map(date.fromordinal, days)
    return np.array([_SUNDAY if d in holidays_in(zone, d.year) else d.weekday() for d in dates])
