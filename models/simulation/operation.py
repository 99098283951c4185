"""Where every unit stands in one quarter, and the local controls that keep the balances.

Nothing here depends on the order of the units in the site file: units of equal merit share a
change in proportion to the room that each has.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import groupby
from typing import Any

from models.core.records import PlantState
from models.markets.rules import UP
from models.simulation.headroom import Headroom
from models.site import Site
from models.units.base import Conditions, FlexibleUnit, clip
from models.units.battery import Battery, barred_from_grid
from models.units.commitment import CommittedUnit
from models.units.renewable import Renewable

_NEGLIGIBLE_MW = 1e-9
NOTICEABLE_MW = 1e-6


class Operation:
    """Starts with each unit at the allowed set-point nearest to the wanted one.

    A unit's control is its set-point plus any activation. Ramp limits bind the set-point, also
    when a balance moves it. Each member of a portfolio keeps its own balances and limits.
    """

    def __init__(
        self,
        site: Site,
        state: PlantState,
        conditions: Mapping[str, Conditions],
        wanted: Mapping[str, float],
        quarter: int | None = None,
    ) -> None:
        """Without a `quarter`, each connection has the limits of its tightest hour."""
        self.site, self.state, self._conditions = site, state, conditions
        self.envelopes = {
            name: unit.envelope(state.get(name, {}), conditions[name], wanted.get(name, 0.0))
            for name, unit in site.units.items()
        }
        self._members = list(site.members.values())
        self.limits = {member.name: member.grid.limits_at(quarter) for member in self._members}
        self.controls: dict[str, float] = {}
        self.reset()

    def reset(self) -> None:
        self.controls = {name: envelope.setpoint for name, envelope in self.envelopes.items()}

    def unit_power_mw(self, name: str) -> float:
        envelope = self.envelopes[name]
        return envelope.fixed_power + envelope.power * self.controls[name]

    def unit_heat_mw(self, name: str) -> float:
        envelope = self.envelopes[name]
        return envelope.fixed_heat + envelope.heat * self.controls[name]

    @property
    def power_mw(self) -> float:
        return sum(map(self.unit_power_mw, self.envelopes))

    @property
    def heat_mw(self) -> float:
        """Supply less demand. Zero once the balance is closed."""
        return sum(map(self.unit_heat_mw, self.envelopes))

    def member_power_mw(self, member: Site) -> float:
        return sum(map(self.unit_power_mw, member.units))

    @property
    def meters_mw(self) -> dict[str, float]:
        """The power of each of a portfolio's members, for `Instruction.meters`."""
        return {m.name: self.member_power_mw(m) for m in self._members if m.member_name}

    def member_heat_mw(self, member: Site) -> float:
        return sum(map(self.unit_heat_mw, member.units))

    def responders(self, response_s: float = float("inf")) -> list[str]:
        """The units that can change their power, or may serve a reserve of some speed."""
        return [
            name
            for name, unit in self.site.units.items()
            if isinstance(unit, FlexibleUnit)
            and unit.swing_mw()
            and unit.response_s <= response_s
            and (unit.max_reserve_mw != 0 or response_s == float("inf"))
        ]

    def headroom(
        self, direction: str, hours: float, limited_h: float | None = None, per_mw: float = 1.0
    ) -> Headroom:
        """What the units could add to where they stand, and keep up for some hours.

        `limited_h` takes the place of `hours` for limited reservoirs. `per_mw` is the headroom
        that a MW of `grid.max_reserve_mw` stands for.
        """
        units, by_class = self.site.units, {False: hours, True: limited_h or hours}
        ranges = {
            name: units[name].lasting_range(
                self.state.get(name, {}),
                envelope,
                self.controls[name],
                by_class[units[name].is_limited_reservoir],
            )
            for name, envelope in self.envelopes.items()
            if envelope.power or envelope.heat
        }
        meters = []
        for member in self._members:
            (low, high), power_mw = self.limits[member.name], self.member_power_mw(member)
            grid_mw = power_mw - low if direction == UP else high - power_mw
            meters.append((member.units, min(grid_mw, per_mw * member.grid.reserve_cap_mw)))
        return Headroom(direction, self.envelopes, self.controls, ranges, meters)

    def shift_power(self, change_mw: float, names: Iterable[str]) -> None:
        """Move the set-points of some units, one after the other, to change the meter."""
        self._shift(change_mw, ([name] for name in names), "power")

    def close_heat_balance(self, names: Iterable[str] | None = None) -> None:
        """Move the units that are named, one after the other, or else all by their merit.

        Storage goes first, then heat-only units by cost, and then those that change the power.
        Only if that is not enough does a unit start or stop, where its minimum times allow.
        """
        place = None if names is None else {name: n for n, name in enumerate(names)}
        for member in self._members:
            if place is None:
                self._close_heat(member, [n for n in member.units if self.envelopes[n].heat])
            else:
                own = sorted(filter(place.__contains__, member.units), key=place.__getitem__)
                self._shift(-self.member_heat_mw(member), ([name] for name in own), "heat")

    def keep_grid_limits(self) -> None:
        """Bring the power within each connection's limits, moving as little heat as it can."""
        for member in self._members:
            self._charge_from_surplus(member)
            self._keep_grid_limit(member)

    def _charge_from_surplus(self, member: Site) -> None:
        """Batteries that may not charge from the grid share what the other units leave over."""
        if not (barred := barred_from_grid(member.units)):
            return
        others = (name for name, unit in member.units.items() if not isinstance(unit, Battery))
        surplus_mw = max(-sum(map(self.unit_power_mw, others)), 0.0)
        wanted_mw = sum(max(self.controls[name], 0.0) for name in barred)
        for name in barred if wanted_mw > surplus_mw else ():
            if self.controls[name] > 0:
                self.controls[name] *= surplus_mw / wanted_mw

    def _keep_grid_limit(self, member: Site) -> None:
        power_mw = self.member_power_mw(member)
        change = clip(power_mw, *self.limits[member.name]) - power_mw
        if abs(change) < _NEGLIGIBLE_MW:
            return

        def merit(name: str) -> tuple[float, bool]:
            # Wind and sun are the last to be curtailed, and the first to be restored.
            is_renewable = isinstance(self.site.units[name], Renewable)
            return abs(self.envelopes[name].heat), is_renewable != (change < 0)

        self._shift(change, _in_groups(member.units, merit), "power")
        own = ((name, self.envelopes[name]) for name in member.units)
        self._close_heat(member, [name for name, each in own if each.heat and not each.power])

    def _close_heat(self, member: Site, names: list[str]) -> None:
        gap_mw = self._balance_heat(member, names)
        if abs(gap_mw) < NOTICEABLE_MW:
            return
        for name in (name for group in self._by_merit(names, gap_mw) for name in group):
            unit = self.site.units[name]
            if not isinstance(unit, CommittedUnit) or not unit.min_mw:
                continue
            is_on = self.envelopes[name].high > 0
            if abs(gap_mw) < NOTICEABLE_MW or is_on == (gap_mw > 0):
                continue
            before = dict(self.envelopes), dict(self.controls)
            self._aim(name, 0.0 if is_on else unit.min_mw)
            self.controls[name] = self.envelopes[name].setpoint
            left_mw = self._balance_heat(member, names)
            if is_on and left_mw > NOTICEABLE_MW:  # a stop must not leave demand unserved
                self.envelopes, self.controls = before
            elif not is_on and left_mw < NOTICEABLE_MW:
                return
            else:
                gap_mw = left_mw

    def _balance_heat(self, member: Site, names: list[str]) -> float:
        """Returns the shortage that is left, or as a negative number the surplus."""
        gap_mw = -self.member_heat_mw(member)
        if abs(gap_mw) < _NEGLIGIBLE_MW:
            return 0.0
        return self._shift(gap_mw, self._by_merit(names, gap_mw), "heat")

    def _by_merit(self, names: list[str], gap_mw: float) -> Iterable[list[str]]:
        sign = 1 if gap_mw > 0 else -1

        def merit(name: str) -> tuple[float, ...]:
            envelope = self.envelopes[name]
            power_per_heat = envelope.power / envelope.heat
            return self.site.units[name].heat_rank, sign * envelope.heat_eur, sign * power_per_heat

        return _in_groups(names, merit)

    def _shift(self, change: float, groups: Iterable[list[str]], flow: str) -> float:
        """Change the total `flow`, "power" or "heat", group by group. Returns what is left."""
        for group in groups:
            if abs(change) < _NEGLIGIBLE_MW:
                break
            effects = {n: effect for n in group if (effect := getattr(self.envelopes[n], flow))}
            rooms = {name: self._room(name, change * effect) for name, effect in effects.items()}
            if total := sum(rooms[name] * effect for name, effect in effects.items()):
                share = min(change / total, 1.0)
                for name, room in rooms.items():
                    self._move(name, share * room)
                change -= share * total
        return change

    def _room(self, name: str, way: float) -> float:
        """How far a control can rise (`way` above zero) or, as a negative number, fall."""
        envelope, control = self.envelopes[name], self.controls[name]
        low, high = envelope.setpoint_range or (envelope.low, envelope.high)
        return max(high - control, 0.0) if way > 0 else min(low - control, 0.0)

    def _move(self, name: str, change: float) -> None:
        """A move against an activation gives that up before it moves the set-point."""
        envelope = self.envelopes[name]
        activated = self.controls[name] - envelope.setpoint
        self.controls[name] += change
        if change and envelope.setpoint_range:
            kept = clip(activated + change, min(activated, 0), max(activated, 0))
            self._aim(name, self.controls[name] - kept)

    def _aim(self, name: str, wanted: float) -> None:
        unit, state = self.site.units[name], self.state.get(name, {})
        self.envelopes[name] = unit.envelope(state, self._conditions[name], wanted)


def _in_groups(names: Iterable[str], merit: Callable[[str], Any]) -> Iterable[list[str]]:
    """The names in rising order of `merit`, with equals together."""
    ranked = sorted((merit(name), name) for name in names)
    return ([name for _, name in group] for _, group in groupby(ranked, key=lambda pair: pair[0]))
