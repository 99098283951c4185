"""The public holidays that move prices in all of northern and central Europe."""

from datetime import date
from functools import lru_cache

import numpy as np
from dateutil.easter import easter

from models.core.timeline import Floats

_FIXED = ((1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31))
_AFTER_EASTER = (-2, 1, 39, 50)  # Good Friday, Easter Monday, Ascension, Whit Monday


@lru_cache(maxsize=64)
def _holidays(year: int) -> frozenset[int]:
    fixed = [date(year, month, day).toordinal() for month, day in _FIXED]
    return frozenset(fixed + [easter(year).toordinal() + days for days in _AFTER_EASTER])


def holiday_flags(days: range) -> Floats:
    """1 for each holiday that falls on a working day."""
    dates = map(date.fromordinal, days)
    return np.array([d.weekday() < 5 and d.toordinal() in _holidays(d.year) for d in dates], float)
