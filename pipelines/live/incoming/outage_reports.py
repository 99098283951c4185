"""Declarations of outages, from a command or from a table in the inbox."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from math import isnan

from models.core.errors import InputError, suggest
from models.core.history import member_in, qualified
from models.core.notices import Notices, Outage
from models.core.timeline import to_moment
from models.site import Site
from models.units.base import Equipment
from pipelines.live.incoming.table import CLOCK_SLACK_S, InboxTable
from pipelines.workspace.clock import shown
from warehouse.store import Warehouse


def checked(site: Site, outage: Outage) -> Outage:
    """Raises `InputError` if it cannot be meant."""
    equipment = [name for name, unit in site.units.items() if isinstance(unit, Equipment)]
    if outage.unit not in equipment:
        problem = "is a demand, and cannot be out" if outage.unit in site.units else "is no unit"
        raise InputError(f"'{outage.unit}' {problem}. {suggest(outage.unit, equipment)}")
    if not 0 <= outage.available <= 1:
        raise InputError(
            f"The available share is {outage.available:g}. It must be from 0 (out) to 1 (back in "
            "full), so write 0.5 for 50 %."
        )
    if outage.end is not None and outage.end <= outage.start:
        raise InputError(f"It ends at {shown(outage.end)}, which is not after its start.")
    if outage.declared_at > outage.known_at + CLOCK_SLACK_S:
        raise InputError(f"{shown(outage.declared_at)} has not come yet. Check the time zone.")
    return outage


def is_outage_table(table: InboxTable) -> bool:
    return "unit" in table and "available" in table


def outages_of(table: InboxTable, site: Site, now: int) -> list[Outage]:
    """Raises `InputError` on the first fault, so that a file counts whole or not at all."""
    table.require(("unit", "available"), ("start", "end", "declared_at", "reason"))
    names = {name.lower(): name for name in site.units}
    rows = zip(
        *(table.words("unit"), table.numbers("available").tolist(), table.words("reason")),
        *(_times(table, column) for column in ("start", "end", "declared_at")),
        strict=True,
    )
    outages = []
    for row, (unit, available, reason, start, end, declared_at) in enumerate(rows):
        if isnan(available):
            raise table.error(row, "'available' has no value. Write 0 for a unit that is out.")
        unit = unit if unit in site.units else names.get(unit.lower(), unit)
        start, declared_at = start or declared_at or now, declared_at or now
        try:
            outages.append(
                checked(site, Outage(unit, start, end, available, declared_at, now, reason))
            )
        except InputError as error:
            raise table.error(row, str(error)) from None
    return outages


def _times(table: InboxTable, column: str) -> list[int | None]:
    """A column of times in which cells may be empty."""
    cells = table.words(column)
    if cells and all(cells):
        return list(table.moments(column).tolist())
    return [_time(table, row, cell) if cell else None for row, cell in enumerate(cells)]


def _time(table: InboxTable, row: int, cell: str) -> int:
    with suppress(ValueError):
        return to_moment(datetime.fromisoformat(cell))
    raise table.error(row, f"'{cell}' is no time with a zone. Write it like 2025-10-26T08:00Z.")


def store_outages(warehouse: Warehouse, site: Site, outages: Iterable[Outage]) -> None:
    """An outage is kept with the site that has the unit, so it lasts through joining or leaving."""
    by_owner = defaultdict(list)
    for outage in outages:
        member = member_in(outage.unit) if site.portfolio.members else ""
        unit = outage.unit.removeprefix(qualified(member, ""))
        by_owner[member or site.name].append(replace(outage, unit=unit))
    for owner, own in by_owner.items():
        warehouse.add_notices(owner, Notices(own))
