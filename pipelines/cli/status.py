"""`flexdesk status`"""

import gc
import json
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from pipelines.cli.options import Home, open_workspace
from pipelines.cli.output import euros, say, table

if TYPE_CHECKING:
    from pipelines.live.monitoring.overview import Holding
    from pipelines.steps.status import SiteStatus, Status

_MOST_ALARMS = 10


class StatusFormat(StrEnum):
    TABLE = "table"
    JSON = "json"


def status(
    site: Annotated[str | None, typer.Argument(metavar="[SITE]", help="Default: all.")] = None,
    format: Annotated[
        StatusFormat,
        typer.Option("--format", case_sensitive=False, help="json is for a monitoring system."),
    ] = StatusFormat.TABLE,
    home: Home = None,
) -> None:
    """Show the desk at a glance. Exits 1 if it needs a person."""
    # Importing is most of the command's time, and garbage collection a fifth of that.
    gc.disable()
    from pipelines.steps import status as step
    from pipelines.workspace import clock

    gc.freeze()
    gc.enable()
    found = step.status(open_workspace(home), clock.now(), site)
    if format is StatusFormat.JSON:
        say(json.dumps(found.document(), indent=2, allow_nan=False))
    else:
        _show(found)
    if found.needs_attention:
        raise typer.Exit(1)


def _show(found: "Status") -> None:
    from models.core.timeline import to_moment
    from pipelines.workspace.clock import shown

    verdict = "The desk needs attention" if found.needs_attention else "All is well"
    say(f"{verdict} at {shown(found.at)}. Times are CET/CEST.")
    for each in found.concerns:
        if each.is_urgent and each.raised_at is None:
            say(f"  ! {each.site}: {each.message}" if each.site else f"  ! {each.message}")
            say(f"    {each.advice}  {each.command}".rstrip())
    say("\nAlarms of the last 24 hours:" + ("" if found.alarms else " none."))
    # Errors come first, so that warnings never push one out of sight.
    ranked = sorted(found.alarms, key=lambda a: (a.severity == "error", a.at), reverse=True)
    for alarm in ranked[:_MOST_ALARMS]:
        place = alarm.site or "flexdesk"
        say(f"  {shown(to_moment(alarm.at))} {alarm.severity} {place}: {alarm.message}")
    if (more := len(found.alarms) - _MOST_ALARMS) > 0:
        say(f"  And {more} more, which --format json lists.")
    for site in found.sites:
        _show_site(site, found.at)
    if not found.sites and not found.problems:
        say("\nThere is no site yet. Try `flexdesk init --example NAME`.")


def _show_site(site: "SiteStatus", now: int) -> None:
    from pipelines.workspace.clock import duration, shown

    last = site.last_dispatch_at
    dispatched = f"last dispatch {shown(last)}" if last else "no dispatch yet"
    members = f", {len(site.members)} members" * bool(site.members)
    say(f"\n{site.site} ({site.zone}, {site.mode} mode{members}): {dispatched}\n")
    gates = (
        (g.gate, g.day, shown(g.closes_at), g.state, duration(g.closes_at - now))
        for g in site.gates
    )
    table(("next gate", "delivery", "closes", "state", "in"), gates, left=4)
    _show_holdings("position", "MWh", site.position)
    _show_holdings("awards", "MW h", site.awards)
    say()
    for store in site.storage:
        if store.level_mwh is None or store.at is None:
            say(f"Storage '{store.unit}': no level yet.")
        else:
            size = f" of {store.capacity_mwh:g}" if store.capacity_mwh else ""
            say(f"Storage '{store.unit}': {store.level_mwh:.4g}{size} MWh at {shown(store.at)}.")
    for outage in site.outages:
        say(f"Outage: {outage}")
    for pause in site.pauses:
        say(f"Pause: {pause}")
    say(f"Late data: {' '.join(site.late_data) or 'none.'}")
    _show_month(site)


def _show_holdings(heading: str, unit: str, holdings: list["Holding"]) -> None:
    say()
    if not holdings:
        say(f"No {heading} today or ahead.")
        return
    rows = (
        (
            *(each.market, each.direction, each.day),
            *map(_amount, (each.now_mw, each.peak_mw, each.won_mwh, each.pending_mwh)),
            "unpriced" if each.amount_eur is None else euros(each.amount_eur),
        )
        for each in holdings
    )
    figures = ("MW now", "peak MW", f"{unit} won", "awaiting result", "EUR")
    table((heading, "direction", "day", *figures), rows, left=3)


def _show_month(site: "SiteStatus") -> None:
    from models.core.labels import NOT_REAL

    month = site.month
    if month.settled_net_eur is None:
        say(f"Result for {month.month}: no day is settled yet.")
    else:
        days = f"{month.settled_days} settled day{'s' * (month.settled_days > 1)}"
        say(f"Result for {month.month}: {euros(month.settled_net_eur)} EUR net on {days}.")
    if month.unsettled_days:
        say(f"  Not settled, and left out: {', '.join(map(str, month.unsettled_days))}.")
    shown = [label for label in site.labels if label.kind in NOT_REAL]
    for label in shown:
        say(f"  {label}")
    if more := len(site.labels) - len(shown):
        say(f"  Further assumptions and approximations: {more}. --format json lists them.")


def _amount(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.2f}" if not 0 < abs(value) < 0.1 else f"{value:.2g}"
