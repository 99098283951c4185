"""When each step runs: one timetable for both orchestrators, from the rule book and the sites.

A schedule's cron lines only wake the orchestrator, which then asks this timetable what is due. So
it does not matter how Dagster or Prefect handle a clock change.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from enum import StrEnum
from typing import TYPE_CHECKING

from models.core.errors import InputError
from models.core.timeline import (
    MARKET_TIMEZONE,
    QUARTER_S,
    day_of,
    day_span,
    each_day,
    local_moment,
    local_time,
    to_datetime,
)
from models.markets.products import ProductSet
from models.site import Site

if TYPE_CHECKING:
    from pipelines.workspace import Workspace

INGEST_OFFSET_MINUTES = 10  # into each quarter, so that the data is in before the next dispatch
REFIT_LEAD_MINUTES = 30  # before a delivery day's first bid
SETTLE_AT = time(4, 35)  # by now a paper desk has stopped waiting for the last quarter's prices
RESETTLE_AT = time(16, 5)
# A gate can close two days before delivery, and its bid can fall on the day before that.
FURTHEST_DAYS_AHEAD = 3
_CRON_HORIZON = timedelta(370)  # holds both clock changes
_CHANGING_HOUR = 2
# Not allowed in the names of partitions and deployments.
_RESERVED = re.compile(r"[,|\[\]%&<>]|\.\.\.")


class Step(StrEnum):
    INGEST = "ingest"
    REFIT = "refit"
    BID = "bid"
    DISPATCH = "dispatch"
    SETTLE = "settle"
    RESETTLE = "resettle"


@dataclass(frozen=True, order=True)
class ScheduledRun:
    moment: int
    step: Step
    day: date  # the delivery day that it concerns
    site: str = ""  # empty for ingest, which serves every site at once
    gate: str = ""

    @property
    def slot(self) -> str:
        """The name of the schedule that starts it."""
        if not self.gate:
            return self.step.value
        return "bid_" + "".join(c if c.isascii() and c.isalnum() else "_" for c in self.gate)

    @property
    def key(self) -> str:
        """Unique, also in the hour that October repeats."""
        parts = (self.slot, self.site, str(self.day), f"{to_datetime(self.moment):%Y%m%dT%H%MZ}")
        return "/".join(part for part in parts if part)


@dataclass(frozen=True)
class Slot:
    """One schedule. Its cron lines fire at each of its runs, and may also fire at other times."""

    name: str
    step: Step
    crons: tuple[str, ...]
    timezone: str
    gate: str = ""


class Timetable:
    def __init__(self, sites: Iterable[Site], unreadable: dict[str, str] | None = None) -> None:
        """`unreadable` gives the error of each site whose file is wrong.

        Such a site is still dispatched, so that the failure shows in the UI. The others trade on.
        """
        self.sites = list(sites)
        self._product_sets = [ProductSet(site.rule_book, site.markets) for site in self.sites]
        self.unreadable = unreadable or {}
        names = [*(site.name for site in self.sites), *self.unreadable]
        self.site_names = sorted(name for name in names if not _RESERVED.search(name))

    @classmethod
    def of(cls, workspace: "Workspace") -> "Timetable":
        """A portfolio's members are not on it."""
        from pipelines.live.membership import trader_names, trading_site
        from pipelines.workspace import clock

        sites, unreadable = [], {}
        for name in trader_names(workspace, clock.now()):
            if found := _RESERVED.search(name):
                unreadable[name] = f"A scheduled site has no '{found[0]}' in its name. Rename it."
                continue
            try:
                sites.append(trading_site(workspace, name)[0])
            except InputError as error:
                unreadable[name] = str(error)
        return cls(sites, unreadable)

    def between(self, start: int, stop: int) -> list[ScheduledRun]:
        """The scheduled runs from moment `start` up to, but without, `stop`, in order."""
        first, last = day_of(start // QUARTER_S), day_of(stop // QUARTER_S)
        days = each_day(first - timedelta(1), last + timedelta(FURTHEST_DAYS_AHEAD))
        every = [scheduled_run for day in days for scheduled_run in self._daily(day)]
        for quarter in range(start // QUARTER_S, stop // QUARTER_S + 1):
            every += self._quarterly(quarter)
        return sorted(each for each in every if start <= each.moment < stop)

    def on(self, day: date) -> list[ScheduledRun]:
        """What happens on a day of the local calendar."""
        span = day_span(day)
        return self.between(span.start * QUARTER_S, span.stop * QUARTER_S)

    def due(self, slot: str, moment: int) -> list[ScheduledRun]:
        """What a slot has to start in the minute that holds `moment`."""
        minute = moment - moment % 60
        return [each for each in self.between(minute, minute + 60) if each.slot == slot]

    def resettlements(self, now: int) -> list[ScheduledRun]:
        """Extra settlements after a price revision.

        Their keys stay the same for an hour, so repeated revisions start only one run in it.
        """
        hour, yesterday = now - now % 3600, day_of(now // QUARTER_S) - timedelta(1)
        return [ScheduledRun(hour, Step.RESETTLE, yesterday, site.name) for site in self.sites]

    def slots(self, today: date) -> list[Slot]:
        """The schedules that cover the coming year."""
        daily: dict[str, list[ScheduledRun]] = {}
        for day in each_day(today, today + _CRON_HORIZON):
            for each in self._daily(day):
                daily.setdefault(each.slot, []).append(each)
        ingest = ",".join(map(str, range(INGEST_OFFSET_MINUTES, 60, 15)))
        return [
            Slot(Step.INGEST.value, Step.INGEST, (f"{ingest} * * * *",), "UTC"),
            Slot(Step.DISPATCH.value, Step.DISPATCH, ("*/15 * * * *",), "UTC"),
            *(_daily_slot(daily[name]) for name in sorted(daily)),
        ]

    def _quarterly(self, quarter: int) -> Iterator[ScheduledRun]:
        moment, day = quarter * QUARTER_S, day_of(quarter)
        for name in self.site_names:
            yield ScheduledRun(moment, Step.DISPATCH, day, name)
        if self.sites:
            yield ScheduledRun(moment + 60 * INGEST_OFFSET_MINUTES, Step.INGEST, day)

    def _daily(self, day: date) -> Iterator[ScheduledRun]:
        """What one delivery day needs besides its quarter-hours."""
        after = day + timedelta(1)
        for site, product_set in zip(self.sites, self._product_sets, strict=True):
            bids = {
                auction.gate.name: site.bid_moment(auction.gate, day)
                for auction in product_set.auctions(day)
            }
            for gate, moment in bids.items():
                yield ScheduledRun(moment, Step.BID, day, site.name, gate)
            if bids:
                yield ScheduledRun(_refit_moment(min(bids.values())), Step.REFIT, day, site.name)
            yield ScheduledRun(local_moment(after, SETTLE_AT), Step.SETTLE, day, site.name)
            yield ScheduledRun(local_moment(after, RESETTLE_AT), Step.RESETTLE, day, site.name)


def _refit_moment(first_bid: int) -> int:
    """Shortly before the first bid, but on the same day, since a fit belongs to its date."""
    midnight = local_moment(day_of(first_bid // QUARTER_S))
    return max(first_bid - 60 * REFIT_LEAD_MINUTES, midnight)


def _daily_slot(scheduled_runs: list[ScheduledRun]) -> Slot:
    """A schedule in local time, or in UTC if it has a run in the hour of the clock change."""
    first, moments = scheduled_runs[0], {each.moment for each in scheduled_runs}
    clocks, timezone = {local_time(moment).time() for moment in moments}, MARKET_TIMEZONE.key
    if any(clock.hour == _CHANGING_HOUR for clock in clocks):
        clocks, timezone = {to_datetime(moment).time() for moment in moments}, "UTC"
    crons = dict.fromkeys(f"{clock.minute} {clock.hour} * * *" for clock in sorted(clocks))
    return Slot(first.slot, first.step, tuple(crons), timezone, first.gate)
