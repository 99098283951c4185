"""The holidays that move a zone's prices."""

from datetime import date
from functools import lru_cache

import numpy as np

from models.core.holidays import COUNTRIES, holidays_in
from models.core.timeline import Floats


@lru_cache(maxsize=64)
def _days_off(zone: str | None, year: int) -> frozenset[date]:
    countries = [zone] if zone else COUNTRIES
    return frozenset.intersection(*(holidays_in(c, year, customary=True) for c in countries))


def holiday_flags(days: range, zone: str | None = None) -> Floats:
    """1 for each Monday to Friday that is a public or customary holiday in the zone's country.

    Without a zone, only the holidays that Denmark, Sweden and Austria share count.
    """
    dates = map(date.fromordinal, days)
    return np.array([d.weekday() < 5 and d in _days_off(zone, d.year) for d in dates], float)
