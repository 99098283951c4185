"""The price of fuel: one number, one for each month, or a series of the site."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, ValidationError

from models.core.keys import Number
from models.core.timeline import Floats, day_of, day_span, each_day
from models.units.base import Conditions, Profile, Unit

FUEL = "fuel_eur_per_mwh"
FUEL_PRICE_FORMS = "One number, 12 from January on, or the name of a site series. May be negative."
_PRICE: TypeAdapter[float] = TypeAdapter(Annotated[Number, Field(allow_inf_nan=False)])


def _fuel_price(value: Any) -> float | tuple[float, ...] | str:
    if isinstance(value, str) and value[:1].isalpha():
        return value
    if isinstance(value, list | tuple) and len(value) != 12:
        raise ValueError(f"must be one number, or 12 from January on, not {len(value)}")
    try:
        if isinstance(value, list | tuple):
            return tuple(map(_PRICE.validate_python, value))
        return _PRICE.validate_python(value)
    except ValidationError:
        raise ValueError("must be a number, 12 numbers, or the name of a site series") from None


FuelPrice = Annotated[Any, PlainValidator(_fuel_price)]


class FuelledUnit(Unit):
    """A unit that burns fuel. The price is in its profile, under `FUEL`."""

    fuel_eur_per_mwh: FuelPrice = Field(
        description=f"Price of the fuel, taxes included. {FUEL_PRICE_FORMS}"
    )

    def own_series(self) -> tuple[str, ...]:
        return (self.fuel_eur_per_mwh,) if isinstance(self.fuel_eur_per_mwh, str) else ()

    def profile(self, span: range, read: Callable[[str], Floats]) -> Profile:
        price = self.fuel_eur_per_mwh
        if isinstance(price, str):
            return {FUEL: read(price)}
        if np.ptp(price) == 0:
            return {FUEL: np.full(len(span), np.max(price))}
        days = list(each_day(day_of(span.start), day_of(span.stop - 1)))
        prices = np.repeat([price[day.month - 1] for day in days], [len(day_span(d)) for d in days])
        offset = span.start - day_span(days[0]).start
        return {FUEL: prices[offset : offset + len(span)]}

    def mean_fuel_eur(self) -> float | None:
        """The mean price over a year, or None if a series gives it."""
        price = self.fuel_eur_per_mwh
        return None if isinstance(price, str) else float(np.mean(price))

    def fuel_eur(self, now: Conditions) -> float:
        """One quarter's price. A fixed price need not be among the conditions."""
        return float(now[FUEL] if FUEL in now else np.mean(self.fuel_eur_per_mwh))
