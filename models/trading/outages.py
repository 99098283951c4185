"""Declared outages, as the share of each unit that plan and plant may use."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

import numpy as np
from pydantic import Field

from models.core.notices import Outage
from models.core.timeline import Floats
from models.site import Site
from models.trading.strategy import Choice, Situation, Strategy
from models.units.base import AVAILABLE, Profile, availability


def available_share(outages: Sequence[Outage], unit: str, span: range) -> Floats:
    """By quarter, from 0 to 1. `outages` are in the order of their declaration."""
    share, quarters = np.ones(len(span)), np.arange(span.start, span.stop)
    for outage in outages:
        if outage.unit == unit:
            covered = outage.span
            share[(quarters >= covered.start) & (quarters < covered.stop)] = outage.available
    return share


def governing(outages: Sequence[Outage], quarter: int) -> list[Outage]:
    """The declarations that hold a unit below its full size in a quarter."""
    latest = {outage.unit: outage for outage in outages if quarter in outage.span}
    return [outage for outage in latest.values() if outage.available < 1]


def affecting(outages: Sequence[Outage], site: Site, span: range) -> list[Outage]:
    """The declarations on those of the site's units that are, or were, down within a span."""
    down = {
        outage.unit
        for index, outage in enumerate(outages)
        if outage.unit in site.units
        and outage.span.stop > span.start
        and available_share(outages[index:], outage.unit, span).min() < 1
    }
    return [outage for outage in outages if outage.unit in down and outage.span.stop > span.start]


class _DeratedSite(Site):
    outages: tuple[Outage, ...] = Field((), exclude=True)

    def profiles(self, span: range, read: Callable[[str], Floats]) -> dict[str, Profile]:
        """The lower of a unit's planned availability and its declared one counts."""
        profiles = super().profiles(span, read)
        for name in {outage.unit for outage in self.outages} & set(profiles):
            declared = available_share(self.outages, name, span)
            share = np.minimum(availability(profiles[name]), declared)
            profiles[name] = {**profiles[name], AVAILABLE: share}
        return profiles


def with_outages(site: Site, outages: Sequence[Outage]) -> Site:
    """A copy whose profiles hold the outages. Its site file stays the same."""
    if not outages:
        return site
    keys = {key: getattr(site, key) for key in Site.model_fields}
    derated = _DeratedSite.model_construct(site.model_fields_set, **keys, outages=tuple(outages))
    derated.__pydantic_private__ = site.__pydantic_private__
    return derated


class OutageAware:
    """A strategy that knows of each outage from its declaration on, and no sooner.

    `make` gives the strategy for a site. `clock` is the real time, and None on paper, where
    decisions are taken after the fact.
    """

    def __init__(
        self,
        make: Callable[[Site], Strategy],
        site: Site,
        outages: Sequence[Outage],
        clock: Callable[[], int] | None = None,
    ) -> None:
        self._make, self._site, self._outages, self._clock = make, site, outages, clock
        self._strategies = {len(outages): make(with_outages(site, outages))}
        self.product_set = self._strategies[len(outages)].product_set

    def _at(self, situation: Situation) -> Strategy:
        known = known_outages(self._outages, self._clock() if self._clock else situation.moment)
        if len(known) not in self._strategies:
            self._strategies[len(known)] = self._make(with_outages(self._site, known))
        return self._strategies[len(known)]

    def bid(self, situation: Situation, day: date, gate: str) -> Choice:
        return self._at(situation).bid(situation, day, gate)

    def control(self, situation: Situation, due: Mapping[str, int]) -> Choice:
        return self._at(situation).control(situation, due)


def known_outages(outages: Sequence[Outage], moment: int) -> list[Outage]:
    return [outage for outage in outages if outage.known_at <= moment]
