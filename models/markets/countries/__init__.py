"""The countries in force: those that flexdesk ships, and a workspace's own.

The files beside this module are constants of the package, read once. A user's files are read by
the workspace, which hands them to `use_countries`.
"""

import tomllib
from collections.abc import Iterable
from datetime import date
from importlib.resources import files
from typing import Any

from models.core.calendar import Calendar
from models.markets.country import Country, Operator, SeriesTerms
from models.markets.rules import Rule

SHIPPED_FILES: dict[str, dict[str, Any]] = {
    file.name.removesuffix(".toml"): tomllib.loads(file.read_text(encoding="utf-8"))
    for file in sorted(files(__name__).iterdir(), key=lambda file: file.name)
    if file.name.endswith(".toml")
}
SHIPPED = {code: Country.model_validate(document) for code, document in SHIPPED_FILES.items()}

_USUAL, _PLAIN = SeriesTerms(), Calendar()
_by_zone: dict[str, Country] = {}


def use_countries(countries: Iterable[Country]) -> None:
    """Put these in force for the whole process, in place of all others."""
    global _by_zone
    _by_zone = {zone: country for country in countries for zone in country.zones}


use_countries(SHIPPED.values())


def countries() -> tuple[Country, ...]:
    return tuple({id(country): country for country in _by_zone.values()}.values())


def zones() -> tuple[str, ...]:
    return tuple(_by_zone)


def country_of(zone: str) -> Country:
    return _by_zone[zone]


def rules_in_force() -> tuple[Rule, ...]:
    return tuple(rule for country in countries() for rule in country.rules)


def series_terms(zone: str, series: str) -> SeriesTerms:
    """The usual terms, where the zone has no country file."""
    return _by_zone[zone].terms_of(series) if zone in _by_zone else _USUAL


def operator_of(zone: str) -> Operator:
    return _by_zone[zone].operator if zone in _by_zone else Operator()


def calendar_of(zone: str | None) -> Calendar:
    """A zone without a country file has the market's clock, and no holidays."""
    return _by_zone[zone].calendar if zone in _by_zone else _PLAIN


def holidays_in(zone: str, year: int, *, customary: bool = False) -> frozenset[date]:
    return calendar_of(zone).days_off(year, customary=customary)
