"""The receding-horizon controller for any site: the site model, solved again every quarter."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from models.core.records import Bid, Instruction
from models.core.timeline import QUARTER_H, QUARTER_S, Floats, day_of
from models.markets.book import Commitments
from models.markets.products import Product
from models.markets.rules import UP, Rule
from models.optimisation.diving import dive
from models.optimisation.solver import Solution, SolverError
from models.optimisation.steps import Steps
from models.planning.planner import Data, Planner, Problem
from models.planning.reserves import product_owner
from models.planning.scenarios import ExpectedActivation, ScenarioSet
from models.planning.site_model import SITE, Shape, unit_owner
from models.trading.capacity_bids import BidStep
from models.trading.continuous import ContinuousMarket, expected_prices
from models.trading.energy_bids import energy_bids, obliged_mw, step_sizes
from models.trading.pending import pending_mw, running_share
from models.trading.strategy import Choice, Situation
from models.units.commitment import CommittedUnit
from models.units.ramping import RampingUnit

# Makes the plan offer MW that cost nothing to hold, even where no activation is expected.
_OFFER_BONUS_EUR_PER_MW_H = 0.01
# A site with awards to keep must not count on later activation here to empty or fill its storage.
_ABSENT_FOR_HOURS = ("mfrr_energy",)
_SLOW_QUARTERS = 12


@dataclass(frozen=True)
class _Forecasts:
    key: tuple[object, ...]
    scenario_set: ScenarioSet
    intraday_eur: Floats | None


class Controller:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.site = planner, planner.site
        self._forecasts: _Forecasts | None = None
        self._has_slow_unit = any(
            (isinstance(unit, RampingUnit) and unit.ramp_mw_per_h)
            or (isinstance(unit, CommittedUnit) and unit.min_mw)
            for unit in self.site.units.values()
        )

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        start, day = situation.start, day_of(max([situation.start, *due.values()]))
        products = self.planner.product_set.products(day)
        bidding = {p: due[p.energy.market] for p in products if p.energy and p.energy.market in due}
        rolling = self.planner.product_set.rolling(day)
        continuous = next((r for r in rolling if r.kind == "wholesale" and r.market in due), None)
        forecasts = self._hourly_forecasts(situation, products, continuous)
        market = None
        if continuous and forecasts.intraday_eur is not None:
            expected = forecasts.intraday_eur[start % 4 :]
            market = ContinuousMarket(continuous, due[continuous.market], expected)
        problem, data = self._problem(situation, forecasts.scenario_set, products, bidding, market)
        # A battery is only told its net power for this quarter, so its lazy binaries can rest.
        solution = dive(problem.solver, self.site.desk.optimality_gap)
        instruction = self._instruction(problem, solution, data, start)
        bids = market.orders(situation, problem) if market else []
        for product, quarter in bidding.items():
            bids += self._bids(situation, problem, solution, data, product, quarter)
        return Choice(bids, instruction, solution.status, solution.gap)

    def _hourly_forecasts(
        self, situation: Situation, products: tuple[Product, ...], continuous: Rule | None
    ) -> _Forecasts:
        """Forecasts are renewed on the hour."""
        hour = situation.start - situation.start % 4
        span = range(hour, hour + 4 * self.site.desk.horizon_h)
        known = situation.known.earlier(hour * QUARTER_S)
        key = (known.moment, span, products, continuous)
        if self._forecasts is None or self._forecasts.key != key:
            scenario_set = self.planner.scenario_builder.build(known, span, products)
            prices = expected_prices(self.planner, known, continuous, span) if continuous else None
            self._forecasts = _Forecasts(key, scenario_set, prices)
        return self._forecasts

    def _problem(
        self,
        situation: Situation,
        scenario_set: ScenarioSet,
        products: tuple[Product, ...],
        bidding: Mapping[Product, int],
        market: ContinuousMarket | None,
    ) -> tuple[Problem, Data]:
        start, span = situation.start, range(situation.start, scenario_set.span.stop)
        leads = [p.energy.lead_quarters for p in products if p.energy]
        leads += [market.rule.lead_quarters] if market else []
        commitments = situation.book.commitments(span, situation.moment)
        steps = self._steps(commitments, max([4, *leads]))
        auctions = [market.auction(steps, start)] if market else []
        bid_steps = tuple((product, quarter - start) for product, quarter in bidding.items())
        shape = Shape(steps, products, tuple(auctions), bid_steps)
        (data,) = self.planner.data(shape, scenario_set, commitments, situation.state)
        has_awards = any(awarded.any() for awarded in commitments.awards_mw.values())
        for product in products:
            if product.energy:
                response = scenario_set.scenarios[0].responses[product.key]
                due = bidding.get(product)
                data |= _bidding_terms(situation, product, response, data, due, has_awards)
        if market:
            data[auctions[0].owner, "price"] = market.auction_prices(steps, auctions[0])
        problem = self.planner.problem(shape, [data])
        if market:
            market.bar_closed_steps(self.planner, problem, commitments)
        _rest_idle_holdings(problem, data, list(self.site.units))
        return problem, data

    def _steps(self, commitments: Commitments, reach: int) -> Steps:
        """Single quarters as far as any gate reaches, and whole hours from there.

        An hour's mean can hide a start or a ramp, so a slow unit sees uneven hours in full.
        """
        span = commitments.span
        if self._has_slow_unit:
            hours = commitments.position_mw[-span.start % 4 :][:_SLOW_QUARTERS].reshape(-1, 4)
            reach = max(reach, _SLOW_QUARTERS) if np.ptp(hours, axis=1).any() else reach
        return Steps.over(span, range(span.start, (span.start + reach) // 4 * 4 + 4))

    def _instruction(
        self, problem: Problem, solution: Solution, data: Data, quarter: int
    ) -> Instruction:
        controls = {}
        for name, unit in self.site.units.items():
            activated = np.zeros(len(problem.shape.steps.index))
            for product in problem.shape.products:
                if (columns := problem.holdings(product, name)) is not None:
                    expected_activation = np.reshape(
                        data[product_owner(product), "expected_activation"], columns.shape
                    )
                    activated += (expected_activation * solution.values[columns]).sum(axis=0)

            def read(variable: str, owner: str = unit_owner(name)) -> Floats:
                return problem.read(solution, owner, variable)

            if (planned := unit.planned_control(read, activated)) is not None:
                controls[name] = round(float(planned[0]), 9)
        short, long = (problem.read(solution, SITE, name)[0] for name in ("short", "long"))
        position = np.asarray(data[SITE, "position"])[0]
        return Instruction(quarter, round(float(position + short - long), 9), controls)

    def _bids(
        self,
        situation: Situation,
        problem: Problem,
        solution: Solution,
        data: Data,
        product: Product,
        quarter: int,
    ) -> list[Bid]:
        """Offer what the plan holds. Each step is priced at what its activation would cost."""
        rule, step, solver = product.energy, quarter - situation.start, problem.solver
        assert rule is not None
        holdings = [problem.holdings(product, name) for name in self.site.units]
        held = [columns[:, step] for columns in holdings if columns is not None]
        total = rule.round_down(sum(solution.values[columns].sum() for columns in held))
        bid_steps: list[BidStep] = []
        if total:
            owner = product_owner(product)
            probe, free = problem.columns(owner, "probe"), problem.columns(owner, "free")[[step]]
            priced_in = np.concatenate([columns[1:] for columns in held])
            mwh_per_mw = -float(data[owner, "probe_expected_activation"]) * QUARTER_H
            solver.fix(priced_in, 0.0)
            awarded = np.asarray(data[owner, "committed"])[step]
            solver.fix(free, max(total - awarded, 0.0))
            try:
                cost, probed = solver.solve_relaxed().cost, 0.0
                for mw in step_sizes(rule, total, self.site.desk.price_steps):
                    probed += mw
                    solver.fix(probe, probed)
                    before, cost = cost, solver.solve_relaxed().cost
                    bid_steps.append(((cost - before) / (mw * mwh_per_mw), mw))
            except SolverError:
                pass  # the MW that could not be priced are not offered
            solver.fix(probe, 0.0)
            solver.set_bounds(priced_in, 0.0, solver.program.upper[priced_in])
        return energy_bids(
            situation, product, quarter, bid_steps, obliged_mw(situation, product, quarter)
        )


def _bidding_terms(
    situation: Situation,
    product: Product,
    response: ExpectedActivation,
    data: Data,
    due: int | None,
    has_awards: bool,
) -> Data:
    """Bind the quarters whose gates have closed to the bids that were placed."""
    assert product.energy is not None
    owner = product_owner(product)
    terms = {
        name: np.array(data[owner, name])
        for name in (
            "committed",
            "room",
            "endurance_h",
            "shortfall_price",
            "expected_activation",
            "activation_revenue",
        )
    }
    expected_activation, activation_revenue = (
        terms[name].reshape(-1, len(terms["room"]))
        for name in ("expected_activation", "activation_revenue")
    )
    sign = -1 if product.direction == UP else 1
    last = situation.moment // QUARTER_S + product.energy.lead_quarters - situation.start
    for step in range(max(last + 1, 0)):
        quarter = situation.start + step
        if due is not None:
            # The model adds the earlier bids' worst case, so only the rest is asked here.
            awarded = terms["committed"][step] > 0
            lasting = product.endurance_h(range(quarter, quarter + 1))[0] if awarded else 0
            terms["endurance_h"][step] = max(lasting - step * QUARTER_H, QUARTER_H)
        if quarter == due:
            activation_revenue[:, step] += _OFFER_BONUS_EUR_PER_MW_H
            continue
        placed, expected = pending_mw(situation, product, response, quarter)
        terms["committed"][step] = max(terms["committed"][step], placed)
        if placed:  # no later bid, however promising, may take the place of one that stands
            terms["shortfall_price"][step] += product.energy.price_limit_eur
        terms["room"][step] = activation_revenue[:, step] = 0
        expected_activation[:, step] = sign * expected / placed if placed else 0
    if product.energy.market in _ABSENT_FOR_HOURS and has_awards:
        expected_activation[:, max(last + 1, 0) :] = activation_revenue[:, max(last + 1, 0) :] = 0
    probe = 0.0 if due is None else sign * running_share(response, due)
    return {(owner, name): values for name, values in terms.items()} | {
        (owner, "probe_expected_activation"): probe
    }


def _rest_idle_holdings(problem: Problem, data: Data, units: list[str]) -> None:
    """Tell the solver where nothing can be held. It would find out, but only by iterating."""
    idle = [np.empty(0, dtype=np.int64)]
    for product in problem.shape.products:
        owner = product_owner(product)
        unused = np.asarray(data[owner, "committed"]) + data[owner, "room"] == 0
        holdings = (problem.holdings(product, unit) for unit in units)
        idle += [columns[:, unused].ravel() for columns in holdings if columns is not None]
    problem.solver.fix(np.concatenate(idle), 0.0)
