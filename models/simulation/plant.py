"""One quarter at the plant: set-points, activation, the balances, and what could be delivered."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from models.core.records import Cost, PlantState, Reserve, UnitFlow
from models.core.timeline import QUARTER_H
from models.markets.products import Product
from models.markets.rules import DIRECTIONS, UP
from models.simulation.activation import Call
from models.simulation.operation import Operation
from models.site import Site
from models.units.base import Conditions, clip

VENTED = "(vented)"
_INSTANT_H = 1e-6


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
) -> Metering:
    operation = Operation(site, state, conditions, setpoints)
    operation.close_heat_balance()
    reserves = deliverable(operation, awards)
    if not any(call.product.energy and call.direction == UP for call in calls):
        for name, envelope in operation.envelopes.items():
            operation.controls[name] += envelope.rebound
    throughput_mw: dict[str, float] = {}
    if calls:
        throughput_mw = _follow(operation, calls)
        operation.close_heat_balance()
    metered_mw = _respect_grid(operation)
    unserved_mw = max(operation.power_mw - metered_mw, 0) + max(-operation.heat_mw, 0)

    flows = [UnitFlow(n, operation.unit_power_mw(n), operation.unit_heat_mw(n)) for n in site.units]
    if operation.heat_mw > 1e-6:
        flows.append(UnitFlow(VENTED, 0.0, -operation.heat_mw))
    after, costs = {}, []
    for name, unit in site.units.items():
        setpoint, control = operation.envelopes[name].setpoint, operation.controls[name]
        remembered, paid = unit.advance(state.get(name, {}), conditions[name], setpoint, control)
        if throughput_mw.get(name):
            remembered, more = unit.throughput(remembered, conditions[name], throughput_mw[name])
            paid = [*paid, *more]
        if remembered:
            after[name] = remembered
        costs += [Cost(item, name, amount, price) for item, amount, price in paid if amount * price]
    unserved_mwh = unserved_mw * QUARTER_H if unserved_mw > 1e-6 else 0.0
    return Metering(metered_mw, unserved_mwh, after, tuple(flows), tuple(costs), reserves)


def _follow(operation: Operation, calls: Sequence[Call]) -> dict[str, float]:
    """Up and down take turns within a quarter, so each is limited by its own headroom.

    Returns each unit's part of the mean MW that ran both ways, which the meter does not show.
    """
    changes: dict[float, float] = {}
    totals = dict.fromkeys(DIRECTIONS, 0.0)
    for direction in DIRECTIONS:
        called = [call for call in calls if call.direction == direction]
        if not called:
            continue
        # A product that follows the frequency asks for a part of its MW, not for all at times.
        asked = sum(call.mw if call.product.energy else call.mean_mw for call in called)
        slowest = max(call.product.rule.response_s for call in called)
        able = min(operation.swing_mw(direction, _INSTANT_H, slowest) / asked, 1.0)
        for call in called:
            change = able * call.mean_mw * (-1 if direction == UP else 1)
            speed = call.product.rule.response_s
            changes[speed] = changes.get(speed, 0.0) + change
            totals[direction] += abs(change)
    before = dict(operation.controls)
    operation.shift_power(-min(totals.values()), operation.responders(max(changes)))
    throughput_mw = {
        name: abs(operation.controls[name] - control) for name, control in before.items()
    }
    operation.controls = before
    for speed in sorted(changes):
        operation.shift_power(changes[speed], operation.responders(speed))
    return throughput_mw


def _respect_grid(operation: Operation) -> float:
    """Bring the meter within the connection's limits. Returns what it then reads."""
    low, high = operation.site.grid.limits
    if excess := clip(operation.power_mw, low, high) - operation.power_mw:
        envelopes = operation.envelopes
        operation.shift_power(excess, sorted(envelopes, key=lambda n: abs(envelopes[n].heat)))
        operation.close_heat_balance([name for name in envelopes if not envelopes[name].power])
    return min(operation.power_mw, high)


def deliverable(operation: Operation, awards: Sequence[Award]) -> tuple[Reserve, ...]:
    """How much of each award could have been delivered, had all been called at once.

    A product competes for power and energy with every product that is at least as fast.
    """
    able = dict.fromkeys((award.product for award in awards), 1.0)
    for direction in DIRECTIONS:
        needing = [award for award in awards if award.product.headroom(direction)]
        for speed in {award.product.rule.response_s for award in needing}:
            rivals = [award for award in needing if award.product.rule.response_s <= speed]
            share = _deliverable_share(operation, rivals, direction, speed)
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


def _deliverable_share(
    operation: Operation, awards: Sequence[Award], direction: str, response_s: float
) -> float:
    power = sum(award.mw * award.product.headroom(direction) for award in awards)
    share = operation.swing_mw(direction, _INSTANT_H, response_s) / power
    lasting = [award for award in awards if direction in award.product.directions]
    if energy := sum(award.mw * award.endurance_h for award in lasting):
        hours = energy / sum(award.mw for award in lasting)
        share = min(share, operation.swing_mw(direction, hours, response_s) * hours / energy)
    return 1.0 if share > 1 - 1e-6 else share
