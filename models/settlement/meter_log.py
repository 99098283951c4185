"""The recent meter readings, from which a month's or a year's peak follows.

The peak is never stored on its own. It is worked out from the readings, so it survives a restart,
follows a corrected reading, and is right for a charge that is added in the middle of a month.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from models.core.records import Delivery
from models.core.timeline import QUARTER_H, Floats, day_of, day_span, each_day
from models.markets.rules import DOWN
from models.site.tables.grid import Grid, Peak

METERED, ORDERED, CALLED_DOWN = range(3)  # the log's rows, all in MW
OVERSHOOT_DAYS = 7
_OVERSHOOT_QUANTILE = 0.99


def first_day_needed(grid: Grid, day: date) -> date:
    """The earliest day whose readings bear on a day's peak charges and plans."""
    begun = (day_of(peak.period(day_span(day).start).start) for peak in grid.peaks)
    return min([day - timedelta(OVERSHOOT_DAYS), *begun])


class MeterLog:
    """By quarter: the metered power, what was ordered with activation, and the down activation."""

    def __init__(self, deliveries: Iterable[Delivery] = ()) -> None:
        self._days: dict[date, Floats] = {}
        self._members: dict[str, MeterLog] = defaultdict(MeterLog)
        for delivery in deliveries:
            self.record(delivery)

    def of(self, member_name: str) -> "MeterLog":
        """The log of one meter, by `Site.member_name`."""
        return self._members[member_name] if member_name else self

    def _day(self, day: date) -> Floats:
        if day not in self._days:
            self._days[day] = np.full((3, len(day_span(day))), np.nan)
        return self._days[day]

    def _read(self, span: range) -> Floats:
        if not span:
            return np.empty((3, 0))
        first = day_of(span.start)
        days = np.hstack([self._day(day) for day in each_day(first, day_of(span.stop - 1))])
        return days[:, span.start - day_span(first).start :][:, : len(span)]

    def record(self, delivery: Delivery) -> None:
        day = day_of(delivery.quarter)
        ordered_mw = delivery.setpoint_mw + delivery.adjusted_mwh / QUARTER_H
        column = (delivery.metered_mw, ordered_mw, delivery.activated_mwh(DOWN) / QUARTER_H)
        self._day(day)[:, delivery.quarter - day_span(day).start] = column
        for member, own in delivery.by_meter().items() if delivery.members else ():
            self._members[member].record(own)

    def report(self, day: date, metered_mw: Floats) -> None:
        """Take a day's readings from the real meter, also for quarters that were not dispatched."""
        np.copyto(self._day(day)[METERED], metered_mw, where=~np.isnan(metered_mw))

    def import_mw(self, peak: Peak, span: range, *, estimate: bool = False) -> Floats:
        """The import that counts for a peak. With `estimate`, an order stands in for a reading."""
        metered, ordered, called = self._read(span)
        if estimate:
            metered = np.where(np.isnan(metered), ordered, metered)
        if not peak.counts_activation:
            metered = metered - np.nan_to_num(called)
        # A quarter without a reading cannot prove a peak. Its day is incomplete until it has one.
        return np.fmax(metered, 0)

    def interval_mw(self, grid: Grid, peak: Peak, span: range) -> Floats:
        """The mean import of each metering interval in whole hours. 0 where it is not charged."""
        charged = self.import_mw(peak, span) * grid.applies(peak.charge, span)
        return charged.reshape(-1, peak.quarters).mean(axis=1)

    def highest_mw(self, grid: Grid, peak: Peak, span: range) -> Floats:
        """The intervals of a span that count for a peak, highest first. Zeros make up the count."""
        means = self.interval_mw(grid, peak, span)
        if peak.is_daily and len(means):
            days = peak.calendar.ordinals(span)[:: peak.quarters]
            means = np.maximum.reduceat(means, np.unique(days, return_index=True)[1])
        return -np.sort(-np.append(means[means > 0], np.zeros(peak.count)))[: peak.count]

    def days_apart_mw(self, grid: Grid, peak: Peak, span: range) -> tuple[Floats, float]:
        """`highest_mw`, and apart from it the peak of the unfinished day, if a day has only one."""
        if not peak.is_daily or not span:
            return self.highest_mw(grid, peak, span), 0.0
        today = date.fromordinal(peak.calendar.ordinals(range(span.stop, span.stop + 1))[0])
        midnight = peak.calendar.start_of(today)
        past, present = range(span.start, midnight), range(midnight, span.stop)
        return self.highest_mw(grid, peak, past), float(self.highest_mw(grid, peak, present)[0])

    def overshoot_mw(self, until: int) -> float:
        """How far the meter ran above its order in the worst hundredth of the week's quarters."""
        metered, ordered, _ = self._read(range(until - OVERSHOOT_DAYS * 96, until))
        errors = metered - ordered
        errors = errors[~np.isnan(errors)]
        return max(float(np.quantile(errors, _OVERSHOOT_QUANTILE)), 0.0) if len(errors) else 0.0
