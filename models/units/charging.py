"""Cars at their chargers: what they must take by when, and how a fleet's power is shared out.

Times are hours from a moment that the caller chooses. Power is MW and energy MWh.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.core.timeline import QUARTER_H, Floats


@dataclass(frozen=True)
class Cars:
    """One entry for each car. None wants more than its own power can give it in its stay."""

    arrival: Floats
    departure: Floats
    energy: Floats
    power: Floats

    @classmethod
    def of(cls, arrival: Floats, departure: Floats, energy: Floats, power: Floats) -> "Cars":
        """Leaves out the time before zero, and the energy that does not fit in the rest."""
        arrival = np.maximum(arrival, 0)
        departure, power = np.maximum(departure, arrival), np.maximum(power, 1e-9)
        return cls(arrival, departure, np.clip(energy, 0, power * (departure - arrival)), power)

    def joined(self, other: "Cars") -> "Cars":
        return Cars(*map(np.append, vars(self).values(), vars(other).values()))

    def most_by(self, times: Floats | float) -> Floats:
        """By time and car: the energy that it has taken if it charges from its arrival."""
        return np.clip(self.power * (np.expand_dims(times, -1) - self.arrival), 0, self.energy)

    def least_by(self, times: Floats | float) -> Floats:
        """By time and car: the energy that it has taken if it charges as late as it can."""
        left_h = np.maximum(self.departure - np.expand_dims(times, -1), 0)
        return np.maximum(self.energy - self.power * left_h, 0)

    def power_range(self, edges: Floats) -> tuple[Floats, Floats]:
        """By interval and car: its least and most mean power, whatever it does at other times."""
        plugged_h = np.diff(np.clip(edges[:, None], self.arrival, self.departure), axis=0)
        elsewhere_h = self.departure - self.arrival - plugged_h
        least = np.maximum(self.energy - self.power * elsewhere_h, 0)
        most = np.minimum(self.power * plugged_h, self.energy)
        return least / np.diff(edges)[:, None], most / np.diff(edges)[:, None]

    def due_by(self, time: float, limit_mw: float, others: Floats | Sequence[float] = ()) -> float:
        """What the cars must have taken by a time, if they get at most `limit_mw` from then on.

        `others` is the MWh that other cars take within one quarter of that time, two, and so on,
        and repeats after its end.
        The gap between need and supply is widest at a departure, so only those are tried.
        """
        ends = np.maximum(np.append(self.departure[self.energy > 0], time), time)
        starts = self.departure - self.energy / self.power
        needs = _ramps(starts, self.departure, self.power, ends)
        totals, hours = np.append(0, others), QUARTER_H * np.arange(len(others) + 1)
        rounds, rest_h = np.divmod(ends - time, hours[-1] or 1)
        taken = rounds * totals[-1] + np.interp(rest_h, hours, totals)
        supply = np.maximum(limit_mw * (ends - time) - taken, 0)
        return float((needs - supply).max())

    def due_now(self, limit_mw: float, rush_mwh: Floats, room_mw: Floats) -> float:
        """The least power in the first quarter, if later cars and the site get their share.

        `rush_mwh` is what later cars take by each later quarter. `room_mw` is what the connection
        leaves in each quarter from the first, which may be less than even these cars could use.
        """
        own_mw = min(limit_mw, float(self.power[self.energy > 0].sum()))
        cautious = max(
            self.due_by(QUARTER_H, mw, more + QUARTER_H * np.maximum(mw - room_mw[1:], 0).cumsum())
            for mw, more in ((limit_mw, rush_mwh), (own_mw, 0))
        )
        needed = self.due_by(QUARTER_H, limit_mw)
        return max(min(cautious / QUARTER_H, float(room_mw[0])), needed / QUARTER_H)

    def share_out(self, energy_mwh: float) -> Floats:
        """Each car's part of the first quarter's energy: the least laxity goes first.

        A car's laxity is the time for which it can still wait. Charging raises the lowest ones to
        a common level, which leaves the fleet as little as possible to do by every later time.
        """
        most = self.most_by(QUARTER_H)
        if energy_mwh >= most.sum():
            return most
        first = self.departure - self.energy / self.power
        last = first + most / self.power
        levels = np.unique([first, last])
        level = np.interp(energy_mwh, _ramps(first, last, self.power, levels), levels)
        return np.clip(self.power * (level - first), 0, most)


def _ramps(starts: Floats, ends: Floats, slopes: Floats, times: Floats) -> Floats:
    """At each time, the sum of slope x (time - start), each term held within its start and end."""
    corners = np.concatenate([starts, ends])
    if not len(corners):
        return np.zeros(len(times))
    order = np.argsort(corners, kind="stable")
    slope = np.maximum(np.cumsum(np.concatenate([slopes, -slopes])[order])[:-1], 0)
    totals = np.append(0, np.cumsum(slope * np.diff(corners[order])))
    return np.interp(times, corners[order], totals)
