"""Charging sessions in the inbox, which go through the reader of `flexdesk import`."""

from contextlib import suppress

import numpy as np

from models.core.errors import InputError
from models.site import Site
from models.units.ev_fleet import EvFleet
from pipelines.live.incoming.table import CLOCK_SLACK_S, InboxTable
from pipelines.sources.files import read_file
from pipelines.sources.options import Options
from pipelines.sources.reading import Reading
from pipelines.sources.tables import sessions
from pipelines.workspace.clock import shown
from warehouse.batch import SessionBatch
from warehouse.intervals import moments_of

_MOST_OVER_LIMIT = 10  # a driver may ask for more than the stay allows, but not in a wrong unit


def sessions_in(table: InboxTable, site: Site, now: int) -> list[Reading]:
    """Empty if the file holds something else. Raises `InputError` if a session cannot be true."""
    flags = site.live.readings.model_dump(exclude_defaults=True)
    options, readings = Options(site.name, fleets=site.fleets, **flags), []
    if sessions.is_in(table.headings, options):
        if site.portfolio.members:
            raise InputError(f"{table.name} holds charging sessions. Put it in the member's inbox.")
        try:
            readings = read_file(table.path, options, table.name)
        except InputError as error:
            where = " For the inbox, set such options in the site file, under [live.readings]."
            raise InputError(f"{error}{where if '--' in str(error) else ''}") from None
        if len(table) and not any(readings):
            raise InputError(f"{table.name}: {' '.join(readings[0].warnings)}")
    elif site.fleets and not table.headings:  # only reading a workbook shows what it holds
        with suppress(InputError):
            readings = [r for r in read_file(table.path, options, table.name) if r.sessions]
    for batch in (batch for reading in readings for batch in reading.sessions):
        _require_possible(batch, site, now)
    return readings


def _require_possible(batch: SessionBatch, site: Site, now: int) -> None:
    rows, fleets = batch.frame, (u for u in site.units.values() if isinstance(u, EvFleet))
    limit_kw = 1000 * max(unit.max_mw for unit in fleets if unit.sessions == batch.fleet)
    start, end = (moments_of(rows[c]) for c in ("start_utc", "end_utc"))
    most_kwh = limit_kw * (end - start) / 3600
    for row in np.flatnonzero(start > now + CLOCK_SLACK_S):
        raise InputError(
            f"{batch.origin}, line {rows['line'].iloc[row]}: {shown(int(start[row]))} has not "
            "come yet. Report a car once it has arrived, and check the time zone."
        )
    for row in np.flatnonzero(rows["value"] > _MOST_OVER_LIMIT * most_kwh):
        raise InputError(
            f"{batch.origin}, line {rows['line'].iloc[row]}: one car wants "
            f"{rows['value'].iloc[row]:,.0f} kWh, and the whole fleet's max_mw gives "
            f"{most_kwh[row]:,.0f} kWh in its stay. Check the units."
        )
