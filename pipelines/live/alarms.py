"""What an operator should be told: stored once, and posted to an optional webhook."""

import json
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock

from models.core.labels import Label, LabelKind
from models.core.records import DEGRADED, DISPATCH, MISSED, Decision, Journal
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.site import Site
from models.site.tables.plugins import FAULT, FORECAST_KEPT
from pipelines.live.state_files import read_json, write_json
from pipelines.workspace import LIVE_RUN, Workspace
from pipelines.workspace.clock import shown
from warehouse.results import Event

WEBHOOK_VARIABLE = "FLEXDESK_WEBHOOK_URL"
_TIMEOUT_S = 5
_MOST_UNSENT = 200
_log = logging.getLogger(__name__)

Severity = Literal["info", "warning", "error"]


def alarm(site: Site, now: int, kind: str, message: str, severity: Severity = "error") -> Event:
    return Event(to_datetime(now), severity, kind, message, site.name, LIVE_RUN)


def alarms_of(site: Site, journal: Journal, now: int) -> Iterator[Event]:
    """Messages hold no running counts, so that a lasting fault is reported once a day."""
    yield from _missed_quarters(site, journal.decisions, now)
    for decision in journal.decisions:
        day = day_of(decision.quarter)
        if (at := decision.note.find(FAULT)) >= 0:
            fault = decision.note[at:].partition(": ")[0]
            yield alarm(
                site,
                now,
                "plugin",
                f"{fault}. A safe plan was used on {day}: see the table decisions.",
            )
        if decision.status == DEGRADED:
            yield alarm(site, now, DEGRADED, f"Degraded on {day}: {decision.note}", "warning")
        elif decision.status == "fallback" and at < 0:
            yield alarm(site, now, "fallback", f"The solver failed on {day}. A safe plan was used.")
    for label in map(Label.of, sorted(journal.assumptions)):
        if label.kind is LabelKind.FALLBACK and label.detail.endswith(FORECAST_KEPT):
            yield alarm(site, now, "plugin", f"On {day_of(now // QUARTER_S)}: {label.detail}")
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


def queue_alarms(workspace: Workspace, events: Iterable[Event]) -> list[Event]:
    """Store the events, and return those whose message is new. `raise_alarms` posts them."""
    events = list(events)
    new = workspace.warehouse.add_events(events) if events else []
    if new and _webhook(workspace):
        with _backlog(workspace) as path:
            alarms = [*read_json(path, []), *map(_payload, new)]
            write_json(path, alarms[-_MOST_UNSENT:])
    return new


def raise_alarms(workspace: Workspace, events: Iterable[Event]) -> list[Event]:
    """Store the events, and post and return those whose message is new."""
    new = queue_alarms(workspace, events)
    if url := _webhook(workspace):
        _post_backlog(workspace, url)
    return new


def _webhook(workspace: Workspace) -> str:
    return "" if workspace.is_scratch else os.environ.get(WEBHOOK_VARIABLE, "")


def _payload(event: Event) -> dict[str, Any]:
    return {
        "at": event.at.isoformat(),
        "severity": event.severity,
        "kind": event.kind,
        "site": event.site,
        "message": event.message,
    }


@contextmanager
def _backlog(workspace: Workspace) -> Iterator[Path]:
    """The file of the alarms that are still to be posted, locked."""
    workspace.waiting.mkdir(exist_ok=True)
    with FileLock(workspace.waiting / "alarms.lock"):
        yield workspace.waiting / "alarms.json"


def _post_backlog(workspace: Workspace, url: str) -> None:
    """What cannot be posted now goes with the next call."""
    with _backlog(workspace) as path:
        if not (alarms := read_json(path, [])):
            return
        if failure := _post(url, alarms):
            _log.warning("The webhook in %s %s. It will be tried again.", WEBHOOK_VARIABLE, failure)
        else:
            path.unlink()


def _post(url: str, alarms: list[dict[str, Any]]) -> str:
    """Returns what went wrong, if anything did, without the address, which is a secret."""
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
