"""Haider's four use cases: one day that ends as it began, planned in one or two stages.

Where our figures differ from his:

- We plan in hours where he has quarters, take PV from the forecast of solar power, and let the CHP
  start at its minimum load, which his gradient would forbid.
- Case 2 has our own fit of his network. Where prices lie near the CHP's cost, fuel and purchases
  trade places, so the items of Tables 28 to 30 differ more than the totals.
- Case 3 values capacity on what was known at the gate, and so offers fewer MW. He uses the whole
  month's accepted prices.
- In 3B his calls up and down seem to cancel. We sell more up than down, and back each bid on its
  own, so the battery cannot be refilled from the fixed position. The CHP and imbalance make up the
  rest. Energy has January's mean German prices, and down energy the market's sign.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from models.core.history import Known
from models.core.labels import Label
from models.core.timeline import QUARTER_H, Floats, day_span
from models.forecast.interface import Forecaster
from models.markets.products import product_key
from models.markets.rules import UP, Auction
from models.optimisation.algebra import Block, binary, part, require
from models.optimisation.solver import Solution
from models.optimisation.steps import Steps
from models.optimisation.template import Template
from models.planning.open_loop import open_loop, stepwise_auction
from models.planning.planner import Data, Planner, Problem
from models.planning.reserves import levels
from models.planning.scenarios import ExpectedActivation, Scenario
from models.planning.site_model import SITE, ModelStructure, PlannedAuction, build_model, unit_owner
from models.site import Site
from models.trading.capacity_bids import CapacityAuction
from models.units.base import Profile
from models.units.chp import Chp
from models.units.storage import Storage

BIDS_EACH_WAY = 2
MOST_MW = 6  # prequalified
SURCHARGE, DISCOUNT = 0.2, 0.1  # on the day's mean price, in use case 1
_GAP = 1e-4

Costs = dict[str, float]  # EUR by item, with income negative as in the paper


@dataclass(frozen=True)
class BlockBid:
    direction: str
    span: range
    mw: float
    price_eur: float
    probability: float


class _CyclicPlanner(Planner):
    """The site model, with the paper's cyclic storage level and limits on bids."""

    def template(self, shape: ModelStructure) -> Template:
        model = build_model(self.site, shape)
        blocks = {block.doc: block for block in model.block_data_objects()}
        for name, unit in self.site.units.items():
            block, last = blocks[unit_owner(name)], shape.steps.index[-1]
            if isinstance(unit, Storage):
                block.start_level.doc = None  # no longer an input: the plan chooses it
                require(block, "cycle", [block.start_level == block.inside[last]])
            elif isinstance(unit, Chp):
                _close_cycle(block, unit, last)
        for auction in shape.auctions:
            if auction.product:
                _limit_bids(
                    part(model, f"bids/{auction.key}"), list(blocks[auction.owner].mw.values())
                )
        return Template(model)


def _close_cycle(block: Block, chp: Chp, last: int) -> None:
    if chp.min_mw:
        require(block, "same_state", [block.on[0] == block.on[last]])
    if ramp := chp.ramp_mw_per_h:
        require(block, "midnight_ramp", [(-ramp, block.setpoint[0] - block.setpoint[last], ramp)])


def _limit_bids(block: Block, sold_mw: list[Block]) -> None:
    """Whole MW, in a limited number of blocks. `takes[b, k]` is the k-th MW of block b."""
    block.takes = binary(range(len(sold_mw) * MOST_MW))
    takes = [[block.takes[b * MOST_MW + k] for k in range(MOST_MW)] for b in range(len(sold_mw))]
    require(block, "whole", (mw == sum(row) for mw, row in zip(sold_mw, takes, strict=True)))
    require(block, "in_order", (row[k] <= row[k - 1] for row in takes for k in range(1, MOST_MW)))
    require(block, "few", [sum(row[0] for row in takes) <= BIDS_EACH_WAY])


class Day:
    def __init__(
        self,
        site: Site,
        day: date,
        spot_eur: Floats,
        profiles: Mapping[str, Profile],
        forecaster: Forecaster,
    ) -> None:
        # These days have no ledger, so the plan itself prices imbalance as the stand-in does.
        if spread := site.assumptions.imbalance_spread_eur_per_mwh:
            site = site.amended("desk", imbalance_penalty_eur_per_mwh=spread)
        self.site = site.amended("desk", optimality_gap=_GAP)
        self.day, self.span, self.spot_eur = day, day_span(day), spot_eur
        self._profiles, self._forecaster = profiles, forecaster
        self._steps = Steps.over(self.span)
        self._energy = stepwise_auction("day_ahead/", self._steps)
        self.notes: set[Label] = set()

    def _solve(
        self,
        site: Site,
        prices: Mapping[PlannedAuction, Floats],
        position_mw: Floats | float = 0.0,
    ) -> tuple[Problem, Solution]:
        products = tuple(auction.product for auction in prices if auction.product)
        idle = {
            p.key: ExpectedActivation(*np.zeros((2, len(levels(p)), len(self.span))))
            for p in products
        }
        stores = [name for name, unit in site.units.items() if isinstance(unit, Storage)]
        unvalued: Data = {(unit_owner(name), "end_value"): 0.0 for name in stores}
        problem = open_loop(
            _CyclicPlanner(site, self._forecaster, self.notes),
            ModelStructure(self._steps, products, tuple(prices)),
            self.span,
            Scenario(self.spot_eur, self._profiles, idle),
            prices,
            position_mw,
            unvalued,
        )
        return problem, problem.solver.solve()

    def _running_costs(self, problem: Problem, solution: Solution) -> Costs:
        """Fuel and any other cost of the units, and what the position could not cover."""
        spent, owners = problem.solver.program.cost * solution.values, problem.template.columns
        units = set(map(unit_owner, self.site.units))
        fuel = sum(spent[columns].sum() for (owner, _), columns in owners.items() if owner in units)
        slacks = ("short", "long", "unserved_heat", "beyond_import", "beyond_export")
        lost = sum(spent[owners[SITE, name]].sum() for name in slacks if (SITE, name) in owners)
        return {"fuel": float(fuel), "imbalance": float(lost)}

    def _position_mw(self, problem: Problem, solution: Solution) -> Floats:
        return np.repeat(problem.read(solution, self._energy.owner, "mw"), self._steps.lengths)

    def flat_price(self) -> Costs:
        """Use case 1."""
        mean = float(self.spot_eur.mean())
        site = self.site.amended(
            "grid",
            import_tariff_eur_per_mwh=SURCHARGE * abs(mean),
            export_tariff_eur_per_mwh=DISCOUNT * abs(mean),
        )
        plan = self._solve(site, {self._energy: np.full(len(self._steps.index), mean)})
        buying, selling = mean + SURCHARGE * abs(mean), mean - DISCOUNT * abs(mean)
        return self._running_costs(*plan) | _trades(self._position_mw(*plan), buying, selling)

    def day_ahead(self, expected_eur: Floats) -> Costs:
        """Use case 2: planned on the expected prices, and paid at the real ones."""
        plan = self._solve(self.site, {self._energy: self._steps.mean(expected_eur)})
        trades = _trades(self._position_mw(*plan), self.spot_eur, self.spot_eur)
        return self._running_costs(*plan) | trades

    def first_stage(self, known: Known, expected_eur: Floats) -> tuple[Floats, list[BlockBid]]:
        """The position and the capacity bids, chosen together before either result is known."""
        product_set = Planner(self.site, self._forecaster, self.notes).product_set
        products = {product.key: product for product in product_set.products(self.day)}
        sales = {}
        for auction in product_set.auctions(self.day):
            if auction.rule.market == "afrr_capacity":
                sale = self._sale(known, auction)
                periods = tuple(self._in_steps(period) for period in sale.periods)
                product = products[product_key(auction.rule.market, auction.direction)]
                sales[PlannedAuction(auction.key, periods, product)] = sale
        prices = {auction: sale.expected_price() for auction, sale in sales.items()}
        problem, solution = self._solve(
            self.site, {self._energy: self._steps.mean(expected_eur), **prices}
        )
        offers = [
            self._offer(sale, index, mw)
            for auction, sale in sales.items()
            for index, mw in enumerate(np.round(problem.read(solution, auction.owner, "mw")))
            if mw
        ]
        return self._position_mw(problem, solution), offers

    def _sale(self, known: Known, auction: Auction) -> CapacityAuction:
        outcomes = self._forecaster.capacity(known, auction.series(), self.span)
        self.notes.update(outcomes.notes)
        return CapacityAuction(auction, auction.rule.blocks(self.day), outcomes)

    def _in_steps(self, period: range) -> range:
        first, last = (self._steps.containing(q - self.span.start) for q in (period[0], period[-1]))
        return range(first, last + 1)

    def _offer(self, sale: CapacityAuction, index: int, mw: float) -> BlockBid:
        period, price = sale.periods[index], sale.best_ask(index, 0.0)[0]
        probability = sale.outcomes.acceptance(price)[period.start - self.span.start]
        return BlockBid(sale.auction.direction, period, float(mw), price, float(probability))

    def second_stage(
        self, position_mw: Floats, called: list[BlockBid], energy_eur: Mapping[str, Floats]
    ) -> Costs:
        """Plan again on the fixed position, with some bids accepted and called in full."""
        ordered_mw, income = position_mw.copy(), dict.fromkeys(_RESERVE_ITEMS, 0.0)
        for offer in called:
            at = slice(offer.span.start - self.span.start, offer.span.stop - self.span.start)
            taken_mw = -offer.mw if offer.direction == UP else offer.mw
            ordered_mw[at] += taken_mw
            hours = len(offer.span) * QUARTER_H
            income[f"capacity {offer.direction}"] -= offer.mw * hours * offer.price_eur
            price = float(energy_eur[offer.direction][at].mean())
            income[f"energy {offer.direction}"] += taken_mw * hours * price
        running = self._running_costs(*self._solve(self.site, {}, ordered_mw))
        return running | _trades(position_mw, self.spot_eur, self.spot_eur) | income


_RESERVE_ITEMS = ("capacity up", "capacity down", "energy up", "energy down")


def _trades(position_mw: Floats, buying: Floats | float, selling: Floats | float) -> Costs:
    return {
        "from grid": float((np.maximum(position_mw, 0) * buying).sum() * QUARTER_H),
        "to grid": float((np.minimum(position_mw, 0) * selling).sum() * QUARTER_H),
    }
