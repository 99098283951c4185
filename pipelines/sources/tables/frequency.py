"""Frequency measurements, which become activation shares."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from models.core.timeline import QUARTER_S, Floats, Ints
from models.markets.frequency import activation_shares
from models.markets.series import SERIES
from pipelines.sources.reading import NO_TIME, Rows, repeated
from pipelines.sources.tables.clock import clock_in, end_moments
from pipelines.sources.tables.intervals import inferred_ends, usual_step
from pipelines.sources.tables.sheet import Sheet
from pipelines.sources.zones import NORDIC_GRID

_LONGEST_STEP_S = 300  # a longer mean hides the deviations that cause activation


def add_frequency(
    sheet: Sheet,
    start_heading: str,
    zones: pd.Categorical,
    hertz: Floats,
    end_heading: str | None,
    given: Collection[str],
) -> None:
    """The plain layout's `frequency`. Shares that the file has `given` itself are not derived."""
    clock = clock_in(start_heading) or sheet.options.clock
    start = sheet.moments(start_heading, clock, zones.codes)
    if (usual_step(np.unique(start)) or np.inf) <= _LONGEST_STEP_S:
        for zone in zones.categories:
            own = np.asarray(zones == zone)
            add_measurements(sheet, zone, start[own], hertz[own], given)
        return
    end = inferred_ends(start, zones.codes)
    if end_heading:
        end = end_moments(sheet.table, end_heading, sheet.stamps(end_heading), clock, start)
    sheet.add("frequency", sheet.rows(zones, start, start if end is None else end), hertz)
    sheet.reading.note(
        "Made no activation shares: they need the frequency every 5 minutes or less."
    )


def add_measurements(
    sheet: Sheet, zone: str, start: Ints, hertz: Floats, given: Collection[str]
) -> None:
    """Add each quarter's means, where at least half of its measurements are there."""
    limits = SERIES["frequency"]
    possible = (hertz >= limits.low) & (hertz <= limits.high)
    if impossible := int((~possible & ~np.isnan(hertz)).sum()):
        sheet.reading.note(
            f"Left out {impossible} frequencies outside {limits.low} to {limits.high} Hz."
        )
    usable = possible & (start != NO_TIME)
    seconds = np.unique(start[usable])
    step = min(usual_step(seconds) or 1, _LONGEST_STEP_S)
    quarters, index = np.unique(start[usable] // QUARTER_S, return_inverse=True)
    covered = np.unique(seconds // QUARTER_S, return_counts=True)[1] * step >= QUARTER_S / 2
    if not covered.all():
        sheet.reading.note(f"Left out {(~covered).sum()} quarter(s) with too few measurements.")
    rows = Rows(repeated(zone, len(quarters)), quarters * QUARTER_S, (quarters + 1) * QUARTER_S)
    measured = {"frequency": hertz[usable]} | activation_shares(hertz[usable], zone in NORDIC_GRID)
    for series, values in measured.items():
        if series not in given:
            sheet.add(series, rows, np.bincount(index, values) / np.bincount(index), covered)
