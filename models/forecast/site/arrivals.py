"""Forecasts of the cars that will arrive at a fleet's chargers.

Arrivals are spikes among zeros, so a regression on recent values would expect none.
"""

from datetime import date

import numpy as np

from models.core.history import Known, plain_name
from models.core.holidays import holidays_in
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints
from models.forecast import wall_clock
from models.forecast.interface import QUANTILES, Forecast
from models.forecast.site.own_past import HISTORY_DAYS, nothing_known
from models.forecast.store import Memo
from models.forecast.wall_clock import DAY

_LIKE_DAYS = 6
_SUNDAY = 6


class LikeDays:
    """The mean of the last six days of the same weekday. A public holiday counts as a Sunday.

    Quantiles and errors scale that mean by how much busier or quieter whole days have been.
    """

    def __init__(self, series: str) -> None:
        self.series, self._fits = series, Memo(4)

    def forecast(self, known: Known, span: range) -> Forecast:
        mean, ratios = self._mean(known, span), self._fit(known)[1]
        seen = ratios[~np.isnan(ratios)]
        detail = f"{plain_name(self.series)} had under two weeks of history to forecast from."
        notes = (Label(LabelKind.FALLBACK, detail),) if len(seen) < 14 else ()
        quantiles = np.outer(np.quantile(seen, QUANTILES), mean)
        return Forecast(self.series, span, "like_days", mean, quantiles, notes)

    def errors(self, known: Known, span: range, lags: Ints) -> Floats:
        ratios = self._fit(known)[1]
        places = wall_clock.positions(span)[0] // DAY - lags - wall_clock.today(known)
        past = np.where(places < 0, ratios[np.clip(places, -len(ratios), -1)], np.nan)
        return np.outer(past - 1, self._mean(known, span))

    def _mean(self, known: Known, span: range) -> Floats:
        days, clock = np.divmod(wall_clock.positions(span), DAY)
        weekdays = _weekdays(known.zone, range(days[0], days[-1] + 1))
        return np.asarray(self._fit(known)[0][weekdays[days - days[0]], clock])

    def _fit(self, known: Known) -> tuple[Floats, Floats]:
        """The mean by weekday and quarter, and each past day's total over that of its mean."""
        today = wall_clock.today(known)
        days = range(today - HISTORY_DAYS, today)

        def fit(view: Known) -> tuple[Floats, Floats] | None:
            grid = wall_clock.read_days(view, self.series, days)
            totals, weekdays = grid.sum(axis=1), _weekdays(known.zone, days)
            if not len(whole := np.flatnonzero(~np.isnan(totals))):
                return None
            like = [whole[weekdays[whole] == weekday][-_LIKE_DAYS:] for weekday in range(7)]
            means = np.array([grid[rows if len(rows) else whole].mean(axis=0) for rows in like])
            usual = means.sum(axis=1)[weekdays]
            ratios = np.where(usual > 0, totals / np.maximum(usual, 1e-9), 1 + 0 * totals)
            ratios[: whole[-7 * _LIKE_DAYS :][0]] = np.nan
            return means, ratios

        at_midnight = self._fits.get(today, lambda: fit(known.earlier(wall_clock.midnight(today))))
        if found := at_midnight or fit(known):
            return found
        raise nothing_known(self.series)


def _weekdays(zone: str, days: range) -> Ints:
    dates = map(date.fromordinal, days)
    return np.array([_SUNDAY if d in holidays_in(zone, d.year) else d.weekday() for d in dates])
