"""Which days to ask a feed for: its gaps, and the recent days that may have been revised."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

from models.core.timeline import QUARTER_S, day_of, days_span, each_day
from pipelines.sources.archive import Archive, ArchiveEntry
from pipelines.sources.feeds import Feed, Request
from warehouse.batch import is_real
from warehouse.store import Warehouse

LOOKBACK_DAYS = 60
REREAD_DAYS = 3
_BULK_REST_S = 6 * 3600  # as often as the prices by the second are updated
_INDEX_MONTHS = 5

Days = dict[str, set[date]]  # by zone


@dataclass(frozen=True)
class Period:
    """The days that the user asked for. Without a first day, it is a routine run."""

    now: int
    first: date | None = None
    last: date | None = None
    refresh: bool = False

    @property
    def today(self) -> date:
        return day_of(self.now // QUARTER_S)

    @property
    def routine(self) -> bool:
        return self.first is None and self.last is None


class FetchPlanner:
    def __init__(self, warehouse: Warehouse, archive: Archive, period: Period) -> None:
        self._warehouse, self._archive, self._period = warehouse, archive, period

    def days(self, feed: Feed, zones: tuple[str, ...]) -> Days:
        entries = [e for e in self._archive.entries(feed.dataset, _INDEX_MONTHS) if e.stored]
        return {
            zone: self._days(feed, zone, [e for e in entries if zone in e.zones]) for zone in zones
        }

    def requests(self, feed: Feed, days: Days) -> list[Request]:
        """As few as the service allows. A routine run takes one window of bulk, the oldest."""
        groups = [{zone: days[zone]} for zone in days] if feed.one_zone_a_request else [days]
        found = [request for group in groups for request in self._windows(feed, group)]
        return found[:1] if feed.by_second and self._period.routine else found

    def _windows(self, feed: Feed, days: Mapping[str, set[date]]) -> Iterator[Request]:
        waiting = sorted(set().union(*days.values()))
        # Days that the service has dropped add no rows, so they do not count towards a window.
        oldest = self._period.today - timedelta(feed.kept_days) if feed.kept_days else date.min
        while waiting:
            stop = max(waiting[0], oldest) + timedelta(feed.window_days)
            window = [day for day in waiting if day < stop]
            zones = tuple(zone for zone, own in days.items() if not own.isdisjoint(window))
            yield Request(feed, zones, window[0], window[-1])
            waiting = waiting[len(window) :]

    def _days(self, feed: Feed, zone: str, entries: list[ArchiveEntry]) -> set[date]:
        first, last = self._edges(feed, zone, entries)
        if first > last or self._period.refresh:
            return set(each_day(first, last))
        days = self._gaps(feed, zone, first, last)
        if not feed.by_second and not feed.fills_gaps:
            recent = self._period.today - timedelta(REREAD_DAYS + feed.lag_days)
            days |= set(each_day(max(first, recent), last))
        if feed.by_second or (feed.optional and self._period.routine):
            days -= self._exhausted(feed, entries)
        return days

    def _edges(self, feed: Feed, zone: str, entries: list[ArchiveEntry]) -> tuple[date, date]:
        period = self._period
        newest = period.today + timedelta(feed.ahead)
        last = min(period.last or newest, newest)
        lookback = feed.kept_days or max(LOOKBACK_DAYS, 2 * feed.lag_days)
        first = period.first or min(last, period.today) - timedelta(lookback)
        if period.routine and entries and not feed.by_second:  # resume after a long standstill
            first = min(first, day_of(entries[-1].at // QUARTER_S) - timedelta(REREAD_DAYS))
        return max(first, feed.zone_since.get(zone, feed.since)), min(last, feed.until)

    def _gaps(self, feed: Feed, zone: str, first: date, last: date) -> set[date]:
        """Synthetic and stand-in values fill no gap: the real ones are to take their place."""
        stored = self._warehouse.coverage(zone, days_span(first, last))
        sources = stored["sources"][stored["series"].isin(feed.series)]
        if len(sources) < len(feed.series) or not all(is_real(s) for each in sources for s in each):
            return set(each_day(first, last))
        missing = (self._warehouse.missing_days(zone, name, first, last) for name in feed.series)
        return {day for days in missing for day in days}

    def _exhausted(self, feed: Feed, entries: list[ArchiveEntry]) -> set[date]:
        """Days whose holes are the publisher's own, as they were asked for when long past."""
        period = self._period
        days: set[date] = set()
        final_after = timedelta(1 + feed.lag_days + (0 if feed.by_second else REREAD_DAYS))
        for entry in (entry for entry in entries if entry.rows or period.routine):
            first, last = date.fromisoformat(entry.first), date.fromisoformat(entry.last)
            resting = feed.by_second and period.routine and period.now - entry.at < _BULK_REST_S
            final = day_of(entry.at // QUARTER_S) - final_after
            days.update(each_day(first, last if resting else min(last, final)))
        return days
