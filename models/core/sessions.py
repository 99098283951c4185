"""Charging sessions, and the site series that sum them up by the quarter of their arrival."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.core.timeline import QUARTER_S, Floats, Ints

DEFAULT_FLEET = "ev"
LONGEST_STAY_S = 31 * 86_400
# Plans keep cars apart by the hours for which they can wait: hardly, overnight, or longer.
WAITS = ("brief", "night", "long")
_ENDINGS = ("_arriving_kwh", "_arriving_kw", "_arriving_stay_kwh")
_WAIT_EDGES_H = (5, 20)


def wait_class(stay_h: Floats, charging_h: Floats) -> Ints:
    """Each car's place in `WAITS`."""
    return np.searchsorted(_WAIT_EDGES_H, stay_h - charging_h)


class ArrivalSeries(NamedTuple):
    """The names of one class's series. Each is a sum over the cars that arrive in a quarter."""

    energy_kwh: str
    max_kw: str
    stay_kwh: str  # `max_kw` times the hours from the quarter's start to the departure

    @classmethod
    def of(cls, fleet: str) -> list["ArrivalSeries"]:
        """One for each of `WAITS`."""
        return [cls(*(f"{fleet}_{wait}{ending}" for ending in _ENDINGS)) for wait in WAITS]


def is_arrival_series(series: str) -> bool:
    return series.endswith(_ENDINGS)


def fleet_of(series: str) -> str:
    """The name of the sessions that an arrival series is summed from."""
    return series.rpartition("_arriving_")[0].rpartition("_")[0]


def sessions_key(fleet: str) -> str:
    """The name under which a history holds the sessions themselves."""
    return f"{fleet}_sessions"


@dataclass(frozen=True)
class Sessions:
    """One entry for each visit of a car to a charger. Times are moments."""

    arrival: Ints
    departure: Ints
    energy_kwh: Floats
    max_kw: Floats

    def __len__(self) -> int:
        return len(self.arrival)

    def where(self, chosen: np.ndarray) -> "Sessions":
        return Sessions(*(column[chosen] for column in vars(self).values()))

    def by_arrival(self, fleet: str, span: range) -> dict[str, Floats]:
        """The fleet's series over a span. Energy that a car has no time to take is left out."""
        quarter, stay_h = self.arrival // QUARTER_S, (self.departure - self.arrival) / 3600
        stay_kwh = self.max_kw * (self.departure - quarter * QUARTER_S) / 3600
        columns = (np.minimum(self.energy_kwh, self.max_kw * stay_h), self.max_kw, stay_kwh)
        waits, series = wait_class(stay_h, self.energy_kwh / np.maximum(self.max_kw, 1e-9)), {}
        for wait, names in enumerate(ArrivalSeries.of(fleet)):
            own = (waits == wait) & (quarter >= span.start) & (quarter < span.stop)
            for name, column in zip(names, columns, strict=True):
                totals = np.bincount(quarter[own] - span.start, column[own], len(span))
                series[name] = totals.astype(np.float64)
        return series
