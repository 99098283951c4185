"""Day-ahead price forecasts: the current one, and past ones from which errors are measured."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from models.core.history import Known
from models.core.timeline import Floats
from models.forecast import wall_clock
from models.forecast.day_ahead.cases import PAST_DAYS
from models.forecast.day_ahead.learners import PriceFit, Trainer, cases_of, known_days
from models.forecast.day_ahead.quarters import to_quarters
from models.forecast.holidays import holiday_flags
from models.forecast.interface import PRICE
from models.forecast.store import Arrays, Memo, ModelStore, fingerprint, fitted
from models.site.tables.forecast import ERROR_DAYS, ForecastSettings

DAYS_AHEAD = 2
_VERSION = 1  # of the stored past runs
_RUNS = Memo(2048)  # by all that they depend on, so that a run and its baseline share them


@dataclass(frozen=True)
class Run:
    """One forecast, by the quarter from the start of the first day without published prices."""

    model: str
    point: Floats
    spread: float
    inputs: tuple[str, ...]  # the exogenous forecasts that it used


@dataclass(frozen=True)
class _Job:
    """All that a run depends on."""

    zone: str
    day: int
    recent: Floats
    tables: dict[str, Floats]  # hourly, by input
    first_fit: PriceFit
    later_fit: PriceFit  # inputs are never published for the later days

    def content(self) -> list[np.ndarray]:
        keys = np.array([self.first_fit.key, self.later_fit.key])
        holidays = holiday_flags(range(self.day - PAST_DAYS, self.day + DAYS_AHEAD), self.zone)
        return [np.array(self.day), keys, holidays, self.recent, *self.tables.values()]

    def run(self) -> Run:
        return _RUNS.get((tuple(self.tables), fingerprint(self.content())), self._forecast)

    def _forecast(self) -> Run:
        """Forecast the day from the prices before it, and each further day from that forecast."""
        recent, days = wall_clock.fill_gaps(self.recent), range(self.day - PAST_DAYS, self.day + 1)
        prices = np.vstack([wall_clock.hourly(recent), np.zeros((DAYS_AHEAD, 24))])
        cases = cases_of(prices[: len(days)], list(self.tables.values()), days, self.zone)
        prices[PAST_DAYS] = self.first_fit.predict(cases)[0]
        for ahead in range(1, DAYS_AHEAD):
            later = range(days.start + ahead, days.stop + ahead)
            rows = prices[ahead : ahead + len(days)]
            later_cases = cases_of(rows, [], later, self.zone)
            prices[PAST_DAYS + ahead] = self.later_fit.predict(later_cases)[0]
        point = [to_quarters(p, self.day + n, recent) for n, p in enumerate(prices[PAST_DAYS:])]
        spread = float(cases.spread[0])
        return Run(self.first_fit.name, np.concatenate(point), spread, tuple(self.tables))


class Runner:
    def __init__(self, settings: ForecastSettings, store: ModelStore | None) -> None:
        self._trainer, self._store = Trainer(settings, store), store
        self._days, self._weeks = Memo(6 * ERROR_DAYS), Memo(ERROR_DAYS)

    def current(self, known: Known, day: int, inputs: tuple[str, ...]) -> Run | None:
        job = self._job(known, day, inputs, wall_clock.today(known), rarely=False)
        return job.run() if job else None

    def past(self, known: Known, day: int, inputs: tuple[str, ...]) -> Floats:
        """The out-of-sample forecast for `day`: the price spread, then the quarters' prices.

        It is all NaN if no forecast was possible. Finished weeks are stored, so that each
        dispatch's new process need not compute them again.
        """
        monday = wall_clock.anchor(day, 7)
        if self._store is None or monday + 6 > wall_clock.today(known):
            return self._past_day(known, day, inputs)
        week = self._weeks.get((monday, inputs), lambda: self._past_week(known, monday, inputs))
        return week[day - monday]

    def _past_week(self, known: Known, monday: int, inputs: tuple[str, ...]) -> Floats:
        days = range(monday, monday + 7)
        jobs = [self._past_job(known, day, inputs) for day in days]
        content = fingerprint(array for job in jobs if job for array in job.content())

        def compute() -> Arrays:
            return {"runs": np.array([self._past_day(known, day, inputs) for day in days])}

        key = f"{known.zone.lower()}-runs-v{_VERSION}-{date.fromordinal(monday)}-{content}"
        return fitted(self._store, key, compute)["runs"]

    def _past_day(self, known: Known, day: int, inputs: tuple[str, ...]) -> Floats:
        def compute() -> Floats:
            if (job := self._past_job(known, day, inputs)) is None:
                return np.full(1 + DAYS_AHEAD * wall_clock.DAY, np.nan)
            run = job.run()
            return np.append(run.spread, run.point)

        return self._days.get((day, inputs), compute)

    def _past_job(self, known: Known, day: int, inputs: tuple[str, ...]) -> _Job | None:
        return self._job(known.earlier(wall_clock.midnight(day)), day, inputs, day - 1, rarely=True)

    def _job(
        self, known: Known, day: int, inputs: tuple[str, ...], fit_day: int, rarely: bool
    ) -> _Job | None:
        days = range(day - PAST_DAYS, day + 1)
        recent = wall_clock.read_days(known, PRICE, days)[:-1]
        plain = self._trainer.fit(known, fit_day, (), rarely)
        if plain is None or not known_days(recent[-1, ::4]):
            return None
        tables = {
            name: wall_clock.hourly(wall_clock.read_days(known, name, days)) for name in inputs
        }
        has_inputs = tables and all(known_days(table[-1]) for table in tables.values())
        informed = self._trainer.fit(known, fit_day, inputs, rarely) if has_inputs else None
        return _Job(known.zone, day, recent, tables if informed else {}, informed or plain, plain)
