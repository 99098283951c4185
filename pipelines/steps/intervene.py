"""Overruling the desk before a gate closes: preview, replace, withdraw, pause and resume."""

from collections.abc import Callable
from datetime import date

from models.core.errors import InputError, suggest
from models.core.notices import Intervention, Notices
from models.core.records import MISSED
from models.core.timeline import day_span
from models.markets.products import ProductSet
from models.markets.rules import DAY_AHEAD, Gate
from models.site import Site
from models.trading.interventions import PAUSE, REPLACE, RESUME, WITHDRAW, pauses_in_force
from models.trading.standing import is_open
from pipelines.live.alarms import alarm, raise_alarms
from pipelines.live.gate_queue import GateQueue
from pipelines.live.live_run import DeskReport, live_run
from pipelines.live.monitoring.risks import describe_pause
from pipelines.steps.bid import bid
from pipelines.steps.dispatch import read_inbox
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown
from pipelines.workspace.scratch import scratch_copy


def preview(
    workspace: Workspace, site: Site, day: date, now: int, gate: str | None = None
) -> DeskReport:
    """What bidding would give now, afresh, at the gates that are due or else at the next one."""
    open_gates = [each for each in _gates(site, day, gate) if is_open(each.closure(day), now)]
    if open_gates and gate is None and all(now < site.bid_moment(g, day) for g in open_gates):
        gate = open_gates[0].name
    with scratch_copy(workspace) as scratch:
        called = _called_gates(scratch, site, day, now)
        is_again = any(g.name in called and gate in (None, g.name) for g in open_gates)
        report = (replace_bids if is_again else bid)(scratch, site, day, now, gate)
        if GateQueue(scratch, site.name).read():  # a preview cannot wait for a paper desk's data
            report = bid(scratch, site.amended("live", degraded_after_h=0), day, now, gate)
    report.files, report.remarks = [], ["This was a preview. Nothing was stored or written."]
    report.alarms = [each for each in report.alarms if each.kind not in (REPLACE, "withdrawn")]
    if is_again:
        report.remarks.append("The earlier bids stand. To send these instead, use --replace.")
    return report


def replace_bids(
    workspace: Workspace, site: Site, day: date, now: int, gate: str | None = None, reason: str = ""
) -> DeskReport:
    """Bid again at the named gate, or at all of the day's that were bid and are still open."""
    called = _called_gates(workspace, site, day, now)
    if not (gates := [each for each in _gates(site, day, gate) if each.name in called]):
        return bid(workspace, site, day, now, gate)
    gates = _still_open(gates, day, now)
    later = [g for g in _gates(site, day) if g.closure(day) > gates[-1].closure(day)]
    if resting := next((each.name for each in later if each.name in called), None):
        raise InputError(
            f"The bids at '{resting}' rest on those at '{gate}'. Leave out --gate to replace both."
        )
    # New bids must be later than the old ones, also within one second.
    now = max(now, *(called[each.name] + 1 for each in gates))
    made = [Intervention(REPLACE, now, reason, day, each.name) for each in gates]
    return _after(workspace, site, made, lambda: bid(workspace, site, day, now, gate))


def withdraw_gate(
    workspace: Workspace, site: Site, day: date, now: int, gate: str | None = None, reason: str = ""
) -> DeskReport:
    """Take back the bids at the named gate, or at all of the day's that are still open."""
    called = _called_gates(workspace, site, day, now)
    if not (gates := [each for each in _gates(site, day, gate) if each.name in called]):
        raise InputError(f"'{site.name}' has no bids{f' at {gate}' * bool(gate)} for {day}.")
    gates = _still_open(gates, day, now)
    now = max(now, *(called[each.name] for each in gates))
    made = [Intervention(WITHDRAW, now, reason, day, each.name) for each in gates]
    report = _after(workspace, site, made, lambda: read_inbox(workspace, site, now))
    if any(each.name == DAY_AHEAD for each in gates):
        report.remarks.append(f"Without a position, all energy on {day} is settled as imbalance.")
    report.remarks.append(f"To bid again: flexdesk bid {site.name} --day {day} --replace")
    return report


def pause(
    workspace: Workspace,
    site: Site,
    now: int,
    market: str | None = None,
    until: int | None = None,
    reason: str = "",
) -> DeskReport:
    """Offer nothing new in a market, or in any but day-ahead. Awards are still met."""
    if until is not None and until <= now:
        raise InputError(f"{shown(until)} has passed, so the pause would be over already.")
    made = Intervention(PAUSE, now, reason, market=_market(site, market), end=until)
    return _after(workspace, site, [made], lambda: read_inbox(workspace, site, now))


def resume(
    workspace: Workspace, site: Site, now: int, market: str | None = None, reason: str = ""
) -> DeskReport:
    made = Intervention(RESUME, now, reason, market=_market(site, market))
    paused = pauses_in_force(
        workspace.warehouse.notices(site.name).interventions, site.markets, now
    )
    if not paused or market not in (None, *paused):
        return DeskReport(remarks=[f"{market or repr(site.name)} is not paused."])
    report = _after(workspace, site, [made], lambda: read_inbox(workspace, site, now))
    report.remarks.append("A gate that was taken during the pause needs `bid --replace`.")
    return report


def _market(site: Site, market: str | None) -> str:
    if market == DAY_AHEAD or not set(site.markets) - {DAY_AHEAD}:
        raise InputError(
            "Day-ahead cannot be paused, since the site needs its energy. To take back one day's "
            f"orders: flexdesk withdraw {site.name} --day D --gate {DAY_AHEAD}"
        )
    if market is not None and market not in site.markets:
        raise InputError(f"'{site.name}' is not in '{market}'. {suggest(market, site.markets)}")
    return market or ""


def _gates(site: Site, day: date, name: str | None = None) -> list[Gate]:
    gates = {a.gate.name: a.gate for a in ProductSet(site.rule_book, site.markets).auctions(day)}
    if name is not None and name not in gates:
        raise InputError(f"'{site.name}' has no gate '{name}' for {day}. {suggest(name, gates)}")
    return [gate for gate in gates.values() if name in (None, gate.name)]


def _still_open(gates: list[Gate], day: date, now: int) -> list[Gate]:
    if still_open := [gate for gate in gates if is_open(gate.closure(day), now + 1)]:
        return still_open
    name, closure = gates[-1].name, shown(gates[-1].closure(day))
    raise InputError(f"The gate '{name}' for {day} closed at {closure}, so its bids bind.")


def _called_gates(workspace: Workspace, site: Site, day: date, now: int) -> dict[str, int]:
    """The day's gates that were bid or are queued, with the last moment that concerns each."""
    with live_run(workspace, site, now) as run:
        decisions = workspace.warehouse.journal(run.name, site.name, day, day).decisions
        called = {name: 0 for each, name in GateQueue(workspace, site.name).read() if each == day}
        for each in decisions:
            if each.quarter == day_span(day).start and each.status != MISSED:
                called[each.event] = each.decided_at
        for made in workspace.warehouse.notices(site.name).interventions:
            if made.day == day and made.gate in called:
                called[made.gate] = max(called[made.gate], made.made_at)
    return called


def _after(
    workspace: Workspace, site: Site, made: list[Intervention], act: Callable[[], DeskReport]
) -> DeskReport:
    """Record some interventions, and let the desk carry them out."""
    with live_run(workspace, site, made[0].made_at):
        workspace.warehouse.add_notices(site.name, Notices(interventions=made))
    events = [alarm(site, each.made_at, each.action, _sentence(each), "info") for each in made]
    report = act()
    raise_alarms(workspace, events)
    report.remarks[:0] = [event.message for event in events]
    return report


def _sentence(made: Intervention) -> str:
    if made.action == PAUSE:
        return describe_pause(made.market or "Every market but day-ahead", made)
    done = {REPLACE: "replaced", WITHDRAW: "withdrawn", RESUME: "resumed"}[made.action]
    subject = f"The bids at '{made.gate}' for {made.day} were"
    if made.action == RESUME:
        subject = f"{made.market or 'Every market'} was"
    return f"{subject} {done} at {shown(made.made_at)}. {made.reason}".strip()
