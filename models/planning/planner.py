"""The site model, filled with a scenario set and the site's commitments and ready to solve."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.core.labels import Label
from models.core.records import PlantState
from models.core.timeline import Floats, Ints
from models.forecast.interface import Forecaster
from models.markets.book import Commitments
from models.markets.products import Product, ProductSet
from models.optimisation.algebra import paused_collection
from models.optimisation.diving import dive_and_repair
from models.optimisation.program import Program, stack
from models.optimisation.solver import Solution, Solver
from models.optimisation.template import Template
from models.planning.inputs import Data, EndValues, ModelInputs
from models.planning.reserves import holder_owner, product_owner
from models.planning.scenarios import ScenarioBuilder, ScenarioSet
from models.planning.site_model import ModelStructure, build_model, member_owner
from models.site import Site

BREACHES = ("unserved_heat", "vented_heat", "beyond_import", "beyond_export")


@dataclass
class Problem:
    """A filled model and its solver. The auctions are decided once, for all scenarios."""

    shape: ModelStructure
    template: Template
    places: Ints
    solver: Solver

    def columns(self, owner: str, name: str, scenario: int = 0) -> Ints:
        return self.places[scenario][self.template.columns[owner, name]]

    def read(self, solution: Solution, owner: str, name: str, scenario: int = 0) -> Floats:
        return solution.values[self.columns(owner, name, scenario)]

    def breaches(self, *, of_awards: bool = True) -> Ints:
        """The columns that are above zero where the plan fails a demand, a limit or an award."""
        keys = [key for key in self.template.columns if key[1] in BREACHES]
        keys += [
            (product_owner(product), "shortfall") for product in self.shape.products if of_awards
        ]
        found = (self.columns(*key) for key in keys if key in self.template.columns)
        return np.concatenate([np.empty(0, dtype=np.int64), *found])

    def on_off(self, scenario: int = 0) -> dict[str, Ints]:
        """The columns that switch each committed unit, by the unit's owner."""
        owners = (owner for owner, name in self.template.columns if name == "on")
        return {owner: self.columns(owner, "on", scenario) for owner in owners}

    def keep_commitment(self, on: Mapping[str, Floats]) -> None:
        """Fix each unit on or off by step, in all scenarios, as far as its state allows that."""
        for scenario in range(len(self.places)):
            for owner, columns in self.on_off(scenario).items():
                lower, upper = self.solver.lower[columns], self.solver.upper[columns]
                self.solver.fix(columns, np.clip(on[owner], lower, upper))

    def settle_commitment(self, gap: float) -> Solution:
        """Solve with whole on/off states, found by rounding, and leave them fixed.

        A rounding is searched further if it is dear, causes a breach or raises the month's peak.
        """
        each = (self.on_off(scenario).values() for scenario in range(len(self.places)))
        units = [columns for by_unit in each for columns in by_unit]
        rises = (self.columns(*key) for key in self.template.columns if key[1].endswith("_rise"))
        return dive_and_repair(self.solver, gap, units, np.concatenate([self.breaches(), *rises]))

    def commitment(self, solution: Solution) -> dict[str, Floats]:
        return {owner: np.round(solution.values[on]) for owner, on in self.on_off().items()}

    def meter_setpoints(self, site: Site, solution: Solution) -> dict[str, float]:
        """The first step's MW at each of a portfolio's meters, for `Instruction.meters`."""
        members = (member for member in site.members.values() if member.member_name)
        read = {m.name: self.read(solution, member_owner(m), "first_setpoint") for m in members}
        return {name: round(float(mw[0]), 9) + 0.0 for name, mw in read.items()}

    def holdings(self, product: Product, unit: str) -> Ints | None:
        """The columns of what a unit holds, by level and step. None if it cannot hold any."""
        key = (holder_owner(product, unit), "mw")
        if key not in self.template.columns:
            return None
        return self.columns(*key).reshape(-1, len(self.shape.steps.index))


class Planner:
    """Keeps one site's built models, and fills them."""

    def __init__(self, site: Site, forecaster: Forecaster, notes: set[Label]) -> None:
        self.site, self.forecaster, self.notes = site, forecaster, notes
        self.product_set = ProductSet(site.rule_book, site.markets)
        self.scenario_builder = ScenarioBuilder(site, forecaster, notes)
        self._templates: dict[ModelStructure, Template] = {}
        self._inputs: ModelInputs | None = None

    def template(self, shape: ModelStructure) -> Template:
        if shape not in self._templates:
            with paused_collection():
                self._templates[shape] = Template(build_model(self.site, shape))
        return self._templates[shape]

    def problem(
        self, shape: ModelStructure, scenarios: list[Data], *, break_ties: bool = False
    ) -> Problem:
        template = self.template(shape)
        shared = [template.columns[auction.owner, "mw"] for auction in shape.auctions]
        programs = [template.fill(data) for data in scenarios]
        if break_ties:
            programs = [template.with_tie_breaks(program) for program in programs]
        program, places = stack(programs, np.concatenate([*shared, np.empty(0, dtype=np.int64)]))
        return Problem(shape, template, places, self.solver(program))

    def solver(self, program: Program) -> Solver:
        return Solver(program, self.site.desk.time_limit_s, self.site.desk.optimality_gap)

    def data(
        self,
        shape: ModelStructure,
        scenario_set: ScenarioSet,
        commitments: Commitments,
        state: PlantState,
        end_values: EndValues = None,
    ) -> list[Data]:
        """Each scenario's inputs except auction prices. The scenarios may start earlier.

        `end_values` may be given by member.
        """
        inputs, products = self._inputs, shape.products
        if not (inputs and inputs.scenario_set is scenario_set and inputs.products == products):
            self._inputs = inputs = ModelInputs(self.site, scenario_set, products)
        return inputs.data(shape, commitments, state, end_values)
