"""Grid charges that follow the calendar, and so cannot be scaled from some days to a year.

Those are peak charges, and any charge on certain days, months or dates. For a year's figure, the
run's meter readings are repeated through twelve months, and each day is billed by its own charges.
The plant is not planned anew for a charge that the run never met, so the figure errs on the safe
side.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import cycle
from typing import NamedTuple

import numpy as np

from models.core.history import Known
from models.core.records import Delivery
from models.core.timeline import Floats, clock_quarters, day_of, day_span, each_day
from models.settlement.charges import grid_bill
from models.settlement.meter_log import MeterLog
from models.site import Site
from models.site.tables.grid import PEAK, Grid, GridCharge

_WITHOUT = {"import_tariff_eur_per_mwh": None, "export_tariff_eur_per_mwh": None, "vat_share": 0}


class _Day(NamedTuple):
    readings: Sequence[Delivery]
    spot_eur: Floats


def follows_calendar(charge: GridCharge) -> bool:
    dated = charge.months or charge.except_days or charge.first_day or charge.last_day
    return charge.on == PEAK or charge.days != "all" or bool(dated)


def calendar_charges_by_day(
    site: Site, deliveries: Sequence[Delivery], truth: Known
) -> dict[date, float]:
    """What the ledger books for them, in EUR. A cost is negative."""
    total = {day_of(delivery.quarter): 0.0 for delivery in deliveries}
    for grid, days in _meters(site, deliveries, truth):
        for day, eur in _bills(grid, days).items():
            total[day] += eur
    return total


def calendar_charges_per_year(site: Site, deliveries: Sequence[Delivery], truth: Known) -> float:
    """The same for a year that starts with the run's first month. Takes whole days."""
    total = 0.0
    for grid, days in _meters(site, deliveries, truth):
        start, years = min(days).replace(day=1), max(round(len(days) / 365), 1)
        last = start.replace(year=start.year + years) - timedelta(1)
        # A yearly peak's own year would cut this one in two, and so be billed twice.
        charges = [each.model_copy(update={"first_month": start.month}) for each in grid.charges]
        bills = _bills(
            grid.model_copy(update={"charges": tuple(charges)}), _repeated(days, start, last)
        )
        total += sum(bills.values()) / years
    return total


def _meters(
    site: Site, deliveries: Sequence[Delivery], truth: Known
) -> Iterator[tuple[Grid, Mapping[date, _Day]]]:
    """Each grid that has such charges, and what its meter read."""
    grids = {"": site.grid} | {each.member_name: each.grid for each in site.members.values()}
    for member, grid in grids.items():
        if any(map(follows_calendar, grid.charges)):
            readings = defaultdict(list)
            for each in deliveries:
                readings[day_of(each.quarter)].append(each.by_meter()[member] if member else each)
            spot = {day: truth.read("day_ahead_price", day_span(day)) for day in readings}
            yield grid, {day: _Day(own, spot[day]) for day, own in readings.items()}


def _bills(grid: Grid, days: Mapping[date, _Day]) -> dict[date, float]:
    charges, with_vat = tuple(filter(follows_calendar, grid.charges)), 1 + grid.vat_share
    grid = grid.model_copy(update={"charges": charges, **_WITHOUT})
    log = MeterLog(each for day in days.values() for each in day.readings) if grid.peaks else None
    return {
        day: with_vat * sum(line.amount_eur for line in grid_bill(grid, day, readings, log, spot))
        for day, (readings, spot) in days.items()
    }


def _repeated(days: Mapping[date, _Day], first: date, last: date) -> dict[date, _Day]:
    """A day keeps its date's readings. Any other takes those of the run's like days, in turn."""
    by_date = {(day.month, day.day): day for day in days}
    turns = {
        is_weekend: cycle([day for day in days if (day.weekday() >= 5) == is_weekend] or days)
        for is_weekend in (False, True)
    }

    def moved_to(day: date) -> _Day:
        source = by_date.get((day.month, day.day)) or next(turns[day.weekday() >= 5])
        clock = np.maximum.accumulate(clock_quarters(day_span(source)))
        places = np.searchsorted(clock, clock_quarters(day_span(day)))
        readings, spot_eur = days[source]
        pairs = zip(places.tolist(), day_span(day), strict=True)
        moved = [replace(readings[place], quarter=quarter, members=()) for place, quarter in pairs]
        return _Day(moved, spot_eur[places])

    return {day: days.get(day) or moved_to(day) for day in each_day(first, last)}
