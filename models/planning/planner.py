"""The site model, filled with a scenario set and the site's commitments and ready to solve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from models.core.labels import Label
from models.core.records import PlantState
from models.core.timeline import QUARTER_H, Floats, Ints
from models.forecast.interface import Forecaster
from models.markets.book import Commitments
from models.markets.products import Product, ProductSet
from models.optimisation.algebra import paused_collection
from models.optimisation.diving import dive_and_repair
from models.optimisation.program import Program, stack
from models.optimisation.solver import Solution, Solver
from models.optimisation.steps import Steps
from models.optimisation.template import Key, Template
from models.planning.endurance import beyond_h_inputs
from models.planning.grid import grid_inputs
from models.planning.heat import cover_inputs
from models.planning.own_charging import surplus_inputs
from models.planning.reserves import holder_owner, product_owner
from models.planning.scenarios import Scenario, ScenarioBuilder, ScenarioSet
from models.planning.site_model import SITE, Shape, build_model, member_owner, unit_owner
from models.planning.spill import curtailable, spill_inputs
from models.site import Site
from models.site.access import may_offer
from models.site.tables.desk import DeskSettings
from models.units.base import EnergyValues, Profile
from models.units.demand import DEMAND, HeatDemand
from models.units.heat_dump import HeatDump

Data = dict[Key, Floats | float]
_BREACHES = ("unserved_heat", "vented_heat", "beyond_import", "beyond_export")


def imbalance_prices(desk: DeskSettings, spot_eur: Floats) -> tuple[Floats, Floats]:
    """What a plan pays for being short, and gets for being long. Neither is ever an income."""
    penalty = desk.imbalance_penalty_eur_per_mwh
    return np.maximum(spot_eur, 0) + penalty, np.minimum(spot_eur - penalty, 0)


def shortfall_price(desk: DeskSettings, product: Product, commitments: Commitments) -> Floats:
    """What a plan pays for each MW and hour that it has sold and does not hold."""
    forfeit = (1 + product.rule.penalty_factor) * commitments.pay_rate(product.key)
    return forfeit + desk.shortfall_penalty_eur_per_mw_h


def energy_values(
    site: Site, spot_eur: Floats, span: range, profiles: Mapping[str, Profile] | None = None
) -> EnergyValues:
    """What energy stored behind one meter replaces on a day like the horizon's last.

    Power replaces a purchase at the mean price. Heat replaces that of the marginal unit: the
    dearest one that is needed, in merit order, to meet the mean demand.
    """
    power = float(site.grid.import_price(span, spot_eur)[-96:].mean())
    if profiles is None:
        costs = [c for unit in site.units.values() if (c := unit.heat_cost(power)) is not None]
        return EnergyValues(power, min(costs, default=0.0))
    demand_mw, offers, heat = 0.0, [], 0.0
    for name, unit in site.units.items():
        last_day = {key: values[-96:] for key, values in profiles[name].items()}
        if isinstance(unit, HeatDemand):
            demand_mw += float(last_day[DEMAND].mean())
        elif offer := unit.heat_offer(last_day, np.full(len(span[-96:]), power)):
            mw, eur = offer
            if mw.any():
                offers.append((float(np.average(eur, weights=mw)), float(mw.mean())))
    for cost, most_mw in sorted(offers):
        heat, demand_mw = cost, demand_mw - most_mw
        if demand_mw < 0:
            break
    can_dump = any(isinstance(unit, HeatDump) for unit in site.units.values())
    return EnergyValues(power, max(heat, 0.0) if can_dump else heat)


def members_energy_values(
    site: Site, spot_eur: Floats, span: range, profiles: Mapping[str, Profile]
) -> dict[str, EnergyValues]:
    members = site.members.items()
    return {name: energy_values(member, spot_eur, span, profiles) for name, member in members}


def cover_data(data: Data, products: Sequence[Product]) -> Data:
    """The heat network's inputs that follow from the products' endurance."""
    usual = {product: data[product_owner(product), "endurance_h"] for product in products}
    # A product that is not for sale has no hours. No unit that moves heat is a limited reservoir.
    endurance = {p: p.lasting_h(h, limited=False) * np.greater(h, 0) for p, h in usual.items()}
    return {(SITE, key): hours for key, hours in cover_inputs(endurance).items()}


def power_range(
    site: Site, profiles: Mapping[str, Profile], length: int, start: int | None = None
) -> tuple[Floats, Floats]:
    """The lowest and highest power that all meters together could run, by quarter.

    Without the first quarter, `start`, each meter has the limits of its widest hour.
    """
    low, high = np.sum(
        [_meter_range(m, profiles, length, start) for m in site.members.values()], axis=0
    )
    return low, high


def _meter_range(
    member: Site, profiles: Mapping[str, Profile], length: int, start: int | None
) -> Any:
    ends = np.zeros((2, length))
    for name, unit in member.units.items():
        least, most = unit.power_range(profiles[name])
        ends[0] += least
        ends[1] += most
    grid = member.grid
    low, high = grid.limits if start is None else grid.limits_over(range(start, start + length))
    return np.clip(ends, low, high)


def _unit_data(
    member: Site,
    state: PlantState,
    profiles: Mapping[str, Profile],
    steps: Steps,
    values: EnergyValues,
) -> Data:
    return {
        (unit_owner(name), key): value
        for name, unit in member.units.items()
        for key, value in unit.inputs(state.get(name, {}), profiles[name], steps, values).items()
    }


@dataclass
class Problem:
    """A filled model and its solver. The auctions are decided once, for all scenarios."""

    shape: Shape
    template: Template
    places: Ints
    solver: Solver

    def columns(self, owner: str, name: str, scenario: int = 0) -> Ints:
        return self.places[scenario][self.template.columns[owner, name]]

    def read(self, solution: Solution, owner: str, name: str, scenario: int = 0) -> Floats:
        return solution.values[self.columns(owner, name, scenario)]

    def breaches(self, *, of_awards: bool = True) -> Ints:
        """The columns that are above zero where the plan fails a demand, a limit or an award."""
        keys = [key for key in self.template.columns if key[1] in _BREACHES]
        keys += [
            (product_owner(product), "shortfall") for product in self.shape.products if of_awards
        ]
        found = (self.columns(*key) for key in keys if key in self.template.columns)
        return np.concatenate([np.empty(0, dtype=np.int64), *found])

    def on_off(self, scenario: int = 0) -> dict[str, Ints]:
        """The columns that switch each committed unit, by the unit's owner."""
        owners = (owner for owner, name in self.template.columns if name == "on")
        return {owner: self.columns(owner, "on", scenario) for owner in owners}

    def keep_commitment(self, on: Mapping[str, Floats]) -> None:
        """Fix each unit on or off by step, in all scenarios, as far as its state allows that."""
        for scenario in range(len(self.places)):
            for owner, columns in self.on_off(scenario).items():
                lower, upper = self.solver.lower[columns], self.solver.upper[columns]
                self.solver.fix(columns, np.clip(on[owner], lower, upper))

    def settle_commitment(self, gap: float) -> Solution:
        """Solve with whole on/off states, found by rounding, and leave them fixed.

        A rounding is searched further if it is dear, causes a breach or raises the month's peak.
        """
        each = (self.on_off(scenario).values() for scenario in range(len(self.places)))
        units = [columns for by_unit in each for columns in by_unit]
        rises = (self.columns(*key) for key in self.template.columns if key[1].endswith("_rise"))
        return dive_and_repair(self.solver, gap, units, np.concatenate([self.breaches(), *rises]))

    def commitment(self, solution: Solution) -> dict[str, Floats]:
        return {owner: np.round(solution.values[on]) for owner, on in self.on_off().items()}

    def meter_setpoints(self, site: Site, solution: Solution) -> dict[str, float]:
        """The first step's MW at each of a portfolio's meters, for `Instruction.meters`."""
        members = (member for member in site.members.values() if member.member_name)
        read = {m.name: self.read(solution, member_owner(m), "first_setpoint") for m in members}
        return {name: round(float(mw[0]), 9) + 0.0 for name, mw in read.items()}

    def holdings(self, product: Product, unit: str) -> Ints | None:
        """The columns of what a unit holds, by level and step. None if it cannot hold any."""
        key = (holder_owner(product, unit), "mw")
        if key not in self.template.columns:
            return None
        return self.columns(*key).reshape(-1, len(self.shape.steps.index))


class Planner:
    """Keeps one site's built models, and fills them."""

    def __init__(self, site: Site, forecaster: Forecaster, notes: set[Label]) -> None:
        self.site, self.forecaster, self.notes = site, forecaster, notes
        self.product_set = ProductSet(site.rule_book, site.markets)
        self.scenario_builder = ScenarioBuilder(site, forecaster, notes)
        self._templates: dict[Shape, Template] = {}

    def template(self, shape: Shape) -> Template:
        if shape not in self._templates:
            with paused_collection():
                self._templates[shape] = Template(build_model(self.site, shape))
        return self._templates[shape]

    def problem(self, shape: Shape, scenarios: list[Data], *, break_ties: bool = False) -> Problem:
        template = self.template(shape)
        shared = [template.columns[auction.owner, "mw"] for auction in shape.auctions]
        programs = [template.fill(data) for data in scenarios]
        if break_ties:
            programs = [template.with_tie_breaks(program) for program in programs]
        program, places = stack(programs, np.concatenate([*shared, np.empty(0, dtype=np.int64)]))
        return Problem(shape, template, places, self.solver(program))

    def solver(self, program: Program) -> Solver:
        return Solver(program, self.site.desk.time_limit_s, self.site.desk.optimality_gap)

    def data(
        self,
        shape: Shape,
        scenario_set: ScenarioSet,
        commitments: Commitments,
        state: PlantState,
        end_values: EnergyValues | Mapping[str, EnergyValues] | None = None,
    ) -> list[Data]:
        """Each scenario's inputs except auction prices. The scenarios may start earlier.

        `end_values` may be given by member.
        """
        span, steps = commitments.span, shape.steps
        at = slice(span.start - scenario_set.span.start, span.stop - scenario_set.span.start)
        profiles = [
            {u: {k: v[at] for k, v in profile.items()} for u, profile in scenario.profiles.items()}
            for scenario in scenario_set.scenarios
        ]
        members = self.site.members
        meter_ranges = [
            {
                name: _meter_range(member, by_unit, len(span), span.start)
                for name, member in members.items()
            }
            for by_unit in profiles
        ]
        ranges = [np.sum([*by_member.values()], axis=0) for by_member in meter_ranges]
        position = commitments.position_mw
        common: Data = {
            (SITE, "position"): steps.mean(position),
            (SITE, "lowest"): min(0, position.min(), *(low.min() for low, _ in ranges)),
            (SITE, "highest"): max(0, position.max(), *(high.max() for _, high in ranges)),
        }
        is_open = 1 - steps.most(commitments.traded)
        for auction in shape.auctions:
            if auction.key.startswith("day_ahead/"):
                is_open[auction.periods[0].start : auction.periods[-1].stop] = 0
        for product in shape.products:
            common |= self._terms(shape, product, commitments)
        common |= cover_data(common, shape.products)
        is_selling = np.full(len(steps.index), any(auction.product for auction in shape.auctions))
        for product in shape.products:
            is_selling |= np.asarray(common[product_owner(product), "committed"]) > 0
        for name, member in members.items():
            error_mw = steps.mean(scenario_set.heat_error_of(name)[at])
            common[member_owner(member), "margin_mwh"] = self.site.desk.demand_margin_h * error_mw
            common[member_owner(member), "margin_mw"] = is_selling * error_mw
        common |= beyond_h_inputs(shape.products, commitments, steps)
        filled = []
        for scenario, by_unit, by_member, (low, high) in zip(
            scenario_set.scenarios, profiles, meter_ranges, ranges, strict=True
        ):
            data = common | self._prices(shape, scenario, at, span)
            data[SITE, "open_low"] = is_open * steps.mean(low)
            data[SITE, "open_high"] = is_open * steps.mean(high)
            if shape.priced_steps is not None and curtailable(self.site):
                terms = scenario.spot_eur[at], high - position, np.asarray(data[SITE, "long_price"])
                spill = spill_inputs(self.site, span, steps, by_unit, *terms)
                data |= {(SITE, key): value for key, value in spill.items()}
            values = end_values or members_energy_values(
                self.site, scenario.spot_eur[at], span, by_unit
            )
            for name, member in members.items():
                grid = grid_inputs(
                    member, span, steps, state, tuple(by_member[name]), scenario.spot_eur[at]
                )
                grid |= surplus_inputs(member, steps, by_unit)
                data |= {(member_owner(member), key): value for key, value in grid.items()}
                own = values if isinstance(values, EnergyValues) else values[name]
                data |= _unit_data(member, state, by_unit, steps, own)
            filled.append(data)
        return filled

    def _terms(self, shape: Shape, product: Product, commitments: Commitments) -> Data:
        steps, owner = shape.steps, product_owner(product)
        awarded = steps.most(commitments.awarded(product.key))
        for_sale = awarded > 0
        for auction in shape.auctions:
            if auction.product is product:
                for_sale[auction.periods[0].start : auction.periods[-1].stop] = True
        endurance = product.endurance_h(commitments.span)[steps.starts] * for_sale
        if product.energy:
            # An energy bid must outlast the bids before it, whose outcome is not known yet.
            endurance = np.maximum(endurance, (product.energy.lead_quarters + 1) * QUARTER_H)
        return {
            (owner, "committed"): awarded,
            (owner, "endurance_h"): endurance,
            (owner, "shortfall_price"): steps.mean(
                shortfall_price(self.site.desk, product, commitments)
            ),
            (owner, "probe_expected_activation"): 0.0,
            (owner, "in_play_share"): 0.0,
        }

    def _prices(self, shape: Shape, scenario: Scenario, at: slice, span: range) -> Data:
        steps = shape.steps
        spot = steps.mean(scenario.spot_eur[at])
        short, long = imbalance_prices(self.site.desk, spot)
        fee = steps.mean(np.maximum(self.site.grid.imbalance_fee(span), 0))
        data: Data = {
            (SITE, "spot"): spot,
            (SITE, "short_price"): short + fee,
            (SITE, "long_price"): long - fee,
        }
        most_mw = sum(unit.swing_mw() for unit in self.site.units.values())
        for product in shape.products:
            response, owner = scenario.responses[product.key], product_owner(product)
            data[owner, "expected_activation"] = steps.mean(
                response.expected_activation[:, at]
            ).ravel()
            data[owner, "activation_revenue"] = steps.mean(
                response.activation_revenue[:, at]
            ).ravel()
            lost = response.lost_margin
            data[owner, "lost_margin"] = 0.0 if lost is None else steps.mean(lost[:, at]).ravel()
            data[owner, "segment_mw"] = response.segment_mw
            may_bid = product.free_bids and response.outcomes is not None
            data[owner, "room"] = (
                steps.mean(may_offer(self.site, product, span)) * most_mw * may_bid
            )
            data[owner, "throughput"] = response.throughput
        return data
