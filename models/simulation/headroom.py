"""How far the plant could move its meters in one direction, and which units would do it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from models.markets.rules import UP
from models.units.base import SHORTAGE, SURPLUS, Envelope


class _Meter:
    """What is free behind one meter: in its connection, and in its heat network."""

    def __init__(self, grid_mw: float) -> None:
        self.grid_mw = grid_mw
        # A store that cannot keep up its present flow has a negative part in these.
        self.cover_mw = {SHORTAGE: 0.0, SURPLUS: 0.0}

    def most_mw(self, surplus_per_mw: float) -> float:
        if not surplus_per_mw:
            return self.grid_mw
        return min(self.grid_mw, self.cover_mw[_side(surplus_per_mw)] / abs(surplus_per_mw))

    def use(self, mw: float, surplus_per_mw: float) -> None:
        self.grid_mw -= mw
        self.cover_mw[_side(surplus_per_mw)] -= mw * abs(surplus_per_mw)


def _side(surplus_per_mw: float) -> str:
    return SURPLUS if surplus_per_mw > 0 else SHORTAGE


class Headroom:
    """The MW that are free in the units, in the heat networks and in the grid connections.

    Whatever an activation does to a heat network must be made good by units that use no power.
    `take` uses the room up, so that no MW serves twice.
    """

    def __init__(
        self,
        direction: str,
        envelopes: Mapping[str, Envelope],
        controls: Mapping[str, float],
        ranges: Mapping[str, tuple[float, float]],
        meters: Iterable[tuple[Iterable[str], float]],
    ) -> None:
        """`ranges` holds each unit's lasting controls, and `meters` each one's units and room."""
        sign = -1 if direction == UP else 1
        self.room_mw: dict[str, float] = {}
        self._surplus_per_mw: dict[str, float] = {}  # of heat; a shortage is negative
        self._meter_of: dict[str, _Meter] = {}
        for units, grid_mw in meters:
            self._meter_of |= dict.fromkeys(units, _Meter(grid_mw))
        for name, (low, high) in ranges.items():
            envelope, moves = envelopes[name], (low - controls[name], high - controls[name])
            if envelope.power:
                room = moves[sign * envelope.power > 0] * sign * envelope.power
                self.room_mw[name] = max(room, 0.0)
                self._surplus_per_mw[name] = sign * envelope.heat / envelope.power
            else:
                cover_mw = self._meter_of[name].cover_mw
                cover_mw[SHORTAGE] += moves[envelope.heat > 0] * envelope.heat
                cover_mw[SURPLUS] -= moves[envelope.heat < 0] * envelope.heat

    def take(self, mw: float, limits: Mapping[str, float]) -> dict[str, float]:
        """Share up to `mw` among the units in `limits`, none giving more than its limit.

        Units that move the least heat go first, and equals share in proportion to their room.
        """
        groups: dict[float, dict[_Meter, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
        for name, limit in limits.items():
            if (room := min(self.room_mw.get(name, 0.0), limit)) > 0:
                groups[self._surplus_per_mw[name]][self._meter_of[name]][name] = room
        taken: dict[str, float] = {}
        for heat in sorted(groups, key=lambda heat: (abs(heat), heat)):
            totals = {meter: sum(rooms.values()) for meter, rooms in groups[heat].items()}
            able = {meter: max(min(own, meter.most_mw(heat)), 0) for meter, own in totals.items()}
            able_mw = sum(able.values())
            if (given_mw := min(able_mw, mw)) <= 0:
                continue
            mw -= given_mw
            for meter, rooms in groups[heat].items():
                part_mw = given_mw * (able[meter] / able_mw)
                meter.use(part_mw, heat)
                for name, room in rooms.items():
                    taken[name] = room * part_mw / totals[meter]
                    self.room_mw[name] -= taken[name]
        return taken
