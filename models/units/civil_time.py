"""Units whose keys name hours or days, which are those of their country."""

from typing import Self

from pydantic import PrivateAttr

from models.core.calendar import Calendar
from models.markets.countries import calendar_of
from models.units.base import Unit


class CalendarUnit(Unit):
    _calendar: Calendar = PrivateAttr(Calendar())

    def in_zone(self, zone: str | None) -> Self:
        placed = self.model_copy()
        placed._calendar = calendar_of(str(zone))
        return placed

    @property
    def calendar(self) -> Calendar:
        return self._calendar
