"""Changing bids outside a decision, so that the table `bids` and the outbox never disagree.

A change is noted as pending, stored, written and then ticked off. After a crash, a stored change
whose file never appeared is undone, and made again if its gate is still open. A bid whose file may
have appeared counts as sent, and is marked as uncertain until it is written again or answered.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from models.core.records import Bid, Decision, Journal
from models.core.timeline import QUARTER_S, day_of
from models.markets.book import ROLLING
from models.markets.countries import operator_of
from models.site import Site
from models.trading.standing import is_open, withdrawn
from pipelines.live import cim
from pipelines.live.alarms import alarm
from pipelines.live.outgoing import outbox
from pipelines.live.outgoing.sent_log import PendingFile, SentLog
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown
from warehouse.results import Event, Run

UNSENT = "Never written to the outbox."
UNCERTAIN = "Uncertain: the desk stopped while it wrote this bid, which counts as sent."
_PARTY_KEYS = {
    *("sender_id", "sender_scheme", "bid_namespace"),
    *("resource_id", "resource_scheme", "resource_in_bid_id"),
}


class OpenBids:
    """Works on a stored journal, and changes its bids in place. Hold the run's lock."""

    def __init__(self, workspace: Workspace, run: Run, journal: Journal) -> None:
        self._workspace, self._run, self.site, self.journal = workspace, run, run.site, journal
        self._log = SentLog(workspace, run.site.name)
        self.stored = {bid.key: replace(bid) for bid in journal.bids}  # as the table has them

    def send(self, changes: Sequence[Bid], now: int) -> list[Path]:
        """Place, replace and withdraw bids. A withdrawal goes out with a quantity of zero."""
        decided = {(decision.event, decision.quarter) for decision in self.journal.decisions}
        files: dict[Path, list[Bid]] = defaultdict(list)
        for bid in sorted(changes, key=lambda bid: (bid.span.start, bid.key)):
            path = outbox.standing_file(self._workspace, self.site, bid, now)
            if not bid.stands and (bid.market, bid.span.start) in decided:
                usual = outbox.withdrawal_file(self._workspace, self.site, bid.market, bid.span[0])
                path = path if usual.exists() else usual
            files[path].append(bid)
        self._log.add_pending([self._pending(path, "", bids) for path, bids in files.items()])
        self._save(changes)
        written = []
        for path, bids in files.items():
            sent = [bid if bid.stands else as_withdrawal(bid, now) for bid in bids]
            written += outbox.write_bids(self._workspace, self.site, path, sent)
            self.tick_off(path)
        return written

    def expect(self, decisions: Iterable[tuple[Decision, Sequence[Bid]]]) -> None:
        """Call this before new decisions are stored with their bids."""
        self._log.add_pending(
            [
                self._pending(outbox.bid_file(self._workspace, self.site, d, bids), d.event, bids)
                for d, bids in decisions
                if bids
            ]
        )

    def tick_off(self, path: Path) -> None:
        self._log.remove_pending(outbox.name_of(self._workspace, path))

    def recover(self, span: range, now: int) -> tuple[list[Decision], list[Event]]:
        """After a crash: the decisions whose files can still be written, and alarms for others."""
        unwritten, alarms = [], []
        for file in (file for file in self._log.pending() if file.quarter in span):
            decision, path = self._decision(file), self._workspace.outbox / file.name
            drafts = [path.with_name(name) for name in file.drafts]
            may_be_out = file.may_be_out or not all(draft.exists() for draft in drafts)
            if not path.exists() and decision and is_open(file.gate_closure, now):
                if may_be_out:
                    self._log.note_out(file.name)  # writing it again brings its drafts back
                unwritten.append(decision)
                continue
            if not path.exists() and (decision or not file.event):
                alarms += self._mark_uncertain(file, now) if may_be_out else self._disown(file, now)
            self._log.remove_pending(file.name)
            for draft in drafts:
                draft.unlink(missing_ok=True)
        return unwritten, alarms

    def _disown(self, file: PendingFile, now: int) -> list[Event]:
        self._undo(file)
        message = (
            f"The bids for {file.event} from {shown(file.quarter * QUARTER_S)} were not "
            "written to the outbox before their gate closed, so they do not count."
        )
        return [alarm(self.site, now, "unsent", message)] if file.event else []

    def _mark_uncertain(self, file: PendingFile, now: int) -> list[Event]:
        """Whatever the operator may hold stands: a new bid, and one that was being withdrawn."""
        stored = {key: self.stored[key] for key in file.earlier if key in self.stored}
        if file.name.endswith("-withdrawal.csv"):
            stored = {key: file.earlier[key] or bid for key, bid in stored.items()}
        standing = (bid for bid in stored.values() if bid.stands)
        self._save([replace(bid, status="submitted", status_reason=UNCERTAIN) for bid in standing])
        if is_open(file.gate_closure, now):
            return []
        message = (
            f"The desk stopped while it wrote {file.name}, so it is uncertain whether the operator "
            "has that file. Its bids count as sent and standing. Ask the operator, and put the "
            "answer in the inbox as an acknowledgement."
        )
        return [alarm(self.site, now, "uncertain", message)]

    def uncertain(self, now: int) -> list[Bid]:
        """The bids that a crash left in doubt, and that can still be written again."""
        marked = (b for b in self._open(now) if b.status_reason == UNCERTAIN)
        return [replace(bid, submitted_at=now, status_reason="") for bid in marked]

    def unanswered(self, now: int) -> list[Bid]:
        """The open energy bids that the operator may have dropped for their age."""
        if (answer_s := operator_of(self.site.zone).answer_s) is None:
            return []
        overdue = (b for b in self._open(now) if b.submitted_at + answer_s < now)
        return [replace(bid, submitted_at=now) for bid in overdue if bid.status == "submitted"]

    def renamed(self, now: int) -> tuple[list[Path], list[Bid]]:
        """After an edit of the site's codes: the withdrawals written, and the bids to place again.

        A bid's id depends on its sender and resource, so the old ids would otherwise stay.
        """
        earlier, bids = self._log.party(), self._open(now)
        if not earlier or earlier == self._party or not bids:
            return [], []
        files: dict[Path, list[Bid]] = defaultdict(list)
        old = with_party(self.site, earlier)
        for bid in (b for b in bids if cim.bid_id(old, b) != cim.bid_id(self.site, b)):
            gone = as_withdrawal(bid, now - 1)
            files[outbox.standing_file(self._workspace, old, gone, now - 1)].append(gone)
        written = [
            path
            for name, gone in files.items()
            for path in outbox.write_bids(self._workspace, old, name, gone)
        ]
        return written, [replace(b, submitted_at=now, status="submitted") for b in bids]

    def note_party(self) -> None:
        if self._log.party() != self._party:
            self._log.set_party(self._party)

    @property
    def _party(self) -> dict[str, Any]:
        return self.site.live.model_dump(include=_PARTY_KEYS)

    def _open(self, now: int) -> list[Bid]:
        energy = (b for b in self.journal.bids if b.gate == ROLLING and b.market in cim.PROCESSES)
        return [bid for bid in energy if bid.stands and is_open(bid.gate_closure, now)]

    def _pending(self, path: Path, event: str, bids: Collection[Bid]) -> PendingFile:
        first = min(bids, key=lambda bid: bid.span.start)
        earlier = {bid.key: self.stored.get(bid.key) for bid in bids}
        name = outbox.name_of(self._workspace, path)
        return PendingFile(name, event, first.span.start, first.gate_closure, earlier, (), False)

    def _decision(self, file: PendingFile) -> Decision | None:
        """None if the crash came before the decision was stored."""
        is_rolling = file.event in self.site.rule_book.rolling_markets
        for decision in self.journal.decisions:
            same = decision.quarter == file.quarter
            same = same if is_rolling else day_of(decision.quarter) == day_of(file.quarter)
            # An earlier decision at that gate is not the one that the file was to report.
            is_older = not is_rolling and self.stored.keys().isdisjoint(file.earlier)
            if same and decision.event == file.event and not is_older:
                return decision
        return None

    def _undo(self, file: PendingFile) -> None:
        """A dispatch's bid that has been withdrawn since took the earlier version with it."""
        stored = (key for key in file.earlier if key in self.stored)
        stored = (key for key in stored if self.stored[key].stands or not file.event)
        self._save([file.earlier[key] or withdrawn(self.stored[key], UNSENT) for key in stored])

    def _save(self, bids: Sequence[Bid]) -> None:
        if bids:
            self._workspace.warehouse.save_run(self._run, Journal(list(bids)))
            self.stored |= {bid.key: replace(bid) for bid in bids}
            changed = {bid.key: bid for bid in (*self.journal.bids, *bids)}
            self.journal.bids = list(changed.values())


def with_party(site: Site, names: dict[str, Any]) -> Site:
    """The site under other codes."""
    return site.model_copy(update={"live": site.live.model_copy(update=names)})


def as_withdrawal(bid: Bid, now: int) -> Bid:
    return replace(bid, quantity_mw=0.0, submitted_at=now, status="withdrawn")
