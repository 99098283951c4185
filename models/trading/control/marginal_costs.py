"""The cost of each step of an energy bid, from as few solves as its curve allows.

The cost of an activation is convex in its MW. So where the marginal cost at some MW is close to the
mean cost up to there, the curve is nearly straight, and the steps below need no solve of their own.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate

# Balancing prices spread over hundreds, so a bid that is off by this much seldom runs amiss.
NEARLY_STRAIGHT_EUR_PER_MWH = 10.0

# From the MWh activated: the plan's cost in EUR, and the last one's EUR/MWh, if there is one.
CostCurve = Callable[[float], tuple[float, float]]


def step_costs(curve: CostCurve, sizes_mwh: Sequence[float]) -> list[float]:
    """The mean cost of each step in EUR/MWh. Times their sizes, they add up to the whole cost."""
    ends = list(accumulate(sizes_mwh))
    (cost, marginal), above = curve(ends[-1]), list[float]()
    without, _ = curve(0.0)
    while len(ends) > 1 and marginal - (cost - without) / ends[-1] > NEARLY_STRAIGHT_EUR_PER_MWH:
        end, with_step = ends.pop(), cost
        cost, marginal = curve(ends[-1])
        above.insert(0, (with_step - cost) / (end - ends[-1]))
    return _rising_evenly(sizes_mwh[: len(ends)], cost - without, marginal) + above


def _rising_evenly(sizes_mwh: Sequence[float], cost: float, last: float) -> list[float]:
    """Costs by step that add up to `cost`, and rise by equal amounts to `last`."""
    total_mwh = sum(sizes_mwh)
    if len(sizes_mwh) == 1:
        return [cost / total_mwh]
    places = range(len(sizes_mwh) - 1, -1, -1)  # how far each step is from the last
    rise = (last * total_mwh - cost) / sum(
        n * mwh for n, mwh in zip(places, sizes_mwh, strict=True)
    )
    return [last - n * rise for n in places]
