"""Forecasts that build on another: on the day-ahead price, or on the user's own forecast."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known, plain_name, site_series
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints
from models.forecast import wall_clock
from models.forecast.interface import PRICE, QUANTILES, Forecast
from models.forecast.site.own_past import OwnPast
from models.forecast.site.pattern import LEAST_DAYS, IssueSchedule, firm_share
from models.forecast.store import Memo
from models.forecast.wall_clock import DAY
from models.site.tables.forecast import ERROR_DAYS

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


class Imported:
    """The user's own forecast where there is one, and the desk's model elsewhere."""

    def __init__(self, own: Model, source: str) -> None:
        self.series, self._own, self._source = own.series, own, site_series(source)
        self._offsets = Memo(4)
        self._notice = Label(
            LabelKind.IMPORTED,
            f"{source} served as the forecast of {plain_name(own.series)}, and is "
            "taken to have been known at 00:00 on the day before delivery.",
        )

    def forecast(self, known: Known, span: range) -> Forecast:
        given, today = known.read(self._source, span), wall_clock.today(known)
        absent = np.isnan(given)
        own = self._own_forecast(known, span, given)
        notes = [] if absent.all() else [self._notice]
        if (absent & (wall_clock.positions(span) < DAY * (today + 2))).any():
            notes.append(
                Label(
                    LabelKind.FALLBACK,
                    f"{plain_name(self._source)} had gaps, where the desk forecast "
                    f"{plain_name(self.series)} itself.",
                )
            )
        offsets = self._offsets.get(today, lambda: self._calibrate(known, today))
        firm = self._offsets.get((today, "firm"), lambda: firm_share(*self._past(known, today)))
        if offsets is not None:
            spread = offsets[:, wall_clock.positions(span) % DAY // 4]
        else:
            spread = own.quantiles - own.mean
            notes.append(
                Label(
                    LabelKind.FALLBACK,
                    f"{plain_name(self._source)} had under {LEAST_DAYS} days of past "
                    "errors, so its quantiles are not calibrated.",
                )
            )
        return Forecast(
            self.series,
            span,
            own.model if absent.all() else "imported",
            np.where(absent, own.mean, given),
            np.where(absent, own.quantiles, given + spread),
            (*notes, *(own.notes if absent.any() else ())),
            np.where(absent, 1 if own.firm_share is None else own.firm_share, firm),
        )

    def errors(self, known: Known, span: range, lags: Ints) -> Floats:
        actual, given = (read_earlier(known, s, span, lags) for s in (self.series, self._source))
        missed = np.where(np.isnan(known.read(self._source, span)), np.nan, actual - given)
        try:
            return np.where(np.isnan(missed), self._own.errors(known, span, lags), missed)
        except MissingDataError:
            return missed

    def _own_forecast(self, known: Known, span: range, given: Floats) -> Forecast:
        """A site that has no measurements yet can still run on its imported forecast."""
        try:
            return self._own.forecast(known, span)
        except MissingDataError:
            days = range(wall_clock.today(known) - 7, wall_clock.today(known) + 2)
            recent = wall_clock.fill_gaps(wall_clock.read_days(known, self._source, days))[-1]
            if np.isnan(recent).all():
                raise
        mean = np.where(np.isnan(given), recent[wall_clock.positions(span) % DAY], given)
        width = np.outer(np.array(QUANTILES) - 0.5, 0.4 * np.abs(mean))
        return Forecast(self.series, span, "imported", mean, mean + width)

    def _past(self, known: Known, today: int) -> tuple[Floats, Floats]:
        """The imported forecast and what came, by recent day and quarter."""
        then, days = known.earlier(wall_clock.midnight(today)), range(today - ERROR_DAYS, today)
        given, actual = (wall_clock.read_days(then, s, days) for s in (self._source, self.series))
        return given, actual

    def _calibrate(self, known: Known, today: int) -> Floats | None:
        """Quantiles of the imported forecast's errors, by hour of the day."""
        given, actual = self._past(known, today)
        hours = (actual - given).reshape(-1, 24, 4).transpose(1, 0, 2)
        if (~np.isnan(hours)).any(axis=2).sum(axis=1).min() < LEAST_DAYS:
            return None
        return np.nanquantile(hours.reshape(24, -1), QUANTILES, axis=1)
