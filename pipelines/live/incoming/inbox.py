"""Take in the files in `inbox/SITE/`. A bad file is set aside, and never stops the desk."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import cached_property
from pathlib import Path

import pandas as pd

from models.core.errors import InputError
from models.core.notices import ActivationOrder, Notices, Outage
from models.core.records import Bid
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.site import Site
from pipelines.live import cim
from pipelines.live.alarms import Severity, alarm
from pipelines.live.incoming import activation_orders
from pipelines.live.incoming.outage_reports import is_outage_table, outages_of
from pipelines.live.incoming.reports import values_of
from pipelines.live.incoming.table import InboxTable
from pipelines.live.outgoing.sent_log import SentLog, Terms, terms
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.clock import shown
from warehouse.batch import Batch
from warehouse.results import Acknowledgement, Event

DONE, REJECTED = "done", "rejected"
ACKNOWLEDGED = "acknowledged"
_UNFINISHED = (".part", ".tmp", ".filepart", ".crdownload")
_STATUSES = {"accepted": ACKNOWLEDGED, ACKNOWLEDGED: ACKNOWLEDGED, REJECTED: REJECTED}
_ANSWERED_WITHIN = timedelta(7)


def waiting_files(workspace: Workspace, site_name: str) -> list[Path]:
    """Oldest first, without those that are still being written."""
    found = []
    for path in (workspace.inbox / site_name).glob("[!.~]*"):
        with suppress(FileNotFoundError):
            if path.is_file() and path.suffix.lower() not in _UNFINISHED:
                found.append((path.stat().st_mtime, path))
    return [path for _, path in sorted(found)]


def read(workspace: Workspace, site: Site, now: int) -> list[Event]:
    """Store what the files say, then move them away. Returns what an operator should know."""
    intake, accepted = _Intake(workspace, site, now), []
    for path in waiting_files(workspace, site.name):
        try:
            intake.add(path)
            accepted.append(path)
        except InputError as error:
            moved = _move(path, path.parent / REJECTED)
            intake.alarm("inbox", f"{error} It was moved to {moved} at {shown(now)}.")
    intake.store()
    for path in accepted:
        _move(path, path.parent / DONE / day_of(now // QUARTER_S).isoformat())
    return intake.alarms


def _move(path: Path, folder: Path) -> Path:
    """Senders reuse names, so the content goes into the new one."""
    digest = hashlib.sha256()
    with suppress(OSError), path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    folder.mkdir(parents=True, exist_ok=True)
    return path.replace(folder / f"{path.stem[:100]}-{digest.hexdigest()[:8]}{path.suffix}")


class _Intake:
    def __init__(self, workspace: Workspace, site: Site, now: int) -> None:
        self._warehouse, self._site, self._now = workspace.warehouse, site, now
        self._values: dict[tuple[str, int], float] = {}
        self._answers: list[Acknowledgement] = []
        self._outages: list[Outage] = []
        self._orders: list[ActivationOrder] = []
        self._log = SentLog(workspace, site.name)
        self.alarms: list[Event] = []

    def alarm(self, kind: str, message: str, severity: Severity = "error") -> None:
        self.alarms.append(alarm(self._site, self._now, kind, message, severity))

    def add(self, path: Path) -> None:
        try:
            if path.suffix.lower() == ".xml":
                self._add_document(path)
            elif "bid_id" in (table := InboxTable(path)) and "status" in table:
                self._answer(list(self._from_table(table)))
            elif is_outage_table(table):
                self._outages += outages_of(table, self._site, self._now)
            else:
                found = values_of(table, self._site, self._now)
                self._values |= {(series, quarter): value for series, quarter, value in found}
        except OSError as error:
            raise InputError(f"Cannot read {path.name}: {error.strerror}.") from None

    @cached_property
    def _bids(self) -> dict[str, Bid]:
        since = day_of(self._now // QUARTER_S) - _ANSWERED_WITHIN
        bids = self._warehouse.journal(LIVE_RUN, self._site.name, since).bids
        return {cim.bid_id(self._site, bid): bid for bid in bids}

    def _add_document(self, path: Path) -> None:
        kind, root = cim.read_document(path)
        if kind != activation_orders.ROOT:
            self._answer(list(self._from_document(path.name, cim.read_acknowledgement(path))))
            return
        resource_id = self._site.live.resource_id
        for order in activation_orders.orders_in(root, path.name, self._bids, resource_id):
            self._orders.append(order)
            bid = self._bids.get(order.bid_id)
            message = (
                f"The operator orders {order.quantity_mw:g} MW of mFRR {order.direction} from "
                f"{shown(order.start)} to {shown(order.end)}, on bid {order.bid_id}."
            )
            if bid and bid.stands and order.quantity_mw <= bid.quantity_mw:
                self.alarm("activation", message, "info")
            else:
                self.alarm("activation", f"{message} The desk has no such bid standing.")

    def _sent(self, document_id: str) -> dict[str, Terms]:
        """The terms of a document's bids, by key. Outside the log, its id names its round."""
        return self._log.documents().get(document_id) or {
            bid.key: [0, bid.price_eur] if withdrawal else terms(bid)
            for bid in self._bids.values()
            for withdrawal in (False, True)
            if cim.document_id(self._site, bid, withdrawal) == document_id
        }

    def _from_document(self, name: str, answer: cim.Answer) -> Iterator[tuple[Bid, str, str]]:
        """An answer to a version of a bid that has since been replaced changes nothing."""
        if not (sent := self._sent(answer.document_id)):
            raise InputError(f"{name} answers no document that this site sent in the last week.")
        bids = {bid_id: bid for bid_id, bid in self._bids.items() if bid.key in sent}
        withdrawn = [bid for bid in bids.values() if not sent[bid.key][0]]
        if withdrawn and not answer.accepted:
            self.alarm(
                REJECTED,
                f"The withdrawal of {_rounds(withdrawn)} was rejected, so the operator may "
                f"still call those bids. {answer.reason}",
            )
        for bid_id, bid in bids.items():
            if sent[bid.key] == terms(bid):
                reason = answer.bid_reasons.get(bid_id, answer.reason)
                yield bid, ACKNOWLEDGED if answer.accepted else REJECTED, reason

    def _from_table(self, table: InboxTable) -> Iterator[tuple[Bid, str, str]]:
        rows = zip(*map(table.words, ("bid_id", "status", "reason")), strict=True)
        for row, (bid_id, status, reason) in enumerate(rows):
            if bid_id.lower() not in self._bids:
                raise table.error(row, f"'{bid_id}' is no bid of this site in the last week.")
            if status.lower() not in _STATUSES:
                raise table.error(row, f"the status is '{status}'. Write accepted or rejected.")
            yield self._bids[bid_id.lower()], _STATUSES[status.lower()], reason

    def _answer(self, answers: Iterable[tuple[Bid, str, str]]) -> None:
        rejected: dict[tuple[str, str], list[Bid]] = defaultdict(list)
        for bid, status, reason in answers:
            self._answers.append(Acknowledgement(bid.key, status, to_datetime(self._now), reason))
            if status == REJECTED:
                rejected[bid.market, reason].append(bid)
        for (_, reason), bids in rejected.items():
            self.alarm(REJECTED, f"Rejected: {_rounds(bids)}. {reason}".strip())

    def store(self) -> None:
        if self._answers:
            self._warehouse.acknowledge(LIVE_RUN, self._site.name, self._answers)
        if self._outages or self._orders:
            self._warehouse.add_notices(self._site.name, Notices(self._outages, self._orders))
        if not self._values:
            return
        series, quarters = zip(*self._values, strict=True)
        start = pd.to_datetime([quarter * QUARTER_S for quarter in quarters], unit="s", utc=True)
        frame = pd.DataFrame({"series": series, "value": self._values.values(), "start_utc": start})
        frame["end_utc"] = start + pd.Timedelta(seconds=QUARTER_S)
        batch = Batch(frame, "file", "inbox", self._site.name)
        report = self._warehouse.load([batch], to_datetime(self._now), quick=True)
        for finding in report.problems:
            if finding.severity == "reject":
                place = f"{finding.series} from the inbox at {shown(self._now)}"
                self.alarm("inbox", f"Quarantined: {place}. {finding.detail}")


def _rounds(bids: Sequence[Bid]) -> str:
    first, last = (shown(end(bid.span.start for bid in bids) * QUARTER_S) for end in (min, max))
    return f"the {bids[0].market} bids for {first}" + f" to {last}" * (first != last)
