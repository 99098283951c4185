"""Where every unit stands in one quarter, and the local controls that keep the balances."""

from collections.abc import Iterable, Mapping

from models.core.records import PlantState
from models.markets.rules import UP
from models.site import Site
from models.units.base import Conditions, FlexibleUnit, clip

_NEGLIGIBLE_MW = 1e-9


class Operation:
    """Starts with each unit at the allowed set-point nearest to the wanted one."""

    def __init__(
        self,
        site: Site,
        state: PlantState,
        conditions: Mapping[str, Conditions],
        wanted: Mapping[str, float],
    ) -> None:
        self.site, self.state = site, state
        self.envelopes = {
            name: unit.envelope(state.get(name, {}), conditions[name], wanted.get(name, 0.0))
            for name, unit in site.units.items()
        }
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

    def responders(self, response_s: float = float("inf")) -> list[str]:
        """The units that can change their power, or may serve a reserve of some speed."""
        return [
            name
            for name, unit in self.site.units.items()
            if isinstance(unit, FlexibleUnit)
            and unit.response_s <= response_s
            and (unit.max_reserve_mw != 0 or response_s == float("inf"))
        ]

    def shift_power(self, change_mw: float, names: Iterable[str]) -> None:
        self._shift(change_mw, ((name, self.envelopes[name].power) for name in names))

    def close_heat_balance(self, names: Iterable[str] | None = None) -> None:
        """Use storage first, then heat-only units, and those that change the power last."""
        if names is None:
            names = sorted(self.envelopes, key=lambda name: self.site.units[name].heat_rank)
        self._shift(-self.heat_mw, ((name, self.envelopes[name].heat) for name in names))

    def _shift(self, change: float, movers: Iterable[tuple[str, float]]) -> None:
        for name, effect in movers:
            if abs(change) < _NEGLIGIBLE_MW:
                return
            if effect:
                envelope, before = self.envelopes[name], self.controls[name]
                self.controls[name] = clip(before + change / effect, envelope.low, envelope.high)
                change -= (self.controls[name] - before) * effect

    def swing_mw(self, direction: str, hours: float, response_s: float) -> float:
        """How far the meter could move and stay, by units that are fast enough.

        Whatever that does to the heat network must be made good by units that use no power.
        """
        sign = -1 if direction == UP else 1
        spare_heat = {1: 0.0, -1: 0.0}  # room for more and for less heat from other units
        for name, envelope in self.envelopes.items():
            if envelope.heat and not envelope.power:
                for side in spare_heat:
                    room = self._room(name, -side * envelope.heat, hours)
                    spare_heat[side] += room * abs(envelope.heat)
        total = 0.0
        for name in self.responders(response_s):
            envelope = self.envelopes[name]
            if not envelope.power:
                continue
            room = self._room(name, sign * envelope.power, hours)
            if envelope.heat:
                side = 1 if sign * envelope.power * envelope.heat > 0 else -1
                room = min(room, spare_heat[side] / abs(envelope.heat))
                spare_heat[side] -= room * abs(envelope.heat)
            total += room * abs(envelope.power)
        low, high = self.site.grid.limits
        return max(min(total, self.power_mw - low if direction == UP else high - self.power_mw), 0)

    def _room(self, name: str, way: float, hours: float) -> float:
        """How far a control can rise (`way` above zero) or fall."""
        control = self.controls[name]
        low, high = self.site.units[name].lasting_range(
            self.state.get(name, {}), self.envelopes[name], control, hours
        )
        return max(high - control if way > 0 else control - low, 0.0)
