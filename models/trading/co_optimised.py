"""The default strategy: all of a site's markets planned together."""

from collections.abc import Mapping
from datetime import date

from models.core.labels import Label, LabelKind
from models.forecast.interface import Forecaster
from models.markets.products import ProductSet
from models.optimisation.solver import SolverError
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.planner import Planner
from models.site import Site
from models.trading.control.controller import Controller
from models.trading.fallback import safe_bids, safe_control
from models.trading.gate import GatePlan
from models.trading.strategy import Choice, Situation
from models.units.storage import Storage

FALLBACK_NOTICE = Label(
    LabelKind.FALLBACK, "the solver failed at times, and a safe plan was used (see decisions)."
)


def fall_back(
    planner: Planner,
    product_set: ProductSet,
    situation: Situation,
    due: Mapping[str, int],
    error: SolverError,
) -> Choice:
    planner.notes.add(FALLBACK_NOTICE)
    instruction, bids = safe_control(planner, situation, due, product_set)
    return Choice(bids, instruction, "fallback", note=str(error))


class CoOptimised:
    def __init__(self, site: Site, forecaster: Forecaster, notes: set[Label]) -> None:
        self.site, self.notes = site, notes
        self.planner = Planner(site, forecaster, notes)
        self.product_set = self.planner.product_set
        self._equivalents = EquivalentPlanner(self.planner, cautious=True)
        self._controller = Controller(self.planner)

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        plan = GatePlan(self.planner, situation, day, gate, equivalents=self._equivalents)
        try:
            return plan.choose(self.site.desk.scenarios)
        except SolverError as error:
            self.notes.add(FALLBACK_NOTICE)
            return Choice(safe_bids(plan), status="fallback", note=str(error))

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        try:
            choice = self._controller.control(situation, due)
        except SolverError as error:
            return fall_back(self.planner, self.product_set, situation, due, error)
        for name, unit in self.site.units.items():
            if isinstance(unit, Storage) and not unit.is_within_limits(situation.state[name]):
                choice.status, choice.note = "recovery", f"'{name}' is outside its limits."
        return choice
