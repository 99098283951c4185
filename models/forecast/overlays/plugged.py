"""A forecast that a user's code makes."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from models.core.history import Known
from models.core.timeline import QUARTER_S, Floats, Ints
from models.forecast import wall_clock
from models.forecast.interface import Forecast
from models.forecast.overlays.overlay import Given, Overlay, as_wide_as
from models.forecast.site.derived import Model
from models.forecast.store import Memo

_DAYS = 4  # today, and as far as a gate two days before delivery plans

BuiltIn = Callable[[Known, str, range], Forecast]


class Predictor(Protocol):
    name: str

    def last_issue(self, moment: int) -> int:
        """When it made the forecast that a decision at this moment uses."""

    def predict(self, known: Known, series: str, span: range, built_in: BuiltIn) -> Given: ...


class Plugged(Overlay):
    """Its past errors are not at hand, so scenarios take their shape from the model beneath."""

    def __init__(self, own: Model, predictor: Predictor, built_in: BuiltIn) -> None:
        super().__init__(own, predictor.name)
        self._predictor, self._built_in, self._issues = predictor, built_in, Memo(4)

    def given(self, known: Known, span: range) -> Given:
        then = known.earlier(self._predictor.last_issue(known.moment))
        end = wall_clock.midnight(wall_clock.today(then) + _DAYS)
        ahead = range(then.moment // QUARTER_S, end // QUARTER_S)
        issue: Given = self._issues.get(
            then.moment, lambda: self._predictor.predict(then, self.series, ahead, self._built_in)
        )
        places = np.arange(span.start, span.stop) - ahead.start
        rows = np.vstack([issue.point, issue.quantiles]).take(places, axis=1, mode="clip")
        rows[:, (places < 0) | (places >= len(ahead))] = np.nan
        return Given(rows[0], rows[1:], issue.notes)

    def given_errors(self, known: Known, span: range, lags: Ints, own: Floats) -> Floats:
        return as_wide_as(own, self.given(known, span).quantiles)
