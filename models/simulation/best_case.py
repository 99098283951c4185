"""The plant in the state that suits some awards best, for when its real state is not known.

`deliverable` judges it like a plant in operation. Each range (a unit's, a store's, a heat
network's, a connection's) is divided between up and down as the awards need it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from models.core.records import Reserve
from models.core.timeline import Floats
from models.markets.rules import DIRECTIONS
from models.simulation.deliverability import INSTANT_H, Award, deliverable
from models.simulation.headroom import Headroom
from models.site import Site
from models.units.base import Envelope, FlexibleUnit
from models.units.demand import DEMAND, HeatDemand
from models.units.electric_heater import ElectricHeater
from models.units.heat_dump import HeatDump
from models.units.heat_storage import HeatStorage

_PLENTY = 1e6  # a series' value that limits nothing
Needs = dict[tuple[str, str], float]  # by unit and direction


@dataclass(frozen=True)
class Relaxed:
    """Limits to leave out, in order to learn which one binds."""

    stores: bool = False  # and the heat networks
    grid: bool = False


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

    def deliverable(
        self, awards: Sequence[Award], relaxed: Relaxed | None = None
    ) -> tuple[Reserve, ...]:
        plant = _Positioned(self, awards, relaxed or Relaxed())
        return deliverable(plant, awards, plant.held)

    def swing_mw(self, name: str) -> float:
        return self.flexible[name].swing_mw() * self._available[name]

    def _lasting_mw(self, name: str, direction: str, hours: float) -> float:
        return self.flexible[name].lasting_reserve_mw(self._most[name], hours, (direction,))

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
    """The best case for one set of awards. The fastest are placed first, by the range left."""

    def __init__(self, best: BestCase, awards: Sequence[Award], relaxed: Relaxed) -> None:
        self.site, self._best, self._relaxed = best.site, best, relaxed
        self.held: dict[str, dict[str, float]] = defaultdict(dict)
        self._power_mw: Needs = defaultdict(float)
        self._energy_mwh: Needs = defaultdict(float)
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
            for direction in product.directions:
                self._energy_mwh[name, direction] += mw * product.lasting_h(
                    award.endurance_h, limited
                )

    def headroom(
        self, direction: str, hours: float, limited_h: float | None = None, per_mw: float = 1.0
    ) -> Headroom:
        is_lasting = max(hours, limited_h or 0) > INSTANT_H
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
            rooms[network] = self._cover_mw(member, units, direction, hours if is_lasting else 0.0)
            span_mw = self._best.meter_span_mw[name] * _part(self._power_mw, units, direction)
            grid_mw = min(span_mw, per_mw * member.grid.reserve_cap_mw)
            meters.append(([*units, network], np.inf if self._relaxed.grid else grid_mw))
        ranges = {name: (-mw, mw) for name, mw in rooms.items()}
        return Headroom(direction, envelopes, dict.fromkeys(rooms, 0.0), ranges, meters)

    def _room_mw(self, name: str, direction: str, hours: float) -> float:
        """A part of a store lasts as long as all of it would in a time that much longer."""
        swing_mw = self._best.swing_mw(name) * _part(self._power_mw, [name], direction)
        room_mw = min(swing_mw, self._best.flexible[name].band_mw(direction))
        if not hours or self._relaxed.stores:
            return room_mw
        # Losses make a MWh up take more of a store than a MWh down.
        used = {
            (name, way): self._energy_mwh[name, way] / (self._best.lasting_mw(name, way, 1.0) or 1)
            for way in DIRECTIONS
        }
        part = _part(used, [name], direction) or 1
        return min(room_mw, self._best.lasting_mw(name, direction, round(hours / part, 9)))

    def _cover_mw(self, member: Site, units: list[str], direction: str, hours: float) -> float:
        if not (heated := [name for name in units if self._best.heat_per_mw[name]]):
            return 0.0
        if hours and (part := _part(self._energy_mwh, heated, direction)):
            return self._best.cover_mw(member, hours / part)
        return self._best.cover_mw(member, INSTANT_H) * _part(self._power_mw, heated, direction)


def _part(needs: Needs, units: Sequence[str], direction: str) -> float:
    """One direction's share of what some units need in both."""
    by_direction = {way: sum(needs[name, way] for name in units) for way in DIRECTIONS}
    return by_direction[direction] / (sum(by_direction.values()) or 1)
