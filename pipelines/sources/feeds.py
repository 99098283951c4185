"""What each service offers, for which zones and days. The countries' files list the datasets."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from models.core.timeline import QUARTER_S, days_span
from models.markets.countries import countries
from models.markets.country import Country
from models.markets.series import SERIES

KEY_VARIABLE = "ENTSOE_API_KEY"
CREDENTIALS = {  # the settings that a source needs
    "entsoe": (KEY_VARIABLE,),
    "netztransparenz": ("NETZTRANSPARENZ_CLIENT_ID", "NETZTRANSPARENZ_CLIENT_SECRET"),
}
MIMER_MFRR_ENERGY_UNTIL = date(2025, 3, 4)  # that export has given only zeros since


@dataclass(frozen=True)
class Feed:
    """One dataset of a source. `FeedTerms` explains the fields."""

    source: str
    dataset: str
    zones: tuple[str, ...]
    series: tuple[str, ...]
    markets: tuple[str, ...] = ()
    since: date = date(2015, 1, 1)
    until: date = date.max
    zone_since: Mapping[str, date] = field(default_factory=dict)
    window_days: int = 1100
    lag_days: int = 0
    fills_gaps: bool = False
    optional: bool = False
    has_zone_column: bool = True
    one_zone_a_request: bool = False
    kept_days: int | None = None
    holes: tuple[date, ...] = ()

    @property
    def by_second(self) -> bool:
        return SERIES[self.series[0]].by_second

    @property
    def ahead(self) -> bool:
        """Whether it publishes tomorrow's values today."""
        return SERIES[self.series[0]].timing != "after_end"

    @property
    def name(self) -> str:
        return f"{self.source} {self.dataset}"


@dataclass(frozen=True)
class Request:
    feed: Feed
    zones: tuple[str, ...]
    first: date
    last: date

    @property
    def edges(self) -> tuple[int, int]:
        span = days_span(self.first, self.last)
        return span.start * QUARTER_S, span.stop * QUARTER_S

    def __str__(self) -> str:
        days = f"{self.first}" if self.first == self.last else f"{self.first} to {self.last}"
        return f"{self.feed.name} for {', '.join(self.zones)}, {days}"


# What each service allows, in the order in which they are asked.
_SOURCES: dict[str, dict[str, Any]] = {
    "energinet": {},
    "mimer": {"window_days": 366, "lag_days": 3},
    "esett": {},
    "smard": {"window_days": 91, "one_zone_a_request": True, "has_zone_column": False},
    "netztransparenz": {"window_days": 365, "lag_days": 1},
    # ENTSO-E refuses more than 28 days of 24 hours, and a window may hold a day of 25.
    "entsoe": {"window_days": 27, "one_zone_a_request": True},
}


def feeds(among: Iterable[Country] | None = None) -> tuple[Feed, ...]:
    """The feeds of the countries in force. Countries that read a dataset alike share one.

    In the order of fetching: preferred sources before those that fill their gaps, and bulk last.
    """
    shared: dict[str, Feed] = {}
    for country in among or countries():
        for feed in _feeds_of(country):
            key = repr(replace(feed, zones=(), zone_since={}))
            if other := shared.get(key):
                zones, since = other.zones + feed.zones, {**other.zone_since, **feed.zone_since}
                shared[key] = replace(feed, zones=zones, zone_since=since)
            else:
                shared[key] = feed
    rank = list(_SOURCES).index
    return tuple(sorted(shared.values(), key=lambda f: (f.by_second, f.fills_gaps, rank(f.source))))


def _feeds_of(country: Country) -> Iterator[Feed]:
    for source, datasets in country.feeds.items():
        for dataset, terms in datasets.items():
            stated = terms.model_dump(exclude_unset=True, exclude_none=True)
            keys: dict[str, Any] = {"zones": tuple(country.zones)} | _SOURCES[source] | stated
            yield Feed(source, dataset, **keys)
