"""What the controller takes as given between renewals: forecasts, commitment and storage values.

A renewal uses only what was known and measured at its own moment. So a new process that resumes
a run in the middle of a period arrives at the same decisions.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil

import numpy as np

from models.core.history import Known
from models.core.timeline import QUARTER_S, Floats, day_of
from models.markets.book import Commitments
from models.markets.products import Product
from models.markets.rules import Rule
from models.optimisation.steps import Steps
from models.planning.operating_plan import plan_operation
from models.planning.planner import Planner, energy_values
from models.planning.pools import pools_of
from models.planning.scenarios import ScenarioSet
from models.planning.site_model import has_commitment
from models.planning.storage_value.valuation import IntradayPrices, pool_values
from models.site import Site
from models.site.access import is_staffed
from models.trading.continuous import expected_prices
from models.trading.strategy import Situation
from models.units.base import EnergyValues

RENEW_QUARTERS = 8
_FURTHEST_TRADED = 4 * 40  # quarters; beyond the end of any traded day
_SPAN_STEP = 4 * 8  # plans come in few lengths, since each length needs a model of its own


def values_storage(site: Site) -> bool:
    """With day-ahead alone there is no activation to weigh, and a plain plan is exact."""
    return site.desk.use_storage_solver and bool(site.markets)


@dataclass(frozen=True)
class Renewal:
    scenario_set: ScenarioSet
    intraday_eur: Floats | None  # expected, for each quarter of the scenarios
    end_values: EnergyValues
    steps: Steps
    commitment: Mapping[str, Floats] = field(default_factory=dict)  # on or off, by owner and step
    storage_values: Mapping[str, Floats] = field(default_factory=dict)  # by pool, step and level

    def step_of(self, quarter: int) -> int:
        return self.steps.containing(quarter - self.scenario_set.span.start)


class Renewals:
    def __init__(self, planner: Planner, look_ahead: int) -> None:
        """`look_ahead` is the most quarters that a dispatch plans."""
        self.planner, self.site, self._look_ahead = planner, planner.site, look_ahead
        self.pools = pools_of(self.site) if values_storage(self.site) else []
        self._committed = has_commitment(self.site)
        self._latest: tuple[tuple[object, ...], Renewal] | None = None

    def current(
        self,
        situation: Situation,
        products: tuple[Product, ...],
        continuous: Rule | None,
        near: int,
    ) -> Renewal:
        """`near` is the number of single quarters that a dispatch needs."""
        start, book = situation.start, situation.book
        first = start - start % RENEW_QUARTERS
        known = situation.known.earlier(first * QUARTER_S)
        if situation.state_at is None or not book.is_traded(day_of(first), known.moment):
            first, known = start, situation.known
        key = (known.moment, first, products, continuous)
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self._renew(situation, known, first, products, continuous, near)
        return self._latest[1]

    def _renew(
        self,
        situation: Situation,
        known: Known,
        first: int,
        products: tuple[Product, ...],
        continuous: Rule | None,
        near: int,
    ) -> Renewal:
        planner, needs_plan = self.planner, bool(self.pools or self._committed)
        quarters = RENEW_QUARTERS + self._look_ahead + 4
        if needs_plan:
            ahead = situation.book.commitments(range(first, first + _FURTHEST_TRADED), known.moment)
            wanted = int(np.append(ahead.traded, 0).argmin()) + 4 * self.site.desk.overnight_h
            quarters = _SPAN_STEP * ceil(max(quarters, wanted) / _SPAN_STEP)
        span = range(first, (first + quarters) // 4 * 4)
        scenario_set = planner.scenario_builder.build(known, span, products)
        intraday = expected_prices(planner, known, continuous, span) if continuous else None
        scenario = scenario_set.scenarios[0]
        values = energy_values(self.site, scenario.spot_eur, span, scenario.profiles)
        steps = Steps.over(span, range(first, 4 * ceil((first + RENEW_QUARTERS - 1 + near) / 4)))
        if not needs_plan:
            return Renewal(scenario_set, intraday, values, steps)
        state = situation.state
        if situation.state_at and first < situation.start:
            state = situation.state_at(first)
        commitments = situation.book.commitments(span, known.moment)
        plan = plan_operation(planner, steps, products, scenario_set, commitments, state)
        prices = self._intraday_prices(intraday, continuous, commitments, steps)
        return Renewal(
            *(scenario_set, intraday, values, steps),
            plan.problem.commitment(plan.solution),
            pool_values(self.site, plan, self.pools, values, prices),
        )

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
