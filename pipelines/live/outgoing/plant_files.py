"""The files for the plant: a quarter's set-points, and the schedule for the traded horizon."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from datetime import date
from pathlib import Path

from models.core.errors import FlexdeskError
from models.core.notices import Notices
from models.core.records import Decision, Instruction
from models.core.timeline import QUARTER_S, day_of, day_span
from models.site import Site
from models.trading.outages import governing, known_outages, with_outages
from models.trading.schedule import QuarterPlan, Schedule, Scheduler
from models.trading.strategy import Situation
from pipelines.live.alarms import alarm
from pipelines.live.outgoing import outbox
from pipelines.live.outgoing.member_files import as_addressee, plans_by_member
from pipelines.live.state_files import read_json, write_json
from pipelines.replay.engine import Replay
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown
from warehouse.results import Event

_KEPT_QUARTERS = 3 * 96  # before the newest schedule, for quarters that are still to be caught up
_TOLERANCE_MW = 1e-3


class PlantFiles:
    """A live site remembers its last schedule, which the plant follows while the desk is down."""

    def __init__(
        self,
        workspace: Workspace,
        site: Site,
        replay: Replay,
        notices: Notices,
        now: int,
        site_on: Callable[[date], Site] | None = None,
    ) -> None:
        self._workspace, self._site, self._replay = workspace, site, replay
        self._site_on = site_on or (lambda _: site)
        self._notices, self._now, self._is_live = notices, now, site.mode == "live"
        self._file = workspace.waiting / "sent" / site.name / "schedule.json"
        stored = read_json(self._file, {}) if self._is_live else {}
        self.scheduled = {row["quarter"]: Instruction(**row) for row in stored.get("rows", ())}
        # What tells one set of declarations from the next.
        self._outages = [
            max((o.known_at for o in notices.outages), default=0),
            len(notices.outages),
        ]
        self.is_outdated = bool(notices.outages) and stored.get("outages") != self._outages
        self._schedulers: dict[tuple[int, tuple[str, ...]], Scheduler] = {}
        self.alarms: list[Event] = []

    def write_setpoints(self, decision: Decision, order: Instruction, fresh: bool) -> list[Path]:
        """The file of an earlier call is only written again if it is gone."""
        workspace, site = self._workspace, self._site
        if not fresh and outbox.setpoint_file(workspace, site, order.quarter).exists():
            return []
        plan = self._describe(order)
        # The portfolio's own file comes last, since it says that all are written.
        return [
            path
            for addressee, [own] in (*self._by_member([plan]), (site, [plan]))
            for path in outbox.write(
                workspace, addressee, decision, [], [own.instruction], True, {order.quarter: own}
            )
        ]

    def _by_member(self, plans: list[QuarterPlan]) -> Iterator[tuple[Site, list[QuarterPlan]]]:
        """A member that leaves at midnight gets no plan beyond it."""
        days = [day_of(plan.instruction.quarter) for plan in plans]
        present = {day: self._site_on(day).members for day in set(days)}
        for member, own in plans_by_member(self._site_on(days[0]), plans).items():
            kept = [plan for plan, day in zip(own, days, strict=True) if member in present[day]]
            yield as_addressee(self._site, member), kept

    def write_schedule(
        self, moment: int, order: Instruction | None, degraded: bool, fresh: bool = True
    ) -> list[Path]:
        """From the quarter that holds `moment`. Without its `order`, that is planned anew too."""
        situation = self._situation(moment)
        stamp = order.quarter * QUARTER_S if order else moment
        path = outbox.schedule_file(self._workspace, self._site, situation.start, stamp)
        if not fresh and path.exists():
            return []
        try:
            first = self._describe(order) if order else None
            schedule = self._scheduler(moment, situation.start).schedule(situation, first)
        except FlexdeskError as error:
            self.alarms.append(alarm(self._site, self._now, "failure", f"No schedule: {error}"))
            return []
        if not (plans := schedule.quarters):
            return []
        self.alarms += schedule_alarms(self._site, schedule, self._now)
        self.alarms += self._unmet_alarms(schedule)
        degraded = degraded or bool(schedule.fault)
        files = []
        for addressee, own in (*self._by_member(plans), (self._site, plans)):
            path = outbox.schedule_file(self._workspace, addressee, situation.start, stamp)
            files.append(outbox.write_schedule(addressee, path, own, self._notices, degraded))
        if self._is_live:
            self._remember([plan.instruction for plan in plans])
        return files

    def _unmet_alarms(self, schedule: Schedule) -> Iterator[Event]:
        """Unlike the test of the units' power, the plant model also sees heat and stored energy."""
        outages, first = self._notices.outages, schedule.quarters[0].instruction.quarter
        found = {
            (held.market, held.direction, day_of(quarter), outage.unit, outage.declared_at)
            for quarter, plan in enumerate(schedule.quarters, first)
            for held in plan.reserves
            if held.deliverable_mw < held.awarded_mw - _TOLERANCE_MW
            for outage in governing(outages, quarter) or governing(outages, first)
        }
        for market, direction, day, unit, declared_at in sorted(found):
            message = (
                f"The plant cannot deliver all the {market} {direction} sold for {day}, after the "
                f"outage of '{unit}' that was declared at {shown(declared_at)}."
            )
            yield alarm(self._site, self._now, "award_at_risk", message)

    def _remember(self, orders: list[Instruction]) -> None:
        past = range(orders[0].quarter - _KEPT_QUARTERS, orders[0].quarter)
        rows = [order for quarter, order in self.scheduled.items() if quarter in past] + orders
        write_json(self._file, {"outages": self._outages, "rows": list(map(asdict, rows))})
        self.is_outdated = False

    def _describe(self, order: Instruction) -> QuarterPlan:
        moment = order.quarter * QUARTER_S
        return self._scheduler(moment, order.quarter).describe(self._situation(moment), order)

    def _situation(self, moment: int) -> Situation:
        """A site that is idle today starts tomorrow."""
        return self._replay.situation(moment, day_span(day_of(moment // QUARTER_S)).stop)

    def _scheduler(self, moment: int, quarter: int) -> Scheduler:
        known = known_outages(self._notices.outages, self._now if self._is_live else moment)
        site = self._site_on(day_of(quarter))
        if (key := (len(known), site.portfolio.members)) not in self._schedulers:
            self._schedulers[key] = Scheduler(with_outages(site, known), self._replay.forecaster)
        return self._schedulers[key]


def schedule_alarms(site: Site, schedule: Schedule, now: int) -> Iterator[Event]:
    today = day_of(now // QUARTER_S)
    if schedule.fault:
        message = f"The schedule could not be optimised on {today}. It follows the position."
        yield alarm(site, now, "fallback", message, "warning")
    short = (plan for plan in schedule.quarters if plan.unserved_mwh > 1e-3)
    for day in sorted({day_of(plan.instruction.quarter) for plan in short}):
        message = f"On the present schedule and forecast, demand will go unserved on {day}."
        yield alarm(site, now, "unserved", message, "warning")
