"""Day-ahead prices from the learners, with quantiles from their errors on earlier days."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from models.forecast import wall
from models.forecast.cases import PAST_DAYS
from models.forecast.interface import QUANTILES, Forecast
from models.forecast.learners import MODELS, PRICE, Trainer, cases_of, known_days
from models.forecast.own_past import OwnPast
from models.forecast.pattern import DAILY
from models.forecast.quarters import to_quarters
from models.forecast.settings import ERROR_DAYS, ForecastSettings
from models.forecast.store import Memo, ModelStore
from models.forecast.wall import DAY
from models.history import Known
from models.series import SERIES, WIND_SOLAR
from models.timeline import Floats, Ints, local_moment

INPUTS = ("load_forecast", *WIND_SOLAR)
_DAYS_AHEAD = 2  # later days repeat the last of these
_LEAST_ERROR_DAYS = 14
_STALE_DAYS = 2


@dataclass(frozen=True)
class _Run:
    """The quarters from the start of the first unpublished day."""

    model: str
    point: Floats
    spread: float
    inputs: tuple[str, ...]  # those that it used


@dataclass(frozen=True)
class _Issue:
    day: int
    run: _Run
    errors: Floats  # of the same forecast 1, 2, ... days earlier; NaN where unknown
    quantiles: Floats

    def leads(self, span: range) -> Ints:
        leads = wall.positions(span) - DAY * self.day
        last = DAY * (_DAYS_AHEAD - 1)
        return np.where((leads < 0) | (leads >= last), last + leads % DAY, leads)


class DayAheadModel:
    series = PRICE

    def __init__(self, settings: ForecastSettings, store: ModelStore | None) -> None:
        self._model, self._trainer = settings.day_ahead, Trainer(settings, store)
        self._inputs = INPUTS if settings.use_inputs else ()
        simple = "regression" if self._model in MODELS else self._model
        self._simple = OwnPast(PRICE, simple, DAILY, settings.refit_days)
        self._handed_over = (
            f"Fallback: the {self._model} model lacked recent day-ahead prices or some months of "
            "their history, so a simpler one took over."
        )
        self._issues, self._past_runs = Memo(8), Memo(6 * ERROR_DAYS)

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

    def _issue(self, known: Known) -> tuple[_Issue | None, tuple[str, ...]]:
        """The learners' forecast if they can make one, and the fallbacks taken."""
        if self._model not in MODELS:
            return None, ()
        today = wall.today(known)
        days = range(today - PAST_DAYS - _STALE_DAYS, today + 3)
        recent = wall.read_days(known, PRICE, days)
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
            f"Fallback: day-ahead prices were forecast without {name}, which was missing or had "
            "too short a history."
            for name, table in tables.items()
            if name not in issue.run.inputs
            and (name in inputs or _is_overdue(known, name, day, table))
        ]
        if day <= today or np.isnan(recent[: day - days.start][-7:]).any():
            notes.append("Fallback: gaps in recent day-ahead prices were filled to forecast.")
        if issue.run.model != self._model:
            notes.append(self._handed_over)
        return issue, tuple(notes)

    def _new_issue(self, known: Known, day: int, inputs: tuple[str, ...]) -> _Issue | None:
        today = wall.today(known)
        if (run := self._run(known, day, inputs, today, rarely=False)) is None:
            return None
        days = range(day - ERROR_DAYS, day + _DAYS_AHEAD - 1)
        actual = wall.read_days(known.earlier(wall.midnight(today)), PRICE, days).ravel()
        errors = np.full((ERROR_DAYS, DAY * _DAYS_AHEAD), np.nan)
        for earlier in range(days.start, min(day, today + 1)):
            if past := self._past_run(known, earlier, run.inputs):
                missed = actual[DAY * (earlier - days.start) :][: errors.shape[1]] - past.point
                errors[day - earlier - 1] = missed * np.sqrt(run.spread / past.spread)
        if known_days(errors[:, DAY::4]).sum() < _LEAST_ERROR_DAYS:
            return None
        return _Issue(day, run, errors, run.point + _offsets(errors))

    def _past_run(self, known: Known, day: int, inputs: tuple[str, ...]) -> _Run | None:
        """What would have been forecast for an earlier day, by a model that had not seen it."""
        return self._past_runs.get(
            (day, inputs),
            lambda: self._run(known.earlier(wall.midnight(day)), day, inputs, day - 1, rarely=True),
        )

    def _run(
        self, known: Known, day: int, inputs: tuple[str, ...], fit_day: int, rarely: bool
    ) -> _Run | None:
        """Forecast `day` from the prices before it, and each further day from that forecast."""
        days = range(day - PAST_DAYS, day + 1)
        recent = wall.read_days(known, PRICE, days)[:-1]
        plain = self._trainer.fit(known, fit_day, (), rarely)
        if plain is None or not known_days(recent[-1, ::4]):
            return None
        tables = [wall.hourly(wall.read_days(known, name, days)) for name in inputs]
        has_inputs = tables and all(known_days(table[-1]) for table in tables)
        informed = self._trainer.fit(known, fit_day, inputs, rarely) if has_inputs else None
        recent = wall.fill_gaps(recent)
        prices = np.vstack([wall.hourly(recent), np.zeros((_DAYS_AHEAD, 24))])
        cases = cases_of(prices[: len(days)], tables if informed else [], days)
        prices[PAST_DAYS] = (informed or plain).predict(cases)[0]
        for ahead in range(1, _DAYS_AHEAD):
            later = range(days.start + ahead, days.stop + ahead)
            rows = prices[ahead : ahead + len(days)]
            prices[PAST_DAYS + ahead] = plain.predict(cases_of(rows, [], later))[0]
        point = [to_quarters(p, day + n, recent) for n, p in enumerate(prices[PAST_DAYS:])]
        name, used = (informed.name, inputs) if informed else (plain.name, ())
        return _Run(name, np.concatenate(point), float(cases.spread[0]), used)


def _input_days(known: Known, series: str, day: int) -> Floats:
    return wall.read_days(known, series, range(day - PAST_DAYS, day + 1))


def _is_overdue(known: Known, series: str, day: int, table: Floats) -> bool:
    """Whether an input that the zone has had lately should have come by now."""
    if np.isnan(table).all():
        return False
    if local_moment(date.fromordinal(day - 1), SERIES[series].clock) <= known.moment:
        return True
    yesterday = known.earlier(known.moment - wall.midnight(day) + wall.midnight(day - 1))
    return not np.isnan(wall.read_days(yesterday, series, range(day - 1, day))).all()


def _offsets(errors: Floats) -> Floats:
    """Quantiles of the errors of each hour, pooled with the two hours on either side."""
    hours = errors.reshape(len(errors), _DAYS_AHEAD, 24, 4)
    padded = np.pad(hours, [(0, 0), (0, 0), (2, 2), (0, 0)], mode="symmetric")
    pools = sliding_window_view(padded, 5, axis=2).transpose(1, 2, 0, 3, 4)
    pools = np.sort(pools.reshape(24 * _DAYS_AHEAD, -1), axis=1)
    counts = (~np.isnan(pools)).sum(axis=1, keepdims=True)
    # A day's errors move together, so the sample is only as large as its days: widen for that.
    days = np.maximum(counts / 20, 2)
    levels = np.clip(0.5 + (np.array(QUANTILES) - 0.5) * (days + 1) / (days - 1), 0, 1)
    places = np.round(levels * np.maximum(counts - 1, 0)).astype(np.int64)
    return np.repeat(np.nan_to_num(np.take_along_axis(pools, places, axis=1)).T, 4, axis=1)
