"""Price delivered days into the ledger, and again when prices are revised."""

from datetime import date, timedelta

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, day_of, day_span, each_day
from models.settlement.versions import is_same
from models.site import Site
from pipelines.live.binding import RESETTLED_DAYS
from pipelines.live.desk import DeskCall, open_desk
from pipelines.live.live_run import DeskReport
from pipelines.workspace import Workspace


def settle(workspace: Workspace, site: Site, day: date, now: int) -> DeskReport:
    """Finish a day, and price it on the latest data. An earlier ledger is kept as history."""
    if day >= day_of(now // QUARTER_S):
        raise InputError(f"{day} is not over yet. Settle it from {day + timedelta(1)} on.")
    with open_desk(workspace, site, now, day) as desk:
        if _finish(desk, day):
            desk.report.statements = [desk.replay.settle(day)]
            desk.compare_alone(desk.report.statements[0])
        else:
            desk.report.refusal = f"{day} cannot be settled yet. Ingest, or try again later."
        return desk.announce(desk.store(), [])


def resettle(workspace: Workspace, site: Site, now: int, days: int = RESETTLED_DAYS) -> DeskReport:
    """Settle every recent traded day. The report holds those whose ledger is new or changed."""
    today = day_of(now // QUARTER_S)
    first, last = today - timedelta(days), today - timedelta(1)
    with open_desk(workspace, site, now, first, last) as desk:
        stored = {statement.day: statement for statement in desk.past.statements}
        for day in each_day(first, last):
            called = desk.is_traded(day) or any(day == queued for queued, _ in desk.queued)
            if called and _finish(desk, day) and desk.is_traded(day):
                statement = desk.replay.settle(day)
                if day not in stored or not is_same(stored[day], statement):
                    desk.report.statements.append(statement)
                    desk.compare_alone(statement)
        if not desk.report.statements:
            desk.report.remarks.append(f"No ledger from {first} to {last} is new or has changed.")
        return desk.announce(desk.store(), [])


def _finish(desk: DeskCall, day: date) -> bool:
    return desk.work_until(day_span(day).stop * QUARTER_S - 1)
