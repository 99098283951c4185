"""How the site would run its position and hold its awards if no energy bid were ever activated.

It settles which units are on, and is the baseline around which stored energy is valued.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.core.records import PlantState
from models.core.timeline import Floats
from models.markets.book import Commitments
from models.markets.products import Product
from models.optimisation.solver import Solution
from models.optimisation.steps import Steps
from models.planning.one_way import solve_one_way
from models.planning.planner import Data, Planner, Problem, cover_data
from models.planning.reserves import product_owner
from models.planning.scenarios import ScenarioSet, most_bid_mw
from models.planning.site_model import SITE, Shape, unit_owner
from models.site import Site


@dataclass(frozen=True)
class OperatingPlan:
    """All arrays have one value for each step."""

    site: Site
    scenario_set: ScenarioSet
    commitments: Commitments
    problem: Problem
    data: Data
    solution: Solution
    free_bid_mw: Mapping[Product, Floats]  # the most that may be bid beyond the awards

    @property
    def steps(self) -> Steps:
        return self.problem.shape.steps

    def read(self, owner: str, name: str) -> Floats:
        return self.problem.read(self.solution, owner, name)

    def given(self, owner: str, name: str) -> Floats:
        return np.asarray(self.data[owner, name])

    @property
    def imbalance_mw(self) -> Floats:
        """Positive where the site draws more than it bought."""
        return self.read(SITE, "short") - self.read(SITE, "long")

    @property
    def metered_mw(self) -> Floats:
        return self.given(SITE, "position") + self.read(SITE, "open_trade") + self.imbalance_mw

    def owed_mw(self, product: Product, unit: str) -> Floats:
        """The unit's part of the award: what it holds, and its share of any shortfall."""
        holders = {
            n: c for n in self.site.units if (c := self.problem.holdings(product, n)) is not None
        }
        if unit not in holders:
            return np.zeros(len(self.steps.index))
        held = {name: self.solution.values[columns[0]] for name, columns in holders.items()}
        share = (held[unit] + 1e-9) / (sum(held.values()) + 1e-9 * len(held))
        return held[unit] + share * self.read(product_owner(product), "shortfall")

    def level_mwh(self, store: str) -> Floats:
        """At the start of the plan, and then at the end of each step."""
        owner = unit_owner(store)
        ends = self.read(owner, "inside") + self.read(owner, "above") - self.read(owner, "below")
        return np.concatenate([self.given(owner, "start_level").ravel(), ends])


def plan_operation(
    planner: Planner,
    steps: Steps,
    products: tuple[Product, ...],
    scenario_set: ScenarioSet,
    commitments: Commitments,
    state: PlantState,
) -> OperatingPlan:
    shape = Shape(steps, products, priced_steps=0)
    (data,) = planner.data(shape, scenario_set, commitments, state)
    free_bid_mw = {
        p: np.minimum(data[product_owner(p), "room"], most_bid_mw(planner.site, p))
        for p in products
    }
    for product in products:
        owner = product_owner(product)
        endurance_h = product.endurance_h(commitments.span)[steps.starts]
        data |= {(owner, "room"): 0.0, (owner, "endurance_h"): endurance_h}
    data |= cover_data(data, products)
    problem = planner.problem(shape, [data], break_ties=True)
    solution = problem.settle_commitment(planner.site.desk.optimality_gap, thorough=True)
    solution = solve_one_way(problem.solver, whole=False, start=solution)
    return OperatingPlan(
        planner.site, scenario_set, commitments, problem, data, solution, free_bid_mw
    )
