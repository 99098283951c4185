"""Parts of the running desk and of its report, in their released forms."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import groupby
from pathlib import Path

from models.core.records import Bid
from models.settlement.meter_log import MeterLog
from models.simulation.operation import Operation
from models.site import Site
from models.site.tables.grid import Grid, Peak
from pipelines.live.incoming.reports import report_of
from pipelines.live.incoming.table import InboxTable, Value
from pipelines.live.monitoring.health import gate_concerns
from pipelines.live.monitoring.overview import GateStatus
from pipelines.live.outgoing.outbox import withdrawal_file, write_bids
from pipelines.report.blocks import Chapter
from pipelines.report.page import subjects_and_chapters
from pipelines.workspace import Workspace
from warehouse.store import Warehouse


def values_of(table: InboxTable, site: Site, now: int) -> list[Value]:
    return report_of(table, site, now).rows()


def unbid_gates(gates: Sequence[GateStatus], now: int) -> list[str]:
    return [each.message for each in gate_concerns("", gates, now)]


def write_withdrawals(workspace: Workspace, site: Site, bids: Iterable[Bid]) -> list[Path]:
    """The same bid ids again, with a quantity of zero, in files for each market and quarter."""

    def round_of(bid: Bid) -> tuple[str, int]:
        return bid.market, bid.span.start

    written = []
    for (market, quarter), group in groupby(sorted(bids, key=round_of), round_of):
        path = withdrawal_file(workspace, site, market, quarter)
        written += write_bids(workspace, site, path, list(group))
    return written


def chapters(warehouse: Warehouse, named: Sequence[str] = ()) -> list[Chapter]:
    return subjects_and_chapters(warehouse, named)[1]


def peak_mw(log: MeterLog, grid: Grid, peak: Peak, month: date, until: int) -> float:
    """The MW billed so far, by the start of a quarter, in the month or year that has a day."""
    start = peak.period(peak.calendar.start_of(month)).start
    return float(log.highest_mw(grid, peak, range(start, until - until % peak.quarters)).mean())


def swing_mw(operation: Operation, direction: str, hours: float, response_s: float) -> float:
    """How far the meter could move and stay, by units that are fast enough."""
    limits = dict.fromkeys(operation.responders(response_s), float("inf"))
    return sum(operation.headroom(direction, hours).take(float("inf"), limits).values())
