"""The site's stored run, as far back as the files in its inbox reach."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import cached_property

from models.core.records import Bid, Journal
from models.core.timeline import QUARTER_S, day_of
from models.site import Site
from pipelines.live import cim
from pipelines.live.outgoing.open_bids import with_party
from pipelines.live.outgoing.sent_log import SentLog, Terms, terms
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.clock import shown

_ANSWERED_WITHIN = timedelta(7)


class OwnBids:
    def __init__(self, workspace: Workspace, site: Site, now: int) -> None:
        self._warehouse, self._site = workspace.warehouse, site
        self._log, self._today = SentLog(workspace, site.name), day_of(now // QUARTER_S)
        self._since, self._journal = date.max, Journal()

    def journal(self, quarter: int) -> Journal:
        """From the day before a quarter on, at least."""
        return self._from(min(day_of(quarter), self._today) - timedelta(1))

    def _from(self, since: date) -> Journal:
        if since < self._since:
            self._since = since
            self._journal = self._warehouse.journal(LIVE_RUN, self._site.name, since)
        return self._journal

    @cached_property
    def by_id(self) -> dict[str, Bid]:
        """The last week's bids, under every id that they have had."""
        since = self._today - _ANSWERED_WITHIN
        bids = [bid for bid in self._from(since).bids if day_of(bid.span.start) >= since]
        parties = [{"resource_in_bid_id": False}, *self._log.earlier_parties(), self._log.party()]
        sites = [self._site, *(with_party(self._site, party) for party in parties)]
        named = {
            (s.live.sender_id, s.live.resource_id * s.live.resource_in_bid_id): s for s in sites
        }
        return {cim.bid_id(site, bid): bid for site in named.values() for bid in bids}

    def in_document(self, document_id: str) -> dict[str, Terms]:
        """The terms of a document's bids, by key. Outside the log, its id names its round."""
        return self._log.documents().get(document_id) or {
            bid.key: [0, bid.price_eur] if withdrawal else terms(bid)
            for bid in self.by_id.values()
            for withdrawal in (False, True)
            if cim.document_id(self._site, bid, withdrawal) == document_id
        }


def rounds_of(bids: Sequence[Bid]) -> str:
    first, last = (shown(end(bid.span.start for bid in bids) * QUARTER_S) for end in (min, max))
    return f"the {bids[0].market} bids for {first}" + f" to {last}" * (first != last)
