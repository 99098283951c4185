"""The grid bill: each tariff and charge of `[grid]`, from one day's meter readings."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from heapq import nlargest
from itertools import groupby
from math import isnan

import numpy as np

from models.core.labels import Label, LabelKind
from models.core.records import Delivery, Entry, Statement
from models.core.timeline import QUARTER_H, Floats, day_span
from models.markets.rules import BUY, DOWN, SELL, UP
from models.settlement.meter_log import MeterLog
from models.site import Site
from models.site.tables.grid import EXPORT, IMBALANCE, IMPORT, Grid, GridCharge, Peak

ITEM, VAT = "tariff", "VAT"
PART_MONTH_NOTICE = Label(
    LabelKind.ASSUMPTION,
    "a peak charge is booked at its full monthly rate on the highest import that the run has "
    "seen in each calendar month, also where the run covers only part of that month.",
)
PART_YEAR_NOTICE = Label(
    LabelKind.ASSUMPTION,
    "a yearly peak charge is booked at its full yearly rate on the highest import that the run has "
    "seen in that year, also where the run covers only part of it. So is any saving on it.",
)
FEW_DAYS_NOTICE = Label(
    LabelKind.ASSUMPTION,
    "a charge on the peaks of several days is booked as they come, so a run with fewer days than "
    "its peak_count pays only a part of it.",
)
_NEGLIGIBLE = 1e-7


def imbalance_mwh(delivery: Delivery) -> float:
    """The energy taken beyond the position and the activation. Negative for a surplus."""
    return (delivery.metered_mw - delivery.position_mw) * QUARTER_H - delivery.adjusted_mwh


def grid_bill(
    grid: Grid,
    day: date,
    deliveries: Sequence[Delivery],
    earlier: MeterLog | None = None,
    spot_eur: Floats | None = None,
) -> list[Entry]:
    """A day's lines. `earlier` has the readings before it, which set the peak so far.

    `spot_eur` is by quarter of the day. A line that depends on a missing price is left out.
    """
    if not grid.has_tariffs:
        return []
    spot_eur = np.full(len(day_span(day)), np.nan) if spot_eur is None else spot_eur
    entries = list(_energy_lines(grid, day, deliveries, spot_eur))
    for peak in grid.peaks:
        entries += _peak_lines(grid, peak, day, deliveries, earlier or MeterLog())
    return entries


def site_bill(
    site: Site,
    day: date,
    deliveries: Sequence[Delivery],
    earlier: MeterLog | None = None,
    spot_eur: Floats | None = None,
) -> list[Entry]:
    """Each meter's own bill. The fee on imbalance is paid once, on that of the whole."""
    by_meter: dict[str, list[Delivery]] = defaultdict(list)
    for delivery in deliveries:
        for member, own in delivery.by_meter().items():
            by_meter[member].append(own)
    entries = grid_bill(site.grid, day, deliveries, earlier, spot_eur)
    for name in filter(None, by_meter):
        grid, own_log = site.all_members[name].grid, earlier and earlier.of(name)
        lines = grid_bill(grid, day, by_meter[name], own_log, spot_eur)
        entries += [replace(line, member=name) for line in lines]
    return entries


def is_peak_line(entry: Entry) -> bool:
    return entry.item == ITEM and entry.direction is None


def bill_notices(grid: Grid, statement: Statement) -> list[Label]:
    """What a run must say about the peak charges in a day's statement."""
    notices = [PART_YEAR_NOTICE if peak.is_yearly else PART_MONTH_NOTICE for peak in grid.peaks]
    notices += [FEW_DAYS_NOTICE for peak in grid.peaks if peak.is_daily]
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
    if price and not isnan(price) and quantity > _NEGLIGIBLE:
        yield Entry(span, ITEM, None, direction, quantity, price, -quantity * price, name)


def _energy_lines(
    grid: Grid, day: date, deliveries: Sequence[Delivery], spot_eur: Floats
) -> Iterator[Entry]:
    quarters = day_span(day)
    charges = [(c, grid.applies(c, quarters)) for c in grid.charges_on(IMPORT, EXPORT, IMBALANCE)]
    for delivery in deliveries:
        index = delivery.quarter - quarters.start
        due = [charge for charge, applies in charges if applies[index]]
        yield from _metered_lines(grid, due, delivery, float(spot_eur[index]))
        span, imbalance = range(delivery.quarter, delivery.quarter + 1), imbalance_mwh(delivery)
        fees = [(charge.name, charge.rate()) for charge in due if charge.on == IMBALANCE]
        fees.append((VAT, grid.vat_share * sum(rate for _, rate in fees)))
        for name, rate in fees:
            yield from _line(span, name, BUY if imbalance > 0 else SELL, abs(imbalance), rate)


def _metered_lines(
    grid: Grid, charges: Sequence[GridCharge], delivery: Delivery, spot_eur: float
) -> list[Entry]:
    """One quarter's charges on import or on export, and their VAT."""
    span, mwh = range(delivery.quarter, delivery.quarter + 1), abs(delivery.metered_mw) * QUARTER_H
    kind, way, call = (IMPORT, BUY, DOWN) if delivery.metered_mw > 0 else (EXPORT, SELL, UP)
    lines: list[Entry] = []
    if flat := grid.flat_tariff(kind):
        lines += _line(span, None, way, mwh, float(grid.calendar.by_quarter(flat, span)[0]))
    for charge in (charge for charge in charges if charge.on == kind):
        added = charge.spot_share * spot_eur if charge.spot_share else 0.0
        usual, activated = charge.rate(), charge.rate(activated=True)
        called_mwh = min(delivery.activated_mwh(call), mwh) if activated != usual else 0
        lines += _line(span, charge.name, way, mwh - called_mwh, usual + added)
        lines += _line(span, charge.name, way, called_mwh, activated + added)
    if grid.vat_share and mwh:
        taxed_eur = (spot_eur if kind == IMPORT else 0.0) - sum(e.amount_eur for e in lines) / mwh
        lines += _line(span, VAT, way, mwh, float(grid.vat_eur(kind, taxed_eur)))
    return lines


def _peak_lines(
    grid: Grid, peak: Peak, day: date, deliveries: Sequence[Delivery], earlier: MeterLog
) -> Iterator[Entry]:
    """A line for each interval that raised the MW billed. Together they make up the charge."""
    quarters = day_span(day)
    means = MeterLog(deliveries).interval_mw(grid, peak, quarters).tolist()
    civil_days = peak.calendar.ordinals(quarters)[:: peak.quarters].tolist()
    intervals = zip(quarters[:: peak.quarters], means, civil_days, strict=True)
    for period, own in groupby(intervals, lambda each: peak.period(each[0])):
        before = range(period.start, quarters.start)
        past, today_mw = earlier.days_apart_mw(grid, peak, before)
        # By interval, or by day if only one of each counts.
        counted = {-number: mw for number, mw in enumerate(past.tolist(), 1)}
        counted[civil_days[0]] = today_mw
        billed_mw = sum(nlargest(peak.count, counted.values())) / peak.count
        for start, mw, civil_day in own:
            key = civil_day if peak.is_daily else start
            counted[key] = max(counted.get(key, 0.0), mw)
            rise_mw = sum(nlargest(peak.count, counted.values())) / peak.count - billed_mw
            billed_mw += rise_mw
            span = range(start, start + peak.quarters)
            yield from _line(span, peak.charge.name, None, rise_mw, peak.eur_per_mw)
            yield from _line(span, VAT, None, rise_mw, grid.vat_share * peak.eur_per_mw)
