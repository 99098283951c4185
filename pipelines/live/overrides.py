"""Carrying out what a person, or an outage, did to a daily gate's bids before it closed.

The table `interventions` says what is wanted, so the next call finishes what a crash interrupted,
and a paper desk does it when it reaches that gate.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from models.core.notices import Notices
from models.core.records import DISPATCH, MISSED, Bid, Decision, Journal
from models.core.timeline import day_of
from models.markets.book import ROLLING
from models.site import Site
from models.trading.interventions import REPLACE, WITHDRAW, overruled
from models.trading.standing import WITHDRAWN, is_open
from pipelines.live.gate_queue import GateKey
from pipelines.live.outgoing import outbox
from pipelines.live.outgoing.decision_files import closure
from pipelines.live.outgoing.open_bids import as_withdrawal
from pipelines.workspace import Workspace

REPLACED = "replaced"


def gate_of(record: Bid | Decision) -> GateKey:
    if isinstance(record, Bid):
        return day_of(record.span.start), record.gate
    return day_of(record.quarter), record.event


class Overrides:
    def __init__(
        self, site: Site, notices: Notices, past: Journal, queued: Collection[GateKey], now: int
    ) -> None:
        self._site, self._notices, self._past, self._now = site, notices, past, now
        self._is_live, self.withdrawn = site.mode == "live", list[Bid]()
        made = (each for each in notices.interventions if each.action in (REPLACE, WITHDRAW))
        latest = {(each.day, each.gate): each for each in made if each.day}
        decided = {gate_of(decision): decision for decision in past.decisions}
        self.to_replace: dict[GateKey, int] = {}  # and the moment at which to bid there again
        for key, each in latest.items():
            old = decided.get(key)
            is_due = old.decided_at < each.made_at if old else key in queued
            if self._is_live:
                is_due = is_due and old is not None and is_open(closure(site, old), now)
            if each.action == REPLACE and is_due:
                self.to_replace[key] = max(each.made_at, now) if self._is_live else each.made_at

    def undecided(self) -> Journal:
        """The stored run as if the gates to be replaced had not been taken."""
        if not self.to_replace:
            return self._past
        bids = [bid for bid in self._past.bids if gate_of(bid) not in self.to_replace]
        decisions = [d for d in self._past.decisions if gate_of(d) not in self.to_replace]
        return replace(self._past, bids=bids, decisions=decisions)

    def superseded(self, new: Journal) -> list[Bid]:
        """The old bids of the gates that were bid again. If that came too late, they stand."""
        again = [decision for decision in new.decisions if gate_of(decision) in self.to_replace]
        new.decisions = [d for d in new.decisions if d not in again or d.status != MISSED]
        gates = {gate_of(decision) for decision in again if decision.status != MISSED}
        return [
            replace(
                bid, status=REPLACED, status_reason="Its gate was bid again.", **self._lost(bid)
            )
            for bid in self._past.bids
            if bid.stands and gate_of(bid) in gates
        ]

    def withdraw_on_paper(self, bids: Iterable[Bid], site_on: Callable[[date], Site]) -> list[Bid]:
        """In place, as a live desk would have at the time. A day that has begun stays."""
        begun = {day_of(d.quarter) for d in self._past.decisions if d.event == DISPATCH}
        ahead = (b for b in bids if b.gate != ROLLING and day_of(b.span.start) not in begun)
        found = overruled(ahead, self._notices, site_on)
        for bid, reason in found:
            bid.status, bid.status_reason = WITHDRAWN, reason
            for name, value in self._lost(bid).items():
                setattr(bid, name, value)
            self.withdrawn.append(bid)
        return [bid for bid, _ in found]

    def write_withdrawals(self, workspace: Workspace) -> list[Path]:
        """Those of a paper desk, dated before their gates."""
        files = defaultdict(list)
        for bid in self.withdrawn:
            moment = self._moment(bid)
            path = outbox.standing_file(workspace, self._site, bid, moment)
            files[path].append(as_withdrawal(bid, moment))
        return [
            written
            for path, bids in files.items()
            for written in outbox.write_bids(workspace, self._site, path, bids)
        ]

    def _moment(self, bid: Bid) -> int:
        return max(min(self._now, bid.gate_closure - 1), bid.submitted_at + 1)

    def _lost(self, bid: Bid) -> dict[str, Any]:
        return {"accepted_mw": 0.0, "paid_eur": 0.0, "result_at": self._moment(bid)}
