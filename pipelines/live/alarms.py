"""What an operator should be told: stored once, and posted to an optional webhook."""

import json
import logging
import os
from collections.abc import Iterable, Iterator
from typing import Any, Literal

from filelock import FileLock

from models.core.records import Decision, Journal
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.site import Site
from models.trading.guard import DEGRADED, MISSED
from pipelines.replay.engine import DISPATCH
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.clock import shown
from warehouse.files import replacing
from warehouse.results import Event

WEBHOOK_VARIABLE = "FLEXDESK_WEBHOOK_URL"
_TIMEOUT_S = 5
_MOST_UNSENT = 200
_log = logging.getLogger(__name__)


def alarm(
    site: Site, now: int, kind: str, message: str, severity: Literal["warning", "error"] = "error"
) -> Event:
    return Event(to_datetime(now), severity, kind, message, site.name, LIVE_RUN)


def alarms_of(site: Site, journal: Journal, now: int) -> Iterator[Event]:
    """Messages hold no running counts, so that a lasting fault is reported once a day."""
    yield from _missed_quarters(site, journal.decisions, now)
    for decision in journal.decisions:
        day = day_of(decision.quarter)
        if decision.status == DEGRADED:
            yield alarm(site, now, DEGRADED, f"Degraded on {day}: {decision.note}", "warning")
        elif decision.status == "fallback":
            yield alarm(site, now, "fallback", f"The solver failed on {day}. A safe plan was used.")
    for delivery in journal.deliveries:
        day = day_of(delivery.quarter)
        if delivery.unserved_mwh > 0:
            yield alarm(site, now, "unserved", f"Demand went unserved on {day}.")
        for held in delivery.reserves:
            if held.deliverable_mw < held.awarded_mw - 1e-6:
                message = f"{held.market} {held.direction} was not deliverable in full on {day}."
                yield alarm(site, now, "non_delivery", message, "warning")
    for statement in journal.statements:
        if statement.missing:
            message = f"{statement.day} is incomplete. It lacks {', '.join(statement.missing)}."
            yield alarm(site, now, "incomplete", message, "warning")


def _missed_quarters(site: Site, decisions: list[Decision], now: int) -> Iterator[Event]:
    rolling = {DISPATCH, *site.rule_book.rolling_markets}
    missed = [d for d in decisions if d.status == MISSED and d.event in rolling]
    if missed:
        first, last = (shown(end(d.quarter for d in missed) * QUARTER_S) for end in (min, max))
        events = " and ".join(sorted({decision.event for decision in missed}))
        period = f"the quarter at {first}" if first == last else f"quarters from {first} to {last}"
        yield alarm(site, now, "missed_gate", f"Too late for {events} in {period}.")


def raise_alarms(workspace: Workspace, events: Iterable[Event]) -> list[Event]:
    """Store the events, and post and return those whose message is new."""
    new = workspace.warehouse.add_events(events)
    if url := os.environ.get(WEBHOOK_VARIABLE):
        _post_with_backlog(workspace, url, [_payload(event) for event in new])
    return new


def _payload(event: Event) -> dict[str, Any]:
    return {
        "at": event.at.isoformat(),
        "severity": event.severity,
        "kind": event.kind,
        "site": event.site,
        "message": event.message,
    }


def _post_with_backlog(workspace: Workspace, url: str, alarms: list[dict[str, Any]]) -> None:
    """What cannot be posted now goes with the next call."""
    path = workspace.waiting / "alarms.json"
    if not alarms and not path.exists():
        return
    workspace.waiting.mkdir(exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        alarms = [*(json.loads(path.read_text()) if path.exists() else []), *alarms]
        with replacing(path) as draft:
            draft.write_text(json.dumps(alarms[-_MOST_UNSENT:]))
        if failure := _post(url, alarms):
            _log.warning("The webhook in %s %s. It will be tried again.", WEBHOOK_VARIABLE, failure)
        else:
            path.unlink()


def _post(url: str, alarms: list[dict[str, Any]]) -> str:
    """Says what went wrong, if anything did. The address is a secret, so it never says that."""
    from http.client import HTTPException
    from urllib.error import HTTPError
    from urllib.request import Request, urlopen

    if not url.startswith(("http://", "https://")):
        return "must begin with https:// or http://"
    text = "\n".join(f"{each['site'] or 'flexdesk'}: {each['message']}" for each in alarms)
    body = json.dumps({"text": text, "alarms": alarms}).encode()
    try:
        # Not `requests`, whose debug log shows the path, and with it a chat service's token.
        request = Request(url, body, {"Content-Type": "application/json"})
        urlopen(request, timeout=_TIMEOUT_S).close()
    except HTTPError as error:
        error.close()
        return f"answered with status {error.code}"
    except (OSError, ValueError, HTTPException):
        return "could not be reached"
    return ""
