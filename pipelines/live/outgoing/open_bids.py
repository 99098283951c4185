"""Changing bids outside a decision, so that the table `bids` and the outbox never disagree.

A change is noted as pending, stored, written and then ticked off. After a crash, a stored change
whose file never appeared is undone, and made again if its gate is still open.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from models.core.records import Bid, Decision, Journal
from models.core.timeline import QUARTER_S, day_of
from models.markets.book import ROLLING
from models.markets.catalogue import SWEDEN
from models.trading.standing import is_open, withdrawn
from pipelines.live import cim
from pipelines.live.alarms import alarm
from pipelines.live.outgoing import outbox
from pipelines.live.outgoing.sent_log import PendingFile, SentLog
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown
from warehouse.results import Event, Run

UNSENT = "Never written to the outbox."
# Svenska kraftnät silently drops a document that is over six minutes old.
SWEDISH_ANSWER_S = 5 * 60
_PARTY_KEYS = {"sender_id", "sender_scheme", "resource_id", "resource_scheme"}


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
                self._pending(outbox.bid_file(self._workspace, self.site, d), d.event, bids)
                for d, bids in decisions
                if bids
            ]
        )

    def tick_off(self, path: Path) -> None:
        self._log.remove_pending(self._name(path))

    def recover(self, span: range, now: int) -> tuple[list[Decision], list[Event]]:
        """After a crash: the decisions whose files can still be written, and alarms for others."""
        unwritten, alarms = [], []
        for file in (file for file in self._log.pending() if file.quarter in span):
            decision = self._decision(file)
            is_lost = not (self._workspace.outbox / file.name).exists()
            if is_lost and decision and is_open(file.gate_closure, now):
                unwritten.append(decision)
                continue
            if is_lost and (decision or not file.event):
                self._undo(file)
            if is_lost and decision:
                message = (
                    f"The bids for {file.event} from {shown(file.quarter * QUARTER_S)} were not "
                    "written to the outbox before their gate closed, so they do not count."
                )
                alarms.append(alarm(self.site, now, "unsent", message))
            self._log.remove_pending(file.name)
        return unwritten, alarms

    def unanswered(self, now: int) -> list[Bid]:
        """In Sweden, the open energy bids that the operator may have dropped for their age."""
        if self.site.zone not in SWEDEN:
            return []
        overdue = (b for b in self._open(now) if b.submitted_at + SWEDISH_ANSWER_S < now)
        return [replace(bid, submitted_at=now) for bid in overdue if bid.status == "submitted"]

    def renamed(self, now: int) -> tuple[list[Path], list[Bid]]:
        """After an edit of the site's codes: the withdrawals written, and the bids to place again.

        A bid's id depends on its sender, so the bids of the old sender would otherwise stay.
        """
        earlier, bids = self._log.party(), self._open(now)
        if not earlier or earlier == self._party or not bids:
            return [], []
        files: dict[Path, list[Bid]] = defaultdict(list)
        old = self.site.amended("live", **earlier)
        for bid in bids if earlier["sender_id"] != self.site.live.sender_id else ():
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
    def _party(self) -> dict[str, str]:
        return self.site.live.model_dump(include=_PARTY_KEYS)

    def _open(self, now: int) -> list[Bid]:
        energy = (b for b in self.journal.bids if b.gate == ROLLING and b.market in cim.PROCESSES)
        return [bid for bid in energy if bid.stands and is_open(bid.gate_closure, now)]

    def _name(self, path: Path) -> str:
        return path.relative_to(self._workspace.outbox).as_posix()

    def _pending(self, path: Path, event: str, bids: Collection[Bid]) -> PendingFile:
        first = min(bids, key=lambda bid: bid.span.start)
        earlier = {bid.key: self.stored.get(bid.key) for bid in bids}
        return PendingFile(self._name(path), event, first.span.start, first.gate_closure, earlier)

    def _decision(self, file: PendingFile) -> Decision | None:
        """None if the crash came before the decision was stored."""
        is_rolling = file.event in self.site.rule_book.rolling_markets
        for decision in self.journal.decisions:
            same = decision.quarter == file.quarter
            same = same if is_rolling else day_of(decision.quarter) == day_of(file.quarter)
            if same and decision.event == file.event:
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


def as_withdrawal(bid: Bid, now: int) -> Bid:
    return replace(bid, quantity_mw=0.0, submitted_at=now, status="withdrawn")
