"""`load-shifting`: buy the baseline, then move consumption once the spot prices are out.

The move is traded nowhere, so the ledger settles all of it as imbalance.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np

from models.core.history import Known
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, day_of, day_span
from models.forecast.interface import Forecaster
from models.optimisation.solver import Solver, SolverError
from models.published.freezer_mfrr.shifting import Shift, ShiftingModel
from models.published.freezer_mfrr.thermostat import Thermostat, clock_of
from models.site import Site
from models.trading.co_optimised import FALLBACK_NOTICE
from models.trading.strategy import Choice, Situation
from models.units.freezer.temperatures import by_clock_hour

NOTICE = Label(
    LabelKind.LOAD_SHIFTING,
    "consumption leaves the day-ahead position on purpose, and that is settled as "
    "imbalance. A balance responsible party may forbid it.",
)
_NO_SHIFT = Shift(np.zeros(24), np.zeros(24))


class LoadShifting(Thermostat):
    name = "load-shifting"

    def __init__(self, site: Site, forecaster: Forecaster, notes: set[Label]) -> None:
        super().__init__(site, notes)
        self._model = ShiftingModel(self.fleet, site.grid.limits_at(None)[1])
        self._planned: tuple[date, Shift, Choice] | None = None
        notes.add(NOTICE)

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        day = day_of(situation.start)
        if self._planned is None or self._planned[0] != day:
            at_midnight = situation.known.earlier(day_span(day).start * QUARTER_S)
            self._planned = (day, *self._plan(at_midnight, day))
        _, shift, outcome = self._planned
        hour, quarter = divmod(clock_of(situation.start), 4)
        before = shift.warmth_c[hour - 1] if hour else 0.0
        warmth = before + (shift.warmth_c[hour] - before) * quarter / 4
        instruction = self.instruction(situation, float(shift.extra_mw[hour]), float(warmth))
        return Choice([], instruction, outcome.status, outcome.gap, outcome.note)

    def _plan(self, known: Known, day: date) -> tuple[Shift, Choice]:
        span, desk = day_span(day), self.site.desk
        price = self.site.grid.import_price(span, known.read("day_ahead_price", span))
        if np.isnan(price).any():
            return _NO_SHIFT, Choice(status="degraded", note="No shift: spot prices are missing.")
        program = self._model.program(by_clock_hour(price, span))
        try:
            solution = Solver(program, desk.time_limit_s, desk.optimality_gap).solve()
        except SolverError as error:
            self.notes.add(FALLBACK_NOTICE)
            return _NO_SHIFT, Choice(status="fallback", note=str(error))
        return self._model.shift(solution), Choice(status=solution.status, gap=solution.gap)
