"""The tables of a country's file. docs/reference/countries.md explains how to write one."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field, StringConstraints

from models.core.calendar import Calendar
from models.core.keys import NonNegative, SiteTable
from models.markets.kinds import FIXED_TERMS, MARKETS
from models.markets.rules import Rule

ZoneName = Annotated[str, StringConstraints(pattern=r"^[A-Z][A-Z0-9-]{1,15}$")]
UNSET = "UNSET"


class Zone(SiteTable):
    eic: str = Field(UNSET, description="Its Energy Identification Code.")
    aliases: tuple[str, ...] = Field((), description="Other names for it in files.")


class Operator(SiteTable):
    """The system operator, as bid documents name it."""

    eic: str = Field(UNSET, description="Its own code.")
    control_area: str = Field(UNSET, description="The code of its control area.")
    market_area: str = Field(UNSET, description="The code of the area that buys balancing energy.")
    resource_type: str | None = Field(None, description="The type that an mFRR bid must name.")
    lists_substations: bool = Field(
        False, description="Whether an mFRR bid's resource is a list of substations, or empty."
    )
    has_own_schema: bool = Field(False, description="Whether it needs `live.bid_namespace`.")
    lifts_declined_orders: bool = Field(
        False, description="Whether a timely refusal with a reason lifts an mFRR order."
    )
    answer_s: int | None = Field(
        None, gt=0, description="It drops a document that it has not answered by then."
    )


class SeriesTerms(SiteTable):
    """How one market series differs in this country."""

    delay_minutes: int | None = Field(
        None, ge=0, description="No decision sees a value until this long after its interval."
    )
    stand_in: str | None = Field(None, description="A label for every run that relies on it.")
    has_feed: bool = Field(True, description="`false` if no service is known to give it.")
    from_direction: bool = Field(
        False, description="For mFRR volumes: whether the regulating direction can stand in."
    )
    unpriced_mwh: NonNegative = Field(
        0, description="For activated volumes: up to this much without a price is no activation."
    )
    file: str | None = Field(None, description="The download that holds it, named in errors.")


class FeedTerms(SiteTable):
    """One dataset that `flexdesk ingest` fetches. A key that is unset has its source's value."""

    series: tuple[str, ...] = Field(
        min_length=1,
        description="A day that lacks one is fetched. A reply without the first is empty.",
    )
    zones: tuple[str, ...] | None = Field(None, description="Unset: all of the country's.")
    markets: tuple[str, ...] = Field((), description="Those that need it. None: every site does.")
    since: date | None = Field(None, description="Its first day.")
    until: date | None = Field(None, description="Its last day.")
    zone_since: dict[str, date] = Field({}, description="A later first day, by zone.")
    holes: tuple[date, ...] = Field((), description="Days that the publisher is known to lack.")
    window_days: int | None = Field(None, gt=0, description="The most days in one request.")
    lag_days: int | None = Field(
        None, ge=0, description="A day must be there this many days after it began."
    )
    kept_days: int | None = Field(None, gt=0, description="The service then drops a day.")
    fills_gaps: bool = Field(False, description="Only asked for what other sources left out.")
    optional: bool = Field(False, description="It may well have nothing, which is no alarm.")
    has_zone_column: bool = Field(True, description="Whether its rows name their zone.")


class Country(SiteTable):
    name: str = Field(description="Its name in English.")
    calendar: Calendar
    operator: Operator = Operator()
    zones: dict[ZoneName, Zone] = Field(min_length=1, description="Its bidding zones, by name.")
    markets: dict[str, tuple[dict[str, Any], ...]] = Field(description="Each market's rows.")
    series: dict[str, SeriesTerms] = Field({}, description="Series with terms of their own.")
    feeds: dict[str, dict[str, FeedTerms]] = Field({}, description="By source and dataset.")

    def rule_tables(self) -> Iterator[tuple[str, dict[str, Any]]]:
        """The place in the file and the terms of each rule. A row's `changes` each begin one."""
        for market in (market for market in MARKETS if market in self.markets):
            for number, row in enumerate(self.markets[market], 1):
                place = f"markets.{market}[{number}]."
                terms: dict[str, Any] = {"zones": tuple(self.zones), **row}
                terms |= {"market": market, **FIXED_TERMS[market]}
                for change in terms.pop("changes", ()):
                    yield place, terms | {"valid_to": change["valid_from"] - timedelta(1)}
                    terms = terms | change
                yield place, terms

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        return tuple(Rule.model_validate(terms) for _, terms in self.rule_tables())

    def terms_of(self, series: str) -> SeriesTerms:
        return self.series.get(series, _USUAL)


_USUAL = SeriesTerms()
