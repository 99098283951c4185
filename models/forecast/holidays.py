"""The holidays that move a zone's prices."""

from datetime import date

import numpy as np

from models.core.timeline import Floats
from models.markets.countries import SHIPPED, calendar_of


def holiday_flags(days: range, zone: str | None = None) -> Floats:
    """1 for each Monday to Friday that is a public or customary holiday in the zone's country.

    Without a zone, only the holidays that all shipped countries share count.
    """
    calendars = [calendar_of(zone)] if zone else [each.calendar for each in SHIPPED.values()]
    dates = list(map(date.fromordinal, days))
    days_off = {
        year: frozenset.intersection(*(each.days_off(year, customary=True) for each in calendars))
        for year in {day.year for day in dates}
    }
    return np.array([day.weekday() < 5 and day in days_off[day.year] for day in dates], float)
