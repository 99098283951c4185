"""One call of a daily command: run the engine, store it, and write the outbox."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from math import isnan
from pathlib import Path

from models.core.history import plain_name
from models.core.labels import Label, LabelKind
from models.core.records import Bid, Decision, Instruction, Journal, Statement
from models.core.timeline import FOREVER, QUARTER_S, day_of
from models.markets.rules import Gate
from models.settlement.versions import Version, new_versions
from models.site import Site
from models.trading.guard import MISSED
from models.trading.lateness import paper_limit
from models.trading.standing import WITHDRAWN, is_open
from pipelines.live.alarms import alarm, alarms_of, raise_alarms
from pipelines.live.gate_queue import GateKey
from pipelines.live.incoming import inbox
from pipelines.live.live_run import LIVE, DeskReport, bound_run
from pipelines.live.loaded_run import LoadedRun
from pipelines.live.monitoring.deviations import meter_alarms, unreported_alarms
from pipelines.live.outgoing import outbox
from pipelines.live.outgoing.cover import withdrawal_alarms
from pipelines.live.outgoing.decision_files import bids_of, closure, is_of, write_bids
from pipelines.replay.alone import PaperAlone
from pipelines.replay.engine import DISPATCH, with_markets_of
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown
from warehouse.results import Issued
from warehouse.store import Warehouse

PAPER_NOTICE = Label(LabelKind.PAPER_TRADING, "awards, activation and the plant are simulated.")


class DeskCall(LoadedRun):
    """Takes gates and quarters on a loaded run, stores them, and writes their files."""

    def is_traded(self, day: date) -> bool:
        return self.replay.book.is_traded(day, FOREVER)

    def limit(self) -> tuple[int, str]:
        """How far the desk can get by now, and the series that it then waits for."""
        if self.is_live:
            return self.now, ""
        site = with_markets_of(self._everyone, self.past.bids)
        return paper_limit(site, self.replay.history.latest(), self.now, self.is_traded)

    def call_gate(self, day: date, gate: Gate, moment: int | None = None) -> None:
        """Queue a gate. `work_until` takes it, at its usual moment unless one is given."""
        self.queued.add((day, gate.name))
        if moment is not None:
            self.replay.moved_gates[day, gate.name] = moment

    def note_missed_gates(self) -> None:
        """Find the gates that closed without a call, on days that the desk was trading."""
        labels = self.past.assumptions | self.replay.notes
        is_due = not self.conflict and not self._heartbeat.only_replays(labels)
        for day in self._days:
            if self.is_over(day) and not self.is_live:
                continue
            gates, calls = self.replay.gates(day), self.taken | self.queued
            begun = any((day, gate.name) in calls for gate in gates)
            follows = day >= self.today and self.is_traded(day - timedelta(1)) and is_due
            for gate in gates:
                if (begun or follows) and self._is_missed(day, gate, calls):
                    self.alarms.append(
                        alarm(self.site, self.now, "missed_gate", closed_gate(day, gate))
                    )
                    # A real plant runs on without a position. A paper one just stops.
                    if begun or self.is_live:
                        self._guard.missed.add((day, gate.name))

    def _is_missed(self, day: date, gate: Gate, calls: set[GateKey]) -> bool:
        return gate.closure(day) <= self.now and (day, gate.name) not in calls

    def work_until(self, moment: int, dispatch: bool = True) -> bool:
        """Take gates and quarters in the order of their time. False if data holds it back."""
        self.note_missed_gates()
        calls = (self.queued | self._guard.missed) - self.taken
        due = sorted(
            (self.replay.gate_moment(day, gate), index, day, gate.name)
            for day in self._days
            for index, gate in enumerate(self.replay.gates(day))
            if (day, gate.name) in calls
        )
        for gate_moment, _, day, name in due:
            if gate_moment <= min(moment, self.limit()[0]):
                self.replay.bid(day, name)
                self.taken.add((day, name))
                self._withdraw_on_paper(day)
        limit, series = self.limit()
        if dispatch:
            self.replay.advance(min(moment, limit))
        waiting = self.queued & {(day, name) for at, _, day, name in due if limit < at <= moment}
        held = bool(waiting) or (dispatch and limit // QUARTER_S < moment // QUARTER_S)
        if held and (waiting or self.is_traded(day_of((limit + 1) // QUARTER_S))):
            self.report.remarks.append(
                f"The paper desk is at {shown(limit + 1)}, waiting for "
                f"{plain_name(series)}. A later call goes on from there."
            )
        return not held

    def _withdraw_on_paper(self, day: date) -> None:
        """A paper desk may reach a gate only after its bids have been overruled."""
        bids = [] if self.is_live else self.replay.book.daily_bids(day)
        for bid in self._overrides.withdraw_on_paper(bids, self.roster.on):
            self.replay.book.note_result(bid)

    def compare_alone(self, statement: Statement) -> None:
        """Work out what each member would have netted alone on a day that is settled in full."""
        if statement.shares and not statement.missing:
            shadow = Warehouse(self._workspace.warehouse.private / "alone")
            self._alone += PaperAlone(self.replay, shadow, self._notices.outages).settle(statement)

    def store(self) -> Journal:
        """Save what is new. Returns the whole run around these days."""
        new = self.replay.take()
        # The old bids go first, so that no MW is ever offered twice.
        if old := self._overrides.superseded(new):
            self.report.files += self._open_bids.send(
                old, self.clock() if self.is_live else old[0].result_at or self.now
            )
        new.decisions = [self._truthful(decision, new.bids) for decision in new.decisions]
        new.instructions = [i for i in new.instructions if not isnan(i.setpoint_mw)]
        deliveries = {d.quarter: d for d in (*self._revised.deliveries, *new.deliveries)}
        new.deliveries = [d for d in deliveries.values() if not isnan(d.metered_mw)]
        bids = {bid.key: bid for bid in (*self.past.bids, *new.bids)}
        new.bids = [bid for key, bid in bids.items() if bid != self._open_bids.stored.get(key)]
        new.assumptions |= self._world.notes if self._world else {PAPER_NOTICE}
        if new.decisions or new.deliveries or new.bids or new.statements:
            sent = [d for d in new.decisions if d.status != MISSED and self.is_live]
            self._open_bids.expect((d, [b for b in new.bids if is_of(b, d)]) for d in sent)
            forecasts = [Issued(*each) for each in self.replay.forecaster.issued]
            self.roster.begin(day_of(d.quarter) for d in new.decisions if d.event == DISPATCH)
            versions = new_versions(self.past.statements, new.statements, self.now)
            run = replace(self._run, alone=self._alone, versions=versions)
            self._workspace.warehouse.save_run(run, new, forecasts)
            self._report_revisions(versions)
        self._queue.write(self.queued - self.taken)
        if not all(self.is_over(day) for day, _ in self.queued):
            self._heartbeat.note_bid(self.now)
        self._new = new
        return Journal(
            list(bids.values()),
            list(
                {(d.event, d.quarter): d for d in (*self.past.decisions, *new.decisions)}.values()
            ),
            self.past.instructions + new.instructions,
            list({d.quarter: d for d in (*self.past.deliveries, *new.deliveries)}.values()),
        )

    def _report_revisions(self, versions: list[Version]) -> None:
        if days := [version.day for version in versions if version.changes]:
            rows = self._workspace.warehouse.settlement_versions(
                self._run.name, self.site.name, days
            )
            for row in rows.drop_duplicates("day", keep="last").itertuples():
                self.report.remarks.append(f"{row.day} has changed. {row.changes} {row.cause}")

    def _truthful(self, decision: Decision, bids: list[Bid]) -> Decision:
        """A round of energy bids that came after its gate was missed, whatever the plan was."""
        if not self.is_live or decision.event == DISPATCH or bids_of(decision, bids):
            return decision
        in_time = is_open(closure(self.site, decision), self.clock())
        return decision if in_time else replace(decision, status=MISSED)

    def announce(self, journal: Journal, asked: list[Decision]) -> DeskReport:
        """Write the outbox, and report on the decisions that the caller asked about.

        Their files are written again if they are absent, in case the last call died before that.
        """
        report, fresh = self.report, set(self._new.decisions)
        for decision in dict.fromkeys([*self._unwritten, *self._new.decisions, *asked]):
            too_late = self.is_live and closure(self.site, decision) <= self.clock()
            bids = bids_of(decision, journal.bids)
            orders = [i for i in journal.instructions if i.quarter == decision.quarter]
            orders = orders if decision.event == DISPATCH else []
            if decision.status != MISSED and not too_late:
                report.files += self._write(decision, bids, orders, decision in fresh)
            if decision in asked:
                report.bids += [bid for bid in bids if bid.status != WITHDRAWN]
                report.instructions += orders
        report.decisions = asked
        report.files += self._overrides.write_withdrawals(self._workspace)
        self.alarms += withdrawal_alarms(self.site, self._overrides.withdrawn, self.now)
        noteworthy = replace(self._new, decisions=list(dict.fromkeys(self._new.decisions + asked)))
        self.alarms += alarms_of(self.site, noteworthy, self.now)
        if self.is_live:
            self.alarms += meter_alarms(self.site, journal.deliveries, self.replay.book, self.now)
            self.alarms += unreported_alarms(self.site, journal.bids, self.now)
        runs = self._workspace.warehouse.runs(self._run.name, self.site.name)
        report.labels = [label for labels in runs["assumptions"] for label in labels]
        return report

    def _write(
        self, decision: Decision, bids: list[Bid], orders: list[Instruction], fresh: bool
    ) -> list[Path]:
        if orders:
            return self._plant_files.write_setpoints(decision, orders[0], fresh)
        is_new = fresh or decision in self._unwritten
        files = write_bids(self._workspace, self.site, decision, bids, is_new)
        if self.is_live:
            self._open_bids.tick_off(outbox.bid_file(self._workspace, self.site, decision, bids))
        return files

    def schedule(self) -> None:
        """After `announce`: write the schedule for a dispatch, or anew after news of an outage."""
        report, files = self.report, self._plant_files
        decision = next((d for d in report.decisions if d.event == DISPATCH), None)
        fresh = decision in self._new.decisions
        if decision and report.instructions and (fresh or (self.is_live and not files.is_outdated)):
            moment = self.now if self.is_live else decision.decided_at
            degraded = outbox.is_degraded(decision)
            report.files += files.write_schedule(moment, report.instructions[0], degraded, fresh)
        elif self.is_live and self._last >= self.today and (self._dispatching or files.is_outdated):
            report.files += files.write_schedule(self.now, None, degraded=False)
        self.alarms += files.alarms


def closed_gate(day: date, gate: Gate) -> str:
    return f"The gate '{gate.name}' for {day} closed at {shown(gate.closure(day))} without a bid."


@contextmanager
def open_desk(
    workspace: Workspace,
    site: Site,
    now: int,
    first: date,
    last: date | None = None,
    dispatching: bool = False,
) -> Iterator[DeskCall]:
    """Alarms go out after the lock is released, so that a slow webhook holds up no other call."""
    waited_from, desk, queued = time.monotonic(), None, []
    try:
        with bound_run(workspace, site, now) as (run, conflict):
            queued = inbox.read(workspace, run.site, now)
            waited = int(time.monotonic() - waited_from) if run.mode == LIVE else 0
            desk = DeskCall(
                workspace,
                run,
                now + waited,
                first,
                last or first,
                conflict,
                dispatching,
                time.monotonic,
            )
            yield desk
            desk.schedule()
    finally:
        raised = raise_alarms(workspace, desk.alarms if desk else [])
        if desk:
            desk.report.alarms = [*queued, *desk.report.alarms, *raised]
