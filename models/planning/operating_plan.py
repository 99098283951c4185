"""How the site would run its position and hold its awards if no energy bid were ever activated.

It settles which units are on, and is the baseline around which stored energy is valued.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from models.core.records import PlantState
from models.core.timeline import QUARTER_H, Floats
from models.markets.book import Commitments
from models.markets.products import Product
from models.markets.rules import DOWN, UP
from models.optimisation.solver import Solution
from models.optimisation.steps import Steps
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.inputs import cover_data
from models.planning.metering import metering_intervals
from models.planning.one_way import solve_one_way
from models.planning.peaks import billed_peaks
from models.planning.planner import Data, Problem
from models.planning.reserves import product_owner
from models.planning.scenarios import ScenarioSet, most_bid_mw
from models.planning.site_model import SITE, ModelStructure, member_owner, unit_owner
from models.site import Site
from models.site.tables.grid import EXPORT, IMPORT
from models.units.base import EnergyValues, Profile


@dataclass(frozen=True)
class IntradayPrices:
    """What a MWh costs to buy and fetches when sold, by step. NaN where the market is closed."""

    buy_eur: Floats
    sell_eur: Floats


@dataclass(frozen=True)
class PeakRoom:
    """By step: the MW that a meter may add to the plan for free, and the price of each beyond."""

    free_mw: Floats
    eur_per_mwh: Floats
    counts_activation: bool


@dataclass(frozen=True)
class OperatingPlan:
    """All arrays have one value for each step."""

    site: Site  # with equivalent units
    scenario_set: ScenarioSet
    profiles: Mapping[str, Profile]  # by equivalent unit and quarter
    commitments: Commitments
    problem: Problem
    data: Data
    solution: Solution
    free_bid_mw: Mapping[Product, Floats]  # the most that may be bid beyond the awards
    intraday: IntradayPrices | None
    stretches: Mapping[str, float]  # as in `ModelStructure`

    @property
    def steps(self) -> Steps:
        return self.problem.shape.steps

    def read(self, owner: str, name: str) -> Floats:
        return self.problem.read(self.solution, owner, name)

    def given(self, owner: str, name: str) -> Floats:
        return np.asarray(self.data[owner, name])

    def step_of(self, quarter: int) -> int:
        return self.steps.containing(quarter - self.commitments.span.start)

    @cached_property
    def commitment(self) -> dict[str, Floats]:
        """On or off, by the owner of each unit that is switched."""
        return self.problem.commitment(self.solution)

    @cached_property
    def controls(self) -> dict[str, Floats]:
        """The set-points of each unit that takes any."""
        no_activation = np.zeros(len(self.steps.index))
        controls = {
            name: unit.planned_control(partial(self.read, unit_owner(name)), no_activation)
            for name, unit in self.site.units.items()
        }
        return {name: mw for name, mw in controls.items() if mw is not None}

    @cached_property
    def imbalance_mw(self) -> Floats:
        """Positive where the site draws more than it bought."""
        return self.read(SITE, "short") - self.read(SITE, "long")

    @cached_property
    def is_traded(self) -> NDArray[np.bool_]:
        return self.steps.most(self.commitments.traded) > 0

    @cached_property
    def meter_prices(self) -> dict[str, Floats]:
        """The price of drawing more (down) or less (up) than the position."""
        short, long, spot = (self.given(SITE, n) for n in ("short_price", "long_price", "spot"))
        if intraday := self.intraday:
            short, long = np.fmin(short, intraday.buy_eur), np.fmax(long, intraday.sell_eur)
        prices = {DOWN: short, UP: long}
        return {way: np.where(self.is_traded, eur, spot) for way, eur in prices.items()}

    def tariff_eur(self, member: Site, *, activated: bool = False) -> Floats:
        """What one more MWh drawn costs in a meter's charges."""
        spot_eur = np.repeat(self.given(SITE, "spot"), self.steps.lengths)
        drawn, fed = member.grid.tariffs(
            self.commitments.span, activated=activated, spot_eur=spot_eur
        )
        is_drawing = self.metered_mw(member) > -1e-9
        return np.where(is_drawing, self.steps.mean(drawn), -self.steps.mean(fed))

    def metered_mw(self, member: Site) -> Floats:
        return self.read(member_owner(member), "metered")

    def connection_mw(self, member: Site, direction: str) -> Floats:
        """How much more a meter may draw (down) or feed in (up) within its limit."""
        kind, sign = (IMPORT, 1) if direction == DOWN else (EXPORT, -1)
        limit = self.data.get((member_owner(member), f"{kind}_limit_mw"), np.inf)
        return limit - sign * self.metered_mw(member)

    def peak_rooms(self, member: Site) -> Iterator[PeakRoom]:
        """A peak that the plan pays for anyway is free."""
        owner, peaks = member_owner(member), billed_peaks(member.grid)
        inputs = {name: value for (each, name), value in self.data.items() if each == owner}
        inputs |= {name: self.read(owner, name) for name in map(rise_name, range(len(peaks)))}
        levels = peak_levels(member, self.commitments.span, self.steps, inputs)
        for peak, (level_mw, price_eur) in zip(peaks, levels, strict=True):
            free_mw = np.maximum(level_mw - self.metered_mw(member), 0)
            yield PeakRoom(free_mw, price_eur, peak.counts_activation)

    def owed_mw(self, product: Product, unit: str) -> Floats:
        """The unit's part of the award: what it holds, and its share of any shortfall."""
        holders = {
            n: c for n in self.site.units if (c := self.problem.holdings(product, n)) is not None
        }
        if unit not in holders:
            return np.zeros(len(self.steps.index))
        held = {name: self.solution.values[columns[0]] for name, columns in holders.items()}
        share = (held[unit] + 1e-9) / (sum(held.values()) + 1e-9 * len(held))
        return held[unit] + share * self.read(product_owner(product), "shortfall")

    def level_mwh(self, store: str) -> Floats:
        """At the start of the plan, and then at the end of each step."""
        owner = unit_owner(store)
        ends = self.read(owner, "inside") + self.read(owner, "above") - self.read(owner, "below")
        return np.concatenate([self.given(owner, "start_level").ravel(), ends])


def rise_name(number: int) -> str:
    return f"peak_{number}_rise"


def peak_levels(
    member: Site, span: range, steps: Steps, inputs: Mapping[str, Floats | float]
) -> Iterator[tuple[Floats, Floats]]:
    """For each peak, by step: the MW up to its rise, and the EUR/MWh of raising it for one step.

    `inputs` holds those of `charge_peaks`, and each rise by month.
    """
    for number, peak in enumerate(billed_peaks(member.grid)):
        rise = np.asarray(inputs[rise_name(number)])
        in_month = np.reshape(inputs[f"peak_{number}_in_month"], (len(rise), -1))
        levels = inputs[f"peak_{number}_level"] + rise @ in_month
        starts, stops, _ = metering_intervals(steps, peak.quarters).placed(span.start % 4)
        level_mw = np.zeros(len(span))
        for start, stop, mw in zip(starts, stops, levels, strict=True):
            level_mw[start:stop] = mw
        hours = np.maximum(steps.hours, peak.quarters * QUARTER_H)
        yield steps.mean(level_mw), inputs[f"peak_{number}_price"] / hours


def plan_operation(
    planner: EquivalentPlanner,
    steps: Steps,
    products: tuple[Product, ...],
    scenario_set: ScenarioSet,
    commitments: Commitments,
    state: PlantState,
    end_values: Mapping[str, EnergyValues],
    intraday: IntradayPrices | None = None,
) -> OperatingPlan:
    shape = ModelStructure(steps, products, priced_steps=0, records_flows=True)
    (data,) = planner.data(shape, scenario_set, commitments, state, end_values)
    free_bid_mw = {
        p: np.minimum(data[product_owner(p), "room"], most_bid_mw(planner.site, p))
        for p in products
    }
    for product in products:
        owner = product_owner(product)
        endurance_h = product.endurance_h(commitments.span)[steps.starts]
        data |= {
            (owner, "room"): 0.0,
            (owner, "endurance_h"): endurance_h,
        }
    data |= cover_data(data, products)
    problem = planner.problem(shape, [data], break_ties=True)
    solution = problem.settle_commitment(planner.site.desk.optimality_gap)
    solution = solve_one_way(problem.solver, whole=False, start=solution)
    profiles = planner.profiles(scenario_set.scenarios[0])
    return OperatingPlan(
        planner.site,
        scenario_set,
        profiles,
        commitments,
        problem,
        data,
        solution,
        free_bid_mw,
        intraday,
        planner.stretches,
    )
