"""The user's imported forecast: its newest issue, with quantiles of its own or from its errors."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from models.core.history import Known, plain_name, site_series
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints, local_time, to_moment
from models.forecast import wall_clock
from models.forecast.interface import QUANTILES
from models.forecast.overlays.overlay import Given, Overlay, as_wide_as
from models.forecast.overlays.quantiles import usual_quantiles
from models.forecast.site.derived import Model
from models.forecast.site.pattern import LEAST_DAYS, firm_share
from models.forecast.store import Memo
from models.forecast.wall_clock import DAY
from models.markets.outliers import as_published
from models.markets.series import describe
from models.site.tables.forecast import ERROR_DAYS, quantile_series

_DAYS = 4  # from today on, for which past errors are kept
_ISSUE_SLACK_S = 1800  # a provider's daily issue does not come at the same minute
_MOST_MISFIT = 3.5  # kroner for euros or kW for MW are beyond it, and a poor forecast is not
# The size of a quarter's value of one, among the units that can stand for each other.
_SIZES = ({"MW": 1, "kW": 1e-3, "MWh": 4, "kWh": 4e-3}, {"share": 1, "%": 0.01})


@dataclass(frozen=True)
class _Record:
    """How the like issues of earlier days did, by quarter from the start of their day."""

    errors: Floats  # a row for each day, yesterday's first
    offsets: Floats  # a row for each of QUANTILES; NaN with too few days
    firm_share: float
    size: float  # their total over that of the outcomes


class Imported(Overlay):
    """The user's own forecast where there is one, and the desk's model elsewhere."""

    def __init__(self, own: Model, source: str) -> None:
        super().__init__(own, "imported")
        self._source, self._records = site_series(source), Memo(4)
        self._factor = unit_factor(self._source, own.series)
        self._quantiles = {n / 100: quantile_series(self._source, n) for n in range(1, 100)}

    def given(self, known: Known, span: range) -> Given:
        point, stated = self._stated(known, span)
        record, leads = self._record(known), _leads(known, span)
        calibrated = point + record.offsets[:, leads]
        quantiles = np.where(np.isnan(stated), calibrated, stated)
        return Given(point, quantiles, firm_share=record.firm_share)

    def given_errors(self, known: Known, span: range, lags: Ints, own: Floats) -> Floats:
        errors = self._record(known).errors.take(lags - 1, axis=0, mode="clip")
        errors = np.where((lags <= ERROR_DAYS)[:, None], errors[:, _leads(known, span)], np.nan)
        return as_wide_as(np.where(np.isnan(errors), own, errors), self._stated(known, span)[1])

    def _stated(self, known: Known, span: range) -> tuple[Floats, Floats]:
        known = self._believed(known)
        point, issued = known.read(self._source, span), known.known_since(self._source, span)
        of_that_issue = {
            level: np.where(known.known_since(key, span) >= issued, known.read(key, span), np.nan)
            for level, key in self._quantiles.items()
            if known.has(key)
        }
        return self._factor * point, self._factor * usual_quantiles(point, of_that_issue)

    def _believed(self, known: Known) -> Known:
        """A spike is what a price forecast is bought for, so none counts as a wild value."""
        return as_published(known) if "EUR" in describe(self.series).unit else known

    def _notes(self, known: Known, span: range, given: Given, is_filled: np.ndarray) -> list[Label]:
        source = plain_name(self._source)
        notes = self._gap_notes(known, span, is_filled, source)
        is_used = ~is_filled & np.isnan(known.read(self.series, span))
        if not is_used.any():
            return notes
        eves = [wall_clock.midnight(day - 1) for day in set(wall_clock.positions(span) // DAY)]
        served = f"{source} served as the forecast of {plain_name(self.series)}"
        if np.isin(known.known_since(self._source, span)[is_used], eves).any():
            served += ", and is taken to have been known at 00:00 on the day before delivery"
        notes.append(Label(LabelKind.IMPORTED, f"{served}."))
        if not 1 / _MOST_MISFIT < self._record(known).size < _MOST_MISFIT:
            detail = f"{source} is of another size than {plain_name(self.series)}. Check its unit."
            notes.append(Label(LabelKind.DOUBTFUL, detail))
        if np.isnan(given.quantiles[0, -len(span) :][is_used]).any():
            detail = f"under {LEAST_DAYS} days of past errors, so its quantiles are not calibrated."
            notes.append(Label(LabelKind.FALLBACK, f"{source} had {detail}"))
        return notes

    def _record(self, known: Known) -> _Record:
        today = wall_clock.today(known)
        ahead = wall_clock.span_of(range(today, today + _DAYS))
        newest = int(known.known_since(self._source, ahead).max())
        return self._records.get((today, newest), lambda: self._look_back(known, today, newest))

    def _look_back(self, known: Known, today: int, newest: int) -> _Record:
        """Read each past day as it stood at the newest issue's time of day.

        Its later issues were nearer to delivery, and would make the forecast look surer.
        """
        issued, published = (
            local_time(max(newest, wall_clock.midnight(today))),
            self._believed(known),
        )
        then, given, actual = known.earlier(wall_clock.midnight(today)), [], []
        for lag in range(1, ERROR_DAYS + 1):
            days = range(today - lag, today - lag + _DAYS)
            earlier = published.earlier(to_moment(issued - timedelta(lag)) + _ISSUE_SLACK_S)
            given.append(self._factor * wall_clock.read_days(earlier, self._source, days).ravel())
            actual.append(wall_clock.read_days(then, self.series, days).ravel())
        forecasts, outcomes = np.array(given), np.array(actual)
        errors = outcomes - forecasts
        hours = errors.reshape(ERROR_DAYS, -1, 4).transpose(1, 0, 2)
        enough = (~np.isnan(hours)).any(axis=2).sum(axis=1) >= LEAST_DAYS
        offsets = np.full((len(QUANTILES), len(hours)), np.nan)
        if enough.any():
            pooled = hours.reshape(len(hours), -1)[enough]
            offsets[:, enough] = np.nanquantile(pooled, QUANTILES, axis=1)
        tomorrow = slice(DAY, 2 * DAY)
        firm = firm_share(np.nan_to_num(forecasts[:, tomorrow]), outcomes[:, tomorrow])
        sizes = [np.abs(each[~np.isnan(errors)]).sum() for each in (forecasts, outcomes)]
        size = sizes[0] / sizes[1] if enough.any() and sizes[1] else 1.0
        return _Record(errors, np.repeat(offsets, 4, axis=1), firm, size)


def unit_factor(source: str, series: str) -> float:
    """What turns a quarter's value of a forecast into the unit of its series."""
    given, wanted = describe(source).unit, describe(series).unit
    return next((each[given] / each[wanted] for each in _SIZES if {given, wanted} <= set(each)), 1)


def _leads(known: Known, span: range) -> Ints:
    """Each quarter's place from the start of today. Other days take those of the nearest one."""
    days, clock = np.divmod(wall_clock.positions(span), DAY)
    return np.asarray(DAY * np.clip(days - wall_clock.today(known), 0, _DAYS - 1) + clock)
