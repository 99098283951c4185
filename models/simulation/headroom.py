"""How far the plant could move its meter in one direction, and which units would do it."""

from collections.abc import Mapping

from models.markets.rules import UP
from models.units.base import Envelope


class Headroom:
    """The MW that are free in the units, in the heat network and in the grid connection.

    Whatever an activation does to the heat network must be made good by units that use no power.
    `take` uses the room up, so that no MW serves twice.
    """

    def __init__(
        self,
        direction: str,
        envelopes: Mapping[str, Envelope],
        controls: Mapping[str, float],
        ranges: Mapping[str, tuple[float, float]],
        grid_mw: tuple[float, float],
    ) -> None:
        """`ranges` holds each unit's lasting controls, and `grid_mw` the room up and down."""
        sign = -1 if direction == UP else 1
        self._grid_mw = grid_mw[direction != UP]
        self.room_mw: dict[str, float] = {}
        self._surplus_per_mw: dict[str, float] = {}  # of heat; a shortage is negative
        # A store that cannot keep up its present flow has a negative part in these.
        self._cover_mw = {"shortage": 0.0, "surplus": 0.0}
        for name, (low, high) in ranges.items():
            envelope, moves = envelopes[name], (low - controls[name], high - controls[name])
            if envelope.power:
                room = moves[sign * envelope.power > 0] * sign * envelope.power
                self.room_mw[name] = max(room, 0.0)
                self._surplus_per_mw[name] = sign * envelope.heat / envelope.power
            else:
                self._cover_mw["shortage"] += moves[envelope.heat > 0] * envelope.heat
                self._cover_mw["surplus"] -= moves[envelope.heat < 0] * envelope.heat

    def take(self, mw: float, limits: Mapping[str, float]) -> dict[str, float]:
        """Share up to `mw` among the units in `limits`, none giving more than its limit.

        Units that move the least heat go first, and equals share in proportion to their room.
        """
        taken: dict[str, float] = {}
        groups: dict[float, dict[str, float]] = {}
        for name, limit in limits.items():
            if (room := min(self.room_mw.get(name, 0.0), limit)) > 0:
                groups.setdefault(self._surplus_per_mw[name], {})[name] = room
        for heat in sorted(groups, key=lambda heat: (abs(heat), heat)):
            rooms, side = groups[heat], "surplus" if heat > 0 else "shortage"
            total = sum(rooms.values())
            given = min(total, mw, self._grid_mw, self._cover_mw[side] / abs(heat) if heat else mw)
            if given <= 0:
                continue
            mw, self._grid_mw = mw - given, self._grid_mw - given
            self._cover_mw[side] -= given * abs(heat)
            for name, room in rooms.items():
                taken[name] = room * given / total
                self.room_mw[name] -= taken[name]
        return taken
