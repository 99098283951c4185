"""From hourly day-ahead prices to quarter-hour ones."""

from datetime import date

import numpy as np

from models.core.timeline import Floats
from models.forecast import wall_clock
from models.markets.catalogue import RULES
from models.markets.rules import DAY_AHEAD

FIRST_QUARTERLY_DAY = min(
    rule.valid_from for rule in RULES if rule.market == DAY_AHEAD and rule.block_minutes == 15
)
_HALF_LIFE_DAYS = 7
_OFFSETS = (np.arange(4) - 1.5) / 4


def _ramps(hours: Floats) -> Floats:
    """Each quarter's distance from its hour's mean, if prices moved smoothly between hours."""
    slopes = np.gradient(hours, axis=-1)
    return (slopes[..., None] * _OFFSETS).reshape(*hours.shape[:-1], wall_clock.DAY)


def to_quarters(hours: Floats, day: int, recent: Floats) -> Floats:
    """Split hourly prices into quarters, keeping each hour's mean.

    The shape within an hour is the slope between neighbouring hours, plus the saw-tooth that the
    `recent` days had on top of that slope. An hourly auction gets four equal quarters.
    """
    flat = np.repeat(hours, 4)
    if date.fromordinal(day) < FIRST_QUARTERLY_DAY:
        return flat
    means = recent.reshape(-1, 24, 4).mean(axis=2)
    within = recent - np.repeat(means, 4, axis=1)
    ages = np.arange(len(recent), 0, -1)
    quarterly = np.abs(within).max(axis=1) > 1e-6
    if not quarterly.any():
        hourly_data = day - 1 >= FIRST_QUARTERLY_DAY.toordinal() + 2
        return flat if hourly_data else flat + _ramps(hours)
    weights = quarterly * 0.5 ** (ages / _HALF_LIFE_DAYS)
    # The 1 below counts as a day without a saw-tooth, which damps the first few days.
    return flat + _ramps(hours) + weights @ (within - _ramps(means)) / (weights.sum() + 1)
