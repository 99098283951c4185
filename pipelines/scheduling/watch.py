"""The desk's health under a few names, which both orchestrators show as runs that fail."""

from pipelines.live.monitoring import concerns
from pipelines.steps.status import status
from pipelines.workspace import Workspace

OTHER = "needs_a_person"
# By name, what it watches.
WATCHES = {
    "outage": "A unit is out or derated, now or later.",
    "missed_gate": "A gate has closed without a bid, or its bid is overdue.",
    "award_at_risk": "The site may not meet an award, or an award lacks its energy bid.",
    OTHER: "Anything else for which `flexdesk status` asks for a person.",
}
_BY_KIND = {
    concerns.OUTAGE: "outage",
    concerns.MISSED_GATE: "missed_gate",
    concerns.OPEN_GATE: "missed_gate",
    concerns.AWARD_AT_RISK: "award_at_risk",
    concerns.NO_ENERGY_BID: "award_at_risk",
}


def findings(workspace: Workspace, now: int) -> dict[str, list[str]]:
    """For each watch, what is wrong and how to mend it."""
    found: dict[str, list[str]] = {name: [] for name in WATCHES}
    for each in status(workspace, now).concerns:
        if name := _BY_KIND.get(each.kind, OTHER if each.is_urgent else ""):
            line = f"{each.site or 'flexdesk'}: {each.message} {each.advice} {each.command}"
            found[name].append(line.strip())
    return found
