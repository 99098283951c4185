"""Outages, and the awards that the site may not meet. All is worked out from the present state."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import groupby

from models.core.history import qualified, unqualified
from models.core.notices import Dispute, Intervention, Outage
from models.core.records import Bid, Journal
from models.core.timeline import QUARTER_S, day_of
from models.site import Site
from models.trading.awards import TOLERANCE_MW, Obligation, obligations_by_day
from models.trading.interventions import pauses_in_force
from models.trading.outages import governing
from models.trading.reported import costly_disputes
from models.trading.standing import by_round, round_of
from pipelines.live.alarms import Severity, alarm
from pipelines.live.binding import RESETTLED_DAYS
from pipelines.live.membership import Roster
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.clock import shown
from warehouse.results import Event

_DAY_S = 86_400


@dataclass(frozen=True)
class Risks:
    """Sentences for an operator. Each disappears with its cause."""

    outages: list[str]  # in force, or still to come
    awards: list[str]  # at risk, or without their energy bid
    reports: list[str] = field(default_factory=list)  # rejected, and not yet corrected
    bare: list[str] = field(default_factory=list)  # those of `awards` without their energy bid
    units: dict[str, str] = field(default_factory=dict)  # by sentence, the unit that is out
    pauses: list[str] = field(default_factory=list)  # in force, one for each market


def open_risks(workspace: Workspace, site: Site, now: int, journal: Journal | None = None) -> Risks:
    """`journal` is the live run from today on, if the caller has read it."""
    warehouse, present = workspace.warehouse, now // QUARTER_S
    journal = journal or warehouse.journal(LIVE_RUN, site.name, day_of(present) - timedelta(1))
    notices = warehouse.notices(site, now - RESETTLED_DAYS * _DAY_S)
    roster = Roster(workspace, site, now)
    present_units = {*site.units, *roster.on(day_of(present)).units}
    outages = [outage for outage in notices.outages if outage.unit in present_units]
    owed = obligations_by_day(roster.on, journal.bids, outages, now)
    awards = list(at_risk(owed, now))
    bare = list(without_energy_bid(owed, journal.bids, now)) if site.mode == "live" else []
    edges = {present, *(end for o in outages for end in (o.span.start, o.span.stop))}
    ahead = (o for edge in sorted(edges) if edge >= present for o in governing(outages, edge))
    current = {describe(outage): outage for outage in ahead}
    down = {line: outage for line, outage in current.items() if outage.available < 1}
    units = {line: o.unit for line in awards for o in down.values() if _state(o) in line}
    units |= {line: outage.unit for line, outage in down.items()}
    disputes = costly_disputes(site, notices.disputes) if site.mode == "live" else []
    paused = pauses_in_force(notices.interventions, site.markets, now)
    pauses = [describe_pause(market, pause) for market, pause in paused.items()]
    return Risks(list(current), awards + bare, _uncorrected(disputes), bare, units, pauses)


def _uncorrected(disputes: Iterable[Dispute]) -> list[str]:
    """A sentence for each file's first one."""
    first: dict[str, Dispute] = {}
    for each in disputes:
        first.setdefault(qualified(unqualified(each.series)[0], each.origin), each)
    return [
        f"{name} is still to be corrected: {each.reason}. Its day is incomplete until then."
        for name, each in first.items()
    ]


def describe(outage: Outage) -> str:
    until = f"until {shown(outage.end)}" if outage.end else "until further notice"
    period = f"from {shown(outage.start)}" + f" {until}" * bool(outage.end or outage.available < 1)
    reason = f" {outage.reason}" if outage.reason else ""
    return f"{_state(outage)} {period}, as declared at {shown(outage.declared_at)}.{reason}"


def describe_pause(subject: str, pause: Intervention) -> str:
    until = f"until {shown(pause.end)}" if pause.end else "until it is resumed"
    return f"{subject} is paused from {shown(pause.made_at)} {until}. {pause.reason}".strip()


def _state(outage: Outage) -> str:
    states = {0.0: "is out", 1.0: "is back in full"}
    return f"'{outage.unit}' {states.get(outage.available, f'is at {outage.available:.0%}')}"


def outage_alarms(site: Site, outages: Iterable[Outage], now: int) -> Iterator[Event]:
    for outage in (each for each in outages if each.known_at > now - _DAY_S):
        severity: Severity = "warning" if outage.available < 1 else "info"
        yield alarm(site, now, "outage", describe(outage), severity)


def at_risk(owed: Iterable[Obligation], now: int) -> Iterator[str]:
    """The awards that the units' available power cannot meet."""

    def cause(each: Obligation) -> str:
        down = (f"{_state(o)}, as declared at {shown(o.declared_at)}" for o in each.outages)
        return " and ".join(down) or "the units in the site file cannot hold it"

    for stretch, period in _stretches((each for each in owed if each.is_at_risk), now, cause):
        short_mw = max(each.awarded_mw - each.possible_mw for each in stretch)
        yield f"Up to {short_mw:.3g} MW of {period} are at risk: {cause(stretch[0])}."


def without_energy_bid(owed: Iterable[Obligation], bids: Sequence[Bid], now: int) -> Iterator[str]:
    rounds = by_round(bid for bid in bids if bid.stands)

    def lacking_mw(each: Obligation) -> float:
        return each.awarded_mw - sum(bid.quantity_mw for bid in rounds[round_of(each)])

    bare = (each for each in owed if each.product.energy and lacking_mw(each) > TOLERANCE_MW)
    for stretch, period in _stretches(bare, now):
        yield f"Up to {max(map(lacking_mw, stretch)):.3g} MW of {period} have no energy bid."


def _stretches(
    owed: Iterable[Obligation], now: int, cause: Callable[[Obligation], str] = lambda _: ""
) -> Iterator[tuple[list[Obligation], str]]:
    """Quarters in a row that are not over, and their name, which stays the same as time passes."""
    groups: dict[tuple[str, str], list[Obligation]] = defaultdict(list)
    for each in owed:
        groups[f"{each.product.rule.market} {each.product.direction}", cause(each)].append(each)
    for (product, _), found in groups.items():
        for _, row in groupby(enumerate(found), lambda pair: pair[1].quarter - pair[0]):
            stretch = [each for _, each in row]
            start, end = stretch[0].quarter * QUARTER_S, (stretch[-1].quarter + 1) * QUARTER_S
            if end > now:
                yield stretch, f"the {product} award from {shown(start)} to {shown(end)}"
