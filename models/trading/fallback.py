"""What the desk does when the solver cannot answer: meet demand, keep promises, sell nothing."""

from collections.abc import Mapping

import numpy as np

from models.core.records import Bid, Instruction, PlantState
from models.core.timeline import Floats, day_of
from models.markets.book import Commitments
from models.markets.products import Product, ProductSet
from models.markets.rules import DAY_AHEAD, DOWN, UP
from models.planning.inputs import power_range
from models.planning.planner import Planner
from models.planning.scenarios import ScenarioSet
from models.simulation.operation import Operation
from models.site import Site
from models.trading.energy_bids import obliged_bids
from models.trading.gate import GatePlan
from models.trading.strategy import Situation
from models.units.base import Conditions
from models.units.demand import DEMAND, HeatDemand
from models.units.ramping import RampingUnit
from models.units.storage import Storage


def safe_setpoints(
    site: Site, now: Mapping[str, Conditions], position_mw: float
) -> dict[str, float]:
    """Where each unit aims without a plan, given the demand on its own heat network."""
    wanted: dict[str, float] = {}
    for units in (member.units for member in site.members.values()):
        heat_mw = sum(now[n][DEMAND] for n, unit in units.items() if isinstance(unit, HeatDemand))
        wanted |= {name: unit.safe_setpoint(heat_mw, position_mw) for name, unit in units.items()}
    return wanted


def _steady(
    site: Site, state: PlantState, scenario_set: ScenarioSet, quarter: int, position_mw: float = 0.0
) -> Operation:
    """Make each quarter's heat in that quarter, as cheaply as the spot price allows."""
    index, profiles = quarter - scenario_set.span.start, scenario_set.scenarios[0].profiles
    now = {name: {k: float(v[index]) for k, v in p.items()} for name, p in profiles.items()}
    operation = Operation(site, state, now, safe_setpoints(site, now, position_mw), quarter)
    spot = float(scenario_set.spot_eur[index])
    makers = [name for name, unit in site.units.items() if not isinstance(unit, Storage)]
    operation.close_heat_balance(sorted(makers, key=lambda n: site.units[n].heat_cost(spot) or 0))
    return operation


def _headroom(
    site: Site, products: tuple[Product, ...], commitments: Commitments, direction: str
) -> Floats:
    limited = any(unit.is_limited_reservoir for unit in site.units.values())
    needs = [p.headroom(direction, limited) * commitments.awarded(p.key) for p in products]
    return np.sum([np.zeros(len(commitments.span)), *needs], axis=0)


def safe_bids(plan: GatePlan) -> list[Bid]:
    """Buy the forecast demand day-ahead, leaving headroom for what is already awarded."""
    site, situation, span = plan.planner.site, plan.situation, plan.span
    opening = next((o for o in plan.closing if o.auction.rule.market == DAY_AHEAD), None)
    if opening is None:
        return []
    scenario_set = plan.planner.scenario_builder.build(situation.known, span, ())
    low, high = power_range(site, scenario_set.scenarios[0].profiles, len(span), span.start)
    products = plan.planner.product_set.products(plan.day)
    low = low + _headroom(site, products, plan.commitments, UP)
    high = high - _headroom(site, products, plan.commitments, DOWN)
    # By tomorrow, today's set-points no longer bind a ramp.
    state = {
        n: s for n, s in situation.state.items() if not isinstance(site.units.get(n), RampingUnit)
    }
    steady = np.clip([_steady(site, state, scenario_set, q).power_mw for q in span], low, high)
    rule, bids = opening.auction.rule, []
    for period in opening.periods:
        mw = float(steady[period.start - span.start : period.stop - span.start].mean())
        valid = np.sign(mw) * rule.round_down(abs(mw) + rule.step_mw / 2)
        bids += plan.energy_bids(opening.auction, period, float(valid))
    return bids


def safe_control(
    planner: Planner,
    situation: Situation,
    due: Mapping[str, int],
    product_set: ProductSet | None = None,
) -> tuple[Instruction, list[Bid]]:
    """Follow the position, and bid only what awards oblige, at the market's price limit."""
    quarter = situation.start
    span = range(quarter, quarter + 1)
    scenario_set = planner.scenario_builder.build(situation.known, span, ())
    position = float(situation.book.commitments(span, situation.moment).position_mw[0])
    operation = _steady(planner.site, situation.state, scenario_set, quarter, position)
    operation.shift_power(position - operation.power_mw, operation.responders())
    bids = [
        bid
        for market, ahead in due.items()
        for product in (product_set or planner.product_set).products(day_of(ahead))
        if product.energy and product.energy.market == market
        for bid in obliged_bids(situation, product, ahead)
    ]
    controls, meters = dict(operation.controls), operation.meters_mw
    return Instruction(quarter, operation.power_mw, controls, meters=meters), bids
