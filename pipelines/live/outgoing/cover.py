"""Keeping every award covered by an energy bid, or else by an alarm."""

from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from models.core.notices import Intervention, Outage
from models.core.records import Bid, Journal
from models.core.timeline import QUARTER_S, day_of
from models.markets.book import ROLLING
from models.markets.rules import BUY, SELL
from models.site import Site
from models.trading.awards import obligations_by_day
from models.trading.interventions import FOR_OUTAGE, predates_outage
from models.trading.standing import StandingBids
from pipelines.live import cim
from pipelines.live.alarms import alarm, queue_alarms
from pipelines.live.monitoring.risks import at_risk, without_energy_bid
from pipelines.live.outgoing.open_bids import OpenBids
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown
from warehouse.results import Event

SiteOn = Callable[[date], Site]  # with the members that it has on a day


def cover_awards(
    workspace: Workspace,
    open_bids: OpenBids,
    outages: Sequence[Outage],
    now: int,
    resume: bool = False,
    site_on: SiteOn | None = None,
    interventions: Sequence[Intervention] = (),
) -> tuple[list[Path], list[Event]]:
    """Place and withdraw a live site's standing bids. Returns the files, and the new alarms.

    It needs no forecast and no solver, so it works when the dispatch itself cannot.
    """
    site, journal = open_bids.site, open_bids.journal
    decided = {(decision.event, decision.quarter) for decision in journal.decisions}
    owed = obligations_by_day(site_on or (lambda _: site), journal.bids, outages, now)
    standing = StandingBids(site, now, outages, decided, resume, interventions, site_on)
    changes = standing.changes(journal.bids, owed)
    files, renamed = open_bids.renamed(now)
    unanswered = open_bids.unanswered(now)
    again = (*unanswered, *renamed, *open_bids.uncertain(now))
    changes = list({bid.key: bid for bid in (*again, *changes)}.values())
    alarms = change_alarms(site, journal, changes, outages, now, site_on)
    if unanswered:
        message = (
            f"Energy bids had no acknowledgement after five minutes on {day_of(now // QUARTER_S)}, "
            "and were written again: Svenska kraftnät drops a document that is six minutes old."
        )
        alarms.append(alarm(site, now, "unacknowledged", message, "warning"))
    if cim.lacks_namespace(site):
        message = (
            f"On {day_of(now // QUARTER_S)}, mFRR bids are written in the standard schema, and "
            "Energinet has its own. Ask for its namespace, and set live.bid_namespace."
        )
        alarms.append(alarm(site, now, "namespace", message, "warning"))
    # The alarms come first, so that a crash cannot leave a withdrawal that nobody was told of.
    raised = queue_alarms(workspace, alarms)
    files += open_bids.send(changes, now)
    open_bids.note_party()
    return files, raised


def change_alarms(
    site: Site,
    journal: Journal,
    changes: Sequence[Bid],
    outages: Sequence[Outage],
    now: int,
    site_on: SiteOn | None = None,
) -> list[Event]:
    """The awards that are at risk or without an energy bid once some changes are made."""
    bids = list({bid.key: bid for bid in (*journal.bids, *changes)}.values())
    owed = obligations_by_day(site_on or (lambda _: site), bids, outages, now)
    alarms = [alarm(site, now, "award_at_risk", message) for message in at_risk(owed, now)]
    if site.mode == "live":
        alarms += [
            alarm(site, now, "no_energy_bid", m) for m in without_energy_bid(owed, bids, now)
        ]
    orders = (b for b in bids if b.stands and b.gate != ROLLING and b.direction in (BUY, SELL))
    outdated = (b for b in orders if now < b.gate_closure and predates_outage(b, outages))
    for day, gate in sorted({(day_of(bid.span.start), bid.gate) for bid in outdated}):
        message = (
            f"The orders at '{gate}' for {day} were made before an outage, and stand. The gate is "
            f"still open: flexdesk bid {site.name} --day {day} --replace"
        )
        alarms.append(alarm(site, now, "outdated", message))
    return alarms + withdrawal_alarms(site, changes, now)


def withdrawal_alarms(site: Site, changes: Sequence[Bid], now: int) -> list[Event]:
    """Capacity that an outage took off the market needs a person, who can offer what is left."""
    gone, alarms = [bid for bid in changes if not bid.stands], []
    for market, reason in sorted({(bid.market, bid.status_reason) for bid in gone}):
        spans = [bid.span for bid in gone if (bid.market, bid.status_reason) == (market, reason)]
        start, end = min(span.start for span in spans), max(span.stop for span in spans)
        message = (
            f"{market} bids from {shown(start * QUARTER_S)} to {shown(end * QUARTER_S)} were "
            f"withdrawn at {shown(now)}. {reason}"
        )
        if reason == FOR_OUTAGE and market not in site.rule_book.rolling_markets:
            message += (
                f" To offer what is left: flexdesk bid {site.name} --day {day_of(start)} --replace"
            )
            alarms.append(alarm(site, now, "withdrawn", message))
        else:
            alarms.append(alarm(site, now, "withdrawn", message, "warning"))
    return alarms
