"""One day's capacity bids on the site model, with everything else decided in each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from models.core.records import LEVEL
from models.core.timeline import Floats, day_span
from models.forecast.forecaster import SiteForecaster
from models.forecast.interface import Outcomes
from models.markets.book import Commitments
from models.markets.products import Product
from models.markets.rules import Auction
from models.optimisation.program import Program
from models.optimisation.steps import Steps
from models.planning.past_days import Realisation
from models.planning.planner import Planner
from models.planning.reserves import product_owner
from models.planning.risk import Shortfalls, apply_p90, solve_jointly
from models.planning.scenarios import ScenarioSet
from models.planning.site_model import ModelStructure, PlannedAuction, unit_owner
from models.site import Site
from models.site.access import may_offer
from models.trading.capacity_bids import CapacityAuction
from models.trading.rounding import round_down
from models.units.storage import Storage


@dataclass(frozen=True)
class Offer:
    """Capacity bids, by product key and delivery period."""

    mw: Mapping[str, Floats]
    ask_eur: Mapping[str, Floats]


class ReserveDay:
    """Bids are shared. Each scenario trades spot freely and ends with its stores as they began."""

    def __init__(self, site: Site, day: date) -> None:
        self.site, self.day, self.span = site, day, day_span(day)
        self._planner = Planner(site, SiteForecaster(site.forecast), set())  # scenarios are given
        self.products = tuple(p for p in self._planner.product_set.products(day) if p.capacity)
        finest = min((product.rule.block_minutes for product in self.products), default=60)
        self.steps = Steps.over(self.span, self.span if finest < 60 else range(0))
        self.periods = {product.key: product.rule.blocks(day) for product in self.products}
        self.shape = ModelStructure(
            self.steps, self.products, tuple(map(self._auction, self.products))
        )
        self.template = self._planner.template(self.shape)
        self.columns = {
            auction.key: self.template.columns[auction.owner, "mw"]
            for auction in self.shape.auctions
        }
        self.shared = self.joined(self.columns).astype(np.int64)
        self.shortfalls = Shortfalls.of(self.template, self.shape)

    def _auction(self, product: Product) -> PlannedAuction:
        def step(quarter: int) -> int:
            return self.steps.containing(quarter - self.span.start)

        periods = (range(step(p[0]), step(p[-1]) + 1) for p in self.periods[product.key])
        return PlannedAuction(product.key, tuple(periods), product)

    def joined(self, by_product: Mapping[str, np.ndarray]) -> Floats:
        """Values by product and period, in the order of the shared columns."""
        return np.concatenate([np.empty(0), *(by_product[p.key] for p in self.products)])

    def plan(self, realisations: Sequence[Realisation]) -> tuple[Offer, float]:
        """The best bids for some scenarios, rounded down, and their cost before rounding."""
        asks = self._asks(realisations)
        programs = [self.program(realisation, asks) for realisation in realisations]
        worthless = np.mean([program.cost[self.shared] for program in programs], axis=0) >= 0
        barred = self.shared[worthless | (self._allowed() == 0)]
        factor = 1 + self.site.uncertainty.margin_share
        programs = [p.bounded(barred, 0.0, 0.0).scaled(self.shared, factor) for p in programs]
        lenient = [self.shortfalls.allowed(self.site, program) for program in programs]
        programs = apply_p90(self.site, programs, lenient, self.shared, self.shortfalls)
        solution, _ = solve_jointly(self.site, programs, self.shared)
        mw = {
            p.key: round_down(p.rule, solution.values[self.columns[p.key]]) for p in self.products
        }
        return Offer(mw, asks), solution.cost

    def no_offer(self) -> Offer:
        nothing = {key: np.zeros(len(periods)) for key, periods in self.periods.items()}
        return Offer(nothing, nothing)

    def _allowed(self) -> Floats:
        least = {}
        for product in self.products:
            starts = [period.start - self.span.start for period in self.periods[product.key]]
            least[product.key] = np.minimum.reduceat(
                may_offer(self.site, product, self.span), starts
            )
        return self.joined(least)

    def _asks(self, realisations: Sequence[Realisation]) -> dict[str, Floats]:
        """The pay-as-bid prices that earn most over some scenarios. Other markets get zero."""
        asks = {}
        for product in self.products:
            rule, periods = product.rule, self.periods[product.key]
            price = np.nan_to_num([each.capacity_eur[product.key] for each in realisations])
            outcomes = Outcomes(self.span, "scenarios", price, (price > 0).astype(float))
            sale = CapacityAuction(
                Auction(rule, rule.gates[-1], product.direction), periods, outcomes
            )
            best = [sale.best_ask(n, 0)[0] if rule.pay_as_bid else 0 for n in range(len(periods))]
            asks[product.key] = np.array(best, dtype=float)
        return asks

    def program(self, realisation: Realisation, asks: Mapping[str, Floats]) -> Program:
        """One scenario. A bid that is not accepted in it earns nothing and holds no reserve."""
        scenario, state, idle = realisation.scenario, self.site.initial_state(), self._idle
        scenario_set = ScenarioSet(self.span, scenario.spot_eur, idle, [scenario])
        (data,) = self._planner.data(
            self.shape, scenario_set, Commitments(self.span, idle, idle), state
        )
        wins = {}
        for product, auction in zip(self.products, self.shape.auctions, strict=True):
            starts = [period.start - self.span.start for period in self.periods[auction.key]]
            price = realisation.capacity_eur[auction.key][starts]
            wins[auction.key] = won = price >= asks[auction.key]
            pay = np.where(won, asks[auction.key] if product.rule.pay_as_bid else price, 0.0)
            data[auction.owner, "price"] = (1 - self.site.aggregator.revenue_share) * pay
            forfeit = np.repeat(pay, [len(period) for period in auction.periods])
            owner = product_owner(product)
            data[owner, "shortfall_price"] = (1 + product.rule.penalty_factor) * forfeit
            # An energy bid's activation is given here, so it needs no margin for earlier bids.
            data[owner, "endurance_h"] = product.endurance_h(self.span)[self.steps.starts]
        program = self.template.fill(data).scaled(self.shared, self.joined(wins))
        for name, unit in self.site.units.items():
            if isinstance(unit, Storage):
                level = np.clip(state[name][LEVEL], unit.min_mwh, unit.max_mwh)
                last = self.template.columns[unit_owner(name), "inside"][-1:]
                program = program.bounded(last, level, level)
        return program

    @property
    def _idle(self) -> Floats:
        return np.zeros(len(self.span))
