"""Take in the files in `inbox/SITE/`. A bad file is set aside, and never stops the desk."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from models.core.errors import InputError
from models.core.notices import ActivationOrder, Notices, Outage
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.site import Site
from pipelines.live import cim
from pipelines.live.alarms import Severity, alarm, queue_alarms
from pipelines.live.incoming import activation_orders, answers, operator_reports
from pipelines.live.incoming.answers import ACKNOWLEDGED as ACKNOWLEDGED
from pipelines.live.incoming.figures import Figures
from pipelines.live.incoming.mfrr import MfrrDocuments
from pipelines.live.incoming.outage_reports import is_outage_table, outages_of
from pipelines.live.incoming.own_bids import OwnBids
from pipelines.live.incoming.reports import report_of, require_addressee
from pipelines.live.incoming.sessions import sessions_in
from pipelines.live.incoming.table import InboxTable
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.clock import shown
from warehouse.batch import SessionBatch
from warehouse.results import Acknowledgement, Event

DONE, REJECTED = "done", "rejected"
_UNFINISHED = (".part", ".tmp", ".filepart", ".crdownload")


def waiting_files(workspace: Workspace, site_name: str) -> list[Path]:
    """Oldest first, without those that are still being written."""
    found = []
    for path in (workspace.inbox / site_name).glob("[!.~]*"):
        with suppress(FileNotFoundError):
            if path.is_file() and path.suffix.lower() not in _UNFINISHED:
                found.append((path.stat().st_mtime, path))
    return [path for _, path in sorted(found)]


def read(workspace: Workspace, site: Site, now: int) -> list[Event]:
    """Store what the files say, and their alarms, and only then move them away.

    Returns the alarms that are new.
    """
    if not (files := waiting_files(workspace, site.name)):
        return []
    intake, targets = _Intake(workspace, site, now), {}
    for path in files:
        try:
            intake.add(path)
            targets[path] = _filed(path, path.parent / DONE / day_of(now // QUARTER_S).isoformat())
        except InputError as error:
            targets[path] = _filed(path, path.parent / REJECTED)
            intake.alarm("inbox", f"{error} It was moved to {targets[path]} at {shown(now)}.")
    intake.store()
    raised = queue_alarms(workspace, intake.alarms)
    for path, target in targets.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)
    return raised


def _filed(path: Path, folder: Path) -> Path:
    """Senders reuse names, so the content goes into the new one."""
    digest = hashlib.sha256()
    with suppress(OSError), path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    return folder / f"{path.stem[:100]}-{digest.hexdigest()[:8]}{path.suffix}"


class _Intake:
    def __init__(self, workspace: Workspace, site: Site, now: int) -> None:
        self._warehouse, self._site, self._now = workspace.warehouse, site, now
        self._sites = workspace.site_names()
        self._own = OwnBids(workspace, site, now)
        self._figures = Figures(workspace.warehouse, site, now, self._own, self.alarm)
        self._mfrr = MfrrDocuments(workspace, site, now, self._own, self.alarm)
        self._answers: list[Acknowledgement] = []
        self._outages: list[Outage] = []
        self._orders: list[ActivationOrder] = []
        self._sessions: list[SessionBatch] = []
        self.alarms: list[Event] = []

    def alarm(self, kind: str, message: str, severity: Severity = "error") -> None:
        self.alarms.append(alarm(self._site, self._now, kind, message, severity))

    def add(self, path: Path) -> None:
        try:
            if path.suffix.lower() == ".xml":
                self._add_document(path)
            else:
                self._add_table(InboxTable(path))
        except OSError as error:
            raise InputError(f"Cannot read {path.name}: {error.strerror}.") from None

    def _add_table(self, table: InboxTable) -> None:
        require_addressee(table, self._site, self._sites)
        notes = list(table.notes)
        if "bid_id" in table and "status" in table:
            self._answer(list(answers.verdicts_in_table(table, self._own)))
        elif readings := sessions_in(table, self._site, self._now):
            self._sessions += (batch for reading in readings for batch in reading.sessions)
            notes += (warning for reading in readings for warning in reading.warnings)
        elif is_outage_table(table):
            self._outages += outages_of(table, self._site, self._now)
        else:
            self._figures.take(report := report_of(table, self._site, self._now))
            notes += report.warnings
        for note in notes:
            self.alarm("unlikely", f"{table.name}, read at {shown(self._now)}: {note}", "warning")

    def _add_document(self, path: Path) -> None:
        kind, root = cim.read_document(path)
        if kind == activation_orders.ROOT:
            self._orders += self._mfrr.orders(root, path.name)
        elif kind == operator_reports.RESULT:
            self._mfrr.result(root, path.name, self._figures.take)
        elif kind == operator_reports.AVAILABILITY:
            self._mfrr.availability(root)
        else:
            answer = cim.read_acknowledgement(path)
            self._answer(*answers.verdicts_in_document(path.name, answer, self._own))

    def _answer(self, verdicts: list[answers.Verdict], failures: Sequence[str] = ()) -> None:
        for bid, status, reason in verdicts:
            self._answers.append(Acknowledgement(bid.key, status, to_datetime(self._now), reason))
        for message in (*failures, *answers.rejections(verdicts)):
            self.alarm(REJECTED, message)

    def store(self) -> None:
        self._mfrr.save()
        if self._answers:
            self._warehouse.acknowledge(LIVE_RUN, self._site.name, self._answers)
        if self._outages or self._orders:
            self._warehouse.add_notices(self._site.name, Notices(self._outages, self._orders))
        for batch in self._sessions:  # one by one, so that a later file revises an earlier one
            for note in self._warehouse.load([batch], to_datetime(self._now), quick=True).notes:
                self.alarm("unlikely", f"{batch.origin}: {note}", "warning")
        self._figures.store()
