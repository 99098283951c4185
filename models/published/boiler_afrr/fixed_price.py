"""The controller of Talukdar 2025: bid up at the spot price and down at zero.

It follows the `spot-only` schedule, and sells no capacity beyond the awards in `[fixed_price]`. It
departs from hers in three ways:

- The gate closes 25 minutes ahead, and the last known average is held flat. Hers ignores the gate,
  and lays the average along the horizon, where it holds future prices.
- Deviations are settled at the imbalance price, and not at spot.
- Activation is paid for electrical energy, and not for heat.
"""

from collections.abc import Callable, Mapping
from datetime import date

import numpy as np

from models.core.errors import InputError
from models.core.history import Known
from models.core.keys import by_quarter
from models.core.labels import Label
from models.core.records import LEVEL, Bid, Instruction
from models.core.timeline import QUARTER_H, QUARTER_S, Floats, day_of
from models.forecast.interface import Forecaster
from models.markets.book import Commitments
from models.markets.products import Product, ProductSet
from models.markets.rules import DAY_AHEAD, DIRECTIONS, UP
from models.markets.shares import activation_outcomes, passes
from models.optimisation.solver import SolverError
from models.optimisation.template import Template
from models.planning.planner import Data
from models.published.boiler_afrr.fixed_price_model import OWNER, build_fixed_price_model
from models.published.boiler_afrr.heated_tank import HeatedTank
from models.site import Site
from models.trading.co_optimised import CoOptimised, fall_back
from models.trading.energy_bids import energy_bids, obliged_mw
from models.trading.strategy import Choice, Situation

ENERGY, CAPACITY = "afrr_energy", "afrr_capacity"
_LONGEST_SILENCE = 96  # quarters without published activation, after which none is expected

# From what is known, a direction and a span, to each quarter's share and revenue per MW.
Estimate = Callable[[Known, str, range], Floats]


def bid_outcomes(known: Known, direction: str, span: range, assumed_share: float | None) -> Floats:
    """Two rows: the share that a bid at the fixed price ran, and its EUR per MW. NaN if unknown."""
    price, share = activation_outcomes(known, ENERGY, direction, span, assumed_share)
    limit = known.read("day_ahead_price", span) if direction == UP else np.zeros(len(span))
    running = share * passes(direction, price, limit)
    outcomes = np.array([running, running * np.nan_to_num(price)])
    for index, quarter in enumerate(span):
        if seconds := known.second_prices(direction, quarter):
            parts = seconds.shares * passes(direction, seconds.prices, limit[index])
            outcomes[:, index] = parts.sum(), parts @ seconds.prices
    outcomes[1] *= QUARTER_H if direction == UP else -QUARTER_H
    return outcomes


class FixedPriceBidding:
    def __init__(self, site: Site, forecaster: Forecaster, notes: set[Label]) -> None:
        system = HeatedTank.of(site.changed(markets=[ENERGY])) if ENERGY in site.markets else None
        if system is None:
            raise InputError(
                "The strategy 'fixed-price' needs 'afrr_energy' in 'markets', and a site of one "
                "electric heater, one tank and heat demand, with neither 'prequalified' nor "
                "'desk.staffed_hours'. The heater must be free to run from zero to 'max_mw' at a "
                "fixed efficiency, with no ramp, outage, running cost, import limit or 'power_mw' "
                "of the tank in its way. Use 'co-optimised'."
            )
        self.site, self.system, self.settings = site, system, site.fixed_price
        self._reserve_cap_mw = float(np.floor(site.grid.reserve_cap_mw))  # it bids whole MW
        self._given = {"up": self.settings.up_award_mw, "down": self.settings.down_award_mw}
        if any(self._given.values()) and CAPACITY not in site.markets:
            raise InputError(f"Awards in [fixed_price] need '{CAPACITY}' in 'markets'. Add it.")
        markets = [ENERGY, CAPACITY] if any(self._given.values()) else [ENERGY]
        self.product_set = ProductSet(site.rule_book, markets)
        self._schedule = CoOptimised(site.changed(markets=[]), forecaster, notes)
        self.planner = self._schedule.planner
        self.estimate: Estimate = self._moving_average
        self._templates: dict[tuple[int, int], Template] = {}

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        if gate == DAY_AHEAD:
            return self._schedule.bid(situation, day, gate)
        bids = []
        for auction in self.product_set.auctions(day):
            if auction.gate.name == gate and (hourly := self._given[auction.direction]):
                rule, times = auction.rule, (situation.moment, auction.gate.closure(day))
                for block in rule.blocks(day):
                    wanted = min(by_quarter(hourly, block).min(), self._reserve_cap_mw)
                    if mw := rule.round_down(wanted):
                        bids.append(Bid(CAPACITY, auction.direction, block, mw, 0.0, gate, *times))
        return Choice(bids)

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        start, quarter = situation.start, due.get(ENERGY)
        products = self.product_set.products(day_of(quarter or start))
        bid_at = (quarter or start) - start
        values = self.inputs(situation, products, quarter)
        template = self._template(len(np.asarray(values[OWNER, "schedule"])), bid_at)
        try:
            solution = self.planner.solver(template.fill(values)).solve()
        except SolverError as error:
            return fall_back(self.planner, self.product_set, situation, due, error)

        def read(name: str, step: int) -> float:
            return float(np.round(solution.values[template.columns[OWNER, name][step]]))

        bids = []
        for product in products if quarter else ():
            assert quarter is not None and product.energy is not None
            obliged = obliged_mw(situation, product, quarter)
            mw = max(product.energy.round_down(read(product.direction, bid_at)), obliged)
            span = range(quarter, quarter + 1)
            spot = self.planner.scenario_builder.mean(situation.known, "day_ahead_price", span)[0]
            bid_steps = [(float(spot) if product.direction == UP else 0.0, mw)]
            bids += energy_bids(situation, product, quarter, bid_steps) if mw else []
        power = round(float(np.asarray(values[OWNER, "schedule"])[0]) + read("deviation", 0), 9)
        instruction = Instruction(start, power, {self.system.heater_name: power})
        return Choice(bids, instruction, solution.status, solution.gap)

    def inputs(self, situation: Situation, products: tuple[Product, ...], due: int | None) -> Data:
        """The model's data. The horizon always spans the quarter that is bid for."""
        start, known, most = situation.start, situation.known, self.system.heater.max_mw
        span = range(start, max(start + 4 * self.settings.horizon_h, (due or start) + 1))
        commitments = situation.book.commitments(span, situation.moment)
        demand = self.system.demand_mw(self.planner.scenario_builder.build(known, span, ()))
        # Where no schedule has been bought yet, the heater is taken to follow demand.
        following = demand / self.system.heater.heat_ratio
        schedule = np.where(commitments.traded, commitments.position_mw, following)
        values: dict[str, Floats | float] = {
            "start_level": situation.state[self.system.tank_name][LEVEL],
            "schedule": np.clip(schedule, 0, most),
            "demand": demand,
        }
        for way in DIRECTIONS:
            owed = allowed = kept = np.zeros(len(span))
            for product in (product for product in products if product.direction == way):
                owed, allowed = self._bid_range(situation, commitments, product, due)
                hours = np.maximum(product.endurance_h(span) - QUARTER_H, 0)
                kept = self.system.heater.heat_ratio * hours * commitments.awarded(product.key)
            share, revenue = self.estimate(known, way, span)
            values |= {f"{way}_owed": owed, f"{way}_most": allowed, f"{way}_kept": kept}
            values |= {f"{way}_share": share, f"{way}_revenue": revenue}
        return {(OWNER, name): value for name, value in values.items()}

    def _bid_range(
        self, situation: Situation, commitments: Commitments, product: Product, due: int | None
    ) -> tuple[Floats, Floats]:
        """The least and most MW to bid. Behind a closed gate, both are what was placed."""
        assert product.energy is not None
        owed = np.ceil(commitments.awarded(product.key))
        most_mw = min(self.system.heater.reserve_limit_mw(product.rule), self._reserve_cap_mw)
        allowed = commitments.traded * most_mw
        closed = due - situation.start if due else product.energy.lead_quarters + 1
        for step, quarter in enumerate(commitments.span[:closed]):
            placed = situation.book.energy_bids(product.key, quarter, situation.moment)
            owed[step] = allowed[step] = sum(bid.quantity_mw for bid in placed)
        return owed, allowed

    def _moving_average(self, known: Known, direction: str, span: range) -> Floats:
        """The mean of the latest published window, held flat. With none, nothing is expected."""
        now, window = known.moment // QUARTER_S, max(round(4 * self.settings.window_h), 1)
        assumed = self.site.assumptions.activation_share
        for delay in (4, _LONGEST_SILENCE):
            past = bid_outcomes(known, direction, range(now - window - delay, now), assumed)
            past = past[:, ~np.isnan(past).any(axis=0)][:, -window:]
            if past.size:
                return np.tile(past.mean(axis=1)[:, None], len(span))
        return np.zeros((2, len(span)))

    def _template(self, quarters: int, bid_at: int) -> Template:
        """Only the set-point and the bid that are sent now need to be whole."""
        if (quarters, bid_at) not in self._templates:
            whole_at = (0, bid_at) if bid_at else (0,)
            weight = self.settings.deviation_weight
            model = build_fixed_price_model(self.system, weight, quarters, whole_at, bid_at)
            self._templates[quarters, bid_at] = Template(model)
        return self._templates[quarters, bid_at]
