"""The levels from which every award can still be honoured if no activation ever comes.

An up award keeps a heater running, and a down award keeps it from running. The dynamic program
takes each step's activation as independent, and so underrates the risk of a long quiet spell.
"""

from dataclasses import dataclass

import numpy as np

from models.core.timeline import Floats


@dataclass(frozen=True)
class SafeLevels:
    """Limits on the level at each step's end, before any activation in it."""

    floor_mwh: Floats
    ceiling_mwh: Floats

    @classmethod
    def back_from(
        cls,
        floor: Floats,
        ceiling: Floats,
        least_inflow: Floats,
        most_inflow: Floats,
        kept: Floats | float,
    ) -> "SafeLevels":
        """Tighten each step's own limits by those of the steps after it, all in MWh.

        low[t] = max(floor[t], (low[t+1] - most_inflow[t+1]) / kept[t+1])
        high[t] = min(ceiling[t], (high[t+1] - least_inflow[t+1]) / kept[t+1])
        """
        low, high, left = floor.copy(), ceiling.copy(), np.broadcast_to(kept, len(floor))
        for t in reversed(range(len(low) - 1)):
            low[t] = min(max(low[t], (low[t + 1] - most_inflow[t + 1]) / left[t + 1]), ceiling[t])
            high[t] = max(min(high[t], (high[t + 1] - least_inflow[t + 1]) / left[t + 1]), floor[t])
        middle = (low + high) / 2
        return cls(np.minimum(low, middle), np.maximum(high, middle))
