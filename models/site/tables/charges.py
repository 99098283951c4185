"""One `[[grid.charges]]` block of a site file, and the peaks that it bills."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    StringConstraints,
    model_validator,
)

from models.core.calendar import Calendar
from models.core.keys import Number, SiteTable
from models.core.timeline import day_of, day_span, each_day

IMPORT, EXPORT, IMBALANCE, PEAK = "import", "export", "imbalance", "peak"
CURRENCIES = ("eur", "dkk", "sek")
_PER_MWH, _PER_MONTH, _PER_YEAR = _UNITS = ("per_mwh", "per_mw_month", "per_mw_year")
_RATES = tuple(f"{currency}_{unit}" for unit in _UNITS for currency in CURRENCIES)
_ENERGY_RATES, _PEAK_RATES = _RATES[: len(CURRENCIES)], _RATES[len(CURRENCIES) :]
_METERING = ("peak_minutes", "peak_count", "one_peak_a_day", "first_month")
_FILTERS = ("months", "days", "except_days", "hours", "first_day", "last_day")
# For each kind of charge: the keys that only some kinds take.
_OWN_KEYS = {
    IMPORT: (*_ENERGY_RATES, "spot_share", "activated_eur_per_mwh"),
    EXPORT: (*_ENERGY_RATES, "spot_share", "activated_eur_per_mwh"),
    IMBALANCE: _ENERGY_RATES,
    PEAK: (*_PEAK_RATES, "activated_eur_per_mw_month", "activated_eur_per_mw_year", *_METERING),
}


def _on_a_quarter(hour: float) -> float:
    if 4 * hour % 1:
        raise ValueError("must fall on a quarter-hour: write 6.5 for 06:30, and 21.25 for 21:15")
    return hour if hour % 1 else int(hour)


def _as_day_text(day: Any) -> str:
    for text in (str(day), f"2024-{day}"):
        try:
            if date.fromisoformat(text).isoformat() == text:
                return str(day)
        except ValueError:
            continue
    raise ValueError('must be a date, or for every year a month and a day, as in "12-24"')


Month = Annotated[int, Field(ge=1, le=12, strict=True)]
ClockHour = Annotated[
    Number,
    Field(ge=0, le=24),
    AfterValidator(_on_a_quarter),
    PlainSerializer(lambda hour: hour),  # a whole hour stays an integer
]
DayText = Annotated[str, BeforeValidator(_as_day_text)]
_CONVERTED = "The same in that currency, at the rate that `[grid]` gives."


class GridCharge(SiteTable):
    """One line of the grid bill. It applies in the quarters that pass all of its filters."""

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)] = Field(
        description="Its name in the ledger and the report. Several blocks may share one."
    )
    on: Literal["import", "export", "imbalance", "peak"] = Field(
        description="Metered energy in or out, imbalance either way, or the highest import."
    )
    eur_per_mwh: Number | None = Field(
        None, description="The rate, except for `peak`. A negative one is a credit."
    )
    dkk_per_mwh: Number | None = Field(None, description=_CONVERTED)
    sek_per_mwh: Number | None = Field(None, description=_CONVERTED)
    spot_share: Annotated[Number, Field(ge=-1, le=1)] | None = Field(
        None, description="A share of the day-ahead price, alone or on top of the rate."
    )
    eur_per_mw_month: Number | None = Field(None, description="The rate for each month's `peak`.")
    dkk_per_mw_month: Number | None = Field(None, description=_CONVERTED)
    sek_per_mw_month: Number | None = Field(None, description=_CONVERTED)
    eur_per_mw_year: Number | None = Field(None, description="The rate for the year's one `peak`.")
    dkk_per_mw_year: Number | None = Field(None, description=_CONVERTED)
    sek_per_mw_year: Number | None = Field(None, description=_CONVERTED)
    months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = Field(
        None, description="Only in these months, as in [11, 12, 1]."
    )
    days: Literal["all", "workdays", "weekends"] = Field(
        "all", description="Public holidays of the zone's country count as weekends."
    )
    except_days: tuple[DayText, ...] = Field(
        (), description='Not on these days, as in ["12-24", "12-31", 2026-06-19].'
    )
    hours: tuple[ClockHour, ClockHour] | None = Field(
        None, description="Local, from and until, as in [6.5, 21]. [22, 6] is the night."
    )
    first_day: date | None = Field(None, description="The first day on which it applies.")
    last_day: date | None = Field(None, description="The last day on which it applies.")
    activated_eur_per_mwh: Number | None = Field(
        None, description="The rate for import or export that the operator called for."
    )
    activated_eur_per_mw_month: Number | None = Field(
        None, description="The rate for the part of a peak that down activation caused."
    )
    activated_eur_per_mw_year: Number | None = Field(None, description="The same, for a year's.")
    peak_minutes: Literal[15, 60] = Field(
        60, description="A peak is the mean over a clock hour, or over a quarter-hour."
    )
    peak_count: int = Field(
        1, ge=1, le=100, strict=True, description="The mean of so many highest peaks is billed."
    )
    one_peak_a_day: bool = Field(False, description="Whether those must be on different days.")
    first_month: Month = Field(1, description="The month with which a yearly peak's year begins.")

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        own = _OWN_KEYS[self.on]
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if foreign := given & {key for keys in _OWN_KEYS.values() for key in keys} - set(own):
            raise ValueError(
                f"the charge '{self.name}' is on {self.on}, so it takes no '{min(foreign)}'. "
                f"It takes {', '.join(own)}"
            )
        rates = [key for key in _RATES if key in given]
        if not rates and self.spot_share is None:
            raise ValueError(f"the charge '{self.name}' has no rate. Add '{own[0]}'")
        if len(rates) > 1:
            raise ValueError(f"the charge '{self.name}' has both {' and '.join(rates)}. Keep one")
        of_year = {"activated_eur_per_mw_year", "first_month"}
        if misfits := given & ({"activated_eur_per_mw_month"} if self.is_yearly else of_year):
            raise ValueError(f"the charge '{self.name}' has {rates[0]}, so no '{min(misfits)}'")
        return self

    @model_validator(mode="after")
    def _has_sound_filters(self) -> Self:
        if self.hours and (self.hours[0] == self.hours[1] or self.hours == (24, 0)):
            raise ValueError(
                f"the 'hours' of the charge '{self.name}' are empty. "
                "Write from and until, as in [6, 7], or leave them out for the whole day"
            )
        if self.on == PEAK and self.peak_minutes == 60 and any(h % 1 for h in self.hours or ()):
            raise ValueError(
                f"the charge '{self.name}' is on the mean of a clock hour, so its 'hours' must be "
                "whole. Or set peak_minutes = 15"
            )
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(f"the charge '{self.name}' has its 'last_day' before its 'first_day'")
        if self.one_peak_a_day and not self.is_yearly and self.peak_count > 28:
            raise ValueError(f"the charge '{self.name}' counts more peaks than February has days")
        return self

    @property
    def _rate_key(self) -> str:
        return next((key for key in _RATES if getattr(self, key) is not None), _RATES[0])

    @property
    def currency(self) -> str:
        return self._rate_key[:3]

    @property
    def is_yearly(self) -> bool:
        return self._rate_key.endswith(_PER_YEAR)

    @property
    def is_filtered(self) -> bool:
        return any(getattr(self, key) not in (None, (), "all") for key in _FILTERS)

    @property
    def metering(self) -> tuple[Any, ...]:
        """All but the rate. Peak charges that agree in it bill the same MW."""
        return self.is_yearly, *(getattr(self, key) for key in (*_FILTERS, *_METERING))

    def in_euros(self, per_eur: Mapping[str, float | None]) -> Self:
        """`per_eur` holds the exchange rates, by currency."""
        key = self._rate_key
        if not (exchange_rate := per_eur.get(key[:3])):
            return self
        converted = {key: None, f"eur{key[3:]}": getattr(self, key) / exchange_rate}
        return self.model_copy(update=converted)

    def rate(self, *, activated: bool = False) -> float:
        """EUR per MWh or, for a peak, per MW and month or year. It leaves out `spot_share`."""
        key = self._rate_key
        assert key.startswith("eur"), "take a charge from Grid.charges_on, which converts it"
        called = getattr(self, f"activated_{key}") if activated else None
        return float(getattr(self, key) or 0.0 if called is None else called)

    def applies_on(self, day: date, calendar: Calendar | None) -> bool:
        """Whether a civil day passes its filters."""
        if not (self.first_day or day) <= day <= (self.last_day or day):
            return False
        if self.months and day.month not in self.months:
            return False
        if f"{day}" in self.except_days or f"{day:%m-%d}" in self.except_days:
            return False
        if self.days == "all":
            return True
        if calendar is None:
            raise ValueError("Workdays depend on the country. Use a site's grid, or Grid.in_zone.")
        return calendar.is_workday(day) == (self.days == "workdays")

    def applies(self, span: range, calendar: Calendar | None) -> NDArray[np.bool_]:
        """Whether each quarter passes its filters."""
        if not span or not self.is_filtered:
            return np.ones(len(span), dtype=bool)
        first, last = day_of(span.start), day_of(span.stop - 1)
        days = [_applies_on(self, calendar, day) for day in each_day(first, last)]
        return np.concatenate(days)[span.start - day_span(first).start :][: len(span)]


@lru_cache(maxsize=8192)
def _applies_on(charge: GridCharge, calendar: Calendar | None, day: date) -> NDArray[np.bool_]:
    """Whether a charge applies, for each quarter of a delivery day."""
    civil, span = calendar or Calendar(), day_span(day)
    days, index = np.unique(civil.ordinals(span), return_inverse=True)
    applies = np.array([charge.applies_on(date.fromordinal(n), calendar) for n in days])[index]
    hour, (begin, end) = civil.clock_quarters(span) / 4, charge.hours or (0, 24)
    in_hours = (hour >= begin) & (hour < end) if begin < end else (hour >= begin) | (hour < end)
    return in_hours & applies


@dataclass(frozen=True)
class Peak:
    """The highest import of each month or year that is billed, or the mean of the few highest.

    A charge with a rate for activation gives two: the peak as metered at that rate, and the peak
    without down activation at the rest of the usual rate.
    """

    charge: GridCharge
    eur_per_mw: float  # without VAT
    counts_activation: bool = True
    calendar: Calendar = Calendar()  # noqa: RUF009, it is frozen

    @property
    def quarters(self) -> int:
        """The length of the interval whose mean counts."""
        return self.charge.peak_minutes // 15

    @property
    def count(self) -> int:
        return self.charge.peak_count

    @property
    def is_daily(self) -> bool:
        """Whether it matters that only one interval of each day counts."""
        return self.charge.one_peak_a_day and self.count > 1

    @property
    def is_yearly(self) -> bool:
        return self.charge.is_yearly

    def first_day(self, quarter: int) -> date:
        """The civil day that begins the bill which covers a quarter."""
        day = date.fromordinal(self.calendar.ordinals(range(quarter, quarter + 1))[0])
        if not self.is_yearly:
            return day.replace(day=1)
        month = self.charge.first_month
        return date(day.year - (day.month < month), month, 1)

    def period(self, quarter: int) -> range:
        """The month or year of that bill."""
        first = self.first_day(quarter)
        year, month = divmod(12 * first.year + first.month - 1 + (12 if self.is_yearly else 1), 12)
        return range(*map(self.calendar.start_of, (first, date(year, month + 1, 1))))
