"""One call of a daily command: load the run, let the engine work, store it, and tell the world."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from math import isnan

from models.core.history import plain_name
from models.core.labels import Label, LabelKind
from models.core.records import Bid, Decision, Journal
from models.core.timeline import FOREVER, QUARTER_S, day_of, day_span, each_day
from models.markets.book import ROLLING
from models.markets.products import ProductSet
from models.markets.rules import Gate
from models.site import Site
from models.trading.guard import MISSED, Guard
from models.trading.lateness import paper_limit
from models.trading.reported import stale_telemetry, with_reported_prices
from pipelines.live import inbox, outbox
from pipelines.live.alarms import alarm, alarms_of, raise_alarms
from pipelines.live.gate_queue import GateKey, GateQueue
from pipelines.live.live_run import LIVE, DeskReport, live_run
from pipelines.replay.engine import DISPATCH, Replay, history_span, with_markets_of
from pipelines.replay.live_world import LiveWorld
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown
from warehouse.results import Event, Issued, Run

PAPER_NOTICE = Label(LabelKind.PAPER_TRADING, "awards, activation and the plant are simulated.")
_AROUND = timedelta(2)


class DeskCall:
    """A site's live run around some days, at one moment."""

    def __init__(self, workspace: Workspace, run: Run, now: int, first: date, last: date) -> None:
        self.site, self.now, self.today = run.site, now, day_of(now // QUARTER_S)
        self.is_live = run.mode == LIVE
        self.report = DeskReport()
        self._workspace, self._run = workspace, run
        self._days = list(each_day(first - _AROUND, last + _AROUND))
        self._started = time.monotonic()
        self._queue = GateQueue(workspace, run.site.name)
        self.queued = set() if self.is_live else self._queue.read()
        self.alarms: list[Event] = []
        self.past = workspace.warehouse.journal(run.name, run.site.name, *self._window)
        self._stored_bids = {bid.key: replace(bid) for bid in self.past.bids}
        self._revised, self._new = Journal(), Journal()
        self._start_engine(history_span(run.site, self._days[0], last), self.is_over(last))

    @property
    def _window(self) -> tuple[date, date]:
        return self._days[0], self._days[-1]

    def _start_engine(self, span: range, thorough: bool) -> None:
        site, workspace, self._world = self.site, self._workspace, None
        history = workspace.warehouse.history(site.zone, site.name, span)
        if self.is_live:
            bound = with_markets_of(site, self.past.bids)
            product_set = ProductSet(site.rule_book, bound.markets)
            auctions = {a.key: a for day in self._days for a in product_set.auctions(day)}
            history = with_reported_prices(history, auctions.values())
            self._world = LiveWorld(bound, history.latest(), self.now)
            self._revised = self._world.bring_up_to_date(self.past, thorough)
        self.replay = Replay(
            site, history, self._run.strategy, self.past, workspace.model_store, self._world
        )
        self.replay.strategy = self._guard = Guard(
            self.replay.strategy, site, self.clock if self.is_live else None
        )
        if self.is_live:
            self._guard.stale_telemetry = stale_telemetry(site, history.latest(), self.now)
        self.taken = {(day_of(d.quarter), d.event) for d in self.past.decisions}

    def clock(self) -> int:
        """`now`, moved on by the time that this call has taken."""
        return self.now + int(time.monotonic() - self._started)

    def is_over(self, day: date) -> bool:
        return day < self.today

    def is_traded(self, day: date) -> bool:
        return self.replay.book.is_traded(day, FOREVER)

    def limit(self) -> tuple[int, str]:
        """How far the desk can get by now, and the series that it then waits for."""
        if self.is_live:
            return self.now, ""
        return paper_limit(self.site, self.replay.history.latest(), self.now, self.is_traded)

    def call_gate(self, day: date, gate: Gate, moment: int | None = None) -> None:
        """Put in for a gate. `work_until` takes it, at its usual moment unless one is given."""
        self.queued.add((day, gate.name))
        if moment is not None:
            self.replay.moved_gates[day, gate.name] = moment

    def note_missed_gates(self) -> None:
        """Find the gates that closed without a call, while the desk was in business."""
        for day in self._days:
            if self.is_over(day) and not self.is_live:
                continue
            gates, calls = self.replay.gates(day), self.taken | self.queued
            begun = any((day, gate.name) in calls for gate in gates)
            follows = day >= self.today and self.is_traded(day - timedelta(1))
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

    def store(self) -> Journal:
        """Save what is new. Returns the whole run around these days."""
        new = self.replay.take()
        new.decisions = [self._truthful(decision, new.bids) for decision in new.decisions]
        new.instructions = [i for i in new.instructions if not isnan(i.setpoint_mw)]
        deliveries = {d.quarter: d for d in (*self._revised.deliveries, *new.deliveries)}
        new.deliveries = [d for d in deliveries.values() if not isnan(d.metered_mw)]
        bids = {bid.key: bid for bid in (*self._revised.bids, *new.bids)}
        new.bids = [bid for key, bid in bids.items() if bid != self._stored_bids.get(key)]
        new.assumptions |= self._world.notes if self._world else {PAPER_NOTICE}
        if new.decisions or new.deliveries or new.bids or new.statements:
            forecasts = [Issued(*each) for each in self.replay.forecaster.issued]
            self._workspace.warehouse.save_run(self._run, new, forecasts)
        self._queue.write(self.queued - self.taken)
        self._new = new
        return Journal(
            list(({bid.key: bid for bid in self.past.bids} | bids).values()),
            self.past.decisions + new.decisions,
            self.past.instructions + new.instructions,
        )

    def _truthful(self, decision: Decision, bids: list[Bid]) -> Decision:
        """A round of energy bids that came after its gate was missed, whatever the plan was."""
        placed = any(is_of(bid, decision) for bid in bids)
        if self.is_live and not placed and self._closure(decision) <= self.clock():
            return replace(decision, status=MISSED)
        return decision

    def _closure(self, decision: Decision) -> int:
        """Until when a decision's files are of use."""
        day = day_of(decision.quarter)
        gate = next((g for g in self.replay.gates(day) if g.name == decision.event), None)
        rule = self.site.rule_book.on(day).get(decision.event)
        if gate or not rule:
            return gate.closure(day) if gate else (decision.quarter + 1) * QUARTER_S
        return rule.rolling_closure(decision.quarter)

    def announce(self, journal: Journal, asked: list[Decision]) -> DeskReport:
        """Write the outbox, and report on the decisions that the caller asked about.

        Their files are written again if they are absent, in case the last call died before that.
        """
        report, fresh = self.report, set(self._new.decisions)
        for decision in dict.fromkeys([*self._new.decisions, *asked]):
            too_late = self.is_live and self._closure(decision) <= self.clock()
            bids = [bid for bid in journal.bids if is_of(bid, decision)]
            orders = [i for i in journal.instructions if i.quarter == decision.quarter]
            orders = orders if decision.event == DISPATCH else []
            answered = any(bid.status != "submitted" for bid in bids)
            if decision.status != MISSED and not too_late and not answered:
                report.files += outbox.write(
                    self._workspace, self.site, decision, bids, orders, decision in fresh
                )
            if decision in asked:
                report.bids += bids
                report.instructions += orders
        report.decisions = asked
        noteworthy = replace(self._new, decisions=list(dict.fromkeys(self._new.decisions + asked)))
        self.alarms += alarms_of(self.site, noteworthy, self.now)
        runs = self._workspace.warehouse.runs(self._run.name, self.site.name)
        report.labels = [label for labels in runs["assumptions"] for label in labels]
        return report


def is_of(bid: Bid, decision: Decision) -> bool:
    if bid.gate == ROLLING:
        return (bid.market, bid.span.start) == (decision.event, decision.quarter)
    return bid.gate == decision.event and bid.span.start in day_span(day_of(decision.quarter))


def closed_gate(day: date, gate: Gate) -> str:
    return f"The gate '{gate.name}' for {day} closed at {shown(gate.closure(day))} without a bid."


@contextmanager
def open_desk(
    workspace: Workspace, site: Site, now: int, first: date, last: date | None = None
) -> Iterator[DeskCall]:
    """Alarms go out after the lock is released, so that a slow webhook holds up no other call."""
    waited_from, desk, alarms = time.monotonic(), None, []
    try:
        with live_run(workspace, site) as run:
            alarms = inbox.read(workspace, site, now)
            waited = int(time.monotonic() - waited_from) if run.mode == LIVE else 0
            desk = DeskCall(workspace, run, now + waited, first, last or first)
            yield desk
    finally:
        raised = raise_alarms(workspace, alarms + (desk.alarms if desk else []))
        if desk:
            desk.report.alarms = raised
