"""Heat demand, wind and solar output from imported weather forecasts.

The series is split into the weather's effect, which is learnt from the site's own past, and a
rest, which the usual model forecasts.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known, plain_name, site_series
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, Ints
from models.forecast import wall_clock
from models.forecast.overlays.overlay import Given, Overlay
from models.forecast.site.derived import Model
from models.forecast.site.own_past import HISTORY_DAYS, OwnPast
from models.forecast.site.pattern import LEAST_DAYS, RUNNING
from models.forecast.store import Memo
from models.forecast.wall_clock import DAY

_KNOTS = (0.2, 0.4, 0.6, 0.8, 0.92)  # quantiles of an input at which its effect may bend
_HALF_LIFE_DAYS = 42
_RIDGE = 1e-3
_IDLE_DAYS = 14  # a time of day without output for so long, as night is for PV, stays so
_DAY_AHEAD_S = 12 * 3600  # from the auction to the start of its delivery day


@dataclass(frozen=True)
class _Response:
    knots: Floats  # by input
    shape: Floats  # the series' mean by time of day, over its overall mean
    usual: Floats  # each term's mean by time of day
    slopes: Floats

    def effect(self, weather: Floats) -> Floats:
        """By day and quarter: how far the weather moves the series from its daily profile."""
        departures = _terms(weather, self.knots, self.shape) - self.usual
        return np.asarray(np.tensordot(self.slopes, departures, 1) * (self.shape != 0))


def _terms(weather: Floats, knots: Floats, shape: Floats) -> Floats:
    """Each input as a bent line, such as a power curve; in step with the daily profile, as clouds
    act; and as its mean over the last 24 hours, as buildings cool.
    """
    terms = []
    for values, own in zip(weather, knots, strict=True):
        seen, window = ~np.isnan(values.ravel()), np.ones(DAY)
        total, count = (
            np.convolve(v, window)[: seen.size] for v in (np.nan_to_num(values.ravel()), seen)
        )
        trailing = (total / np.maximum(count, 1)).reshape(values.shape)
        terms += [values, values * shape, trailing, *(np.maximum(values - k, 0) for k in own)]
    return np.array(terms)


def _fit(weather: Floats, actual: Floats) -> _Response | None:
    """A ridge regression within each time of day, in which recent days count most."""
    usable = ~np.isnan(actual + weather.sum(axis=0))
    if usable.any(axis=1).sum() < LEAST_DAYS:
        return None
    weights = usable * 0.5 ** (np.arange(len(actual))[::-1, None] / _HALF_LIFE_DAYS)

    def by_clock(values: Floats) -> Floats:
        total = (weights * np.nan_to_num(values)).sum(axis=-2, keepdims=True)
        return np.asarray(total / np.maximum(weights.sum(axis=0), 1e-9))

    profile, knots = by_clock(actual), np.quantile(weather[:, usable], _KNOTS, axis=1).T
    is_idle = wall_clock.known_mean(np.abs(actual[-_IDLE_DAYS:]), axis=0) == 0
    shape = np.where(is_idle & ~is_idle.all(), 0, profile / (np.abs(profile).mean() + 1e-9))
    terms = _terms(weather, knots, shape)
    usual = by_clock(terms)
    x, y = (terms - usual)[:, usable], (actual - profile)[usable]
    moments = (x * weights[usable]) @ x.T
    penalty = np.diag(_RIDGE * moments.diagonal() + 1e-9)
    return _Response(
        knots, shape, usual, np.linalg.solve(moments + penalty, x @ (weights[usable] * y))
    )


class WithWeather(Overlay):
    def __init__(self, own: Model, inputs: Sequence[str], model: str, refit_days: int) -> None:
        super().__init__(own, "weather")
        self._inputs, self._refit_days = [site_series(name) for name in inputs], refit_days
        self._named = " and ".join(inputs)
        self._rest = OwnPast(own.series, model, RUNNING, refit_days, self._read_rest)
        self._fits, self._past_days = Memo(4), Memo(2 * HISTORY_DAYS)

    def given(self, known: Known, span: range) -> Given:
        name, response = plain_name(self.series), self._response(known)
        try:
            rest = self._rest.forecast(known, span) if response else None
        except MissingDataError:
            rest = None
        if response is None or rest is None:
            detail = f"{name} and {self._named} had under {LEAST_DAYS} recent days in common."
            return Given.nothing(
                span, Label(LabelKind.FALLBACK, f"the weather was not used, as {detail}")
            )
        places = wall_clock.positions(span)
        days = range(places[0] // DAY - 1, places[-1] // DAY + 1)
        effect = response.effect(self._weather(known, days)).ravel()[places - DAY * days.start]
        notice = Label(LabelKind.IMPORTED, f"{name} was forecast from {self._named}.")
        return Given(rest.mean + effect, rest.quantiles + effect, (notice, *rest.notes))

    def given_errors(self, known: Known, span: range, lags: Ints, own: Floats) -> Floats:
        try:
            return self._rest.errors(known, span, lags)
        except MissingDataError:
            return own

    def _notes(self, known: Known, span: range, given: Given, is_filled: np.ndarray) -> list[Label]:
        if not any(note.kind is LabelKind.IMPORTED for note in given.notes):
            return list(given.notes)
        used = () if is_filled.all() else given.notes
        return [*used, *self._gap_notes(known, span, is_filled, self._named)]

    def _response(self, known: Known) -> _Response | None:
        refit = wall_clock.anchor(wall_clock.today(known), self._refit_days)

        def fit() -> _Response | None:
            then = known.earlier(wall_clock.midnight(refit))
            days = range(refit - HISTORY_DAYS, refit)
            return _fit(self._weather(then, days), wall_clock.read_days(then, self.series, days))

        return self._fits.get(refit, fit)

    def _read_rest(self, known: Known, days: range) -> Floats:
        response = self._response(known)
        effect = response.effect(self._weather(known, days)) if response else np.nan
        return wall_clock.read_days(known, self.series, days) - effect

    def _weather(self, known: Known, days: range) -> Floats:
        """By input, day and quarter. From today on it is the newest issue."""
        today = wall_clock.today(known)
        rows = [
            self._past_days.get(day, partial(self._as_at_the_gate, known, day))
            if day < today
            else self._read_day(known, day)
            for day in days
        ]
        return np.stack(rows, axis=1)

    def _as_at_the_gate(self, known: Known, day: int) -> Floats:
        """Later issues were better, so learning from them would overstate how sure tomorrow is."""
        moments = wall_clock.midnight(day) - _DAY_AHEAD_S, wall_clock.midnight(day + 1)
        early, late = (self._read_day(known.earlier(moment), day) for moment in moments)
        return np.where(np.isnan(early), late, early)

    def _read_day(self, known: Known, day: int) -> Floats:
        return np.vstack(
            [wall_clock.read_days(known, n, range(day, day + 1)) for n in self._inputs]
        )
