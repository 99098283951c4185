"""The operating schedule: what each unit is to do, quarter by quarter, if nothing is activated.

The site model is solved once over the traded horizon, with the position and the awards as given.
Its set-points are then run through the plant model, so the schedule is one that the plant can
follow. No decision depends on it, and a backtest makes none.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from models.core.records import LEVEL, Instruction, PlantState, Reserve
from models.core.timeline import FOREVER, Floats, day_of, day_span
from models.forecast.interface import Forecaster
from models.markets.book import Commitments
from models.markets.products import Product, ProductSet
from models.markets.rules import DIRECTIONS, DOWN, UP
from models.optimisation.program import Program
from models.optimisation.solver import Solution, Solver, SolverError
from models.optimisation.steps import Steps
from models.planning.planner import Planner
from models.planning.reserves import levels
from models.planning.scenarios import ExpectedActivation, ScenarioSet
from models.planning.site_model import ModelStructure, unit_owner
from models.simulation.deliverability import Award, share_out
from models.simulation.operation import Operation
from models.simulation.plant import run_quarter
from models.site import Site
from models.trading.fallback import safe_setpoints
from models.trading.strategy import Situation
from models.units.base import Conditions
from models.units.storage import Storage


class UnitPlan(NamedTuple):
    """One unit in one quarter. Consumption is positive, and so is heat supplied."""

    power_mw: float
    heat_mw: float
    reserve_up_mw: float
    reserve_down_mw: float
    level_mwh: float | None  # at the quarter's end


@dataclass(frozen=True)
class QuarterPlan:
    instruction: Instruction
    position_mw: float
    units: dict[str, UnitPlan]
    state: PlantState  # at the quarter's end
    unserved_mwh: float
    reserves: tuple[Reserve, ...]  # what is to be held, and how much of it the plant could deliver


@dataclass
class Schedule:
    quarters: list[QuarterPlan] = field(default_factory=list)
    fault: str = ""  # why it is only a safe plan, if it is


class _TimedSolver(Solver):
    """Settling on and off states takes many solves. This solver limits their time together."""

    def __init__(self, program: Program, time_limit_s: float, gap: float) -> None:
        super().__init__(program, time_limit_s, gap)
        self._deadline = time.monotonic() + time_limit_s

    def solve_relaxed(self) -> Solution:
        if time.monotonic() >= self._deadline:
            raise SolverError("The solver ended with: Time limit reached.")
        return super().solve_relaxed()


def traded_horizon(situation: Situation) -> range:
    """From the situation's start to the end of the last traded day in a row."""
    stop = situation.start
    while situation.book.is_traded(day_of(stop), situation.moment):
        stop = day_span(day_of(stop)).stop
    return range(situation.start, stop)


class Scheduler:
    def __init__(self, site: Site, forecaster: Forecaster) -> None:
        self.site, self._planner = site, Planner(site, forecaster, set())
        self._product_set = ProductSet(site.rule_book, site.rule_book.markets)

    def describe(self, situation: Situation, instruction: Instruction) -> QuarterPlan:
        """What an instruction means for each unit, on what was known in its situation."""
        span = range(instruction.quarter, instruction.quarter + 1)
        now = _conditions(self._planner.scenario_builder.build(situation.known, span, ()), span[0])
        operation = Operation(self.site, situation.state, now, instruction.controls, span[0])
        operation.close_heat_balance([n for n in self.site.units if n not in instruction.controls])
        commitments, products = self._commitments(situation, span)
        return self._run(operation, now, instruction, commitments, products)

    def schedule(self, situation: Situation, first: QuarterPlan | None = None) -> Schedule:
        """The traded horizon. `first` is its first quarter, if that has been dispatched."""
        schedule, span, state = Schedule(), traded_horizon(situation), situation.state
        if first:
            schedule.quarters, span, state = [first], span[1:], first.state
        if not span:
            return schedule
        forecast = self._planner.scenario_builder.build(situation.known, span, ())
        commitments, products = self._commitments(situation, span)
        try:
            planned = self._solve(forecast, commitments, products, state)
        except SolverError as error:
            planned, schedule.fault = {}, str(error)
        for quarter in span:
            now = _conditions(forecast, quarter)
            if wanted := planned.get(quarter):
                operation = Operation(self.site, state, now, wanted.controls, quarter)
            else:
                position_mw = float(commitments.position_mw[quarter - span.start])
                operation = self._following(position_mw, state, now, quarter)
            operation.close_heat_balance()
            operation.keep_grid_limits()
            steered = wanted.controls if wanted else _steered(self.site, operation, first)
            controls = {name: operation.controls[name] for name in steered}
            order = Instruction(
                quarter,
                operation.power_mw,
                controls,
                wanted.reserves if wanted else {},
                operation.meters_mw,
            )
            schedule.quarters.append(self._run(operation, now, order, commitments, products))
            state = schedule.quarters[-1].state
        return schedule

    def _commitments(self, situation: Situation, span: range) -> tuple[Commitments, list[Product]]:
        """The position, and the MW to hold: the awards, or the energy bids if those are larger."""
        book, commitments = situation.book, situation.book.commitments(span, situation.moment)
        held, pay, products = {}, {}, {}
        for day in (day_of(span.start), day_of(span[-1])):
            for product in self._product_set.products(day):
                key = product.key
                offered = [
                    sum(bid.quantity_mw for bid in book.energy_bids(key, quarter, FOREVER))
                    for quarter in span
                ]
                if (mw := np.maximum(commitments.awarded(key), offered)).any():
                    held[key], pay[key] = mw, mw * commitments.pay_rate(key)
                    products[key] = product
        return replace(commitments, awards_mw=held, pay_eur_per_h=pay), list(products.values())

    def _solve(
        self,
        forecast: ScenarioSet,
        commitments: Commitments,
        products: list[Product],
        state: PlantState,
    ) -> dict[int, Instruction]:
        span, desk = commitments.span, self.site.desk
        zeros = {product.key: np.zeros((len(levels(product)), len(span))) for product in products}
        idle = {key: ExpectedActivation(nothing, nothing) for key, nothing in zeros.items()}
        forecast = replace(forecast, scenarios=[replace(forecast.scenarios[0], responses=idle)])
        shape = ModelStructure(Steps((1,) * len(span)), tuple(products), priced_steps=0)
        data = self._planner.data(shape, forecast, commitments, state)
        problem = self._planner.problem(shape, data, break_ties=True)
        problem.solver = _TimedSolver(
            problem.solver.program, desk.time_limit_s, desk.optimality_gap
        )
        solution = problem.settle_commitment(desk.optimality_gap)
        planned = {quarter: Instruction(quarter, np.nan, {}) for quarter in span}

        def reader(unit: str) -> Callable[[str], Floats]:
            return lambda variable: problem.read(solution, unit_owner(unit), variable)

        for name, unit in self.site.units.items():
            if (controls := unit.planned_control(reader(name), np.zeros(len(span)))) is not None:
                for quarter, control in zip(span, controls, strict=True):
                    planned[quarter].controls[name] = float(control)
            for product in products:
                if (columns := problem.holdings(product, name)) is not None:
                    for quarter, mw in zip(span, solution.values[columns].sum(axis=0), strict=True):
                        planned[quarter].reserves.setdefault(name, {})[product.key] = float(mw)
        return planned

    def _following(
        self, position_mw: float, state: PlantState, now: Mapping[str, Conditions], quarter: int
    ) -> Operation:
        """The safe plan: meet the heat demand, and keep the meter near the position."""
        units = self.site.units
        operation = Operation(
            self.site, state, now, safe_setpoints(self.site, now, position_mw), quarter
        )
        operation.close_heat_balance([n for n in units if not isinstance(units[n], Storage)])
        operation.shift_power(position_mw - operation.power_mw, operation.responders())
        return operation

    def _run(
        self,
        operation: Operation,
        now: Mapping[str, Conditions],
        instruction: Instruction,
        commitments: Commitments,
        products: list[Product],
    ) -> QuarterPlan:
        index = instruction.quarter - commitments.span.start
        held = {product: float(commitments.awarded(product.key)[index]) for product in products}
        span = range(instruction.quarter, instruction.quarter + 1)
        awards = [Award(p, mw, float(p.endurance_h(span)[0]), mw) for p, mw in held.items() if mw]
        reserves = _by_direction(instruction.reserves or share_out(operation, awards))
        after = run_quarter(
            self.site, operation.state, now, instruction.controls, (), awards, quarter=span[0]
        )
        units = {
            name: UnitPlan(
                *(operation.unit_power_mw(name), operation.unit_heat_mw(name)),
                *(reserves.get((name, UP), 0.0), reserves.get((name, DOWN), 0.0)),
                after.state.get(name, {}).get(LEVEL),
            )
            for name in self.site.units
        }
        position_mw = float(commitments.position_mw[index])
        state = operation.state | after.state
        return QuarterPlan(
            instruction, position_mw, units, state, after.unserved_mwh, after.reserves
        )


def _conditions(forecast: ScenarioSet, quarter: int) -> dict[str, Conditions]:
    index = quarter - forecast.span.start
    return {
        name: {key: float(values[index]) for key, values in profile.items()}
        for name, profile in forecast.scenarios[0].profiles.items()
    }


def _steered(site: Site, operation: Operation, first: QuarterPlan | None) -> list[str]:
    """The units that take a set-point. A heat store only balances the network."""
    if first:
        return list(first.instruction.controls)
    return [
        name
        for name, envelope in operation.envelopes.items()
        if envelope.power or (envelope.heat and not isinstance(site.units[name], Storage))
    ]


def _by_direction(reserves: Mapping[str, Mapping[str, float]]) -> dict[tuple[str, str], float]:
    """The MW held by unit and direction. A symmetric product counts in both."""
    totals: dict[tuple[str, str], float] = {}
    for unit, held in reserves.items():
        for key, mw in held.items():
            direction = key.rpartition("/")[2]
            for each in (direction,) if direction in DIRECTIONS else DIRECTIONS:
                totals[unit, each] = totals.get((unit, each), 0.0) + mw
    return totals
