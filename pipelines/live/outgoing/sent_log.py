"""What a live site has written to its outbox, and what it is about to write.

The sender may move files away, so the outbox itself cannot say which bids a document held.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from models.core.records import Bid
from pipelines.live.state_files import read_json, write_json
from pipelines.workspace import Workspace

_MOST_BIDS = 20_000  # several weeks of documents
_MOST_PARTIES = 5

Terms = list[float | None]  # a bid's quantity and price


def terms(bid: Bid) -> Terms:
    return [bid.quantity_mw, bid.price_eur]


@dataclass(frozen=True)
class PendingFile:
    """A file of bids that may be stored, and is not known to be written."""

    name: str  # its path within the outbox
    event: str  # the decision that it reports. Empty for standing bids and withdrawals
    quarter: int
    gate_closure: int
    earlier: dict[str, Bid | None]  # by key, the version that each of its bids replaces
    drafts: Sequence[str] = ()  # beside it. Once they are listed, one that is gone was renamed
    may_be_out: bool = True  # a log of an earlier release does not say


class SentLog:
    """Use it under the run's lock."""

    def __init__(self, workspace: Workspace, site_name: str) -> None:
        self._folder = workspace.waiting / "sent" / site_name

    def documents(self) -> dict[str, dict[str, Terms]]:
        """By document id, oldest first: the terms of each bid in it, by the bid's key."""
        return dict(read_json(self._folder / "documents.json", {}))

    def add_document(self, document_id: str, bids: Sequence[Bid]) -> None:
        documents = self.documents() | {document_id: {bid.key: terms(bid) for bid in bids}}
        newest_first = list(reversed(documents))
        totals = accumulate(len(documents[each]) for each in newest_first)
        for each, total in list(zip(newest_first, totals, strict=True)):
            if total > _MOST_BIDS:
                del documents[each]
        write_json(self._folder / "documents.json", documents)

    def pending(self) -> list[PendingFile]:
        return [
            PendingFile(**entry | {"earlier": {k: _bid(b) for k, b in entry["earlier"].items()}})
            for entry in read_json(self._folder / "pending.json", [])
        ]

    def add_pending(self, files: Sequence[PendingFile]) -> None:
        if files:
            self._write_pending([*self.pending(), *files])

    def note_drafts(self, name: str, drafts: Sequence[Path]) -> None:
        self._change_pending(name, drafts=[draft.name for draft in drafts])

    def note_out(self, name: str) -> None:
        self._change_pending(name, may_be_out=True)

    def _change_pending(self, name: str, **changes: Any) -> None:
        pending = self.pending()
        if any(file.name == name for file in pending):
            self._write_pending([replace(f, **changes) if f.name == name else f for f in pending])

    def remove_pending(self, name: str) -> None:
        pending = self.pending()
        if any(file.name == name for file in pending):
            self._write_pending([file for file in pending if file.name != name])

    def _write_pending(self, files: Sequence[PendingFile]) -> None:
        write_json(self._folder / "pending.json", [asdict(file) for file in files])

    def party(self) -> dict[str, Any]:
        """The keys of `[live]` that named the site on its last standing bids."""
        stored = read_json(self._folder / "party.json", {})
        return {"resource_in_bid_id": False} | stored if stored else {}

    def earlier_parties(self) -> list[dict[str, Any]]:
        """Orders and answers may still name the ids that bids had under these."""
        return list(read_json(self._folder / "earlier-parties.json", []))

    def set_party(self, names: dict[str, Any]) -> None:
        if last := self.party():
            earlier = [*self.earlier_parties(), last]
            write_json(self._folder / "earlier-parties.json", earlier[-_MOST_PARTIES:])
        write_json(self._folder / "party.json", names)


def _bid(fields: dict[str, Any] | None) -> Bid | None:
    return replace(Bid(**fields), span=range(*fields["span"])) if fields else None
