"""Take in the files in `inbox/SITE/`. A bad file is set aside, and never stops the desk."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from models.core.errors import InputError
from models.core.history import qualified
from models.core.notices import ActivationOrder, Notices, Outage
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.site import Site
from pipelines.live import cim
from pipelines.live.alarms import Severity, alarm, queue_alarms
from pipelines.live.incoming import activation_orders, answers, operator_reports
from pipelines.live.incoming.answers import ACKNOWLEDGED as ACKNOWLEDGED
from pipelines.live.incoming.figures import Figures
from pipelines.live.incoming.forecasts import forecasts_in
from pipelines.live.incoming.mfrr import MfrrDocuments
from pipelines.live.incoming.outage_reports import is_outage_table, outages_of, store_outages
from pipelines.live.incoming.own_bids import OwnBids
from pipelines.live.incoming.reports import report_of, require_addressee
from pipelines.live.incoming.sessions import sessions_in
from pipelines.live.incoming.table import InboxTable
from pipelines.live.membership import Roster
from pipelines.live.outgoing.member_files import as_addressee
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.clock import shown
from warehouse.batch import Batch, SessionBatch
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


def all_waiting_files(workspace: Workspace, site_name: str) -> list[Path]:
    """Those of a site, and of its members."""
    members = (
        name for name, pools in workspace.portfolios_by_member().items() if site_name in pools
    )
    return [path for name in (site_name, *members) for path in waiting_files(workspace, name)]


def read(workspace: Workspace, site: Site, now: int) -> list[Event]:
    """Store what the files say, and their alarms, and only then move them away.

    A portfolio also reads its members' inboxes. Returns the alarms that are new.
    """
    files, raised = [(path, "") for path in waiting_files(workspace, site.name)], []
    if site.portfolio.members:
        roster, pools = Roster(workspace, site, now), workspace.portfolios_by_member()
        for name in site.all_members:
            if not (theirs := waiting_files(workspace, name)):
                continue
            if name in site.members and name not in roster.own_bids:
                files += [(path, name) for path in theirs]
            elif name in site.members or name not in pools:
                # It is joining or has left, so its own desk may be reading there too.
                with workspace.warehouse.run_lock(LIVE_RUN, name):
                    raised += _take(workspace, _own_desk(workspace, site, name), now)
    return raised + _take(workspace, site, now, files)


def _own_desk(workspace: Workspace, site: Site, name: str) -> Site:
    with suppress(InputError):
        return workspace.site(name)
    return as_addressee(site, name)


def _take(
    workspace: Workspace, site: Site, now: int, files: list[tuple[Path, str]] | None = None
) -> list[Event]:
    """`files` come with the member in whose inbox they are. By default they are the site's own."""
    if files is None:
        files = [(path, "") for path in waiting_files(workspace, site.name)]
    if not files:
        return []
    intake, targets = _Intake(workspace, site, now), {}
    with workspace.warehouse.one_transaction():
        for path, member in files:
            folder = path.parent / DONE / day_of(now // QUARTER_S).isoformat()
            try:
                intake.add(path, member)
                targets[path] = _filed(path, folder)
            except InputError as error:
                targets[path] = _filed(path, path.parent / REJECTED)
                message = f"{error} It was moved to {targets[path]} at {shown(now)}."
                intake.alarm("inbox", message, member=member)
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
        self._figures: dict[str, Figures] = {}  # by member
        self._mfrr = MfrrDocuments(workspace, site, now, self._own, self.alarm)
        self._answers: list[Acknowledgement] = []
        self._outages: list[Outage] = []
        self._orders: list[ActivationOrder] = []
        self._sessions: list[tuple[str, SessionBatch]] = []  # each with its member
        self._forecasts: list[Batch] = []
        self.alarms: list[Event] = []

    def alarm(
        self, kind: str, message: str, severity: Severity = "error", member: str = ""
    ) -> None:
        message = f"From '{member}': {message}" if member else message
        self.alarms.append(alarm(self._site, self._now, kind, message, severity))

    def add(self, path: Path, member: str) -> None:
        try:
            if path.suffix.lower() != ".xml":
                self._add_table(InboxTable(path), member)
            else:
                self._require_place(path.name, member, is_bidders=True)
                self._add_document(path)
        except OSError as error:
            raise InputError(f"Cannot read {path.name}: {error.strerror}.") from None

    def _require_place(self, name: str, member: str, is_bidders: bool) -> None:
        if member and is_bidders:
            raise InputError(
                f"{name} is about bids, which are the portfolio's. "
                f"Put it in inbox/{self._site.name}/."
            )
        if not member and not is_bidders and self._site.portfolio.members:
            raise InputError(
                f"{name} holds no awards, activations, answers or outages. A portfolio has no "
                "meter: put readings and levels in the member's own inbox."
            )

    def _add_table(self, table: InboxTable, member: str) -> None:
        site = as_addressee(self._site, member) if member else self._site
        require_addressee(table, site, self._sites)
        notes = list(table.notes)
        if "bid_id" in table and "status" in table:
            self._require_place(table.name, member, is_bidders=True)
            self._answer(list(answers.verdicts_in_table(table, self._own)))
        elif readings := sessions_in(table, site, self._now):
            self._sessions += ((member, batch) for each in readings for batch in each.sessions)
            notes += (warning for reading in readings for warning in reading.warnings)
        elif is_outage_table(table):
            found = outages_of(table, site, self._now)
            self._outages += (replace(each, unit=qualified(member, each.unit)) for each in found)
        elif issues := forecasts_in(table, site, self._now, self._warehouse):
            self._forecasts += issues
        else:
            self._require_place(table.name, member, "accepted_mw" in table or "energy_mwh" in table)
            self._figures_of(site, member).take(report := report_of(table, site, self._now))
            notes += report.warnings
        for note in notes:
            message = f"{table.name}, read at {shown(self._now)}: {note}"
            self.alarm("unlikely", message, "warning", member)

    def _figures_of(self, site: Site, member: str = "") -> Figures:
        if member not in self._figures:
            tell = partial(self.alarm, member=member)
            figures = Figures(self._warehouse, site, self._now, self._own, tell, bool(member))
            self._figures[member] = figures
        return self._figures[member]

    def _add_document(self, path: Path) -> None:
        kind, root = cim.read_document(path)
        if kind == activation_orders.ROOT:
            self._orders += self._mfrr.orders(root, path.name)
        elif kind == operator_reports.RESULT:
            self._mfrr.result(root, path.name, self._figures_of(self._site).take)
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

    def _store_sessions(self) -> None:
        for member, batch in self._sessions:  # one by one, so that a later file revises an earlier
            for note in self._warehouse.load([batch], to_datetime(self._now), quick=True).notes:
                self.alarm("unlikely", f"{batch.origin}: {note}", "warning", member)

    def _store_forecasts(self) -> None:
        if self._forecasts:
            report = self._warehouse.load(self._forecasts, to_datetime(self._now), quick=True)
            for each in (each for each in report.problems if each.severity == "reject"):
                message = f"{each.origin}: {each.failed} row(s) of {each.series} were quarantined"
                self.alarm("unlikely", f"{message}: {each.detail}.", "warning")

    def store(self) -> None:
        self._mfrr.save()
        if self._answers:
            self._warehouse.acknowledge(LIVE_RUN, self._site.name, self._answers)
        store_outages(self._warehouse, self._site, self._outages)
        if self._orders:
            self._warehouse.add_notices(self._site.name, Notices(orders=self._orders))
        self._store_sessions()
        self._store_forecasts()
        findings = []
        if batches := [batch for each in self._figures.values() for batch in each.batches()]:
            findings = self._warehouse.load(batches, to_datetime(self._now), quick=True).problems
        for figures in self._figures.values():
            figures.note_disputes(findings)
