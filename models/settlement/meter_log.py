"""The recent meter readings, from which a month's peak follows.

The peak is never stored on its own. It is worked out from the readings, so it survives a restart,
follows a corrected reading, and is right for a charge that is added in the middle of a month.
"""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

import numpy as np

from models.core.records import Delivery
from models.core.timeline import QUARTER_H, Floats, day_of, day_span, each_day
from models.markets.rules import DOWN
from models.site.tables.grid import Grid, Peak

METERED, ORDERED, CALLED_DOWN = range(3)  # the log's rows, all in MW
OVERSHOOT_DAYS = 7
_OVERSHOOT_QUANTILE = 0.99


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

    def peak_mw(self, grid: Grid, peak: Peak, month: date, until: int) -> float:
        """The highest of a month's intervals that were over by the start of a quarter."""
        span = range(day_span(month.replace(day=1)).start, until - until % peak.quarters)
        return float(self.interval_mw(grid, peak, span).max(initial=0))

    def overshoot_mw(self, until: int) -> float:
        """How far the meter ran above its order in the worst hundredth of the week's quarters."""
        metered, ordered, _ = self._read(range(until - OVERSHOOT_DAYS * 96, until))
        errors = metered - ordered
        errors = errors[~np.isnan(errors)]
        return max(float(np.quantile(errors, _OVERSHOOT_QUANTILE)), 0.0) if len(errors) else 0.0
