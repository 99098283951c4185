"""What the controller takes as given for two hours: forecasts, commitment and storage values.

A look-ahead uses only what was known and measured at its own moment. So a new process that
resumes a run in the middle of a period arrives at the same decisions.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np

from models.core.history import Known
from models.core.timeline import QUARTER_S, Floats, day_of
from models.markets.book import Commitments
from models.markets.products import Product
from models.markets.rules import DIRECTIONS, DOWN, UP, Rule
from models.optimisation.steps import Steps
from models.optimisation.template import Key
from models.planning.aggregated_storage import CELLS, single_stores
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.operating_plan import IntradayPrices, OperatingPlan, plan_operation
from models.planning.planner import Planner, members_energy_values
from models.planning.reserves import product_owner
from models.planning.storage_value.valuation import StoreValue, storage_values
from models.planning.tail import FLOWS, TAIL, tail_units
from models.site.access import is_staffed
from models.trading.continuous import expected_prices
from models.trading.strategy import Situation
from models.units.base import EnergyValues

RENEW_QUARTERS = 8
_FURTHEST_TRADED = 4 * 40  # quarters; beyond the end of any traded day
_SPAN_STEP = 4 * 8  # plans come in few lengths, since each length needs a model of its own


@dataclass(frozen=True)
class LookAhead:
    """An operating plan of the equivalent units, and what it tells the real ones."""

    planner: EquivalentPlanner
    plan: OperatingPlan
    intraday_eur: Floats | None  # expected, for each quarter of the scenarios
    end_values: Mapping[str, EnergyValues]  # by member

    def step_of(self, quarter: int) -> int:
        return self.plan.steps.containing(quarter - self.plan.commitments.span.start)

    @cached_property
    def commitment(self) -> dict[str, Floats]:
        """On or off, by owner and step."""
        planned = self.plan.problem.commitment(self.plan.solution)
        return {real: on for owner, on in planned.items() for real in self.planner.parts[owner][0]}

    @cached_property
    def storage_values(self) -> dict[str, StoreValue]:
        """By owner. A store has the value that its equivalent has when it is just as full."""
        values, count = storage_values(self.plan), len(self.plan.steps.index)
        equivalent = {real: name for name, group in self.planner.units.items() for real in group}
        free = StoreValue(np.zeros((count, CELLS + 2)), np.zeros(count))  # cycles that never bind
        return {
            store.owner: values.get((store.carrier, equivalent[name]), free)
            for store in single_stores(self.planner.real.site)
            for name in store.stores
        }

    def peak_rises(self, quarter: int) -> dict[Key, Floats]:
        """The MW by which the plan raises each peak anyway, by month from that of a quarter on."""
        passed = int(day_of(quarter).month != day_of(self.plan.commitments.span.start).month)
        return {
            (real, name): share * np.append(self.plan.read(owner, name)[passed:], 0.0)
            for owner, name in self.plan.problem.template.columns
            if name.endswith("_rise")
            for real, share in zip(*self.planner.parts[owner], strict=True)
        }

    @cached_property
    def tail_inputs(self) -> dict[str, Floats]:
        """The data of `Tail`, by quarter."""
        plan, site = self.plan, self.plan.site
        units, ones = tail_units(site), np.ones(len(plan.steps.index))
        meters = [site.members[site.member_of(name) or site.name] for name in units]
        tariff = np.mean([plan.tariff_eur(member) for member in meters], axis=0)
        inputs = {flow: plan.read(TAIL, flow) for flow in FLOWS}
        inputs["power"] -= plan.imbalance_mw
        inputs["power_more_price"] = plan.meter_prices[DOWN] + tariff
        inputs["power_less_price"] = -plan.meter_prices[UP] - tariff
        penalty = site.desk.imbalance_penalty_eur_per_mwh * ones
        inputs["heat_more_price"] = inputs["heat_less_price"] = penalty
        for way in DIRECTIONS:
            power, energy, forfeit = 0 * ones, 0 * ones, 0 * ones
            for product in plan.problem.shape.products:
                owner, mw = product_owner(product), sum(plan.owed_mw(product, n) for n in units)
                power += product.headroom(way, limited=False) * mw
                energy += (way in product.directions) * plan.given(owner, "endurance_h") * mw
                forfeit = np.maximum(forfeit, plan.given(owner, "shortfall_price"))
            inputs |= {way: power, f"{way}_h": energy / (power + 1e-9)}
            inputs |= {f"{way}_more_price": 0 * ones, f"{way}_less_price": forfeit}
        return {name: np.repeat(by_step, plan.steps.lengths) for name, by_step in inputs.items()}


class LookAheads:
    def __init__(self, planner: Planner) -> None:
        self.planner, self.site = EquivalentPlanner(planner), planner.site
        self._latest: tuple[tuple[object, ...], LookAhead] | None = None

    def current(
        self,
        situation: Situation,
        products: tuple[Product, ...],
        continuous: Rule | None,
        needs: tuple[int, int],
    ) -> LookAhead:
        """A dispatch `needs` so many single quarters, and so many quarters in all."""
        start, book = situation.start, situation.book
        first = start - start % RENEW_QUARTERS
        known = situation.known.earlier(first * QUARTER_S)
        if situation.state_at is None or not book.is_traded(day_of(first), known.moment):
            first, known = start, situation.known
        key = (known.moment, first, products, continuous)
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._renew(situation, known, first, products, continuous, needs)
        return self._latest[1]

    def _renew(
        self,
        situation: Situation,
        known: Known,
        first: int,
        products: tuple[Product, ...],
        continuous: Rule | None,
        needs: tuple[int, int],
    ) -> LookAhead:
        planner, (fine, furthest) = self.planner, needs
        ahead = situation.book.commitments(range(first, first + _FURTHEST_TRADED), known.moment)
        wanted = int(np.append(ahead.traded, 0).argmin()) + 4 * self.site.desk.overnight_h
        quarters = _SPAN_STEP * ceil(max(RENEW_QUARTERS + furthest + 8, wanted) / _SPAN_STEP)
        span = range(first, (first + quarters) // 4 * 4)
        scenario_set = planner.scenario_builder.build(known, span, products)
        intraday = expected_prices(planner, known, continuous, span) if continuous else None
        scenario = scenario_set.scenarios[0]
        values = members_energy_values(self.site, scenario.spot_eur, span, scenario.profiles)
        steps = Steps.over(span, range(first, 4 * ceil((first + RENEW_QUARTERS + fine) / 4)))
        state = situation.state
        if situation.state_at and first < situation.start:
            state = situation.state_at(first)
        commitments = situation.book.commitments(span, known.moment)
        prices = self._intraday_prices(intraday, continuous, commitments, steps)
        plan = plan_operation(
            planner, steps, products, scenario_set, commitments, state, values, prices
        )
        return LookAhead(planner, plan, intraday, values)

    def _intraday_prices(
        self, expected: Floats | None, rule: Rule | None, commitments: Commitments, steps: Steps
    ) -> IntradayPrices | None:
        if expected is None or rule is None:
            return None
        is_open = is_staffed(self.site, commitments.span) > 0
        is_open[: rule.lead_quarters] = False
        price = steps.mean(np.where(is_open, expected, np.nan))
        half_spread = self.site.assumptions.intraday_spread_eur_per_mwh / 2
        return IntradayPrices(price + half_spread, price - half_spread)
