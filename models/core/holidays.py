"""Holidays in a bidding zone's country, from the `holidays` library."""

from datetime import date
from functools import lru_cache

# Where the library files the days that are free by custom, such as Christmas Eve.
_CUSTOMARY = {"DK": "optional", "SE": "de_facto", "AT": "bank"}
COUNTRIES = tuple(_CUSTOMARY)


@lru_cache(maxsize=64)
def holidays_in(zone: str, year: int, *, customary: bool = False) -> frozenset[date]:
    """A year's public holidays. With `customary`, also the days that most people have off."""
    import holidays  # takes a tenth of a second, which most commands can do without

    country, categories = zone[:2], ["public"]
    if customary and country in _CUSTOMARY:
        categories.append(_CUSTOMARY[country])
    return frozenset(holidays.country_holidays(country, years=year, categories=categories))
