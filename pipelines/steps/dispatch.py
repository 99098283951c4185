"""Each quarter-hour: reports in; set-points, energy bids and the schedule out."""

from models.core.errors import InputError
from models.core.notices import Intervention, Notices, Outage
from models.core.timeline import QUARTER_S, day_of
from models.markets.book import ROLLING
from models.site import Site
from models.trading.interventions import WITHDRAW
from models.trading.standing import BY_HAND, withdrawn
from pipelines.live.alarms import queue_alarms, raise_alarms
from pipelines.live.desk import open_desk
from pipelines.live.incoming.outage_reports import checked, store_outages
from pipelines.live.live_run import DeskReport, live_run
from pipelines.live.membership import Roster, open_site, trader_names
from pipelines.live.outgoing.cover import change_alarms
from pipelines.live.outgoing.open_bids import OpenBids, as_withdrawal
from pipelines.replay.engine import DISPATCH
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown


def dispatch(workspace: Workspace, site: Site, now: int, at: int | None = None) -> DeskReport:
    """Decide the quarter that holds `at`, or `now`. A paper site first catches up to it."""
    at = now if at is None else at
    quarter, day = at // QUARTER_S, day_of(at // QUARTER_S)
    if quarter > now // QUARTER_S:
        raise InputError(f"{shown(at)} has not come yet, so it cannot be dispatched.")
    with open_desk(workspace, site, now, day, dispatching=True) as desk:
        if desk.is_live and quarter < now // QUARTER_S:
            raise InputError(
                f"'{site.name}' is in live mode, and {shown(at)} has passed. Leave out --at. "
                "To rehearse another time, set FLEXDESK_NOW and use a separate workspace."
            )
        reached = desk.work_until(desk.now if desk.is_live else at)
        journal = desk.store()
        rolling = {DISPATCH, *desk.site.rule_book.rolling_markets}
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
    """Take in the waiting files and act on awards and outages. Every daily step does this too."""
    with open_desk(workspace, site, now, day_of(now // QUARTER_S)) as desk:
        return desk.announce(desk.store(), [])


def declare_outage(
    workspace: Workspace,
    site: Site,
    now: int,
    unit: str,
    available: float = 0.0,
    start: int | None = None,
    end: int | None = None,
    reason: str = "",
) -> DeskReport:
    """Take a unit out, derate it, or with `available` 1 bring it back. The desk acts at once.

    A member's unit is named by that site and its own name, or by its portfolio and `member/unit`.
    """
    outage = checked(site, Outage(unit, start or now, end, available, now, now, reason))
    store_outages(workspace.warehouse, site, [outage])
    pools, report = workspace.portfolios_by_member().get(site.name, []), DeskReport()
    if site.name in trader_names(workspace, now):
        report = read_inbox(workspace, site, now)
    for pool in pools:
        theirs = read_inbox(workspace, open_site(workspace, pool, now), now)
        theirs.files[:0], theirs.alarms[:0] = report.files, report.alarms
        report = theirs
    return report


def withdraw(workspace: Workspace, site: Site, now: int, reason: str = "") -> DeskReport:
    """Take back every energy bid whose gate is still open, the standing ones too."""
    report, today = DeskReport(), day_of(now // QUARTER_S)
    try:
        with live_run(workspace, site, now) as run:
            journal = workspace.warehouse.journal(run.name, site.name, today)
            open_bids = [b for b in journal.bids if b.gate == ROLLING and now < b.gate_closure]
            changes = [withdrawn(bid, BY_HAND) for bid in open_bids if bid.stands]
            if not changes:
                report.remarks.append("No energy bid has a gate that is still open.")
                return report
            moment = max(now, *(min(bid.submitted_at + 1, now + 60) for bid in changes))
            made = Intervention(WITHDRAW, now, reason, gate=ROLLING)
            workspace.warehouse.add_notices(site.name, Notices(interventions=[made]))
            outages = workspace.warehouse.notices(run.site, now).outages
            alarms = change_alarms(
                run.site, journal, changes, outages, now, Roster(workspace, run.site, now).on
            )
            report.alarms = queue_alarms(workspace, alarms)
            report.bids = [as_withdrawal(bid, moment) for bid in changes]
            report.files = OpenBids(workspace, run, journal).send(changes, moment)
    finally:
        raise_alarms(workspace, [])
    return report
