"""Forecasts of a series from its own past, refitted on the calendar."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known, plain_name
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints
from models.forecast import wall_clock
from models.forecast.interface import QUANTILES, Forecast
from models.forecast.site.pattern import (
    HORIZON,
    LEAST_DAYS,
    LEVELS,
    IssueSchedule,
    Pattern,
    fit_pattern,
    outcomes_after,
    unfitted,
    windows_before,
)
from models.forecast.store import Memo, fingerprint
from models.forecast.wall_clock import DAY

HISTORY_DAYS = 112
QUANTILE_PLACES = np.searchsorted(LEVELS, np.array(QUANTILES) - 1e-9)
_STALE_DAYS = 2
_PATTERNS = Memo(128)  # by their training data, so that a run and its baseline share them

Reader = Callable[[Known, range], Floats]  # gives one row for each of the days


def nothing_known(series: str) -> MissingDataError:
    return MissingDataError(
        f"Nothing is known of {plain_name(series)} in the last {HISTORY_DAYS} days. "
        "Import or ingest it."
    )


@dataclass(frozen=True)
class Projection:
    """A fitted pattern's forecast, from the last known quarter on."""

    model: str
    notes: tuple[Label, ...]
    pattern: Pattern
    grid: Floats
    origin: int  # the first quarter of `grid` that is not known
    leads: Ints  # the lead time of each requested quarter, in quarters
    point: Floats
    spread: Floats

    def quantiles(self, places: Ints = QUANTILE_PLACES) -> Floats:
        """One row for each quantile. `places` are indices into `LEVELS`."""
        return self.point + self.spread * self.pattern.residuals[:, places][self.leads].T

    def errors(self, lags: Ints) -> Floats:
        """The errors of this forecast when made on earlier days, scaled to today's spread."""
        origins = self.origin - DAY * lags
        usable = origins >= int(np.isnan(self.grid).argmin()) + DAY
        errors = np.full((len(lags), len(self.leads)), np.nan)
        if usable.any():
            point, spread = self.pattern.predict(*windows_before(self.grid, origins[usable]))
            missed = (outcomes_after(self.grid, origins[usable]) - point)[:, self.leads]
            scale = self.spread / np.maximum(spread[:, self.leads], self.spread / 2 + 1e-12)
            errors[usable] = missed * scale
        return errors


class OwnPast:
    def __init__(
        self,
        series: str,
        model: str,
        schedule: IssueSchedule,
        refit_days: int,
        read: Reader | None = None,
    ) -> None:
        self.series, self._model, self._schedule = series, model, schedule
        self._read = read or (lambda known, days: wall_clock.read_days(known, series, days))
        self._refit_days, self._fits = refit_days, Memo(4)

    def forecast(self, known: Known, span: range) -> Forecast:
        ahead = self.project(known, span)
        shares = ahead.pattern.firm_shares
        return Forecast(
            *(self.series, span, ahead.model, ahead.point, ahead.quantiles(), ahead.notes),
            None if shares is None else shares[ahead.leads],
        )

    def errors(self, known: Known, span: range, lags: Ints) -> Floats:
        return self.project(known, span).errors(lags)

    def project(self, known: Known, span: range) -> Projection:
        today = wall_clock.today(known)
        days = range(today - HISTORY_DAYS, today + 3)
        grid = self._read(known, days)
        missing = np.isnan(grid).ravel()
        origin = grid.size - int(missing[::-1].argmin())
        if missing[origin - 1]:
            raise nothing_known(self.series)
        model, notes = self._model, []
        if (pattern := self._pattern(known, wall_clock.anchor(today, self._refit_days))) is None:
            model = "profile" if model == "regression" else model
            pattern = unfitted(model)
            notes.append(
                Label(
                    LabelKind.FALLBACK,
                    f"{plain_name(self.series)} had under {LEAST_DAYS} days of history at a "
                    f"refit, so the {model} model forecast it, with quantiles that are not "
                    "calibrated.",
                )
            )
        if origin < (HISTORY_DAYS - _STALE_DAYS) * DAY:
            notes.append(
                Label(
                    LabelKind.FALLBACK,
                    f"{plain_name(self.series)} was forecast from values that were more than "
                    f"{_STALE_DAYS} days old.",
                )
            )
        point, spread = pattern.predict(*windows_before(grid, np.array([origin])))
        leads = wall_clock.positions(span) - (DAY * days.start + origin)
        leads = np.where((leads < 0) | (leads >= HORIZON), DAY + leads % DAY, leads)
        return Projection(
            model, tuple(notes), pattern, grid, origin, leads, point[0, leads], spread[0, leads]
        )

    def _pattern(self, known: Known, refit: int) -> Pattern | None:
        def fit() -> Pattern | None:
            then = known.earlier(wall_clock.midnight(refit))
            grid = self._read(then, range(refit - HISTORY_DAYS, refit + 1))
            key = self._model, self._schedule, fingerprint([grid])
            return _PATTERNS.get(key, lambda: fit_pattern(self._model, grid, self._schedule))

        return self._fits.get(refit, fit)
