"""Which bids belong to a decision, until when they can be sent, and writing them out."""

from pathlib import Path

from models.core.records import Bid, Decision
from models.core.timeline import QUARTER_S, day_of, day_span
from models.markets.book import ROLLING
from models.site import Site
from pipelines.live.outgoing import outbox
from pipelines.workspace import Workspace


def is_of(bid: Bid, decision: Decision) -> bool:
    if bid.gate == ROLLING:
        return (bid.market, bid.span.start) == (decision.event, decision.quarter)
    return bid.gate == decision.event and bid.span.start in day_span(day_of(decision.quarter))


def bids_of(decision: Decision, bids: list[Bid]) -> list[Bid]:
    """Without a round's energy bids that no longer stand, or a daily gate's earlier version."""
    own = (bid for bid in bids if is_of(bid, decision))
    return [
        bid
        for bid in own
        if (bid.stands if bid.gate == ROLLING else bid.submitted_at >= decision.decided_at)
    ]


def closure(site: Site, decision: Decision) -> int:
    """When its gate closes. Set-points are of use until their quarter ends."""
    day = day_of(decision.quarter)
    rules = site.rule_book.on(day)
    for gate in (gate for rule in rules.values() for gate in rule.gates):
        if gate.name == decision.event:
            return gate.closure(day)
    if decision.event in rules:
        return rules[decision.event].rolling_closure(decision.quarter)
    return (decision.quarter + 1) * QUARTER_S


def write_bids(
    workspace: Workspace, site: Site, decision: Decision, bids: list[Bid], is_new: bool
) -> list[Path]:
    """An earlier call's file is only written again if it is gone and nobody has answered it."""
    if is_new or all(bid.status == "submitted" for bid in bids):
        return outbox.write(workspace, site, decision, bids, [], is_new)
    return []
