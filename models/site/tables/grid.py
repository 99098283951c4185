"""The `[grid]` table of a site file, with its `[[grid.charges]]`.

The plan, the bid prices and the ledger all take their rates from here.
"""

from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PrivateAttr, StringConstraints, model_validator

from models.core.calendar import Calendar
from models.core.keys import ByHour, Hour, NonNegative, Number, SiteTable
from models.core.timeline import Floats, day_of, day_span, each_day
from models.markets.countries import calendar_of

IMPORT, EXPORT, IMBALANCE, PEAK = "import", "export", "imbalance", "peak"
Month = Annotated[int, Field(ge=1, le=12, strict=True)]

# For each kind of charge: the key of its rate, and the other keys that only some kinds take.
_RATE_KEYS = {
    IMPORT: ("eur_per_mwh", "activated_eur_per_mwh"),
    EXPORT: ("eur_per_mwh", "activated_eur_per_mwh"),
    IMBALANCE: ("eur_per_mwh",),
    PEAK: ("eur_per_mw_month", "activated_eur_per_mw_month", "peak_minutes"),
}


class GridCharge(SiteTable):
    """One line of the grid bill. It applies in the quarters that pass all of its filters."""

    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)] = Field(
        description="Its name in the ledger and the report. Several blocks may share one."
    )
    on: Literal["import", "export", "imbalance", "peak"] = Field(
        description="Metered energy in or out, imbalance either way, or the month's highest import."
    )
    eur_per_mwh: Number | None = Field(
        None, description="The rate, except for `peak`. A negative one is a credit."
    )
    eur_per_mw_month: Number | None = Field(None, description="The rate for `peak`.")
    months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = Field(
        None, description="Only in these months, as in [11, 12, 1]."
    )
    days: Literal["all", "workdays", "weekends"] = Field(
        "all", description="Public holidays of the zone's country count as weekends."
    )
    hours: tuple[Hour, Hour] | None = Field(
        None, description="Local, from and until, as in [6, 21]. [22, 6] is the night."
    )
    first_day: date | None = Field(None, description="The first day on which it applies.")
    last_day: date | None = Field(None, description="The last day on which it applies.")
    activated_eur_per_mwh: Number | None = Field(
        None, description="The rate for import or export that the operator called for."
    )
    activated_eur_per_mw_month: Number | None = Field(
        None, description="The rate for the part of a peak that down activation caused."
    )
    peak_minutes: Literal[15, 60] = Field(
        60, description="A peak is the mean over a clock hour, or over a quarter-hour."
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        own = _RATE_KEYS[self.on]
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        foreign = given & {key for keys in _RATE_KEYS.values() for key in keys} - set(own)
        if foreign:
            raise ValueError(
                f"the charge '{self.name}' is on {self.on}, so it takes no '{min(foreign)}'. "
                f"It takes {', '.join(own)}"
            )
        if own[0] not in given:
            raise ValueError(f"the charge '{self.name}' has no rate. Add '{own[0]}'")
        if self.hours and (self.hours[0] == self.hours[1] or self.hours == (24, 0)):
            raise ValueError(
                f"the 'hours' of the charge '{self.name}' are empty. "
                "Write from and until, as in [6, 7], or leave them out for the whole day"
            )
        if self.first_day and self.last_day and self.last_day < self.first_day:
            raise ValueError(f"the charge '{self.name}' has its 'last_day' before its 'first_day'")
        return self

    @property
    def is_filtered(self) -> bool:
        return self.days != "all" or any((self.months, self.hours, self.first_day, self.last_day))

    def applies_on(self, day: date, calendar: Calendar | None) -> bool:
        """Whether a civil day passes its filters."""
        if not (self.first_day or day) <= day <= (self.last_day or day):
            return False
        if self.months and day.month not in self.months:
            return False
        if self.days == "all":
            return True
        if calendar is None:
            raise ValueError("Workdays depend on the country. Use a site's grid, or Grid.in_zone.")
        return calendar.is_workday(day) == (self.days == "workdays")

    def rate(self, *, activated: bool = False) -> float:
        """EUR per MWh or, for a peak, per MW and month."""
        usual, called = self.eur_per_mwh, self.activated_eur_per_mwh
        if self.on == PEAK:
            usual, called = self.eur_per_mw_month, self.activated_eur_per_mw_month
        assert usual is not None
        return called if activated and called is not None else usual


@lru_cache(maxsize=8192)
def _applies_on(charge: GridCharge, calendar: Calendar | None, day: date) -> NDArray[np.bool_]:
    """Whether a charge applies, for each quarter of a delivery day."""
    civil, span = calendar or calendar_of(None), day_span(day)
    days, index = np.unique(civil.ordinals(span), return_inverse=True)
    applies = np.array([charge.applies_on(date.fromordinal(n), calendar) for n in days])[index]
    hour, (begin, end) = civil.clock_quarters(span) / 4, charge.hours or (0, 24)
    in_hours = (hour >= begin) & (hour < end) if begin < end else (hour >= begin) | (hour < end)
    return in_hours & applies


@dataclass(frozen=True)
class Peak:
    """One monthly maximum of import that is billed.

    A charge with a rate for activation gives two: the peak as metered at that rate, and the peak
    without down activation at the rest of the usual rate.
    """

    charge: GridCharge
    eur_per_mw: float
    counts_activation: bool = True

    @property
    def quarters(self) -> int:
        """The length of the interval whose mean counts."""
        return self.charge.peak_minutes // 15


class Grid(SiteTable):
    """The connection's limits and charges. [grid-charges.md](grid-charges.md) has examples."""

    import_limit_mw: NonNegative | None = Field(None, description="Most that may be drawn.")
    export_limit_mw: NonNegative | None = Field(None, description="Most that may be fed in.")
    max_reserve_mw: NonNegative | None = Field(
        None, description="Caps, in each direction, all capacity and energy bids together."
    )
    import_tariff_eur_per_mwh: ByHour | None = Field(
        None, description="On metered import: one number, or 24 by local hour."
    )
    export_tariff_eur_per_mwh: ByHour | None = Field(None, description="The same, on export.")
    charges: tuple[GridCharge, ...] = Field(
        (), description="Any number of `[[grid.charges]]`. They add up, also with the two tariffs."
    )
    _calendar: Calendar | None = PrivateAttr(None)

    def in_zone(self, zone: str | None) -> Self:
        """A copy that knows whose clock and holidays apply. A site gives its grid the zone."""
        if not self.model_fields_set:
            return self
        placed = self.model_copy()
        placed._calendar = calendar_of(zone) if zone else None
        return placed

    @property
    def calendar(self) -> Calendar:
        return self._calendar or calendar_of(None)

    @property
    def has_tariffs(self) -> bool:
        """Whether the site file gives any tariff or charge."""
        flat = self.import_tariff_eur_per_mwh or self.export_tariff_eur_per_mwh
        return bool(flat or self.charges)

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and highest power at the meter."""
        return (
            -np.inf if self.export_limit_mw is None else -self.export_limit_mw,
            np.inf if self.import_limit_mw is None else self.import_limit_mw,
        )

    @property
    def reserve_cap_mw(self) -> float:
        return np.inf if self.max_reserve_mw is None else self.max_reserve_mw

    @property
    def peaks(self) -> list[Peak]:
        peaks = []
        for charge in self.charges_on(PEAK):
            called = charge.rate(activated=True)
            peaks += [Peak(charge, called), Peak(charge, charge.rate() - called, False)]
        return [peak for peak in peaks if peak.eur_per_mw]

    def charges_on(self, *kinds: str) -> list[GridCharge]:
        return [charge for charge in self.charges if charge.on in kinds]

    def flat_tariff(self, kind: str) -> tuple[float, ...] | None:
        """The 24 hourly rates on import or export that are given without a charge."""
        flat = {IMPORT: self.import_tariff_eur_per_mwh, EXPORT: self.export_tariff_eur_per_mwh}
        return flat.get(kind)

    def applies(self, charge: GridCharge, span: range) -> NDArray[np.bool_]:
        """Whether each quarter passes the charge's filters."""
        if not span:
            return np.zeros(0, dtype=bool)
        first, last = day_of(span.start), day_of(span.stop - 1)
        days = [_applies_on(charge, self._calendar, day) for day in each_day(first, last)]
        return np.concatenate(days)[span.start - day_span(first).start :][: len(span)]

    def tariffs(self, span: range, *, activated: bool = False) -> tuple[Floats, Floats]:
        """All that a MWh of import, and of export, pays in each quarter. It can be negative."""
        return self._total(IMPORT, span, activated), self._total(EXPORT, span, activated)

    def imbalance_fee(self, span: range) -> Floats:
        """What a MWh of imbalance pays in each quarter, in either direction."""
        return self._total(IMBALANCE, span, activated=False)

    def _total(self, kind: str, span: range, activated: bool) -> Floats:
        flat = self.flat_tariff(kind)
        total = self.calendar.by_quarter(flat, span) if flat else np.zeros(len(span))
        for charge in self.charges_on(kind):
            total = total + charge.rate(activated=activated) * self.applies(charge, span)
        return total
