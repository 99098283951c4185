"""How much of a set of obligations the plant can hold.

This is the one statement of it, beside the optimiser's constraints. It knows each unit's power,
speed and stored energy, each heat network, and each connection's limits.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from models.core.records import Reserve
from models.markets.products import Product
from models.markets.rules import DIRECTIONS
from models.simulation.headroom import Headroom
from models.site import Site

INSTANT_H = 1e-6  # an endurance at which only power limits a unit

Holdings = Mapping[str, Mapping[str, float]]  # MW by unit and product key


@dataclass(frozen=True, slots=True)
class Award:
    product: Product
    mw: float
    endurance_h: float
    offered_mw: float  # what its energy bids cover; all of it, where none are needed


class Plant(Protocol):
    """A site in some state: an `Operation`, or the most favourable one of `best_case.py`."""

    site: Site

    def headroom(
        self, direction: str, hours: float, limited_h: float | None = None, per_mw: float = 1.0
    ) -> Headroom: ...


def deliverable(
    operation: Plant, awards: Sequence[Award], held: Holdings | None = None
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


def share_out(plant: Plant, awards: Sequence[Award]) -> dict[str, dict[str, float]]:
    """Who holds each award, where no plan says so: in proportion to each unit's headroom.

    The fastest products choose first. MW that no unit has headroom for are left out.
    """
    rooms = {direction: plant.headroom(direction, INSTANT_H) for direction in DIRECTIONS}
    held: dict[str, dict[str, float]] = defaultdict(dict)
    for award in sorted(awards, key=lambda each: each.product.rule.response_s):
        by_unit = plant.site.reserve_limits_mw(award.product.rule)
        own = [rooms[direction] for direction in award.product.directions]
        by_unit = {n: min(mw, *(r.room_mw.get(n, 0.0) for r in own)) for n, mw in by_unit.items()}
        for room in own:
            by_unit = room.take(award.mw, by_unit)
        for name, mw in by_unit.items():
            held[name][award.product.key] = mw
    return held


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
    plant: Plant, awards: Sequence[Award], direction: str, factors: Mapping[Product, float]
) -> float:
    """The least of two shares: of the power, and of the energy for the awards' mean endurance."""
    power = {award.product: award.mw * factors[award.product] for award in awards}
    lasting = [award for award in awards if direction in award.product.directions]
    called = {award.product: award.mw for award in lasting}
    per_mw = sum(power.values()) / sum(called.values()) if called else 1.0
    headroom = plant.headroom(direction, INSTANT_H, per_mw=per_mw)
    share = _reachable_share(plant, power, headroom, direction)
    mwh, limited_mwh = (
        sum(award.mw * award.product.lasting_h(award.endurance_h, limited) for award in lasting)
        for limited in (False, True)
    )
    if mwh or limited_mwh:
        hours = (max(each / sum(called.values()), INSTANT_H) for each in (mwh, limited_mwh))
        headroom = plant.headroom(direction, *hours)
        share = min(share, _reachable_share(plant, called, headroom, direction))
    return 1.0 if share > 1 - 1e-6 else share


def _reachable_share(
    plant: Plant,
    needs_mw: Mapping[Product, float],
    headroom: Headroom,
    direction: str,
) -> float:
    limits: dict[str, float] = defaultdict(float)
    for product, needed in needs_mw.items():
        for name, mw in plant.site.reserve_limits_mw(product.rule).items():
            factor = product.headroom(direction, plant.site.units[name].is_limited_reservoir)
            limits[name] += min(mw * factor, needed)
    total = sum(needs_mw.values())
    return sum(headroom.take(total, limits).values()) / total
