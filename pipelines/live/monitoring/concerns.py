"""What needs a person, each with the way to mend it."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from models.core.timeline import to_moment
from warehouse.results import Event

OUTAGE, MISSED_GATE, OPEN_GATE = "outage", "missed_gate", "open_gate"
AWARD_AT_RISK, NO_ENERGY_BID, STOPPED = "award_at_risk", "no_energy_bid", "stopped"

_OVER = "past_fault"
_CHECKED = (AWARD_AT_RISK, NO_ENERGY_BID, "site_changed")  # against the present state, too
_INBOX = "dispatch {site}"  # every daily command reads the inbox first
# For each kind of concern or alarm: its title, what to do, and the command for that.
_REMEDIES: dict[str, tuple[str, str, str]] = {
    STOPPED: ("The desk has stopped", "Start it. It catches up by itself.", "serve"),
    OPEN_GATE: (
        "A gate has no bid yet",
        "Bid before it closes.",
        "bid {site} --day {day} --gate {gate}",
    ),
    MISSED_GATE: (
        "A gate was missed",
        "It cannot be bid any more. See that the desk runs, so that the next one is met.",
        "serve",
    ),
    AWARD_AT_RISK: (
        "An award is at risk",
        "Tell the system operator. When the unit works again, declare it back.",
        "outage {site} {unit} --available 1",
    ),
    NO_ENERGY_BID: ("An award has no energy bid", "A dispatch bids for it.", "dispatch {site}"),
    OUTAGE: (
        "A unit is out",
        "When it works again, declare it back.",
        "outage {site} {unit} --available 1",
    ),
    "late_data": ("Data is late", "Fetch it. If the source is down, the desk goes on.", "ingest"),
    "missing_data": ("A source lacks data", "Ask it again, or import a file.", "ingest"),
    "late_readings": ("The site's data is late", "Import it.", "import FILE --site {site}"),
    "telemetry": ("Telemetry is stale", "Put new readings in the site's inbox, then:", _INBOX),
    "inbox": ("A report was rejected", "Put a corrected file in the site's inbox, then:", _INBOX),
    "unreported": ("A result is unreported", "Put the awards in the site's inbox, then:", _INBOX),
    "site_file": ("A site file is wrong", "Mend the file, then check it.", "check"),
    "pause": ("A market is paused", "To offer there again:", "resume {site}"),
    "withdrawn": (
        "Bids were withdrawn",
        "While their gate is open, bid again with what is left.",
        "bid {site} --day DAY --replace",
    ),
    "member": ("A member cannot take part", "Mend its file or its data, then check.", "check"),
    "uncertain": (
        "A bid may be out",
        "Ask the operator. Put its answer in the inbox, then:",
        _INBOX,
    ),
    "site_changed": (
        "A site file changed under its bids",
        "Mend the file, then check it.",
        "check",
    ),
    _OVER: ("A fault has passed", "It no longer holds. See whether it did any harm.", ""),
    "plugin": ("A plug-in failed", "Mend it, then check it.", "check"),
    "webhook": ("The webhook is down", "Check FLEXDESK_WEBHOOK_URL. Any step posts again.", ""),
    "meter": (
        "The meter strays",
        "Check the plant. If a unit has failed, declare it.",
        "outage {site} UNIT",
    ),
    "unserved": ("Demand went unserved", "Check the plant, and its sizes in the file.", "check"),
    "fallback": ("The solver failed", "If it happens again, raise desk.time_limit_s.", "check"),
    "failure": ("A step failed", "Mend the cause. Every step is safe to repeat.", "check"),
}
_OTHER = ("An alarm was raised", "", "")


@dataclass(frozen=True)
class Concern:
    kind: str
    site: str | None
    title: str
    message: str
    advice: str
    command: str  # empty where no command helps
    is_urgent: bool = True  # otherwise it is only worth knowing
    raised_at: int | None = None  # of an alarm, which may be over; the rest hold right now


def concern(
    kind: str,
    site: str | None,
    message: str,
    is_urgent: bool = True,
    raised_at: int | None = None,
    **names: object,
) -> Concern:
    """`names` fill the command. A unit that is not given is left for the operator to name."""
    title, advice, command = _REMEDIES.get(kind, _OTHER)
    words = {"site": site or "SITE", "unit": "UNIT"} | names
    command = command.format_map({key: shlex.quote(str(word)) for key, word in words.items()})
    command = command and f"flexdesk {command}"
    return Concern(kind, site, title, message, advice, command, is_urgent, raised_at)


def of_alarms(alarms: Iterable[Event], present: Sequence[Concern]) -> Iterator[Concern]:
    """The errors, newest first, without those that a present concern says already."""
    said = {(each.site, each.message) for each in present}
    lasting = {(each.site, each.kind) for each in present}
    for alarm in sorted(alarms, key=lambda each: each.at, reverse=True):
        if alarm.severity == "error" and (alarm.site, alarm.message) not in said:
            is_over = alarm.kind in _CHECKED and (alarm.site, alarm.kind) not in lasting
            kind = _OVER if is_over else alarm.kind
            yield concern(kind, alarm.site, alarm.message, raised_at=to_moment(alarm.at))
