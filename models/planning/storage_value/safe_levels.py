"""The tank levels from which every award can still be honoured if no activation ever comes.

An up award keeps the heater running, and a down award keeps it from running. The value of heat
takes each quarter's activation as independent, and so thinks too little of a long quiet spell.
"""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats


@dataclass(frozen=True)
class SafeLevels:
    """Limits on the level at each quarter's end, before any activation in it."""

    floor_mwh: Floats
    ceiling_mwh: Floats

    @classmethod
    def back_from(
        cls, floor: Floats, ceiling: Floats, least_inflow: Floats, most_inflow: Floats, kept: float
    ) -> "SafeLevels":
        """Tighten each quarter's own limits by those of the quarters after it."""
        low, high = floor.copy(), ceiling.copy()
        for t in reversed(range(len(low) - 1)):
            low[t] = min(max(low[t], (low[t + 1] - most_inflow[t + 1]) / kept), ceiling[t])
            high[t] = max(min(high[t], (high[t + 1] - least_inflow[t + 1]) / kept), floor[t])
        middle = (low + high) / 2
        return cls(np.minimum(low, middle), np.maximum(high, middle))
