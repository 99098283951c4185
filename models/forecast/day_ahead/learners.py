"""The day-ahead models by name, and their refits on the calendar."""

from dataclasses import dataclass
from datetime import date
from math import ceil

import numpy as np

from models.core.history import Known
from models.core.timeline import Floats
from models.forecast import wall_clock
from models.forecast.day_ahead.boosting import BOOSTING
from models.forecast.day_ahead.cases import INPUT_DAYS, PAST_DAYS, Cases, Learner, make_cases
from models.forecast.day_ahead.lear import LEAR
from models.forecast.day_ahead.narx import NARX
from models.forecast.holidays import holiday_flags
from models.forecast.interface import PRICE
from models.forecast.store import Arrays, Memo, ModelStore, fingerprint, fitted
from models.site.tables.forecast import ERROR_REFIT_DAYS, ForecastSettings

LEAST_TRAINING_DAYS = 84
_LEAST_HOURS = 20  # for a day to count as known

MODELS: dict[str, tuple[tuple[Learner, float], ...]] = {
    "lear": ((LEAR, 1.0),),
    "boosting": ((BOOSTING, 1.0),),
    "narx": ((NARX, 1.0),),
    "ensemble": ((LEAR, 0.5), (BOOSTING, 0.4), (NARX, 0.1)),
}


def known_days(hours: Floats) -> np.ndarray:
    return (~np.isnan(hours)).sum(axis=-1) >= _LEAST_HOURS


def cases_of(prices: Floats, inputs: list[Floats], days: range, zone: str | None = None) -> Cases:
    """Cases from hourly tables that may have gaps, with one row for each of `days`."""
    filled = np.array([wall_clock.fill_gaps(table) for table in inputs]).reshape(-1, *prices.shape)
    weekday = date.fromordinal(days.start).weekday()
    return make_cases(wall_clock.fill_gaps(prices), filled, weekday, holiday_flags(days, zone))


@dataclass(frozen=True)
class PriceFit:
    """Fitted learners, each with its weight."""

    members: tuple[tuple[Learner, float, Arrays], ...]
    key: str  # differs whenever the predictions could

    @property
    def name(self) -> str:
        return self.members[0][0].name if len(self.members) == 1 else "ensemble"

    def predict(self, cases: Cases) -> Floats:
        prices = [learner.predict(arrays, cases) for learner, _, arrays in self.members]
        return np.average(prices, axis=0, weights=[weight for _, weight, _ in self.members])


class Trainer:
    """Fits on what was known at the midnight that began the day of the refit."""

    def __init__(self, settings: ForecastSettings, store: ModelStore | None) -> None:
        self._settings, self._store, self._memo = settings, store, Memo(64)

    def fit(self, known: Known, day: int, inputs: tuple[str, ...], rarely: bool) -> PriceFit | None:
        """The fit that applies on a day, from those learners that had enough history.

        `rarely` refits LEAR about monthly. It is for measuring past errors, where weekly refits
        would make a new process slow to start.
        """
        settings, members, key = self._settings, [], ""
        for learner, weight in MODELS[settings.day_ahead]:
            every = settings.refit_days
            if learner is not LEAR:
                every = settings.slow_refit_days
            elif rarely:
                every *= ceil(ERROR_REFIT_DAYS / every)
            if trained := self._trained(known, learner, wall_clock.anchor(day, every), inputs):
                members.append((learner, weight, trained[1]))
                key += f"{trained[0]}*{weight} "
        return PriceFit(tuple(members), key) if members else None

    def _trained(
        self, known: Known, learner: Learner, refit: int, inputs: tuple[str, ...]
    ) -> tuple[str, Arrays] | None:
        return self._memo.get(
            (learner.name, refit, inputs),
            lambda: self._train(known.earlier(wall_clock.midnight(refit)), learner, refit, inputs),
        )

    def _train(
        self, known: Known, learner: Learner, refit: int, inputs: tuple[str, ...]
    ) -> tuple[str, Arrays] | None:
        days = range(refit + 1 - self._settings.training_days - PAST_DAYS, refit + 1)
        tables = [
            wall_clock.hourly(wall_clock.read_days(known, name, days)) for name in (PRICE, *inputs)
        ]
        whole = np.array([known_days(table) for table in tables])
        weeks = np.lib.stride_tricks.sliding_window_view(whole, INPUT_DAYS, axis=1)
        weeks = weeks[:, PAST_DAYS - INPUT_DAYS + 1 :]
        good = weeks[:, :, -2:].all(axis=2) & (weeks.sum(axis=2) >= INPUT_DAYS - 1)
        usable = good.all(axis=0)
        # Do without the exogenous inputs if they cover under a quarter of the days with prices.
        if usable.sum() < max(LEAST_TRAINING_DAYS, good[0].sum() / 4):
            return None

        def fit() -> Arrays:
            cases = cases_of(tables[0], tables[1:], days, known.zone)
            return learner.fit(cases[usable], wall_clock.fill_gaps(tables[0])[PAST_DAYS:][usable])

        name = f"{known.zone}-{learner.name}-v{learner.version}-{date.fromordinal(refit)}".lower()
        key = f"{name}-{fingerprint([*tables, holiday_flags(days, known.zone)])}"
        arrays = fitted(self._store, key, fit)
        return f"{name}-{fingerprint(arrays[each] for each in sorted(arrays))}", arrays
