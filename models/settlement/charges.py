"""The grid bill: each tariff and charge of `[grid]`, from one day's meter readings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from models.core.keys import by_quarter
from models.core.labels import Label, LabelKind
from models.core.records import Delivery, Entry, Statement
from models.core.timeline import QUARTER_H, day_span
from models.markets.rules import BUY, DOWN, SELL, UP
from models.settlement.meter_log import MeterLog
from models.site import Site
from models.site.tables.grid import EXPORT, IMBALANCE, IMPORT, Grid, Peak

ITEM = "tariff"
PART_MONTH_NOTICE = Label(
    LabelKind.ASSUMPTION,
    "a peak charge is booked at its full monthly rate on the highest import that the run has "
    "seen in each calendar month, also where the run covers only part of that month.",
)
_NEGLIGIBLE = 1e-7


def imbalance_mwh(delivery: Delivery) -> float:
    """The energy taken beyond the position and the activation. Negative for a surplus."""
    return (delivery.metered_mw - delivery.position_mw) * QUARTER_H - delivery.adjusted_mwh


def grid_bill(
    grid: Grid, day: date, deliveries: Sequence[Delivery], earlier: MeterLog | None = None
) -> list[Entry]:
    """A day's lines. `earlier` has the month's readings before it, which set the peak so far."""
    if not grid.has_tariffs:
        return []
    entries = list(_energy_lines(grid, day, deliveries))
    for peak in grid.peaks:
        entries += _peak_lines(grid, peak, day, deliveries, earlier or MeterLog())
    return entries


def site_bill(
    site: Site, day: date, deliveries: Sequence[Delivery], earlier: MeterLog | None = None
) -> list[Entry]:
    """Each meter's own bill. The fee on imbalance is paid once, on that of the whole."""
    by_meter: dict[str, list[Delivery]] = defaultdict(list)
    for delivery in deliveries:
        for member, own in delivery.by_meter().items():
            by_meter[member].append(own)
    entries = grid_bill(site.grid, day, deliveries, earlier)
    for name in filter(None, by_meter):
        lines = grid_bill(
            site.all_members[name].grid, day, by_meter[name], earlier and earlier.of(name)
        )
        entries += [replace(line, member=name) for line in lines]
    return entries


def is_peak_line(entry: Entry) -> bool:
    return entry.item == ITEM and entry.direction is None


def bill_notices(grid: Grid, statement: Statement) -> list[Label]:
    """What a run must say about the peak charges in a day's statement."""
    notices = [PART_MONTH_NOTICE] if grid.peaks else []
    rise_eur = -sum(entry.amount_eur for entry in statement.entries if is_peak_line(entry))
    if rise_eur and statement.missing:
        detail = (
            f"{rise_eur:,.0f} EUR of peak charges arose on {statement.day}. While that day is "
            "incomplete, they are in unsettled_ledger and in no total."
        )
        notices.append(Label(LabelKind.LEFT_OUT, detail))
    return notices


def _line(
    span: range, name: str | None, direction: str | None, quantity: float, price: float
) -> Iterator[Entry]:
    if price and quantity > _NEGLIGIBLE:
        yield Entry(span, ITEM, None, direction, quantity, price, -quantity * price, name)


def _energy_lines(grid: Grid, day: date, deliveries: Sequence[Delivery]) -> Iterator[Entry]:
    quarters = day_span(day)
    charges = [(charge, grid.applies(charge, quarters)) for charge in grid.charges]
    for delivery in deliveries:
        span = range(delivery.quarter, delivery.quarter + 1)
        mwh, imbalance = abs(delivery.metered_mw) * QUARTER_H, imbalance_mwh(delivery)
        kind, way, call = (IMPORT, BUY, DOWN) if delivery.metered_mw > 0 else (EXPORT, SELL, UP)
        if flat := grid.flat_tariff(kind):
            yield from _line(span, None, way, mwh, float(by_quarter(flat, span)[0]))
        for charge in (c for c, applies in charges if applies[span.start - quarters.start]):
            usual, activated = charge.rate(), charge.rate(activated=True)
            if charge.on == IMBALANCE:
                side = BUY if imbalance > 0 else SELL
                yield from _line(span, charge.name, side, abs(imbalance), usual)
            elif charge.on == kind:
                called_mwh = min(delivery.activated_mwh(call), mwh) if activated != usual else 0
                yield from _line(span, charge.name, way, mwh - called_mwh, usual)
                yield from _line(span, charge.name, way, called_mwh, activated)


def _peak_lines(
    grid: Grid, peak: Peak, day: date, deliveries: Sequence[Delivery], earlier: MeterLog
) -> Iterator[Entry]:
    """A line for each interval that raised the month's peak. Together they make up the charge."""
    quarters = day_span(day)
    highest = earlier.peak_mw(grid, peak, day, until=quarters.start)
    means = MeterLog(deliveries).interval_mw(grid, peak, quarters)
    rises = np.diff(np.maximum.accumulate([highest, *means]))
    for start, rise_mw in zip(quarters[:: peak.quarters], rises.tolist(), strict=True):
        span = range(start, start + peak.quarters)
        yield from _line(span, peak.charge.name, None, rise_mw, peak.eur_per_mw)
