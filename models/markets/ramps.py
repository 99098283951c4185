"""The ramps of an mFRR order, which the operator counts in the imbalance and does not pay for.

An order is paid as a block. The site's position is adjusted by a trapezoid of the same energy,
whose ramps are centred on the block's edges (eSett's handbook, 5.4.6).
"""

from collections.abc import Iterable

from models.core.notices import ActivationOrder
from models.core.timeline import QUARTER_S


def adjusted_shares(
    orders: Iterable[ActivationOrder], quarter: int, ramp_minutes: float
) -> dict[int, float]:
    """How the energy that is paid in a quarter is spread over it and its two neighbours.

    `orders` say when in the quarter it ran. Without any, it ran for the whole quarter.
    """
    first, last = quarter * QUARTER_S, (quarter + 1) * QUARTER_S
    blocks = [
        (max(order.start, first), min(order.end, last), order.quantity_mw)
        for order in orders
        if order.energy_mwh(quarter) > 0
    ] or [(first, last, 1.0)]
    total = sum(mw * (end - start) for start, end, mw in blocks)

    def share_before(moment: int) -> float:
        ramp_s = 60 * ramp_minutes
        return sum(
            mw * (_ramped_s(moment - start, ramp_s) - _ramped_s(moment - end, ramp_s)) / total
            for start, end, mw in blocks
        )

    early, late = share_before(first), 1 - share_before(last)
    return {quarter - 1: early, quarter: 1 - early - late, quarter + 1: late}


def _ramped_s(elapsed_s: float, ramp_s: float) -> float:
    """The integral of a ramp from 0 to 1 that is half-way at time 0."""
    if abs(elapsed_s) >= ramp_s / 2:
        return max(elapsed_s, 0.0)
    return (elapsed_s + ramp_s / 2) ** 2 / (2 * ramp_s)
