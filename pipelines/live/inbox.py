"""Take in the files in `inbox/SITE/`. A bad file is set aside, and never stops the desk."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from functools import cached_property
from pathlib import Path

import pandas as pd

from models.core.errors import InputError
from models.core.records import Bid
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.site import Site
from pipelines.live import cim
from pipelines.live.reports import values_of
from pipelines.live.table import InboxTable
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
        self.alarms: list[Event] = []

    def alarm(self, kind: str, message: str) -> None:
        at = to_datetime(self._now)
        self.alarms.append(Event(at, "error", kind, message, self._site.name, LIVE_RUN))

    def add(self, path: Path) -> None:
        try:
            if path.suffix.lower() == ".xml":
                self._answer(list(self._from_document(path.name, cim.read_acknowledgement(path))))
            elif "bid_id" in (table := InboxTable(path)) and "status" in table:
                self._answer(list(self._from_table(table)))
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

    def _from_document(self, name: str, answer: cim.Answer) -> Iterator[tuple[Bid, str, str]]:
        placed, withdrawn = (
            [
                (bid_id, bid)
                for bid_id, bid in self._bids.items()
                if cim.document_id(self._site, bid, withdrawal) == answer.document_id
            ]
            for withdrawal in (False, True)
        )
        if not placed and not withdrawn:
            raise InputError(f"{name} answers no document that this site sent in the last week.")
        if withdrawn and not answer.accepted:
            self.alarm(
                REJECTED,
                f"The withdrawal of {_round(withdrawn[0][1])} was rejected, so the operator may "
                f"still call those bids. {answer.reason}",
            )
        for bid_id, bid in placed:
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
        for bid, status, reason in answers:
            self._answers.append(Acknowledgement(bid.key, status, to_datetime(self._now), reason))
            if status == REJECTED:
                self.alarm(REJECTED, f"Rejected: {_round(bid)}. {reason}".strip())

    def store(self) -> None:
        if self._answers:
            self._warehouse.acknowledge(LIVE_RUN, self._site.name, self._answers)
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


def _round(bid: Bid) -> str:
    return f"the {bid.market} bids for {shown(bid.span.start * QUARTER_S)}"
