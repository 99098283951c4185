"""The one controller: each quarter-hour it solves the site model for set-points and energy bids.

It plans only as far as the gates and the slowest unit need. What lies beyond reaches it as the
value of stored energy and as the units' commitment, both from the latest renewal.
"""

from collections.abc import Mapping
from contextlib import suppress
from math import ceil

import numpy as np

from models.core.records import Instruction
from models.core.timeline import QUARTER_H, Floats, day_of
from models.markets.book import Commitments
from models.optimisation.solver import Solution, SolverError
from models.optimisation.steps import Steps
from models.planning.planner import Data, Planner, Problem
from models.planning.reserves import product_owner
from models.planning.site_model import SITE, Shape, unit_owner
from models.site import Site
from models.trading.continuous import ContinuousMarket
from models.trading.energy_pricing import EnergyBidder, bid_step_of
from models.trading.renewal import Renewal, Renewals, values_storage
from models.trading.strategy import Choice, Situation
from models.units.base import Unit
from models.units.battery import Battery
from models.units.commitment import CommittedUnit
from models.units.ramping import RampingUnit
from models.units.storage import Storage

_SLOW_QUARTERS = 12
_DELAY_EUR_PER_MWH = 0.01  # a quarter: among equal corrections, the latest may prove needless
_EVEN_FILLING_EUR_PER_MWH = np.array([0.01, -0.01])  # keeps a pool's stores about equally full


class Controller:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.site = planner, planner.site
        self._memory = max(_memory_quarters(self.site, unit) for unit in self.site.units.values())
        self._renewals = Renewals(planner, max(self._memory, _SLOW_QUARTERS))

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        start, day = situation.start, day_of(max([situation.start, *due.values()]))
        products = self.planner.product_set.products(day)
        rolling = self.planner.product_set.rolling(day)
        near = 1 + max((rule.lead_quarters for rule in rolling), default=0)
        continuous = next((r for r in rolling if r.kind == "wholesale"), None)
        renewal = self._renewals.current(situation, products, continuous, near + 1)
        commitments, steps = self._horizon(situation, near)
        market = None
        if continuous and continuous.market in due and renewal.intraday_eur is not None:
            expected = renewal.intraday_eur[start - renewal.scenario_set.span.start :]
            market = ContinuousMarket(
                continuous, due[continuous.market], expected[: len(commitments.span)]
            )
        bid_steps = tuple(
            (product, step)
            for product in products
            if (step := bid_step_of(situation, product, due)) is not None
        )
        auctions = (market.auction(steps, start),) if market else ()
        shape = Shape(steps, products, auctions, bid_steps, near, bool(self._renewals.pools))
        data = self._data(situation, renewal, shape, commitments)
        bidder = EnergyBidder(self.site, situation, renewal.scenario_set, shape, due, data)
        if market:
            data |= {(each.owner, "price"): market.auction_prices(steps, each) for each in auctions}
        problem = self.planner.problem(shape, [data], break_ties=True)
        if market:
            market.bar_closed_steps(self.planner, problem, commitments)
        bidder.expect_pending(problem)
        solution = self._solve(problem, renewal, start)
        instruction = self._instruction(problem, solution, data, start)
        bids = market.orders(situation, problem) if market else []
        bids += bidder.bids(problem, solution)
        return Choice(bids, instruction, solution.status, solution.gap)

    def _horizon(self, situation: Situation, near: int) -> tuple[Commitments, Steps]:
        """Single quarters as far as any gate reaches, and whole hours from there.

        An hour's mean can hide a ramp, so an uneven position in the next hours is seen in full.
        """
        start = situation.start
        if self._memory <= 1:
            span = range(start, start + near + self._memory)
            return situation.book.commitments(span, situation.moment), Steps.over(span, span)
        fine = 4 * ceil((start + max(near + 1, 5)) / 4)
        span = range(start, max(fine, (start + self._memory + 3) // 4 * 4))
        commitments = situation.book.commitments(span, situation.moment)
        hours = commitments.position_mw[-start % 4 :][:_SLOW_QUARTERS].reshape(-1, 4)
        is_ramping = any(_ramp_hours(unit) for unit in self.site.units.values())
        if is_ramping and np.ptp(hours, axis=1).any():
            fine = max(fine, (start + _SLOW_QUARTERS) // 4 * 4 + 4)
        return commitments, Steps.over(span, range(start, fine))

    def _data(
        self, situation: Situation, renewal: Renewal, shape: Shape, commitments: Commitments
    ) -> Data:
        (data,) = self.planner.data(
            shape, renewal.scenario_set, commitments, situation.state, renewal.end_values
        )
        sooner = _DELAY_EUR_PER_MWH * (shape.steps.starts[-1] - shape.steps.starts)
        data[SITE, "short_price"] = data[SITE, "short_price"] + sooner
        data[SITE, "long_price"] = data[SITE, "long_price"] - sooner
        last = renewal.step_of(commitments.span[-1])
        for pool in self._renewals.pools:
            data[pool.owner, "slope"] = renewal.storage_values[pool.owner][last]
            for store in pool.stores:
                data[unit_owner(store), "end_value"] = _EVEN_FILLING_EUR_PER_MWH
        return data

    def _solve(self, problem: Problem, renewal: Renewal, start: int) -> Solution:
        """Keep the planned commitment, unless that now breaks a limit or an award.

        A battery is only told its net power for this quarter, so its binaries stay relaxed.
        """
        solver, gap = problem.solver, self.site.desk.optimality_gap
        if not renewal.commitment:
            return solver.solve_relaxed()
        planned = [renewal.step_of(start + offset) for offset in problem.shape.steps.starts]
        problem.keep_commitment({owner: on[planned] for owner, on in renewal.commitment.items()})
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
                return problem.read(solution, owner, variable)

            if (planned := unit.planned_control(read, activated)) is not None:
                controls[name] = round(float(planned[0]), 9) + 0.0
            if held:
                reserves[name] = held
        short, long = (problem.read(solution, SITE, name)[0] for name in ("short", "long"))
        position = np.asarray(data[SITE, "position"])[0]
        return Instruction(
            quarter, round(float(position + short - long), 9) + 0.0, controls, reserves
        )


class TankController(Controller):
    """The released name for the controller of one heater on one tank."""

    def __init__(self, planner: Planner, system: object) -> None:
        super().__init__(planner)
        self.system = system


def _ramp_hours(unit: Unit) -> float:
    """How long it takes to cross its range. Zero if its ramp limit cannot bind."""
    if (
        isinstance(unit, RampingUnit)
        and unit.ramp_mw_per_h
        and unit.ramp_mw_per_h < unit.swing_mw()
    ):
        return unit.swing_mw() / unit.ramp_mw_per_h
    return 0.0


def _stores_interact(site: Site) -> bool:
    """Whether a store's worth hangs on what its value function cannot see.

    That is a peak charge, or a battery that shares the meter with other flexible units.
    """
    units = site.units.values()
    are_batteries = {isinstance(u, Battery) for u in units if u.swing_mw()}
    return bool(site.grid.peaks) or are_batteries == {True, False}


def _memory_quarters(site: Site, unit: Unit) -> int:
    """How far a plan must look ahead to see what a decision now does to this unit."""
    most = 4 * site.desk.horizon_h
    is_valued = isinstance(unit, Storage) and values_storage(site) and not _stores_interact(site)
    if unit.initial_state() and not is_valued:
        return most
    if hours := _ramp_hours(unit):
        return min(ceil((hours + 1) / QUARTER_H), most)
    return int(
        (isinstance(unit, CommittedUnit) and unit.min_mw > 0)
        or (isinstance(unit, RampingUnit) and unit.ramp_cost_eur_per_mw > 0)
    )
