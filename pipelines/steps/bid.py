"""Bid at a delivery day's daily gates."""

from datetime import date, timedelta

from models.core.errors import InputError, suggest
from models.core.labels import Label, LabelKind
from models.core.records import Bid, Decision
from models.core.timeline import QUARTER_S, day_span
from models.markets.rules import Gate
from models.site import Site
from models.trading.guard import MISSED
from pipelines.live.alarms import alarm
from pipelines.live.desk import DeskCall, closed_gate, open_desk
from pipelines.live.live_run import DeskReport
from pipelines.live.outgoing.decision_files import bids_of
from pipelines.replay.needs import require_data
from pipelines.workspace import Workspace
from pipelines.workspace.clock import shown

REPLAY_NOTICE = Label(
    LabelKind.REPLAY, "some days were bid after the fact, on what was known at their gates."
)
_EARLIEST = timedelta(2)


def bid(
    workspace: Workspace, site: Site, day: date, now: int, gate: str | None = None
) -> DeskReport:
    """Take the gates that are due, or the named one even if it is early.

    A gate that has closed gets no bid. The exception is a paper site's day that is over, which is
    replayed.
    """
    with open_desk(workspace, site, now, day) as desk:
        if desk.conflict and not any(begun == day for begun, _ in desk.taken | desk.queued):
            raise InputError(desk.conflict)
        gates = _chosen(desk, day, gate)
        untaken = [each for each in gates if (day, each.name) not in desk.taken | desk.queued]
        earlier = [each for each in gates if (day, each.name) in desk.taken]
        if desk.is_over(day) and not desk.is_live:
            _call_replay(desk, day, untaken)
        else:
            for each in untaken:
                _call_on_the_clock(desk, day, each, named=gate is not None)
        desk.work_until(min(desk.now, day_span(day).stop * QUARTER_S), dispatch=False)
        journal, start = desk.store(), day_span(day).start
        taken = {d.event: d for d in journal.decisions if d.quarter == start}
        report = desk.announce(journal, [taken[each.name] for each in gates if each.name in taken])
        _explain(desk, day, gates, {name: decision.status for name, decision in taken.items()})
        report.remarks += (
            _stands(desk, day, each, taken[each.name], journal.bids)
            for each in earlier
            if taken[each.name].status != MISSED
        )
    return report


def _stands(desk: DeskCall, day: date, gate: Gate, decision: Decision, bids: list[Bid]) -> str:
    own = bids_of(decision, bids)
    gone = sum(not each.stands for each in own)
    fate = (
        f"{gone} of its {len(own)} bids were withdrawn or rejected" if gone else "those bids stand"
    )
    said = f"The gate '{gate.name}' was bid at {shown(decision.decided_at)}, and {fate}."
    if gate.closure(day) <= desk.now:
        return said
    return f"{said} Later edits and data do not change them. To bid again, add --replace."


def _chosen(desk: DeskCall, day: date, name: str | None) -> list[Gate]:
    if day > desk.today + _EARLIEST:
        raise InputError(f"{day} is too far ahead. The furthest day is {desk.today + _EARLIEST}.")
    gates = desk.replay.gates(day)
    chosen = [gate for gate in gates if name in (None, gate.name)]
    if name is not None and not chosen:
        hint = suggest(name, (gate.name for gate in gates))
        raise InputError(f"'{desk.site.name}' has no gate '{name}' for {day}. {hint}")
    return chosen


def _call_replay(desk: DeskCall, day: date, gates: list[Gate]) -> None:
    if gates:
        require_data(desk.roster.on(day), desk.replay.history, day, day)
        desk.replay.notes.add(REPLAY_NOTICE)
    for gate in gates:
        desk.call_gate(day, gate)


def _call_on_the_clock(desk: DeskCall, day: date, gate: Gate, named: bool) -> None:
    usual = desk.replay.gate_moment(day, gate)
    if gate.closure(day) <= desk.now or (desk.now < usual and not named):
        return
    if desk.now >= usual:
        desk.call_gate(day, gate, desk.now if desk.is_live else None)
        return
    for earlier in desk.replay.gates(day):
        is_open = desk.now < earlier.closure(day) < gate.closure(day)
        if is_open and (day, earlier.name) not in desk.taken:
            raise InputError(
                f"The gate '{earlier.name}' closes before '{gate.name}' and is still open. "
                f"Bid there first, with --gate {earlier.name}."
            )
    desk.call_gate(day, gate, desk.limit()[0])


def _explain(desk: DeskCall, day: date, gates: list[Gate], statuses: dict[str, str]) -> None:
    """Say what became of each gate that has no bids."""
    report, closed = desk.report, []
    for gate in gates:
        if statuses.get(gate.name, MISSED) != MISSED:
            continue
        if gate.name not in statuses and (day, gate.name) in desk.queued - desk.taken:
            report.remarks.append(f"The gate '{gate.name}' was called in time, and is queued.")
        elif gate.name in statuses or gate.closure(day) <= desk.now:
            closed.append(closed_gate(day, gate))
        else:
            report.remarks.append(
                f"The gate '{gate.name}' is due at {shown(desk.replay.gate_moment(day, gate))}. "
                f"To bid sooner, add --gate {gate.name}."
            )
    desk.alarms += [alarm(desk.site, desk.now, "missed_gate", message) for message in closed]
    if len(closed) == len(gates):
        report.refusal = f"{' '.join(closed)} A gate that has closed is never bid into."
    else:
        report.remarks += closed
