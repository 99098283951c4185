"""The one controller: each quarter-hour it solves the site model for set-points and energy bids.

It plans the equivalent units, and only as far as the gates reach. What lies beyond comes from the
latest look-ahead. A model of the first quarter alone then shares the plan among the real units.
"""

from collections.abc import Mapping
from math import ceil

import numpy as np

from models.core.records import Instruction
from models.core.timeline import Floats, day_of
from models.markets.products import Product
from models.optimisation.solver import Solution
from models.optimisation.steps import Steps
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.inputs import cover_data
from models.planning.planner import Data, Planner, Problem
from models.planning.pro_rata import pro_rata_inputs
from models.planning.reserves import levels, product_owner
from models.planning.site_model import SITE, ModelStructure
from models.planning.tail import ramp_quarters, tail_quarters
from models.trading.continuous import ContinuousMarket
from models.trading.control.dispatch_model import DispatchModel, first_setpoint_mw, tail_unit_data
from models.trading.control.energy_pricing import EnergyBidder, bid_step_of
from models.trading.control.following import planned_instruction
from models.trading.control.look_ahead import LookAhead, LookAheads
from models.trading.strategy import Choice, Situation

_RAMP_QUARTERS = 12  # the most that are seen one by one, since an hour's mean can hide a ramp


class Controller:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.site = planner, planner.site
        site, units = self.site, self.site.units.values()
        self._equivalents = EquivalentPlanner(planner, if_needed=True)
        self._look_aheads = LookAheads(self._equivalents)
        self._values_stores = site.desk.use_storage_solver
        self._ramping = min(max(map(ramp_quarters, units)), _RAMP_QUARTERS)
        self._furthest = max(tail_quarters(site, unit) for unit in units)
        if not self._values_stores:
            self._furthest = 4 * site.desk.horizon_h

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        start, day = situation.start, day_of(max([situation.start, *due.values()]))
        products = self.planner.product_set.products(day)
        rolling = self.planner.product_set.rolling(day)
        near = 1 + max((rule.lead_quarters for rule in rolling), default=0)
        continuous = next((r for r in rolling if r.kind == "wholesale"), None)
        needs = max(near, self._ramping), self._furthest
        ahead = self._look_aheads.current(situation, products, continuous, needs)
        has_only_set_points = not (products or rolling or self._equivalents.merges)
        if has_only_set_points and (planned := planned_instruction(ahead.plan, situation)):
            return Choice([], planned, ahead.plan.solution.status)
        steps, tail_steps = self._horizon(start, near)
        span = range(start, start + sum(steps.lengths))
        commitments = situation.book.commitments(span, situation.moment)
        market = None
        if continuous and continuous.market in due and ahead.intraday_eur is not None:
            expected = ahead.intraday_eur[ahead.quarters(start, steps)]
            market = ContinuousMarket(continuous, due[continuous.market], expected)
        bid_steps = tuple(
            (product, step)
            for product in products
            if (step := bid_step_of(situation, product, due)) is not None
        )
        auctions = (market.auction(steps, start),) if market else ()
        shape = ModelStructure(
            steps, products, auctions, bid_steps, near, self._values_stores, tail_steps
        )
        planner = self._equivalents if self._values_stores else self.planner
        model = DispatchModel(planner, ahead, ahead.guidance(planner), situation)
        tail_data = tail_unit_data(ahead, situation, tail_steps) if tail_steps else {}
        data = model.data(shape, commitments) | self._equivalents.merged(tail_data)
        bidder = EnergyBidder(planner.site, situation, ahead.forecasts, shape, due, data)
        if market:
            data |= {(each.owner, "price"): market.auction_prices(steps, each) for each in auctions}
        problem = planner.problem(shape, [data], break_ties=True)
        if market:
            market.bar_closed_steps(planner, problem, commitments)
        bidder.expect_pending(problem)
        solution = model.solve(problem)
        if self._values_stores and self._equivalents.merges:
            instruction = self._share_out(situation, ahead, problem, solution, data, tail_data)
        else:
            instruction = model.instruction(problem, solution, data)
        bids = market.orders(situation, problem) if market else []
        bids += bidder.bids(problem, solution)
        return Choice(bids, instruction, solution.status, solution.gap)

    def _horizon(self, start: int, near: int) -> tuple[Steps, Steps | None]:
        """The site's steps, and the tail's: single quarters at first, and then whole hours."""
        to_gates = Steps((1,) * near)
        if not self._furthest:
            return to_gates, None
        fine = 4 * ceil((start + max(near + 1, self._ramping)) / 4)
        span = range(start, max(fine, (start + self._furthest + 3) // 4 * 4))
        far = Steps.over(span, range(start, fine))
        return (to_gates, far) if self._values_stores else (far, None)

    def _share_out(
        self,
        situation: Situation,
        ahead: LookAhead,
        problem: Problem,
        solution: Solution,
        data: Data,
        tail_data: Data,
    ) -> Instruction:
        """The real units meet the plan's set-point and reserves, each by its own value and limits.

        Imbalance beyond the plan's costs double, so that no value of storage brings it forward.
        """
        start, products = situation.start, problem.shape.products
        shape = ModelStructure(
            Steps((1,)),
            products,
            priced_steps=0,
            values_stores=True,
            tail_steps=problem.shape.tail_steps,
            like_units=tuple(map(tuple, self._equivalents.units.values())),
        )
        model = DispatchModel(self.planner, ahead, ahead.guidance(self.planner), situation)
        commitments = situation.book.commitments(range(start, start + 1), situation.moment)
        own = model.data(shape, commitments) | tail_data
        penalty = self.site.desk.imbalance_penalty_eur_per_mwh
        own[SITE, "position"] = np.array([first_setpoint_mw(problem, solution, data)])
        own[SITE, "short_price"] = own[SITE, "short_price"] + penalty
        own[SITE, "long_price"] = own[SITE, "long_price"] - penalty
        for product in products:
            held = {
                name: solution.values[columns[:, 0]]
                for name in self._equivalents.units
                if (columns := problem.holdings(product, name)) is not None
            }
            by_level = np.sum([np.zeros(len(levels(product))), *held.values()], axis=0)
            own |= _first_quarter(product, by_level, data, own, penalty)
            for name, mw in held.items():
                own |= pro_rata_inputs(self.site, product, self._equivalents.units[name], mw.sum())
        own |= cover_data(own, products)
        shared = self.planner.problem(shape, [own], break_ties=True)
        return model.instruction(shared, model.solve(shared), own)


def _first_quarter(
    product: Product, by_level_mw: Floats, data: Data, own: Data, reward_eur: float
) -> Data:
    """A product's terms for holding what a plan does. Beyond the award, that earns a reward."""
    owner, total_mw = product_owner(product), max(float(by_level_mw.sum()), 0.0)
    shares = np.reshape(data[owner, "expected_activation"], (len(by_level_mw), -1))[:, 0]
    owed_mw = min(total_mw, float(np.ravel(own[owner, "committed"])[0]))
    terms: dict[str, Floats | float] = {
        "committed": owed_mw,
        "expected_activation": np.full(len(shares), shares @ by_level_mw / (total_mw + 1e-12)),
        "activation_revenue": reward_eur,
        "room": total_mw - owed_mw,
    }
    for name in ("endurance_h", "shortfall_price", "in_play_share"):
        terms[name] = np.ravel(data[owner, name])[:1]
    return {(owner, name): value for name, value in terms.items()}
