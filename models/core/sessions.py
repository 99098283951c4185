"""Charging sessions, and the site series that sum them up by the quarter of their arrival."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.core.timeline import QUARTER_S, Floats, Ints

DEFAULT_FLEET = "ev"
LONGEST_STAY_S = 31 * 86_400


class ArrivalSeries(NamedTuple):
    """The names of a fleet's series. Each is a sum over the cars that arrive in a quarter."""

    energy_kwh: str
    max_kw: str
    stay_kwh: str  # `max_kw` times the hours from the quarter's start to the departure

    @classmethod
    def of(cls, fleet: str) -> "ArrivalSeries":
        return cls(f"{fleet}_arriving_kwh", f"{fleet}_arriving_kw", f"{fleet}_arriving_stay_kwh")


def is_arrival_series(series: str) -> bool:
    return series.endswith(ArrivalSeries.of(""))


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
        quarter = self.arrival // QUARTER_S
        inside = (quarter >= span.start) & (quarter < span.stop)
        possible_kwh = self.max_kw * (self.departure - self.arrival) / 3600
        stay_kwh = self.max_kw * (self.departure - quarter * QUARTER_S) / 3600
        columns = (np.minimum(self.energy_kwh, possible_kwh), self.max_kw, stay_kwh)
        return {
            name: np.bincount(quarter[inside] - span.start, column[inside], len(span)).astype(float)
            for name, column in zip(ArrivalSeries.of(fleet), columns, strict=True)
        }
