"""The peak that a month, or a year, is expected to need anyway.

On the first of the month the peak so far is zero. A plan that weighed a whole month's charge
against one day's gain would hold import too low. So the site model is solved over a week of past
prices and demand, with the share of the charge that one week has to bear, and the peak that it
chooses is taken to be free.
"""

from datetime import date, timedelta

import numpy as np

from models.core.history import Known, site_series
from models.core.timeline import Floats, day_span, local_moment
from models.forecast.interface import PRICE, Forecaster
from models.forecast.store import Arrays, Memo, ModelStore, fingerprint, fitted
from models.markets.outliers import WithoutOutliers
from models.optimisation.solver import SolverError
from models.optimisation.steps import Steps
from models.planning.open_loop import open_loop, stepwise_auction
from models.planning.peaks import billed_peaks, has_capped_prices, peak_prices
from models.planning.planner import Data, Planner
from models.planning.scenarios import Scenario
from models.planning.site_model import ModelStructure, member_owner
from models.site import Site

_VERSION = 2
_WEEK = 7 * 96
_PAST_WEEKS = 2
_NOTICE = timedelta(4)  # a target is fixed before the first plan that reaches into its week
_MOST_MISSING = 0.1  # of a series in a past week


class PeakTargets:
    """One site's targets. They are renewed for the 1st, 8th, 15th and 22nd of each month."""

    def __init__(self, site: Site, forecaster: Forecaster, store: ModelStore | None = None) -> None:
        self._site, self._store, self._peaks = site, store, billed_peaks(site.grid)
        self._planner, self._memo = Planner(site, forecaster, set()), Memo(8)

    def on(self, known: Known, day: date) -> Floats:
        """The MW of each billed peak, from a day's week on. Zero without any history."""
        first = day.replace(day=min(day.day - (day.day - 1) % 7, 22))
        known = known.earlier(local_moment(first - _NOTICE))
        return self._memo.get((first, known.moment), lambda: self._target(known, first))

    def _target(self, known: Known, first: date) -> Floats:
        """The lowest over the past weeks, so that one odd week gives no peak away."""
        span = range(day_span(first).start, day_span(first).start + _WEEK)
        end = day_span(first - _NOTICE).start
        starts = range(end - _PAST_WEEKS * _WEEK, end, _WEEK)
        weeks = [week for start in starts if (week := self._week(known, start, span))]
        if not weeks:
            return np.zeros(len(self._peaks))

        def solve() -> Arrays:
            return {"mw": np.min([self._best_peaks(span, week) for week in weeks], axis=0)}

        inputs = [np.array(self._site.model_dump_json()), *(v for w in weeks for v in w.values())]
        key = f"peak-target-v{_VERSION}-{first}-{fingerprint(inputs)}"
        try:
            return fitted(self._store, key, solve)["mw"]
        except SolverError:
            return np.zeros(len(self._peaks))

    def _week(self, known: Known, start: int, span: range) -> dict[str, Floats] | None:
        """A past week's series, laid over the same weekdays of `span`. None if it has long gaps."""
        week, place = {}, np.arange(_WEEK)
        for name in (PRICE, *map(site_series, self._site.own_series)):
            values = WithoutOutliers(known).read(name, range(start, start + _WEEK))
            missing = np.isnan(values)
            if missing.mean() > _MOST_MISSING:
                return None
            filled = np.interp(place, place[~missing], values[~missing])
            week[name] = np.roll(filled, start - span.start)
        return week

    def _best_peaks(self, span: range, week: dict[str, Floats]) -> Floats:
        site, steps = self._site, Steps.over(span)
        profiles = site.profiles(span, lambda name: week[site_series(name)])
        auction = stepwise_auction("day_ahead/", steps)
        rates = peak_prices(self._peaks, self._week_rates(span), has_capped_prices(site))
        changes: Data = {
            (member_owner(site), f"peak_{n}_price"): float(rate) for n, rate in enumerate(rates)
        }
        problem = open_loop(
            self._planner,
            ModelStructure(steps, (), (auction,)),
            span,
            Scenario(week[PRICE], profiles, {}),
            {auction: steps.mean(week[PRICE])},
            changes=changes,
        )
        solution = problem.solver.solve_relaxed()
        rises = [
            problem.read(solution, member_owner(site), f"peak_{n}_rise").max()
            for n in range(len(rates))
        ]
        return np.where(rates > 0, rises, 0.0)

    def _week_rates(self, span: range) -> Floats:
        """Each rate, times the week's share of the charged hours left in its month or year."""
        grid, rates = self._site.grid, []
        for peak in self._peaks:
            charged = grid.applies(
                peak.charge, range(span.start, peak.period(span[_WEEK // 2]).stop)
            )
            rates.append(peak.eur_per_mw * charged[:_WEEK].sum() / max(charged.sum(), 1))
        return (1 + grid.vat_share) * np.array(rates)
