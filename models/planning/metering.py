"""How a plan's steps fall into the intervals over which a peak is metered.

One built model serves a horizon that starts in any quarter of the hour. So the steps that could
share an hour are part of its structure, and their weights in that hour's mean are data.
"""

from functools import lru_cache
from itertools import groupby

import numpy as np

from models.core.timeline import Floats, Ints
from models.optimisation.steps import Steps


class MeteringIntervals:
    """First the `long_steps`, each an interval by itself. Then those `shared` by short steps."""

    def __init__(self, steps: Steps, quarters: int) -> None:
        self._steps, self._quarters = steps, quarters
        self._step_of = np.repeat(steps.index, steps.lengths)
        self.long_steps = [t for t in steps.index if steps.lengths[t] >= quarters]
        self.short_steps = [t for t in steps.index if steps.lengths[t] < quarters]
        # Each stretch of short steps, with the latest quarter at which an interval in it begins.
        self._places = [
            (stretch, latest)
            for stretch in self._short_stretches()
            for latest in range(stretch.start, stretch.stop + quarters - 1, quarters)
        ]
        self.shared = [
            sorted(set(self._steps_in(stretch, latest - quarters + 1, latest + quarters)))
            for stretch, latest in self._places
        ]
        self._placed = [self._place(offset) for offset in range(quarters)]

    def _short_stretches(self) -> list[range]:
        is_short = np.asarray(self._steps.lengths)[self._step_of] < self._quarters
        groups = groupby(range(len(is_short)), is_short.__getitem__)
        stretches = [list(quarters) for short, quarters in groups if short]
        return [range(quarters[0], quarters[-1] + 1) for quarters in stretches]

    def _steps_in(self, stretch: range, start: int, stop: int) -> list[int]:
        """The step of each quarter from `start` to `stop` that lies within a stretch."""
        return list(self._step_of[max(start, stretch.start) : min(stop, stretch.stop)].tolist())

    def placed(self, offset: int) -> tuple[Ints, Ints, Floats]:
        """For a horizon that starts `offset` quarters past the hour: where each interval starts
        and stops, in quarters of the horizon, and the weights of all steps in `shared`.
        """
        return self._placed[offset % self._quarters]

    def _place(self, offset: int) -> tuple[Ints, Ints, Floats]:
        """The quarters of an interval beyond the horizon are taken to run at the mean of the rest.

        Those before it have been metered, and the caller adds them.
        """
        steps, size, weights = self._steps, self._quarters, []
        starts = [int(steps.starts[t]) for t in self.long_steps]
        stops = [int(steps.starts[t]) + steps.lengths[t] for t in self.long_steps]
        for (stretch, latest), members in zip(self._places, self.shared, strict=True):
            begin = latest - (latest + offset) % size
            inside = self._steps_in(stretch, begin, begin + size)
            ahead = (size + min(begin, 0)) / size
            weights += [ahead * inside.count(t) / max(len(inside), 1) for t in members]
            starts.append(min(max(begin, stretch.start), stretch.stop))
            stops.append(starts[-1] + len(inside))
        return np.array(starts), np.array(stops), np.array(weights)


@lru_cache(maxsize=256)
def metering_intervals(steps: Steps, quarters: int) -> MeteringIntervals:
    return MeteringIntervals(steps, quarters)
