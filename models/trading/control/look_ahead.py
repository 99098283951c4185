"""What the controller takes as given for some hours: forecasts, commitment and storage values.

A look-ahead uses only what was known and measured at its own moment. So a new process that
resumes a run in the middle of a period arrives at the same decisions.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np

from models.core.history import Known
from models.core.records import PlantState
from models.core.timeline import QUARTER_S, Floats, day_of
from models.forecast.store import Memo
from models.markets.book import Commitments
from models.markets.products import Product
from models.markets.rules import DIRECTIONS, DOWN, UP, Rule
from models.optimisation.steps import Steps
from models.optimisation.template import Key
from models.planning.aggregated_storage import CELLS, single_stores, value_owner
from models.planning.end_values import members_energy_values
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.operating_plan import IntradayPrices, OperatingPlan, plan_operation
from models.planning.peaks import billed_peaks, free_level_mw
from models.planning.planner import Planner
from models.planning.reserves import product_owner
from models.planning.scenarios import Scenario, ScenarioSet
from models.planning.site_model import member_owner
from models.planning.storage_value.own_floors import with_own_floors
from models.planning.storage_value.valuation import StoreValue, storage_values
from models.planning.tail import FLOWS, TAIL, tail_units
from models.site.access import is_staffed
from models.trading.continuous import expected_prices
from models.trading.control.replanning import (
    has_new_commitments,
    has_new_forecasts,
    has_switched,
    keeps_moving,
)
from models.trading.strategy import Situation
from models.units.base import EnergyValues

RENEW_QUARTERS = 8  # how often a plan is checked against the news, and made again if need be
# How long a plan may last if nothing moves. Storage values hold for any level, so they age slowly.
_LONGEST_QUARTERS = 3 * RENEW_QUARTERS
_SPARE_QUARTERS = 8  # beyond the last dispatch's horizon, which is rounded up to whole hours
_FURTHEST_TRADED = 4 * 40  # quarters; beyond the end of any traded day
_SPAN_STEP = 4 * 8  # plans come in few lengths, since each length needs a model of its own


@dataclass(frozen=True)
class Guidance:
    """What a look-ahead tells a dispatch, by the owners in that dispatch's model."""

    commitment: Mapping[str, Floats]  # on or off, by step
    storage_values: Mapping[str, StoreValue]
    peak_rises: Mapping[Key, Floats]  # the MW that the plan pays for anyway, by month


@dataclass(frozen=True)
class LookAhead:
    """An operating plan of the equivalent units, and what follows from it."""

    planner: EquivalentPlanner
    plan: OperatingPlan
    state: PlantState  # from which it starts
    tail_scenario: Scenario  # from the plan's start, and at least as far as any tail reaches
    intraday_eur: Floats | None  # expected, for each quarter of the scenarios
    end_values: Mapping[str, EnergyValues]  # by member
    forecasts: ScenarioSet  # for the dispatches; may be newer than the plan's
    origin: "LookAhead | None" = None  # the same with the plan's own forecasts

    def step_of(self, quarter: int) -> int:
        return self.plan.step_of(quarter)

    def quarters(self, start: int, steps: Steps) -> slice:
        """Where some later steps lie in its arrays by quarter."""
        offset = start - self.plan.commitments.span.start
        return slice(offset, offset + sum(steps.lengths))

    def rise_left_mw(self, key: Key, planned_mw: Floats, situation: Situation) -> Floats:
        """A planned rise by period from now on, less what the peak has risen since the plan."""
        owners = self.planner.parts[key[0]][0] if key[0] in self.planner.parts else [key[0]]
        members = [m for m in self.planner.real.site.members.values() if member_owner(m) in owners]
        number, now = int(key[1].split("_")[1]), situation.start
        peak = billed_peaks(members[0].grid)[number]
        has_ended = self.plan.commitments.span.start not in peak.period(now)
        left_mw = np.append(planned_mw, 0.0)[int(has_ended) :]
        before, after = (
            sum(free_level_mw(member, number, state, now) for member in members)
            for state in (self.state, situation.state)
        )
        left_mw[0] = max(left_mw[0] - (after - before), 0.0)
        return left_mw

    def guidance(self, planner: Planner) -> Guidance:
        """For the model of its own `planner`, or for that of the real units."""
        valued = self.origin or self
        return valued._for_equivalents if planner is self.planner else valued._for_real_units

    @cached_property
    def _for_equivalents(self) -> Guidance:
        plan = self.plan
        values = storage_values(plan) if plan.site.desk.use_storage_solver else {}
        rises = (key for key in plan.problem.template.columns if key[1].endswith("_rise"))
        return Guidance(
            plan.commitment,
            values,
            {key: np.maximum(plan.read(*key), 0) for key in rises},
        )

    @cached_property
    def _for_real_units(self) -> Guidance:
        merged, parts = self._for_equivalents, self.planner.parts
        rises = {
            (real, name): share * mw
            for (owner, name), mw in merged.peak_rises.items()
            for real, share in zip(*parts[owner], strict=True)
        }
        return Guidance(
            {real: on for owner, on in merged.commitment.items() for real in parts[owner][0]},
            dict(self._own_values(merged.storage_values, rises)) if merged.storage_values else {},
            rises,
        )

    def _own_values(
        self, merged: Mapping[str, StoreValue], rises: Mapping[Key, Floats]
    ) -> Iterator[tuple[str, StoreValue]]:
        """A store has the value of its equivalent when just as full, and its own floors."""
        equivalent = {real: name for name, group in self.planner.units.items() for real in group}
        count, by_meter = len(self.plan.steps.index), defaultdict[str, dict[str, Floats]](dict)
        free = StoreValue(np.zeros((count, CELLS + 2)), np.zeros(count))  # cycles that never bind
        for (owner, name), mw in rises.items():
            by_meter[owner][name] = mw
        for member in self.planner.real.site.members.values():
            owner = member_owner(member)
            for store in single_stores(member):
                (name,) = store.stores
                value = merged.get(value_owner(store.carrier, equivalent[name]), free)
                if owner not in self.planner.parts:
                    terms = member, self.plan, self.state, by_meter[owner]
                    value = with_own_floors(value, store, *terms)
                yield store.owner, value

    @cached_property
    def tail_inputs(self) -> dict[str, Floats]:
        """The data of `Tail`, by quarter. Beyond the plan, only power has a price."""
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
        later_eur = self.tail_scenario.spot_eur[len(plan.commitments.span) :] + tariff.mean()
        later = {"power_more_price": later_eur, "power_less_price": -later_eur}
        return {
            name: np.append(np.repeat(by_step, plan.steps.lengths), later.get(name, 0 * later_eur))
            for name, by_step in inputs.items()
        }


def _span(first: int, quarters: int) -> range:
    return range(first, (first + _SPAN_STEP * ceil(quarters / _SPAN_STEP)) // 4 * 4)


def _known_at(situation: Situation, quarter: int) -> Known | None:
    """What a plan made at the start of a quarter knew. None if none could be made then."""
    known = situation.known.earlier(quarter * QUARTER_S)
    is_traded = situation.book.is_traded(day_of(quarter), known.moment)
    return known if situation.state_at and is_traded else None


def _state_at(situation: Situation, quarter: int) -> PlantState:
    if situation.state_at and quarter < situation.start:
        return situation.state_at(quarter)
    return situation.state


class _Terms(NamedTuple):
    """What a dispatch trades, and for how many quarters it needs a look-ahead."""

    products: tuple[Product, ...]
    continuous: Rule | None
    fine: int  # one by one
    dispatched: int  # for all units
    furthest: int  # with the tail


class LookAheads:
    """One plan is made every six hours. Each two hours in which it does not hold get their own."""

    def __init__(self, planner: EquivalentPlanner) -> None:
        self.planner, self.site = planner, planner.real.site
        self._keeps_moving = keeps_moving(self.site)
        self._current, self._long = Memo(1), Memo(1)

    def current(
        self,
        situation: Situation,
        products: tuple[Product, ...],
        continuous: Rule | None,
        needs: tuple[int, int],
    ) -> LookAhead:
        """A dispatch `needs` so many single quarters, and so many with its tail."""
        fine, furthest = needs
        # A tail does not lengthen the plan, or a tiny unit would change every store's value.
        dispatched = fine if self.site.desk.use_storage_solver else furthest
        terms = _Terms(products, continuous, fine, dispatched, furthest)
        first = situation.start - situation.start % RENEW_QUARTERS
        known, choose = _known_at(situation, first), self._long_or_short
        if known is None:
            first, known, choose = situation.start, situation.known, self._plan
        lasting = range(first, first + RENEW_QUARTERS)
        key = known.moment, first, terms
        return self._current.get(key, lambda: choose(situation, known, lasting, terms))

    def _long_or_short(
        self, situation: Situation, known: Known, lasting: range, terms: _Terms
    ) -> LookAhead:
        first = lasting.start - lasting.start % _LONGEST_QUARTERS
        then, whole = _known_at(situation, first), range(first, first + _LONGEST_QUARTERS)
        # Continuous trading has new prices each time. A site without reserves is the baseline of
        # every saving, which an older plan would make weaker.
        if then is None or terms.continuous or not terms.products or self._keeps_moving:
            return self._plan(situation, known, lasting, terms)
        key = then.moment, first, terms
        long = self._long.get(key, lambda: self._plan(situation, then, whole, terms))
        if first == lasting.start:
            return long
        coming = range(lasting.start, lasting.stop + terms.dispatched + 4)  # to a whole hour
        if still_holds := self._carried_on(long, situation, known, coming):
            return still_holds
        return self._plan(situation, known, lasting, terms)

    def _carried_on(
        self, earlier: LookAhead, situation: Situation, known: Known, coming: range
    ) -> LookAhead | None:
        """The earlier plan with new forecasts for the `coming` quarters, if it still holds."""
        plan, first = earlier.plan, coming.start
        products, rest = plan.problem.shape.products, range(first, plan.commitments.span.stop)
        if has_switched(plan, _state_at(situation, first), first):
            return None
        if has_new_commitments(plan, situation.book, known.moment, rest):
            return None
        fresh = self.planner.scenario_builder.build(known, coming, products)
        if has_new_forecasts(plan, fresh):
            return None
        return replace(earlier, forecasts=fresh, origin=earlier)

    def _plan(self, situation: Situation, known: Known, lasting: range, terms: _Terms) -> LookAhead:
        planner, first = self.planner, lasting.start
        products, continuous, fine, dispatched, furthest = terms
        ahead = situation.book.commitments(range(first, first + _FURTHEST_TRADED), known.moment)
        wanted = int(np.append(ahead.traded, 0).argmin()) + 4 * self.site.desk.overnight_h
        span, with_tail = (
            _span(first, max(len(lasting) + n + _SPARE_QUARTERS, wanted))
            for n in (dispatched, furthest)
        )
        scenario_set = planner.scenario_builder.build(known, span, products)
        intraday = expected_prices(planner, known, continuous, span) if continuous else None
        scenario = scenario_set.scenarios[0]
        values = members_energy_values(self.site, scenario.spot_eur, span, scenario.profiles)
        steps = Steps.over(span, range(first, 4 * ceil((lasting.stop + fine) / 4)))
        state = _state_at(situation, first)
        commitments = situation.book.commitments(span, known.moment)
        prices = self._intraday_prices(intraday, continuous, commitments, steps)
        plan = plan_operation(
            planner, steps, products, scenario_set, commitments, state, values, prices
        )
        if len(with_tail) > len(span):
            scenario = planner.scenario_builder.build(known, with_tail, products).scenarios[0]
        return LookAhead(planner, plan, state, scenario, intraday, values, scenario_set)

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
