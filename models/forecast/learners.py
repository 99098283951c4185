"""The day-ahead models by name, and their refits on the calendar."""

from dataclasses import dataclass
from datetime import date
from math import ceil

import numpy as np

from models.forecast import wall
from models.forecast.boosting import BOOSTING
from models.forecast.cases import INPUT_DAYS, PAST_DAYS, Cases, Learner, make_cases
from models.forecast.holidays import holiday_flags
from models.forecast.lear import LEAR
from models.forecast.narx import NARX
from models.forecast.settings import ForecastSettings
from models.forecast.store import Arrays, Memo, ModelStore, fingerprint, fitted
from models.history import Known
from models.timeline import Floats

PRICE = "day_ahead_price"
LEAST_TRAINING_DAYS = 84
_LEAST_HOURS = 20  # for a day to count as known

MODELS: dict[str, tuple[tuple[Learner, float], ...]] = {
    "lear": ((LEAR, 1.0),),
    "boosting": ((BOOSTING, 1.0),),
    "narx": ((NARX, 1.0),),
    "ensemble": ((LEAR, 0.45), (BOOSTING, 0.45), (NARX, 0.1)),
}


def known_days(hours: Floats) -> np.ndarray:
    return (~np.isnan(hours)).sum(axis=-1) >= _LEAST_HOURS


def cases_of(prices: Floats, inputs: list[Floats], days: range) -> Cases:
    """Cases from hourly tables that may have gaps, with one row for each of `days`."""
    filled = np.array([wall.fill_gaps(table) for table in inputs]).reshape(-1, *prices.shape)
    weekday = date.fromordinal(days.start).weekday()
    return make_cases(wall.fill_gaps(prices), filled, weekday, holiday_flags(days))


@dataclass(frozen=True)
class Fit:
    """Fitted learners, each with its weight."""

    members: tuple[tuple[Learner, float, Arrays], ...]

    def predict(self, cases: Cases) -> Floats:
        return np.sum([w * each.predict(arrays, cases) for each, w, arrays in self.members], axis=0)


class Trainer:
    """Fits on what was known at the midnight that began the day of the refit."""

    def __init__(self, settings: ForecastSettings, store: ModelStore | None) -> None:
        self._settings, self._store, self._memo = settings, store, Memo(64)

    def fit(self, known: Known, day: int, inputs: tuple[str, ...], slow: bool) -> Fit | None:
        """The fit in force on a day, or None if its history was too short.

        With `slow`, all learners keep to the rarer schedule of the costly ones.
        """
        members = []
        for learner, weight in MODELS[self._settings.day_ahead]:
            every = self._settings.refit_days
            if slow or learner is not LEAR:
                every *= ceil(self._settings.slow_refit_days / every)
            if (arrays := self._arrays(known, learner, wall.anchor(day, every), inputs)) is None:
                return None
            members.append((learner, weight, arrays))
        return Fit(tuple(members))

    def _arrays(
        self, known: Known, learner: Learner, refit: int, inputs: tuple[str, ...]
    ) -> Arrays | None:
        return self._memo.get(
            (learner.name, refit, inputs),
            lambda: self._train(known.earlier(wall.midnight(refit)), learner, refit, inputs),
        )

    def _train(
        self, known: Known, learner: Learner, refit: int, inputs: tuple[str, ...]
    ) -> Arrays | None:
        days = range(refit + 1 - self._settings.training_days - PAST_DAYS, refit + 1)
        tables = [wall.hourly(wall.read_days(known, name, days)) for name in (PRICE, *inputs)]
        whole = np.array([known_days(table) for table in tables])
        weeks = np.lib.stride_tricks.sliding_window_view(whole, INPUT_DAYS, axis=1)
        weeks = weeks[:, PAST_DAYS - INPUT_DAYS + 1 :]
        good = weeks[:, :, -2:].all(axis=2) & (weeks.sum(axis=2) >= INPUT_DAYS - 1)
        usable = good.all(axis=0)
        # Inputs are not worth giving up most of the history of prices for.
        if usable.sum() < max(LEAST_TRAINING_DAYS, good[0].sum() / 4):
            return None

        def fit() -> Arrays:
            cases = cases_of(tables[0], tables[1:], days)
            return learner.fit(cases[usable], wall.fill_gaps(tables[0])[PAST_DAYS:][usable])

        name = f"{known.zone}-{learner.name}-v{learner.version}-{date.fromordinal(refit)}".lower()
        return fitted(self._store, f"{name}-{fingerprint(tables)}", fit)
