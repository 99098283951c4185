"""Day-ahead prices from the learners, with quantiles from their errors on earlier days."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints, local_moment
from models.forecast import wall_clock
from models.forecast.day_ahead.cases import PAST_DAYS
from models.forecast.day_ahead.learners import MODELS, known_days
from models.forecast.day_ahead.price_runs import DAYS_AHEAD, Run, Runner
from models.forecast.interface import PRICE, QUANTILES, Forecast
from models.forecast.site.own_past import OwnPast
from models.forecast.site.pattern import DAILY
from models.forecast.store import Memo, ModelStore
from models.forecast.wall_clock import DAY
from models.markets.series import SERIES, WIND_SOLAR
from models.site.tables.forecast import ERROR_DAYS, ForecastSettings

INPUTS = ("load_forecast", *WIND_SOLAR)
_LEAST_ERROR_DAYS = 14
_STALE_DAYS = 2


@dataclass(frozen=True)
class _Issue:
    day: int
    run: Run
    errors: Floats  # of the same forecast 1, 2, ... days earlier; NaN where unknown
    quantiles: Floats

    def leads(self, span: range) -> Ints:
        """Each quarter's index into the forecast. Days beyond its horizon repeat its last day."""
        leads = wall_clock.positions(span) - DAY * self.day
        last = DAY * (DAYS_AHEAD - 1)
        return np.where((leads < 0) | (leads >= last), last + leads % DAY, leads)


class DayAheadModel:
    series = PRICE

    def __init__(self, settings: ForecastSettings, store: ModelStore | None) -> None:
        self._model, self._runner = settings.day_ahead, Runner(settings, store)
        self._inputs = INPUTS if settings.use_inputs else ()
        simple = "regression" if self._model in MODELS else self._model
        self._simple = OwnPast(PRICE, simple, DAILY, settings.refit_days)
        self._handed_over = Label(
            LabelKind.FALLBACK,
            f"the {self._model} model lacked recent day-ahead prices or some months of "
            "their history, so a simpler one took over.",
        )
        self._issues = Memo(8)

    def forecast(self, known: Known, span: range) -> Forecast:
        issue, notes = self._issue(known)
        if issue is None:
            simple = self._simple.forecast(known, span)
            return replace(simple, notes=(*notes, *simple.notes))
        leads = issue.leads(span)
        point, quantiles = issue.run.point[leads], issue.quantiles[:, leads]
        return Forecast(PRICE, span, issue.run.model, point, quantiles, notes)

    def errors(self, known: Known, span: range, lags: Ints) -> Floats:
        issue, _ = self._issue(known)
        if issue is None:
            return self._simple.errors(known, span, lags)
        errors = issue.errors.take(lags - 1, axis=0, mode="clip")[:, issue.leads(span)]
        return np.where((lags <= ERROR_DAYS)[:, None], errors, np.nan)

    def _issue(self, known: Known) -> tuple[_Issue | None, tuple[Label, ...]]:
        """The learners' forecast if they can make one, and the fallbacks taken."""
        if self._model not in MODELS:
            return None, ()
        today = wall_clock.today(known)
        days = range(today - PAST_DAYS - _STALE_DAYS, today + 3)
        recent = wall_clock.read_days(known, PRICE, days)
        published = np.flatnonzero(known_days(recent[:, ::4]))
        if not len(published) or (day := days[published[-1]] + 1) <= today - _STALE_DAYS:
            return None, (self._handed_over,)
        tables = {name: _input_days(known, name, day) for name in self._inputs}
        inputs = tuple(name for name, table in tables.items() if known_days(table[-1, ::4]))
        content = b"".join(t.tobytes() for t in (recent, *(tables[name] for name in inputs)))
        key = (today, inputs, content)
        if (issue := self._issues.get(key, lambda: self._new_issue(known, day, inputs))) is None:
            return None, (self._handed_over,)
        notes = [
            Label(
                LabelKind.FALLBACK,
                f"day-ahead prices were forecast without {name}, which was missing or had "
                "too short a history.",
            )
            for name, table in tables.items()
            if name not in issue.run.inputs
            and (name in inputs or _is_overdue(known, name, day, table))
        ]
        if day <= today or np.isnan(recent[: day - days.start][-7:]).any():
            notes.append(
                Label(
                    LabelKind.FALLBACK, "gaps in recent day-ahead prices were filled to forecast."
                )
            )
        if issue.run.model != self._model:
            notes.append(self._handed_over)
        return issue, tuple(notes)

    def _new_issue(self, known: Known, day: int, inputs: tuple[str, ...]) -> _Issue | None:
        today = wall_clock.today(known)
        if (run := self._runner.current(known, day, inputs)) is None:
            return None
        days = range(day - ERROR_DAYS, day + DAYS_AHEAD - 1)
        actual = wall_clock.read_days(
            known.earlier(wall_clock.midnight(today)), PRICE, days
        ).ravel()
        errors = np.full((ERROR_DAYS, DAY * DAYS_AHEAD), np.nan)
        for earlier in range(days.start, min(day, today + 1)):
            past = self._runner.past(known, earlier, run.inputs)
            missed = actual[DAY * (earlier - days.start) :][: errors.shape[1]] - past[1:]
            errors[day - earlier - 1] = missed * np.sqrt(run.spread / past[0])
        if known_days(errors[:, DAY::4]).sum() < _LEAST_ERROR_DAYS:
            return None
        return _Issue(day, run, errors, run.point + _offsets(errors))


def _input_days(known: Known, series: str, day: int) -> Floats:
    return wall_clock.read_days(known, series, range(day - PAST_DAYS, day + 1))


def _is_overdue(known: Known, series: str, day: int, table: Floats) -> bool:
    """Whether an input that the zone normally has should have been published by now.

    False once the prices themselves are late, because the forecast then stands in for an auction
    that could not have used an input published after it.
    """
    eve = date.fromordinal(day - 1)
    if np.isnan(table).all() or local_moment(eve, SERIES[PRICE].clock) <= known.moment:
        return False
    if local_moment(eve, SERIES[series].clock) <= known.moment:
        return True
    yesterday = known.earlier(
        known.moment - wall_clock.midnight(day) + wall_clock.midnight(day - 1)
    )
    return not np.isnan(wall_clock.read_days(yesterday, series, range(day - 1, day))).all()


def _offsets(errors: Floats) -> Floats:
    """Quantiles of the errors of each hour, pooled with the two hours on either side."""
    hours = errors.reshape(len(errors), DAYS_AHEAD, 24, 4)
    padded = np.pad(hours, [(0, 0), (0, 0), (2, 2), (0, 0)], mode="symmetric")
    pools = sliding_window_view(padded, 5, axis=2).transpose(1, 2, 0, 3, 4)
    pools = np.sort(pools.reshape(24 * DAYS_AHEAD, -1), axis=1)
    counts = (~np.isnan(pools)).sum(axis=1, keepdims=True)
    # A day's errors are correlated, so the effective sample size is the number of days. Widen the
    # quantiles for that small sample.
    days = np.maximum(counts / 20, 2)
    levels = np.clip(0.5 + (np.array(QUANTILES) - 0.5) * (days + 1) / (days - 1), 0, 1)
    places = np.round(levels * np.maximum(counts - 1, 0)).astype(np.int64)
    return np.repeat(np.nan_to_num(np.take_along_axis(pools, places, axis=1)).T, 4, axis=1)
