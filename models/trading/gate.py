"""One daily gate: plan with earlier results fixed and later auctions in view, then bid."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from models.core.records import Bid
from models.core.timeline import Floats, day_span
from models.markets.rules import BUY, DAY_AHEAD, SELL, Auction
from models.optimisation.solver import Solution, SolverError
from models.optimisation.steps import Steps
from models.planning.diagnosis import unmet_limit
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.gate_problem import BidTerms, gate_problem
from models.planning.past_days import with_past_activation
from models.planning.planner import Data, Planner, Problem
from models.planning.scenarios import ScenarioSet, most_bid_mw
from models.planning.site_model import IMPACT_SEGMENTS, SITE, ModelStructure, has_commitment
from models.site.access import may_offer
from models.trading.capacity_bids import BidStep, supply_curves
from models.trading.limit_prices import day_ahead_orders
from models.trading.local_control import unplanned_mw
from models.trading.open_auctions import OpenAuction, open_auction
from models.trading.reasons import GateReasons
from models.trading.rounding import round_energy
from models.trading.strategy import Choice, Situation

_STRESS_WEIGHT = 3  # one over the chance of each stress scenario, at the default of three


def _auction_key(bid: Bid) -> str:
    return f"{bid.market}/{'' if bid.direction in (BUY, SELL) else bid.direction}/{bid.gate}"


class GatePlan:
    """The joint plan for one delivery day, as seen from one gate.

    It plans like units as one. `equivalents` keeps their built models from one gate to the next.
    """

    def __init__(
        self,
        planner: Planner,
        situation: Situation,
        day: date,
        gate: str,
        *,
        hourly: bool = False,
        equivalents: EquivalentPlanner | None = None,
    ) -> None:
        self.planner, self.situation, self.day, self.gate = planner, situation, day, gate
        self._modeller = equivalents or EquivalentPlanner(planner, cautious=True)
        site = planner.site
        self.span = range(situation.start, day_span(day).stop + 4 * site.desk.overnight_h)
        self.commitments = situation.book.commitments(self.span, situation.moment)
        auctions = planner.product_set.auctions(day)
        auctions = auctions[[auction.gate.name for auction in auctions].index(gate) :]
        self.steps = Steps.over(self.span, range(0) if hourly else self._fine_quarters(auctions))
        self.openings = [
            opening
            for a in auctions
            if (opening := open_auction(planner, situation.known, a, day, self.span, self.steps))
        ]
        self.closing = [opening for opening in self.openings if opening.auction.gate.name == gate]

    def _fine_quarters(self, auctions: Sequence[Auction]) -> range:
        """The day is planned by the quarter only when it is, or already was, traded that way."""
        quarters = day_span(self.day)
        if self.planner.site.desk.hourly_steps:
            return range(0)
        if any(a.gate.name == self.gate and a.rule.block_minutes < 60 for a in auctions):
            return quarters
        position = self.situation.book.commitments(quarters, self.situation.moment).position_mw
        return quarters if np.ptp(position.reshape(-1, 4), axis=1).any() else range(0)

    def problem(self, scenarios: int, *, stressed: bool = False) -> Problem:
        planner, products = self.planner, self.planner.product_set.products(self.day)
        shape = ModelStructure(
            self.steps, products, tuple(opening.planned for opening in self.openings)
        )
        known, selling = self.situation.known, any(opening.sale for opening in self.closing)
        scenario_set = planner.scenario_builder.build(
            known, self.span, products, scenarios, selling=selling, stressed=stressed, sizing=True
        )
        scenario_set = with_past_activation(
            planner.site, known, scenario_set, products, planner.notes
        )
        self._profiles = scenario_set.scenarios[0].profiles
        data = self._modeller.data(shape, scenario_set, self.commitments, self.situation.state)
        impact = {key: value for o in self.openings for key, value in self._impact(o).items()}
        data = [each | impact | self._firm_balance(scenario_set, each) for each in data]
        bid_terms = [
            BidTerms(
                o.planned,
                o.auction.rule,
                o.price_eur,
                self._barred(o),
                o.auction.gate.name == self.gate,
            )
            for o in self.openings
        ]
        return gate_problem(self._modeller, shape, bid_terms, data)

    def _firm_balance(self, scenario_set: ScenarioSet, data: Data) -> Data:
        """Let imbalance weigh in full in the scenario that lacks activation, not by its chance.

        Otherwise the other scenarios' revenue would pay for a position that counts on activation.
        """
        scenarios = scenario_set.scenarios
        if not any(response.outcomes for response in scenarios[0].responses.values()):
            return {}
        penalty = self.planner.site.desk.imbalance_penalty_eur_per_mwh
        more = (min(len(scenarios), _STRESS_WEIGHT) - 1) * penalty
        short, long = (SITE, "short_price"), (SITE, "long_price")
        return {short: data[short] + more, long: data[long] - more}

    def _impact(self, opening: OpenAuction) -> Data:
        """What each further segment of a capacity sale takes off the price of the whole."""
        sale, planned, site = opening.sale, opening.planned, self.planner.site
        if not (sale and planned.product and planned.moves_price):
            return {}
        most_mw = min(most_bid_mw(site, planned.product), sale.procured_mw)
        segment_mw = max(most_mw, sale.auction.rule.step_mw) / IMPACT_SEGMENTS
        price = (1 - site.aggregator.revenue_share) * sale.expected_price()
        lost = np.outer(sale.lost_shares(segment_mw, IMPACT_SEGMENTS), price)
        return {
            (planned.owner, "segment_mw"): segment_mw,
            (planned.owner, "lost_eur"): lost.ravel(),
        }

    def _barred(self, opening: OpenAuction) -> NDArray[np.bool_]:
        """The periods that the site may not offer, or in which a MW held would earn nothing."""
        if opening.auction.rule.market == DAY_AHEAD:
            return np.zeros(len(opening.periods), dtype=bool)
        quarters = day_span(self.day)
        allowed = may_offer(self.planner.site, opening.planned.product, quarters)
        least = [allowed[p.start - quarters.start :][: len(p)].min() for p in opening.periods]
        return (np.array(least) == 0) | ((opening.price_eur <= 0) & bool(opening.sale))

    def choose(self, scenarios: int) -> Choice:
        if not self.closing:
            return Choice(status="skipped", note="No bid: the auction has no prices to go by.")
        problem = self.problem(scenarios, stressed=True)
        solution = self._solve(problem)
        note = unmet_limit(self._modeller.site, problem, solution)
        if note:
            self.planner.notes.add(note)
        bids = self._capacity_bids(problem, solution) + self._energy_bids(problem, solution)
        return Choice(self._explained(bids), None, solution.status, solution.gap, note)

    def _explained(self, bids: list[Bid]) -> list[Bid]:
        if not bids:
            return bids
        planner, forecast = self.planner, dict[tuple[str, int], float]()
        for opening in self.closing:
            prices = opening.sale.expected_price() if opening.sale else opening.price_eur
            for period, eur in zip(opening.periods, prices.tolist(), strict=True):
                forecast |= {(opening.auction.key, quarter): eur for quarter in period}
        reasons = GateReasons(
            planner.site, planner.product_set, self.commitments, self._profiles, bids
        )
        return [reasons.explained(bid, forecast[_auction_key(bid), bid.span.start]) for bid in bids]

    def _solve(self, problem: Problem) -> Solution:
        """Commitment is settled first, on the mean forecast in whole hours, where that is quick."""
        if not has_commitment(self.planner.site):
            return problem.solver.solve()
        gap = self.planner.site.desk.optimality_gap
        hourly = GatePlan(
            self.planner,
            self.situation,
            self.day,
            self.gate,
            hourly=True,
            equivalents=self._modeller,
        )
        small = hourly.problem(1)
        rounded = small.settle_commitment(gap)
        hours = [hourly.steps.containing(start) for start in self.steps.starts]
        problem.keep_commitment({o: on[hours] for o, on in small.commitment(rounded).items()})
        try:
            solution = problem.solver.solve()
        except SolverError:
            problem.solver.release_integers()
            rounded = problem.settle_commitment(gap)
            solution = problem.solver.solve()
        return replace(
            solution, gap=solution.gap + rounded.gap, proven=solution.proven and rounded.proven
        )

    def _capacity_bids(self, problem: Problem, solution: Solution) -> list[Bid]:
        selling = [opening for opening in self.closing if opening.sale]
        if not selling:
            return []
        curves = supply_curves(
            problem.solver,
            solution,
            [opening.sale for opening in selling if opening.sale],
            [problem.columns(opening.planned.owner, "mw") for opening in selling],
        )
        return [
            bid
            for opening, curve in zip(selling, curves, strict=True)
            for period, bid_steps in zip(opening.periods, curve, strict=True)
            for bid in self.capacity_bids(opening.auction, period, bid_steps)
        ]

    def _energy_bids(self, problem: Problem, solution: Solution) -> list[Bid]:
        bids = []
        for opening in self.closing:
            if not opening.sale:
                problem.solver.pin_integers(solution)
                columns = problem.columns(opening.planned.owner, "mw")
                bought = round_energy(problem.solver, solution, columns, opening.auction.rule)
                bought = np.round(bought + self._unplanned_mw(problem, solution, opening), 6)
                if self.gate == DAY_AHEAD:
                    bids += self._limited_bids(problem, opening, bought)
                    continue
                for period, mw in zip(opening.periods, bought, strict=True):
                    bids += self.energy_bids(opening.auction, period, float(mw))
        return bids

    def _unplanned_mw(self, problem: Problem, solution: Solution, opening: OpenAuction) -> Floats:
        mw = unplanned_mw(self._modeller, self.situation, problem, solution)
        means = [mw[p.start - self.span.start :][: len(p)].mean() for p in opening.periods]
        step = opening.auction.rule.step_mw
        return np.round(np.array(means) / step) * step

    def _limited_bids(self, problem: Problem, opening: OpenAuction, bought_mw: Floats) -> list[Bid]:
        auction, site = opening.auction, self._modeller.site
        columns = problem.columns(opening.planned.owner, "mw")
        curves = day_ahead_orders(
            site, problem, columns, auction.rule, opening.periods, bought_mw, opening.price_eur
        )
        return [
            bid
            for period, orders in zip(opening.periods, curves, strict=True)
            for step, (direction, mw, price) in enumerate(orders)
            for bid in self._bids(auction, direction, period, mw, price, step)
        ]

    def capacity_bids(
        self, auction: Auction, period: range, bid_steps: Iterable[BidStep]
    ) -> list[Bid]:
        return [
            bid
            for step, (price, mw) in enumerate(bid_steps)
            for bid in self._bids(auction, auction.direction, period, mw, price, step)
        ]

    def energy_bids(self, auction: Auction, period: range, bought_mw: float) -> list[Bid]:
        direction = BUY if bought_mw > 0 else SELL
        return self._bids(auction, direction, period, abs(bought_mw), None, 0) if bought_mw else []

    def _bids(
        self,
        auction: Auction,
        direction: str,
        period: range,
        mw: float,
        price: float | None,
        step: int,
    ) -> list[Bid]:
        """One bid for each of the market's own periods within a planned one."""
        market, closure = auction.rule.market, auction.gate.closure(self.day)
        return [
            Bid(
                market, direction, block, mw, price, self.gate, self.situation.moment, closure, step
            )
            for block in auction.rule.blocks(self.day)
            if block.start in period
        ]
