"""The one controller: each quarter-hour it solves the site model for set-points and energy bids.

It plans only as far as the gates reach. What lies beyond comes from the latest look-ahead: the
value of each store, the units' commitment, the peaks that will be paid anyway, and the tail.
"""

from collections.abc import Mapping
from contextlib import suppress
from math import ceil

import numpy as np

from models.core.records import Instruction
from models.core.timeline import Floats, day_of
from models.markets.book import Commitments
from models.optimisation.solver import Solution, SolverError
from models.optimisation.steps import Steps
from models.planning.planner import Data, Planner, Problem
from models.planning.reserves import product_owner
from models.planning.site_model import SITE, Shape, unit_owner
from models.planning.tail import TAIL, ramp_quarters, tail_quarters, tail_units
from models.trading.continuous import ContinuousMarket
from models.trading.control.energy_pricing import EnergyBidder, bid_step_of
from models.trading.control.look_ahead import LookAhead, LookAheads
from models.trading.strategy import Choice, Situation
from models.units.storage import Storage

_RAMP_QUARTERS = 12  # the most that are seen one by one, since an hour's mean can hide a ramp
_DELAY_EUR_PER_MWH = 0.01  # a quarter: among equal corrections, the latest may prove needless


class Controller:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.site = planner, planner.site
        site, units = self.site, self.site.units.values()
        self._look_aheads, self._tail_units = LookAheads(planner), tail_units(site)
        groups = self._look_aheads.planner.units.values()
        self._like_units = tuple(tuple(group) for group in groups if len(group) > 1)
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
        steps, tail_steps = self._horizon(start, near)
        span = range(start, start + sum(steps.lengths))
        commitments, scenario_set = (
            situation.book.commitments(span, situation.moment),
            ahead.plan.scenario_set,
        )
        market = None
        if continuous and continuous.market in due and ahead.intraday_eur is not None:
            expected = ahead.intraday_eur[start - scenario_set.span.start :]
            market = ContinuousMarket(continuous, due[continuous.market], expected[: len(span)])
        bid_steps = tuple(
            (product, step)
            for product in products
            if (step := bid_step_of(situation, product, due)) is not None
        )
        auctions = (market.auction(steps, start),) if market else ()
        shape = Shape(
            *(steps, products, auctions, bid_steps, near),
            values_stores=self._values_stores,
            tail_steps=tail_steps,
            like_units=self._like_units,
        )
        data = self._data(situation, ahead, shape, commitments)
        bidder = EnergyBidder(self.site, situation, scenario_set, shape, due, data)
        if market:
            data |= {(each.owner, "price"): market.auction_prices(steps, each) for each in auctions}
        problem = self.planner.problem(shape, [data], break_ties=True)
        if market:
            market.bar_closed_steps(self.planner, problem, commitments)
        bidder.expect_pending(problem)
        solution = self._solve(problem, ahead, start)
        instruction = self._instruction(problem, solution, data, start)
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

    def _data(
        self, situation: Situation, ahead: LookAhead, shape: Shape, commitments: Commitments
    ) -> Data:
        (data,) = self.planner.data(
            shape, ahead.plan.scenario_set, commitments, situation.state, ahead.end_values
        )
        sooner = _DELAY_EUR_PER_MWH * (shape.steps.starts[-1] - shape.steps.starts)
        data[SITE, "short_price"] = data[SITE, "short_price"] + sooner
        data[SITE, "long_price"] = data[SITE, "long_price"] - sooner
        if shape.values_stores:
            last = ahead.step_of(commitments.span[-1])
            for owner, value in ahead.storage_values.items():
                data[owner, "slope"], data[owner, "shift"] = value.slopes[last], value.shift[last]
            stores = (name for name, unit in self.site.units.items() if isinstance(unit, Storage))
            data |= {(unit_owner(name), "end_value"): 0.0 for name in stores}
        if shape.tail_steps:
            data |= self._tail_data(situation, ahead, shape.tail_steps, len(shape.steps.index))
        return data

    def _tail_data(self, situation: Situation, ahead: LookAhead, steps: Steps, near: int) -> Data:
        site, scenario_set = self.site, ahead.plan.scenario_set
        offset = situation.start - scenario_set.span.start
        at = slice(offset, offset + sum(steps.lengths))
        data: Data = {(TAIL, key): steps.mean(v[at])[near:] for key, v in ahead.tail_inputs.items()}
        for name in self._tail_units:
            profile = {key: v[at] for key, v in scenario_set.scenarios[0].profiles[name].items()}
            values = ahead.end_values[site.member_of(name) or site.name]
            inputs = site.units[name].inputs(situation.state.get(name, {}), profile, steps, values)
            data |= {(unit_owner(name), key): value for key, value in inputs.items()}
        return data

    def _solve(self, problem: Problem, ahead: LookAhead, start: int) -> Solution:
        """Keep the planned commitment, unless that now breaks a limit or an award.

        A battery is only told its net power for this quarter, so its binaries stay relaxed.
        """
        solver, shape, gap = problem.solver, problem.shape, self.site.desk.optimality_gap
        for key, planned_mw in ahead.peak_rises(start).items():
            columns = problem.columns(*key)
            solver.set_bounds(columns, np.maximum(planned_mw[: len(columns)], 0), np.inf)
        if not ahead.commitment:
            return solver.solve_relaxed()
        steps = [ahead.step_of(start + n) for n in (shape.tail_steps or shape.steps).starts]
        problem.keep_commitment(
            {o: ahead.commitment[o][steps[: len(on)]] for o, on in problem.on_off().items()}
        )
        found = []
        with suppress(SolverError):
            found.append(kept := solver.solve_relaxed())
            if kept.values[problem.breaches()].max(initial=0) < 1e-6:
                return kept
        solver.release_integers()
        best = min([*found, problem.settle_commitment(gap)], key=lambda each: each.cost)
        solver.pin_integers(best)
        return best

    def _instruction(
        self, problem: Problem, solution: Solution, data: Data, quarter: int
    ) -> Instruction:
        controls, reserves = {}, {}
        for name, unit in self.site.units.items():
            activated, held = np.zeros(len(problem.shape.steps.index)), {}
            for product in problem.shape.products:
                if (columns := problem.holdings(product, name)) is not None:
                    mw = solution.values[columns]
                    shares = np.reshape(
                        data[product_owner(product), "expected_activation"], mw.shape
                    )
                    activated += (shares * mw).sum(axis=0)
                    if (now := round(float(mw[:, 0].sum()), 6)) > 0:
                        held[product.key] = now

            def read(variable: str, owner: str = unit_owner(name)) -> Floats:
                return problem.read(solution, owner, variable)[: len(problem.shape.steps.index)]

            if (planned := unit.planned_control(read, activated)) is not None:
                controls[name] = round(float(planned[0]), 9) + 0.0
            if held:
                reserves[name] = held
        short, long = (problem.read(solution, SITE, name)[0] for name in ("short", "long"))
        position = np.asarray(data[SITE, "position"])[0]
        setpoint_mw = round(float(position + short - long), 9) + 0.0
        meters = problem.meter_setpoints(self.site, solution)
        return Instruction(quarter, setpoint_mw, controls, reserves, meters)


class TankController(Controller):
    """The released name for the controller of one heater on one tank."""

    def __init__(self, planner: Planner, system: object) -> None:
        super().__init__(planner)
        self.system = system
