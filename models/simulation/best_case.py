"""The plant in the state that suits some awards best, for when its real state is not known.

`deliverable` judges it like a plant in operation. Each direction's awards must fit when they have
every range to themselves, and all of them together must fit into those ranges.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from models.core.timeline import Floats
from models.markets.rules import DIRECTIONS, SYMMETRIC
from models.simulation.deliverability import INSTANT_H, Award, deliverable
from models.simulation.headroom import Headroom
from models.site import Site
from models.units.base import Envelope, FlexibleUnit
from models.units.demand import DEMAND, HeatDemand
from models.units.electric_heater import ElectricHeater
from models.units.heat_dump import HeatDump
from models.units.heat_storage import HeatStorage

_PLENTY = 1e6  # a series' value that limits nothing


@dataclass(frozen=True)
class Relaxed:
    """Limits to leave out."""

    stores: bool = False  # and the heat networks
    grid: bool = False
    one_way: bool = False  # what holds for one direction alone: its endurance, and a unit's band


class BestCase:
    """A site over a day, with its series at whatever helps. `available` holds units' outages."""

    def __init__(
        self, site: Site, span: range, available: Mapping[str, float] | None = None
    ) -> None:
        self.site = site
        self._available = defaultdict(lambda: 1.0, available or {})
        self._least = site.profiles(span, lambda _: np.zeros(len(span)))
        plenty = site.profiles(span, lambda _: np.full(len(span), _PLENTY))
        self._most = {name: unit.at_its_best(plenty[name]) for name, unit in site.units.items()}
        self.flexible = {
            name: unit
            for name, unit in site.units.items()
            if isinstance(unit, FlexibleUnit) and unit.swing_mw()
        }
        self.heat_per_mw = {name: self._heat_per_mw(name) for name in self.flexible}
        self.meter_span_mw = {name: self._span_mw(each) for name, each in site.members.items()}
        self.lasting_mw = cache(self._lasting_mw)

    def deliverable(self, awards: Sequence[Award], relaxed: Relaxed | None = None) -> list[float]:
        """The MW of each award that can be held."""
        relaxed, most_mw = relaxed or Relaxed(), dict[Award, float]()
        for direction in (directions := {award.product.direction for award in awards}):
            own = [award for award in awards if award.product.direction == direction]
            most_mw |= zip(own, self._held_mw(own, relaxed), strict=True)
        if len(directions) > 1:
            # A MW up takes as much of a range as a MW down, so each counts as half a MW of both.
            halves = [_both_ways(award) for award in awards]
            held = self._held_mw(halves, replace(relaxed, one_way=True))
            for award, half, mw in zip(awards, halves, held, strict=True):
                most_mw[award] = min(most_mw[award], award.mw * mw / half.mw)
        return [most_mw[award] for award in awards]

    def _held_mw(self, awards: Sequence[Award], relaxed: Relaxed) -> list[float]:
        plant = _Positioned(self, awards, relaxed)
        return [reserve.deliverable_mw for reserve in deliverable(plant, awards, plant.held)]

    def swing_mw(self, name: str) -> float:
        return self.flexible[name].swing_mw() * self._available[name]

    def _lasting_mw(self, name: str, directions: tuple[str, ...], hours: float) -> float:
        return self.flexible[name].lasting_reserve_mw(self._most[name], hours, directions)

    def cover_mw(self, member: Site, hours: float) -> float:
        """The swing in heat that units which use no power can make good for some hours."""
        absorbed = replaced = 0.0
        for name, unit in member.units.items():
            if not (share := self._available[name]):
                continue
            if isinstance(unit, HeatStorage):
                most_mw = 2 * share * (unit.power_mw or np.inf)
                absorbed += min((unit.max_mwh - unit.min_mwh) / hours, most_mw)
            elif isinstance(unit, HeatDump):
                absorbed += share * (unit.max_mw or _PLENTY)
            elif not unit.swing_mw() and getattr(unit, "curtailable", True):
                replaced += max(share * unit.heat_limit_mw() - getattr(unit, "min_mw", 0), 0)
        # Another source can only be turned down by as much heat as is being used.
        demands = [n for n, unit in member.units.items() if isinstance(unit, HeatDemand)]
        return absorbed + min(replaced, float(np.max(sum(self._most[n][DEMAND] for n in demands))))

    def _span_mw(self, member: Site) -> float:
        """The widest range, within one quarter, of what the units can run and the grid allows."""
        low: Floats | float = 0.0
        high: Floats | float = 0.0
        for name, unit in member.units.items():
            (a, b), (c, d) = unit.power_range(self._least[name]), unit.power_range(self._most[name])
            low, high = low + np.minimum(a, c), high + np.maximum(b, d)
        limits = member.grid.limits
        return float(np.max(np.clip(high, *limits) - np.clip(low, *limits)))

    def _heat_per_mw(self, name: str) -> float:
        """The least heat that a unit moves with each MW of power."""
        unit = self.site.units[name]
        if isinstance(unit, ElectricHeater):
            return float(np.min([unit.ratio(self._least[name]), unit.ratio(self._most[name])]))
        return float(getattr(unit, "heat_ratio", 0.0))


class _Positioned:
    """The best case for awards of one direction. The fastest take their part of a range first."""

    def __init__(self, best: BestCase, awards: Sequence[Award], relaxed: Relaxed) -> None:
        self.site, self._best, self._relaxed = best.site, best, relaxed
        self.held: dict[str, dict[str, float]] = defaultdict(dict)
        self._ways = awards[0].product.directions
        self._power_mw: dict[tuple[str, str], float] = defaultdict(float)  # by unit and direction
        for award in sorted(awards, key=lambda each: each.product.rule.response_s):
            self._place(award)

    def _place(self, award: Award) -> None:
        product, room_mw = award.product, {}
        for name in self.site.reserve_limits_mw(product.rule):
            limited = self.site.units[name].is_limited_reservoir
            left_mw = self._best.swing_mw(name) - sum(self._power_mw[name, d] for d in DIRECTIONS)
            room_mw[name] = max(left_mw, 1e-9) / sum(
                product.headroom(d, limited) for d in DIRECTIONS
            )
        total_mw = sum(room_mw.values())
        for name, own_mw in room_mw.items():
            mw = self.held[name][product.key] = award.mw * own_mw / total_mw
            limited = self.site.units[name].is_limited_reservoir
            for direction in DIRECTIONS:
                self._power_mw[name, direction] += mw * product.headroom(direction, limited)

    def headroom(
        self, direction: str, hours: float, limited_h: float | None = None, per_mw: float = 1.0
    ) -> Headroom:
        is_lasting = max(hours, limited_h or 0) > INSTANT_H
        is_lasting &= not (self._relaxed.stores or self._relaxed.one_way)
        envelopes, rooms, meters = {}, {}, []
        for name, member in self.site.members.items():
            units = [unit for unit in member.units if unit in self._best.flexible]
            for unit in units:
                heat = 0.0 if self._relaxed.stores else self._best.heat_per_mw[unit]
                is_limited = self.site.units[unit].is_limited_reservoir
                own_h = (limited_h or hours) if is_limited else hours
                envelopes[unit] = Envelope(power=1.0, heat=heat)
                rooms[unit] = self._room_mw(unit, direction, own_h if is_lasting else 0.0)
            network = f"{name}/(heat)"  # stands for all the units that can make heat good
            envelopes[network] = Envelope(heat=1.0)
            cover_mw = self._best.cover_mw(member, hours if is_lasting else INSTANT_H)
            rooms[network] = cover_mw / len(self._ways)
            span_mw = self._best.meter_span_mw[name] * self._part(units, direction)
            grid_mw = min(span_mw, per_mw * member.grid.reserve_cap_mw)
            meters.append(([*units, network], np.inf if self._relaxed.grid else grid_mw))
        ranges = {name: (-mw, mw) for name, mw in rooms.items()}
        return Headroom(direction, envelopes, dict.fromkeys(rooms, 0.0), ranges, meters)

    def _room_mw(self, name: str, direction: str, hours: float) -> float:
        room_mw = self._best.swing_mw(name) * self._part([name], direction)
        if not self._relaxed.one_way:
            room_mw = min(room_mw, self._best.flexible[name].band_mw(direction))
        return min(room_mw, self._best.lasting_mw(name, self._ways, hours)) if hours else room_mw

    def _part(self, units: Sequence[str], direction: str) -> float:
        """One direction's share of the power that some units must keep free in both."""
        needed = {way: sum(self._power_mw[name, way] for name in units) for way in DIRECTIONS}
        return needed[direction] / (sum(needed.values()) or 1)


def _both_ways(award: Award) -> Award:
    mw = award.mw * len(award.product.directions) / 2
    return Award(replace(award.product, direction=SYMMETRIC), mw, award.endurance_h, mw)
