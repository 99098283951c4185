"""The first half of a daily command: load the run, see to its awards, and start the engine."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta

from models.core.history import History, Known
from models.core.records import Decision, Journal
from models.core.timeline import QUARTER_S, day_of, days_span, each_day
from models.markets.products import ProductSet
from models.site import Site
from models.trading.guard import Guard
from models.trading.outages import affecting, with_outages
from models.trading.reported import stale_members, stale_telemetry, with_reported_prices
from pipelines.live.alarms import alarm, queue_alarms
from pipelines.live.gate_queue import GateQueue
from pipelines.live.live_run import LIVE, DeskReport
from pipelines.live.membership import Roster
from pipelines.live.monitoring.heartbeat import Heartbeat
from pipelines.live.monitoring.risks import outage_alarms
from pipelines.live.outgoing.cover import change_alarms, cover_awards
from pipelines.live.outgoing.open_bids import OpenBids
from pipelines.live.outgoing.plant_files import PlantFiles
from pipelines.live.overrides import Overrides
from pipelines.live.peak_memory import recall_meter
from pipelines.live.strategies import DeskStrategy
from pipelines.replay.engine import DISPATCH, Replay, history_span, with_markets_of
from pipelines.replay.live_world import LiveWorld
from pipelines.replay.world import SimulatedWorld
from pipelines.workspace import Workspace
from warehouse.results import AloneDay, Run

_AROUND = timedelta(2)


class LoadedRun:
    """A site's live run around some days, with its reports applied and its engine ready.

    `conflict` says why the run's site differs from the site file, if it does.
    """

    def __init__(
        self,
        workspace: Workspace,
        run: Run,
        now: int,
        first: date,
        last: date,
        conflict: str = "",
        dispatching: bool = False,
        timer: Callable[[], float] = time.monotonic,
    ) -> None:
        self.site, self.now, self.today = run.site, now, day_of(now // QUARTER_S)
        self.is_live, self.conflict = run.mode == LIVE, conflict
        self.report = DeskReport()
        self._workspace, self._run = workspace, run
        self._days = list(each_day(first - _AROUND, last + _AROUND))
        self._span = days_span(self._days[0], self._days[-1])
        self._timer, self._started, self._not_before = timer, timer(), now
        self._queue = GateQueue(workspace, run.site.name)
        self._heartbeat = Heartbeat(workspace, run.site.name)
        self.queued = set() if self.is_live else self._queue.read()
        self.alarms = [alarm(run.site, now, "site_changed", conflict)] if conflict else []
        self.past = workspace.warehouse.journal(
            run.name, run.site.name, first - _AROUND, self._days[-1]
        )
        notices = workspace.warehouse.notices(run.site, self._span.start * QUARTER_S)
        self.alarms += outage_alarms(run.site, notices.outages, now)
        span = history_span(run.site, self._days[0], last)
        history = workspace.warehouse.history(run.site.zone, run.site, span)
        self.roster = self._admit(history.latest(), span)
        self._everyone = self.roster.over(self._days)
        self._notices = replace(
            notices, outages=affecting(notices.outages, self._everyone, self._span)
        )
        self._alone: list[AloneDay] = []
        self._open_bids = OpenBids(workspace, run, self.past)
        self._overrides = Overrides(run.site, self._notices, self.past, self.queued, now)
        self._revised, self._new = Journal(), Journal()
        self._unwritten: list[Decision] = []
        self._last, self._dispatching = last, dispatching
        self._start_engine(history)

    def _admit(self, known: Known, span: range) -> Roster:
        roster = Roster(self._workspace, self.site, self.now)
        roster.admit(known, span)
        for member, cause in roster.left_out.items():
            message = (
                f"On {self.today}, '{member}' is left out of days that have not begun: {cause}."
            )
            self.alarms.append(alarm(self.site, self.now, "member", message))
        return roster

    def _start_engine(self, history: History) -> None:
        """Apply the reports, see to the awards, and only then start what needs forecasts."""
        site, workspace, outages = self._everyone, self._workspace, self._notices.outages
        self._world = None
        if self.is_live:
            plant = self._plant(site)
            product_set = ProductSet(site.rule_book, plant.markets)
            auctions = {a.key: a for day in self._days for a in product_set.auctions(day)}
            history = with_reported_prices(history, auctions.values())
            self._world = LiveWorld(plant, history.latest(), self.now, self._notices)
            self._world.site_on = self._plant_on
            self._cover_awards(self._world)
            self._revised = self._world.bring_up_to_date(self.past, self.is_over(self._last))
        else:
            self._overrides.withdraw_on_paper(self.past.bids, self.roster.on)
            self.alarms += change_alarms(site, self.past, [], outages, self.now, self.roster.on)
        past = self._overrides.undecided()
        self.replay = Replay(
            *(with_outages(site, outages), history, self._run.strategy, past),
            *(workspace.model_store, self._world),
        )
        if isinstance(self.replay.world, SimulatedWorld):
            self.replay.world.site_on = self._plant_on
        recall_meter(workspace.warehouse, self._run, self.replay, self._days[0], self.now)
        self._plant_files = PlantFiles(
            workspace, self.site, self.replay, self._notices, self.now, self.roster.on
        )
        self.replay.strategy = self._guard = self._guarded(history.latest())
        self.taken = {(day_of(d.quarter), d.event) for d in past.decisions}
        self.queued |= set(self._overrides.to_replace)
        self.replay.moved_gates |= self._overrides.to_replace

    def _plant(self, site: Site) -> Site:
        return with_markets_of(with_outages(site, self._notices.outages), self.past.bids)

    def _plant_on(self, day: date) -> Site:
        return self._plant(self.roster.on(day))

    def _guarded(self, known: Known) -> Guard:
        """The strategy, behind the safety rules."""
        clock = self.clock if self.is_live else None
        strategy = DeskStrategy(self.replay, self.roster.on, self._notices, self.past.bids, clock)
        guard = Guard(strategy, self.site, clock)
        guard.outages, guard.scheduled = self._notices.outages, self._plant_files.scheduled
        guard.site_on = self.roster.on
        if self.is_live:
            site = self.roster.over({self.today, max(self.today, self._last)})
            guard.stale_members = stale_members(site, known, self.now)
            guard.stale_telemetry = stale_telemetry(site, known, self.now)
        return guard

    def _cover_awards(self, world: LiveWorld) -> None:
        outages, present = self._notices.outages, self.now // QUARTER_S
        self._unwritten, alarms = self._open_bids.recover(self._span, self.clock())
        self.report.alarms += queue_alarms(self._workspace, [*self.alarms, *alarms])
        self.alarms = []
        world.clear(self.past.bids)
        is_new = not any((d.event, d.quarter) == (DISPATCH, present) for d in self.past.decisions)
        # A bid is later than what it replaces, and than any outage that it allows for.
        times = [bid.submitted_at for bid in self.past.bids]
        self._follow([*times, *(outage.known_at for outage in outages)])
        moment = self.clock()
        files, raised = cover_awards(
            self._workspace,
            self._open_bids,
            outages,
            moment,
            self._dispatching and is_new,
            self.roster.on,
            self._notices.interventions,
        )
        self._follow([moment] if files else [])
        self.report.files += files
        self.report.alarms += raised

    def _follow(self, moments: list[int]) -> None:
        """Keep the clock past these moments, if they lie within this minute."""
        recent = (moment + 1 for moment in moments if moment < self.now + 60)
        self._not_before = max([self._not_before, *recent])

    def clock(self) -> int:
        """`now`, moved on by the time that this call has taken."""
        return max(self.now + int(self._timer() - self._started), self._not_before)

    def is_over(self, day: date) -> bool:
        return day < self.today
