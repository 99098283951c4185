"""Balancing energy bids from the controller's model: how many MW, and at what prices.

Bids that are already placed have no outcome yet. The model holds them at one of four activation
shares, in the place of the price levels. Set-points take them as expected. A new bid counts on no
activation in the opposite direction, and takes those in its own direction to run in full when its
volume is set, and as is likely when it is priced.
"""

from collections.abc import Mapping
from math import nan

import numpy as np

from models.core.records import Bid
from models.core.timeline import QUARTER_H, QUARTER_S, Floats, Ints
from models.markets.products import Product
from models.markets.rules import UP
from models.optimisation.solver import Solution, SolverError
from models.planning.inputs import cover_data
from models.planning.planner import Data, Problem
from models.planning.reserves import product_owner
from models.planning.scenarios import ScenarioSet
from models.planning.site_model import SITE, ModelStructure
from models.site import Site
from models.trading.capacity_bids import BidStep
from models.trading.control.marginal_costs import step_costs
from models.trading.control.pending import bids_for, in_play_mw, live_mw, pending_mw, running_share
from models.trading.energy_bids import covering_mw, energy_bids, step_sizes
from models.trading.strategy import Situation

EXPECTED, LIKELY, IN_FULL, NOT_AT_ALL = range(4)
# Activation comes in spells, so when a new bid runs, those before it have more likely run too.
_LIKELY_WEIGHT = 0.5
# Makes the plan offer MW that cost nothing to hold, even where no activation is expected.
_OFFER_BONUS_EUR_PER_MW_H = 0.01
# A step often ends where a unit does. The marginal cost is unique only a little below that.
_JUST_BELOW_MW = 1e-4
_TERMS = (
    "committed",
    "room",
    "endurance_h",
    "shortfall_price",
    "expected_activation",
    "activation_revenue",
)


def bid_step_of(situation: Situation, product: Product, due: Mapping[str, int]) -> int | None:
    """The last step whose gate closes before the next dispatch. None if there is none."""
    if product.energy is None:
        return None
    closing = situation.moment // QUARTER_S + product.energy.lead_quarters
    step = due.get(product.energy.market, closing) - situation.start
    return step if step >= 0 else None


class EnergyBidder:
    """One dispatch's energy bids. Creating it writes the placed bids into the model's `data`."""

    def __init__(
        self,
        site: Site,
        situation: Situation,
        scenario_set: ScenarioSet,
        shape: ModelStructure,
        due: Mapping[str, int],
        data: Data,
    ) -> None:
        self._site, self._situation, self._shape, self._data = site, situation, shape, data
        self._responses = scenario_set.scenarios[0].responses
        self._due = {p: step for p, step in shape.bid_steps if p.energy and p.energy.market in due}
        self._closed = {p: step + (p not in self._due) for p, step in shape.bid_steps}
        self._awards = {p: np.asarray(data[product_owner(p), "committed"]) for p in self._closed}
        self._priced_out: dict[Product, Floats] = {}  # MW of awards and bids that will not run
        self._holdings: dict[Product, Ints] = {}  # columns, by unit, activation share and step
        for product in shape.products:
            if product.energy:
                data |= self._terms(product)
        data |= cover_data(data, shape.products)

    def _terms(self, product: Product) -> Data:
        assert product.energy is not None
        owner, situation = product_owner(product), self._situation
        response = self._responses[product.key]
        terms = {name: np.array(self._data[owner, name], dtype=float) for name in _TERMS}
        count, sign = len(terms["room"]), -1 if product.direction == UP else 1
        shares, revenue = (terms[name].reshape(-1, count) for name in _TERMS[-2:])
        # Bids yet to be placed earn their margin, so that they compete for headroom. But no store
        # counts on their energy, and no margin may pay for imbalance that would make room for them.
        margin = revenue + shares * self._data[SITE, "spot"]
        revenue[:] = np.clip(margin, 0, self._site.desk.imbalance_penalty_eur_per_mwh / 2)
        shares[:] = 0
        near = self._shape.priced_steps
        terms["room"][near:] = 0
        lasting = product.endurance_h(range(situation.start, situation.start + count))
        awarded = terms["committed"].copy()
        terms["endurance_h"][:near] = np.where(awarded > 0, lasting, QUARTER_H)[:near]
        terms["in_play_share"] = np.zeros(count)
        priced_out = self._priced_out[product] = awarded.copy()
        for step in range(self._closed.get(product, 0)):
            quarter = situation.start + step
            placed, expected = pending_mw(situation, product, response, quarter)
            if (free := placed - awarded[step]) > 1e-6:
                # No later bid, however promising, may take the place of one that stands.
                terms["shortfall_price"][step] = max(
                    terms["shortfall_price"][step], product.energy.price_limit_eur
                )
                terms["committed"][step] = placed
                terms["endurance_h"][step] = (
                    awarded[step] * lasting[step] + free * QUARTER_H
                ) / placed
            terms["room"][step] = revenue[:, step] = 0
            if placed:
                full = max(live_mw(situation, product, quarter), expected)
                priced_out[step] = max(terms["committed"][step] - full, 0.0)
                in_play = in_play_mw(bids_for(situation, product, quarter))
                terms["in_play_share"][step] = in_play / terms["committed"][step]
                likely = expected + _LIKELY_WEIGHT * (full - expected)
                shares[: IN_FULL + 1, step] = sign * np.array([expected, likely, full]) / placed
        drawn = 0.0  # by each MW of a new bid, when it runs
        if product in self._due:
            step = self._due[product]
            revenue[:, step] += _OFFER_BONUS_EUR_PER_MW_H
            drawn = sign * running_share(response, situation.start + step)
        return {(owner, name): v for name, v in (terms | {"sensitivity_activation": drawn}).items()}

    def expect_pending(self, problem: Problem) -> None:
        """Prepare the problem for the set-points."""
        for product in self._closed:
            by_unit = (problem.holdings(product, unit) for unit in self._site.units)
            if found := [columns for columns in by_unit if columns is not None]:
                self._holdings[product] = np.array(found)
        self._pending_at(problem, EXPECTED)

    def _pending_at(self, problem: Problem, level: int, direction: str | None = None) -> None:
        """Hold the placed bids at one activation share. Those against `direction` do not run."""
        solver, columns, upper = problem.solver, [], []
        for product, holdings in self._holdings.items():
            own = level if direction in (None, product.direction) else NOT_AT_ALL
            closed = holdings[:, :, : self._closed[product]]
            most = np.zeros(closed.shape)
            most[:, own] = solver.program.upper[closed[:, own]]
            columns.append(closed.ravel())
            upper.append(most.ravel())
        if columns:
            solver.set_bounds(np.concatenate(columns), 0.0, np.concatenate(upper))

    def bids(self, problem: Problem, solution: Solution) -> list[Bid]:
        """Offer what the plan holds. What an award obliges beyond that is priced out."""
        for product, holdings in self._holdings.items():
            problem.solver.fix(holdings[:, 1:, self._closed[product] :].ravel(), 0.0)
        bids = []
        for product, step in self._due.items():
            assert product.energy is not None
            steps: list[BidStep] = []
            if product in self._holdings:
                held = solution.values[self._holdings[product][:, :, step]].sum()
                if total := product.energy.round_down(held):
                    steps = self._steps(problem, solution, product, step, total)
                    problem.solver.fix(
                        problem.columns(product_owner(product), "sensitivity_mw"), 0.0
                    )
            obliged = covering_mw(product.energy, float(self._awards[product][step]))
            quarter = self._situation.start + step
            bids += energy_bids(self._situation, product, quarter, steps, obliged)
        return bids

    def _steps(
        self, problem: Problem, solution: Solution, product: Product, step: int, planned_mw: float
    ) -> list[BidStep]:
        """Each step is priced at what its activation would cost the rest of the plan."""
        assert product.energy is not None
        solver, owner = problem.solver, product_owner(product)
        free = problem.columns(owner, "free")[[step]]
        awarded_mw = self._awards[product][step]
        try:
            total = product.energy.round_down(self._firm_mw(problem, solution, product, planned_mw))
            solver.fix(free, max(total - awarded_mw, 0.0))
            sizes = step_sizes(product.energy, total, self._site.desk.price_steps)
            if not sizes:
                return []
            steps = list(zip(self._costs(problem, product, sizes), sizes, strict=True))
        except SolverError:
            solver.fix(free, 0.0)  # MW that could not be priced are not offered
            return []
        if depth := self._responses[product.key].depth:
            spot = float(np.asarray(self._data[SITE, "spot"])[step])
            return list(zip(depth.bid_prices(steps, spot), (mw for _, mw in steps), strict=True))
        return steps

    def _costs(self, problem: Problem, product: Product, sizes_mw: list[float]) -> list[float]:
        """In EUR for each MWh fed in. A down bid's are thus what it would pay."""
        solver, owner = problem.solver, product_owner(product)
        forced = problem.columns(owner, "sensitivity_mw")
        drawn_mwh = float(self._data[owner, "sensitivity_activation"]) * QUARTER_H  # for each MW
        mwh, sign = abs(drawn_mwh), -1 if drawn_mwh > 0 else 1
        self._pending_at(problem, LIKELY, product.direction)

        def curve(activated_mwh: float) -> tuple[float, float]:
            if not activated_mwh:
                solver.fix(forced, 0.0)
                return solver.least_cost(), nan
            solver.fix(forced, activated_mwh / mwh - _JUST_BELOW_MW)
            cost_eur, eur_per_mw = solver.least_cost(), solver.reduced_cost(forced[0])
            return cost_eur + eur_per_mw * _JUST_BELOW_MW, eur_per_mw / mwh

        return [sign * eur for eur in step_costs(curve, [mw * mwh for mw in sizes_mw])]

    def _firm_mw(
        self, problem: Problem, solution: Solution, product: Product, planned_mw: float
    ) -> float:
        """What stays deliverable if every placed bid runs in full.

        That may take no more imbalance, and no further breach, than the plan has anyway, and no
        shortfall at all in bids that may run.
        """
        assert product.energy is not None
        solver, forced = problem.solver, problem.columns(product_owner(product), "sensitivity_mw")
        imbalance = problem.columns(SITE, "short" if product.direction == UP else "long")
        slack = np.concatenate([imbalance, problem.breaches(of_awards=False)])
        step = self._due[product]
        # Headroom that only imbalance would create is not offered.
        owed_mw = min(planned_mw, self._awards[product][step])
        solver.set_bounds(forced, 0.0, max(planned_mw - solution.values[imbalance[step]], owed_mw))
        solver.set_bounds(slack, 0.0, np.maximum(solution.values[slack], 0) + 1e-6)
        for rival, closed in self._closed.items():
            if rival.direction == product.direction:
                columns = problem.columns(product_owner(rival), "shortfall")[:closed]
                solver.set_bounds(columns, 0.0, self._priced_out[rival][:closed])
                slack = np.concatenate([slack, columns])
        solver.set_costs(forced, np.full(1, -product.energy.price_limit_eur * QUARTER_H))
        self._pending_at(problem, IN_FULL, product.direction)
        try:
            return float(solver.solve_relaxed().values[forced[0]])
        finally:
            solver.set_costs(forced, np.zeros(1))
            solver.set_bounds(slack, 0.0, solver.program.upper[slack])
