"""One quarter at the plant: set-points, activation, the balances, and what could be delivered."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from models.core.history import qualified
from models.core.records import Cost, PlantState, Reserve, UnitFlow
from models.core.timeline import QUARTER_H
from models.markets.products import Product
from models.markets.rules import DOWN, UP
from models.simulation.activation import Call
from models.simulation.deliverability import INSTANT_H, Award, Holdings, deliverable
from models.simulation.operation import NOTICEABLE_MW, Operation
from models.site import Site
from models.units.base import Conditions, RunningCost, clip

# Among the recorded flows: heat that nothing could take, and power beyond the export limit.
VENTED, SPILLED = "(vented)", "(spilled)"

Answers = Mapping[str, Mapping[str, float]]  # the mean MW of activation, by direction and unit


@dataclass(frozen=True, slots=True)
class Metering:
    metered_mw: float
    unserved_mwh: float
    state: PlantState
    flows: tuple[UnitFlow, ...]
    costs: tuple[Cost, ...]
    reserves: tuple[Reserve, ...]
    members_metered_mw: Mapping[str, float] = field(default_factory=dict)
    members_unserved_mwh: Mapping[str, float] = field(default_factory=dict)
    answered_mw: Answers = field(default_factory=dict)


def run_quarter(
    site: Site,
    state: PlantState,
    conditions: Mapping[str, Conditions],
    setpoints: Mapping[str, float],
    calls: Sequence[Call] = (),
    awards: Sequence[Award] = (),
    held: Holdings | None = None,
    quarter: int | None = None,
) -> Metering:
    """`held` says which units the plan has chosen for each product."""
    operation = Operation(site, state, conditions, setpoints, quarter)
    operation.close_heat_balance()
    operation.keep_grid_limits()
    reserves = deliverable(operation, awards, held)
    if not any(call.product.energy and call.direction == UP for call in calls):
        for name, envelope in operation.envelopes.items():
            operation.controls[name] += envelope.rebound
    answered = _answer(operation, calls, held or {})
    if calls:
        operation.close_heat_balance()
    operation.keep_grid_limits()

    flows = [UnitFlow(n, operation.unit_power_mw(n), operation.unit_heat_mw(n)) for n in site.units]
    metered, unserved = {}, {}
    for name, member in site.members.items():
        metered[name], unserved[name], lost = _read_meter(operation, member)
        flows += lost
    up, down = answered[UP], answered[DOWN]
    # What ran both ways within the quarter does not show at the meter.
    throughput_mw = {name: min(up[name], down[name]) for name in up.keys() & down.keys()}
    after, costs = _advance(operation, conditions, throughput_mw)
    totals = sum(metered.values()), sum(unserved.values())
    return Metering(*totals, after, tuple(flows), costs, reserves, metered, unserved, answered)


def _read_meter(operation: Operation, member: Site) -> tuple[float, float, list[UnitFlow]]:
    """The metered MW, the MWh of unserved demand, and the heat and power that nothing took."""
    power_mw, heat_mw = operation.member_power_mw(member), operation.member_heat_mw(member)
    metered_mw, lost = clip(power_mw, *operation.limits[member.name]), []
    if heat_mw > NOTICEABLE_MW:
        lost.append(UnitFlow(qualified(member.member_name, VENTED), 0.0, -heat_mw))
    if metered_mw - power_mw > NOTICEABLE_MW:
        lost.append(UnitFlow(qualified(member.member_name, SPILLED), metered_mw - power_mw, 0.0))
    unserved_mw = max(power_mw - metered_mw, 0) + max(-heat_mw, 0)
    unserved_mw += sum(operation.envelopes[name].unserved_mw for name in member.units)
    return metered_mw, unserved_mw * QUARTER_H if unserved_mw > NOTICEABLE_MW else 0.0, lost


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


def _answer(operation: Operation, calls: Sequence[Call], held: Holdings) -> Answers:
    """Move the units by the mean MW that they are called for and can give.

    Up and down take turns within a quarter, so each is limited by its own headroom.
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
    return {UP: up, DOWN: down}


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
    headroom, moved = operation.headroom(direction, INSTANT_H), dict[str, float]()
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
