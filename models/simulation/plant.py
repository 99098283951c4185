"""One quarter at the plant: set-points, activation, the balances, and what could be delivered."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from models.core.records import Cost, PlantState, Reserve, UnitFlow
from models.core.timeline import QUARTER_H
from models.markets.products import Product
from models.markets.rules import DIRECTIONS, DOWN, UP
from models.simulation.activation import Call
from models.simulation.headroom import Headroom
from models.simulation.operation import NOTICEABLE_MW, Operation
from models.site import Site
from models.units.base import Conditions, RunningCost, clip

# Among the recorded flows: heat that nothing could take, and power beyond the export limit.
VENTED, SPILLED = "(vented)", "(spilled)"
_INSTANT_H = 1e-6

Holdings = Mapping[str, Mapping[str, float]]  # MW by unit and product key


@dataclass(frozen=True, slots=True)
class Award:
    product: Product
    mw: float
    endurance_h: float
    offered_mw: float  # what its energy bids cover; all of it, where none are needed


@dataclass(frozen=True, slots=True)
class Metering:
    metered_mw: float
    unserved_mwh: float
    state: PlantState
    flows: tuple[UnitFlow, ...]
    costs: tuple[Cost, ...]
    reserves: tuple[Reserve, ...]


def run_quarter(
    site: Site,
    state: PlantState,
    conditions: Mapping[str, Conditions],
    setpoints: Mapping[str, float],
    calls: Sequence[Call] = (),
    awards: Sequence[Award] = (),
    held: Holdings | None = None,
) -> Metering:
    """`held` says which units the plan has chosen for each product."""
    operation = Operation(site, state, conditions, setpoints)
    operation.close_heat_balance()
    operation.keep_grid_limits()
    reserves = deliverable(operation, awards, held)
    if not any(call.product.energy and call.direction == UP for call in calls):
        for name, envelope in operation.envelopes.items():
            operation.controls[name] += envelope.rebound
    throughput_mw: dict[str, float] = {}
    if calls:
        throughput_mw = _answer(operation, calls, held or {})
        operation.close_heat_balance()
    operation.keep_grid_limits()

    power_mw, heat_mw = operation.power_mw, operation.heat_mw
    metered_mw = clip(power_mw, *site.grid.limits)
    flows = [UnitFlow(n, operation.unit_power_mw(n), operation.unit_heat_mw(n)) for n in site.units]
    if heat_mw > NOTICEABLE_MW:
        flows.append(UnitFlow(VENTED, 0.0, -heat_mw))
    if metered_mw - power_mw > NOTICEABLE_MW:
        flows.append(UnitFlow(SPILLED, metered_mw - power_mw, 0.0))
    unserved_mw = max(power_mw - metered_mw, 0) + max(-heat_mw, 0)
    unserved_mwh = unserved_mw * QUARTER_H if unserved_mw > NOTICEABLE_MW else 0.0
    after, costs = _advance(operation, conditions, throughput_mw)
    return Metering(metered_mw, unserved_mwh, after, tuple(flows), costs, reserves)


def _advance(
    operation: Operation, conditions: Mapping[str, Conditions], throughput_mw: Mapping[str, float]
) -> tuple[PlantState, tuple[Cost, ...]]:
    """Each unit's state at the end of the quarter, and the quarter's running costs."""
    after, costs = {}, []
    for name, unit in operation.site.units.items():
        state, now = operation.state.get(name, {}), conditions[name]
        setpoint, control = operation.envelopes[name].setpoint, operation.controls[name]
        more: list[RunningCost] = []
        if throughput_mw.get(name):  # first, since `advance` resets a day's count of cycles
            state, more = unit.throughput(state, now, throughput_mw[name])
        remembered, paid = unit.advance(state, now, setpoint, control)
        paid = [*paid, *more]
        if remembered:
            after[name] = remembered
        costs += [Cost(item, name, amount, price) for item, amount, price in paid if amount * price]
    return after, tuple(costs)


def _answer(operation: Operation, calls: Sequence[Call], held: Holdings) -> dict[str, float]:
    """Move the units by the mean MW that they are called for and can give.

    Up and down take turns within a quarter, so each is limited by its own headroom. Returns each
    unit's mean MW that ran both ways, which the meter does not show.
    """
    up, down = (
        _share_calls(operation, [call for call in calls if call.direction == way], way, held)
        for way in (UP, DOWN)
    )
    for name in up.keys() | down.keys():
        envelope = operation.envelopes[name]
        change = (down.get(name, 0.0) - up.get(name, 0.0)) / envelope.power
        control = operation.controls[name] + change
        operation.controls[name] = clip(control, envelope.low, envelope.high)
    return {name: min(up[name], down[name]) for name in up.keys() & down.keys()}


def _share_calls(
    operation: Operation, calls: Sequence[Call], direction: str, held: Holdings
) -> dict[str, float]:
    """Each unit's mean MW in one direction.

    The units that hold a product answer first, in proportion to what they hold. Any others that
    may hold it take what is left. Faster products choose before slower ones.
    """
    if not calls:
        return {}
    asked: dict[Product, float] = defaultdict(float)
    mean: dict[Product, float] = defaultdict(float)
    for call in sorted(calls, key=lambda call: (call.product.rule.response_s, call.product.key)):
        # A product that follows the frequency asks for a part of its MW, not for all at times.
        asked[call.product] += call.mw if call.product.energy else call.mean_mw
        mean[call.product] += call.mean_mw
    headroom, moved = operation.headroom(direction, _INSTANT_H), dict[str, float]()
    given: dict[Product, dict[str, float]] = {product: {} for product in asked if asked[product]}
    for is_planned in (True, False):
        for product, by_unit in given.items():
            if (left := asked[product] - sum(by_unit.values())) < NOTICEABLE_MW:
                continue
            limits = operation.site.reserve_limits_mw(product.rule)
            if is_planned:
                planned = {name: held.get(name, {}).get(product.key, 0.0) for name in limits}
                part = left / max(sum(planned.values()), left)
                limits = {name: min(limits[name], part * mw) for name, mw in planned.items()}
            share = mean[product] / asked[product]
            for name in limits:
                # A store that is nearly empty has the power, but not for the whole quarter.
                lasting = _quarter_room_mw(operation, name, direction) - moved.get(name, 0.0)
                limits[name] = min(limits[name] - by_unit.get(name, 0.0), lasting / (share or 1))
            for name, mw in headroom.take(left, limits).items():
                by_unit[name] = by_unit.get(name, 0.0) + mw
                moved[name] = moved.get(name, 0.0) + share * mw
    return moved


def _quarter_room_mw(operation: Operation, name: str, direction: str) -> float:
    envelope, control = operation.envelopes[name], operation.controls[name]
    rises = (envelope.power > 0) == (direction == DOWN)
    return (envelope.high - control if rises else control - envelope.low) * abs(envelope.power)


def deliverable(
    operation: Operation, awards: Sequence[Award], held: Holdings | None = None
) -> tuple[Reserve, ...]:
    """How much of each award could have been delivered, had all been called at once.

    A product competes for power and energy with every product that is at least as fast.
    """
    able = dict.fromkeys((award.product for award in awards), 1.0)
    limited = {a.product: _limited_share(operation.site, a, held or {}) for a in awards}
    for direction in DIRECTIONS:
        factors = {
            p: part * p.headroom(direction) + (1 - part) * p.headroom(direction, limited=False)
            for p, part in limited.items()
        }
        needing = [award for award in awards if factors[award.product] > 1e-9]
        for speed in {award.product.rule.response_s for award in needing}:
            rivals = [award for award in needing if award.product.rule.response_s <= speed]
            share = _deliverable_share(operation, rivals, direction, factors)
            for award in rivals:
                able[award.product] = min(able[award.product], share)
    return tuple(
        Reserve(
            award.product.rule.market,
            award.product.direction,
            award.mw,
            min(award.mw * able[award.product], award.offered_mw),
        )
        for award in awards
    )


def _limited_share(site: Site, award: Award, held: Holdings) -> float:
    """The part of an award that limited reservoirs hold. Without a plan, others take it first."""
    limits = site.reserve_limits_mw(award.product.rule)
    others = [name for name in limits if not site.units[name].is_limited_reservoir]
    if len(others) == len(limits):
        return 0.0
    planned = {name: held.get(name, {}).get(award.product.key, 0.0) for name in limits}
    if total := sum(planned.values()):
        return 1 - sum(planned[name] for name in others) / total
    return max(1 - sum(limits[name] for name in others) / (award.mw or 1), 0.0)


def _deliverable_share(
    operation: Operation, awards: Sequence[Award], direction: str, factors: Mapping[Product, float]
) -> float:
    """The least of two shares: of the power, and of the energy for the awards' mean endurance."""
    power = {award.product: award.mw * factors[award.product] for award in awards}
    share = _reachable_share(operation, power, operation.headroom(direction, _INSTANT_H), factors)
    lasting = [award for award in awards if direction in award.product.directions]
    called = {award.product: award.mw for award in lasting}
    mwh, limited_mwh = (
        sum(award.mw * award.product.lasting_h(award.endurance_h, limited) for award in lasting)
        for limited in (False, True)
    )
    if mwh or limited_mwh:
        hours = (max(each / sum(called.values()), _INSTANT_H) for each in (mwh, limited_mwh))
        headroom = operation.headroom(direction, *hours)
        share = min(share, _reachable_share(operation, called, headroom, factors))
    return 1.0 if share > 1 - 1e-6 else share


def _reachable_share(
    operation: Operation,
    needs_mw: Mapping[Product, float],
    headroom: Headroom,
    factors: Mapping[Product, float],
) -> float:
    limits: dict[str, float] = defaultdict(float)
    for product, needed in needs_mw.items():
        for name, mw in operation.site.reserve_limits_mw(product.rule).items():
            limits[name] += min(mw * factors[product], needed)
    total = sum(needs_mw.values())
    return sum(headroom.take(total, limits).values()) / total
