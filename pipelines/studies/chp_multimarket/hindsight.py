"""Burman's model: a month solved at once, with known prices and the bid values of Table 3.2.

Where our figures differ from his:

- Table 3.2 counts the down-regulation price as income, whereas the provider pays it. The market's
  sign corrects only that.
- He takes the better of the two FCR auctions in each hour, and we have their blended price.
- Reserves are added one at a time, where he limits their number in one program. The last places
  turn on a few hundred euros.
- mFRR energy needs an activated volume in the hour, and comes on top of the ramp limit, where he
  counts it within. Reading his "6-20" as 15 hours closes most of December's gap in mFRR down.
- Hours priced near the production cost add revenue and almost no profit, so slightly different spot
  prices could explain our lower day-ahead revenue. His are not disclosed. Removing the ramp cost or
  the ramp limit does not close the gap.
"""

from dataclasses import dataclass, replace

import numpy as np

from models.core.errors import InputError
from models.core.history import Known, site_series
from models.core.labels import Label, LabelKind
from models.core.timeline import Floats, day_of
from models.forecast.forecaster import SiteForecaster
from models.forecast.interface import Outcomes
from models.markets.products import Product, reserve_name
from models.markets.rules import UP
from models.markets.shares import activation_outcomes
from models.optimisation.solver import Solution
from models.optimisation.steps import Steps
from models.planning.open_loop import open_loop, stepwise_auction
from models.planning.planner import Planner, Problem
from models.planning.reserves import holder_owner, product_owner
from models.planning.scenarios import ExpectedActivation, Scenario, bid_response
from models.planning.site_model import ModelStructure, PlannedAuction, unit_owner
from models.site import Site
from models.site.access import is_staffed
from models.units.chp import FUEL, Chp
from pipelines.studies.reading import read_whole

ITEMS = ("spot", "capacity", "mFRR energy", "balancing gain", "production", "ramping")


@dataclass(frozen=True)
class Terms:
    cost_change_eur: float = 0.0
    activation_share: float = 0.1
    down_price_is_income: bool = True  # as in the paper; in the market, the provider pays it


@dataclass(frozen=True)
class MonthResult:
    profit_eur: float
    by_item_eur: dict[str, float]
    by_market_eur: dict[str, float]


def find_chp(site: Site) -> tuple[str, Chp]:
    for name, unit in site.units.items():
        if isinstance(unit, Chp):
            return name, unit
    raise InputError(f"The study needs a unit of type 'chp' in the site '{site.name}'.")


def _name(product: Product) -> str:
    return reserve_name(product.rule, product.direction)


class Month:
    """One model of some days, solved again for each choice of reserves and terms."""

    def __init__(self, site: Site, truth: Known, span: range) -> None:
        self.site, self.truth, self.span = site, truth, span
        self.notes: set[Label] = set()
        self.spot_eur = read_whole(truth, "day_ahead_price", span)
        self._planner = Planner(site, SiteForecaster(site.forecast), self.notes)
        self._steps = steps = Steps.over(span)
        self._spot = stepwise_auction("day_ahead/", steps)
        products = self._planner.product_set.products(day_of(span.start))
        self._auctions = {
            p: PlannedAuction(p.key, self._spot.periods, p) for p in products if p.capacity
        }
        self._shape = ModelStructure(steps, products, (self._spot, *self._auctions.values()))
        self._prices = {product: self._capacity_price(product) for product in self._auctions}
        self._current: tuple[Terms, Problem] | None = None
        self.reserves = [_name(product) for product in products]

    def _capacity_price(self, product: Product) -> Floats:
        """The capacity price in each step, or zero where nothing can be sold."""
        price, volume = (
            self.truth.read(product.rule.series(product.direction, quantity), self.span)
            for quantity in ("price", "volume")
        )
        if np.isnan(price).any():
            hours = np.isnan(price).sum() // 4
            self.notes.add(
                Label(
                    LabelKind.LEFT_OUT,
                    f"{product.rule.market} in {hours} hours of "
                    f"{day_of(self.span.start):%B %Y}, which have no price.",
                )
            )
        on_sale = (volume != 0) * is_staffed(self.site, self.span)
        return self._steps.mean(np.nan_to_num(price) * on_sale)

    def _activation_value(self, product: Product, terms: Terms, fuel_eur: Floats) -> Floats:
        """EUR per MW and hour, if `activation_share` of the award runs in each direction."""
        chp, value = find_chp(self.site)[1], np.zeros(len(self.span))
        for direction in () if product.energy else product.directions:
            sign = 1 if direction == UP else -1
            value -= 2 * chp.ramp_price(fuel_eur) + sign * fuel_eur / chp.electrical_efficiency
            if product.rule.energy_paid:
                price = self.truth.read(f"mfrr_{direction}_energy_price", self.span)
                price = np.where(np.isnan(price), self.spot_eur, price)
                value += price * (1 if terms.down_price_is_income else sign)
        return terms.activation_share * self._steps.mean(value)

    def _response(self, product: Product, terms: Terms) -> ExpectedActivation:
        if product.energy is None:  # its activation value is added to its capacity price
            return ExpectedActivation(*np.zeros((2, 1, len(self.span))))
        market, direction = product.energy.market, product.direction
        price, share = activation_outcomes(self.truth, market, direction, self.span)
        if np.isnan(share).any():
            self.notes.add(
                Label(
                    LabelKind.LEFT_OUT,
                    f"{market} {direction}, in hours without prices and volumes.",
                )
            )
        outcomes = Outcomes(self.span, "oracle", *np.nan_to_num([[price], [share]]))
        response = bid_response(outcomes, direction)
        is_turned = direction != UP and terms.down_price_is_income
        return replace(
            response, activation_revenue=(-1 if is_turned else 1) * response.activation_revenue
        )

    def _problem(self, terms: Terms) -> Problem:
        if self._current is None or self._current[0] != terms:
            unit = find_chp(self.site)[0]
            profiles = self.site.profiles(
                self.span, lambda s: read_whole(self.truth, site_series(s), self.span)
            )
            fuel = profiles[unit][FUEL] + terms.cost_change_eur
            responses = {p.key: self._response(p, terms) for p in self._shape.products}
            scenario = Scenario(self.spot_eur, profiles | {unit: {FUEL: fuel}}, responses)
            prices = {self._spot: self._steps.mean(self.spot_eur)}
            for product, auction in self._auctions.items():
                prices[auction] = self._prices[product] + self._activation_value(
                    product, terms, fuel
                )
            problem = open_loop(self._planner, self._shape, self.span, scenario, prices)
            self._current = terms, problem
        return self._current[1]

    def solve(self, reserves: tuple[str, ...], terms: Terms) -> MonthResult:
        problem = self._problem(terms)
        solver = problem.solver
        for product in self._shape.products:
            is_open = _name(product) in reserves
            free = problem.columns(product_owner(product), "free")
            solver.set_bounds(free, 0.0, solver.program.upper[free] * is_open)
            if product in self._auctions:
                most = np.where(is_open & (self._prices[product] > 0), np.inf, 0.0)
                solver.set_bounds(problem.columns(self._auctions[product].owner, "mw"), 0.0, most)
        return self._outcome(problem, solver.solve())

    def _outcome(self, problem: Problem, solution: Solution) -> MonthResult:
        income = -problem.solver.program.cost * solution.values

        def earned(owner: str, name: str) -> float:
            if (owner, name) not in problem.template.columns:
                return 0.0
            return float(income[problem.columns(owner, name)].sum())

        unit, items = find_chp(self.site)[0], dict.fromkeys(ITEMS, 0.0)
        markets = {"spot": earned(self._spot.owner, "mw")}
        for product, auction in self._auctions.items():
            paid = float(self._prices[product] @ problem.read(solution, auction.owner, "mw"))
            markets[_name(product)] = paid
            items["capacity"] += paid
            items["balancing gain"] += earned(auction.owner, "mw") - paid
        for product in self._shape.products:
            if product.energy:
                markets[f"{_name(product)} energy"] = earned(holder_owner(product, unit), "mw")
                items["mFRR energy"] += markets[f"{_name(product)} energy"]
        items["spot"] = markets["spot"]
        items["production"] = earned(unit_owner(unit), "output")
        items["ramping"] = earned(unit_owner(unit), "moved") + earned(unit_owner(unit), "started")
        return MonthResult(-solution.cost, items, markets)
