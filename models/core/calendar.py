"""A country's civil clock and holidays, which tariffs and working hours follow.

Delivery days and gates follow the market's clock instead, which is `timeline.MARKET_TIMEZONE`.
"""

from datetime import date, datetime
from functools import lru_cache
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from pydantic import AfterValidator, Field, field_validator

from models.core.keys import SiteTable
from models.core.timeline import (
    MARKET_TIMEZONE,
    QUARTER_S,
    Floats,
    Ints,
    day_of,
    day_span,
    each_day,
)


def _is_month_day(text: str) -> str:
    try:
        date.fromisoformat(f"2024-{text}")
    except ValueError:
        raise ValueError('must be a month and a day, as in "12-24"') from None
    return text


MonthDay = Annotated[str, AfterValidator(_is_month_day)]


class Calendar(SiteTable):
    clock: str = Field(MARKET_TIMEZONE.key, description="The civil time zone.")
    holidays_of: str | None = Field(None, description="A country code of the `holidays` library.")
    subdivision: str | None = Field(None, description="A state or region of that country.")
    customary_category: str | None = Field(
        None, description="Where that library files the days that are free by custom."
    )
    holidays: tuple[MonthDay, ...] = Field((), description="Further public holidays, each year.")
    customary_days: tuple[MonthDay, ...] = Field((), description="Further days free by custom.")

    @field_validator("clock")
    @classmethod
    def _is_time_zone(cls, clock: str) -> str:
        try:
            zone = ZoneInfo(clock)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError('must be a time zone, such as "Europe/Helsinki"') from None
        offsets = (datetime(2025, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
        if any(offset and offset.seconds % 3600 for offset in offsets):
            raise ValueError("must be a whole number of hours from UTC")
        return clock

    def days_off(self, year: int, *, customary: bool = False) -> frozenset[date]:
        """A year's public holidays. With `customary`, also the days that most people have off."""
        return _days_off(self, year, customary)

    def is_workday(self, day: date) -> bool:
        return day.weekday() < 5 and day not in self.days_off(day.year)

    def clock_quarters(self, span: range) -> Ints:
        """The position of each quarter in its civil day, from 0 (00:00) to 95 (23:45)."""
        return self._wall_quarters(span) % 96

    def ordinals(self, span: range) -> Ints:
        """Each quarter's civil day, as `date.toordinal` counts it."""
        return self._wall_quarters(span) // 96

    def by_quarter(self, hourly: tuple[float, ...], span: range) -> Floats:
        """Spread 24 values, one for each hour of the civil clock, over a span."""
        return np.asarray(hourly)[self.clock_quarters(span) // 4]

    def start_of(self, day: date) -> int:
        """The first quarter of a civil day."""
        midnight = datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(self.clock))
        return int(midnight.timestamp()) // QUARTER_S

    def _wall_quarters(self, span: range) -> Ints:
        if not span:
            return np.empty(0, dtype=np.int64)
        first, last = day_of(span.start), day_of(span.stop - 1)
        days = np.concatenate([_wall_quarters(self.clock, day) for day in each_day(first, last)])
        return days[span.start - day_span(first).start :][: len(span)]


@lru_cache(maxsize=4096)
def _wall_quarters(clock: str, delivery_day: date) -> Ints:
    zone = ZoneInfo(clock)
    times = (datetime.fromtimestamp(q * QUARTER_S, zone) for q in day_span(delivery_day))
    return np.array([96 * t.toordinal() + 4 * t.hour + t.minute // 15 for t in times])


@lru_cache(maxsize=256)
def _days_off(calendar: Calendar, year: int, customary: bool) -> frozenset[date]:
    listed = {*calendar.holidays, *(calendar.customary_days if customary else ())}
    days = {d for d in each_day(date(year, 1, 1), date(year, 12, 31)) if f"{d:%m-%d}" in listed}
    if calendar.holidays_of:
        import holidays  # takes a tenth of a second, which most commands can do without

        extra = calendar.customary_category if customary else None
        categories = ["public", *filter(None, [extra])]
        days |= set(
            holidays.country_holidays(
                calendar.holidays_of, calendar.subdivision, year, categories=categories
            )
        )
    return frozenset(days)
