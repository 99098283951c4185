"""Each quarter-hour: set-points and energy bids out, reports in."""

from dataclasses import replace

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.markets.book import ROLLING
from models.site import Site
from pipelines.live import outbox
from pipelines.live.desk import open_desk
from pipelines.live.live_run import LIVE, DeskReport, live_run
from pipelines.replay.engine import DISPATCH
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown
from warehouse.results import Acknowledgement


def dispatch(workspace: Workspace, site: Site, now: int, at: int | None = None) -> DeskReport:
    """Decide the quarter that holds `at`, or `now`. A paper site first catches up to it."""
    at = now if at is None else at
    quarter, day = at // QUARTER_S, day_of(at // QUARTER_S)
    if quarter > now // QUARTER_S:
        raise InputError(f"{shown(at)} has not come yet, so it cannot be dispatched.")
    if site.mode == LIVE and quarter < now // QUARTER_S:
        raise InputError(
            f"'{site.name}' is in live mode, and {shown(at)} has passed. Leave out --at. "
            "To rehearse another time, set FLEXDESK_NOW and use a separate workspace."
        )
    with open_desk(workspace, site, now, day) as desk:
        reached = desk.work_until(desk.now if desk.is_live else at)
        journal = desk.store()
        rolling = {DISPATCH, *site.rule_book.rolling_markets}
        ticks = [d for d in journal.decisions if d.event in rolling]
        if desk.is_live:
            quarter = desk.now // QUARTER_S
        elif not reached:
            quarter = desk.limit()[0] // QUARTER_S
        report = desk.announce(journal, [d for d in ticks if d.decided_at == quarter * QUARTER_S])
        if not report.decisions and not report.remarks:
            report.remarks.append(
                f"'{site.name}' has no bids for {day}, so there is nothing to dispatch. "
                f"A day begins with: flexdesk bid {site.name} --day D"
            )
    return report


def read_inbox(workspace: Workspace, site: Site, now: int) -> DeskReport:
    """Take in the waiting files, and decide nothing. The other daily steps do this too."""
    with open_desk(workspace, site, now, day_of(now // QUARTER_S)) as desk:
        return desk.announce(desk.store(), [])


def withdraw(workspace: Workspace, site: Site, now: int) -> DeskReport:
    """Take back every energy bid whose gate is still open, as when the plant has tripped."""
    warehouse, report = workspace.warehouse, DeskReport()
    with live_run(workspace, site) as run:
        bids = warehouse.journal(run.name, site.name, day_of(now // QUARTER_S)).bids
        report.bids = [
            replace(bid, quantity_mw=0.0, submitted_at=now, status="withdrawn")
            for bid in bids
            if bid.gate == ROLLING and bid.stands and now < bid.gate_closure
        ]
        # Files first: should this die halfway, the desk still keeps room for the bids.
        report.files = outbox.write_withdrawals(workspace, site, report.bids)
        answers = [Acknowledgement(bid.key, bid.status, to_datetime(now)) for bid in report.bids]
        if answers:
            warehouse.acknowledge(run.name, site.name, answers)
        else:
            report.remarks.append("No energy bid has a gate that is still open.")
    return report
