"""The daily commands, from `flexdesk forecast` to `settle`, and those that overrule them."""

import os
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.core.errors import FlexdeskError, InputError, MissingDataError
from pipelines.cli.options import Day, Home, SiteName, day_option, open_workspace, parse_time
from pipelines.cli.output import say, warn

if TYPE_CHECKING:
    from models.site import Site
    from pipelines.live.live_run import DeskReport
    from pipelines.workspace import Workspace

Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It is kept with the time.")]
Market = Annotated[str | None, typer.Option(metavar="M", help="Default: all but day-ahead.")]


def _open(home: Path | None, name: str) -> tuple["Workspace", "Site", int]:
    from pipelines.live.membership import open_site
    from pipelines.workspace import clock

    workspace, now = open_workspace(home), clock.now()
    try:
        site = open_site(workspace, name, now)
    except InputError as error:
        _report_unreadable(workspace, name, now, error)
        raise
    if os.environ.get(clock.VARIABLE):
        warn(f"{clock.VARIABLE} is set, so the time is taken to be {clock.shown(now)}.")
    return workspace, site, now


def _report_unreadable(workspace: "Workspace", name: str, now: int, error: InputError) -> None:
    """A live site whose file is broken or gone still has its awards to meet."""
    from models.core.timeline import to_datetime
    from pipelines.live.alarms import raise_alarms
    from pipelines.workspace import LIVE_RUN
    from warehouse.results import Event

    if "live" in set(workspace.warehouse.runs(LIVE_RUN, name)["mode"]):
        at = to_datetime(now)
        message = f"The desk cannot run on {at:%Y-%m-%d}. {error}"
        raise_alarms(workspace, [Event(at, "error", "failure", message, name, LIVE_RUN)])


def _run(
    home: Path | None, name: str, step: Callable[["Workspace", "Site", int], "DeskReport"]
) -> None:
    """Publishing comes last, so that it never holds up the bids."""
    from pipelines.cli import views
    from pipelines.live.alarms import alarm, raise_alarms
    from pipelines.workspace.clock import shown

    workspace, site, now = _open(home, name)
    try:
        report = step(workspace, site, now)
    except Exception as error:
        is_slip = isinstance(error, InputError) and not isinstance(error, MissingDataError)
        if site.mode == "live" or not is_slip:
            raise_alarms(workspace, [alarm(site, now, "failure", f"{shown(now)}: {error}")])
        raise
    views.show_desk(site, report)
    workspace.warehouse.publish()
    if report.refusal:
        raise FlexdeskError(report.refusal)


def forecast(site: SiteName, day: Day, home: Home = None) -> None:
    """Forecast a day's spot price and the site's own series."""
    from pipelines.cli import views
    from pipelines.steps import forecast as step

    workspace, chosen, now = _open(home, site)
    views.show_forecasts(step.forecast(workspace, chosen, day, now))
    say(f"Stored in the table forecasts of {workspace.warehouse.publish()}")


def bid(
    site: SiteName,
    day: Day,
    gate: Annotated[
        str | None,
        typer.Option(metavar="G", help="One gate, such as day_ahead. Default: all that are due."),
    ] = None,
    home: Home = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the bids and their reasons. Store nothing.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Bid again at a gate that is still open.")
    ] = False,
    reason: Reason = "",
) -> None:
    """Bid capacity and day-ahead energy for a delivery day."""
    from pipelines.steps import bid as step
    from pipelines.steps.intervene import replace_bids

    if dry_run:
        _preview(home, site, day, gate)
    elif replace:
        _run(home, site, lambda w, chosen, now: replace_bids(w, chosen, day, now, gate, reason))
    else:
        _run(home, site, lambda w, chosen, now: step.bid(w, chosen, day, now, gate))


def _preview(home: Path | None, name: str, day: date, gate: str | None) -> None:
    from pipelines.cli import views
    from pipelines.live.membership import trading_site
    from pipelines.steps.intervene import preview
    from pipelines.workspace import clock

    site, faults = trading_site(workspace := open_workspace(home), name)
    for fault in faults:
        warn(fault)
    report = preview(workspace, site, day, clock.now(), gate)
    views.show_reasons(report.bids)
    views.show_desk(site, report)
    if report.refusal:
        raise FlexdeskError(report.refusal)


def dispatch(
    site: SiteName,
    at: Annotated[
        int | None,
        typer.Option(
            parser=parse_time, metavar="T", help="Such as 2025-10-31T14:15 (local). Default: now."
        ),
    ] = None,
    home: Home = None,
) -> None:
    """Decide a quarter-hour's set-points and energy bids, and write the schedule."""
    from pipelines.steps import dispatch as step

    _run(home, site, lambda workspace, chosen, now: step.dispatch(workspace, chosen, now, at))


def outage(
    site: SiteName,
    unit: Annotated[
        str, typer.Argument(metavar="UNIT", help="Its name in the site file, or MEMBER/UNIT.")
    ],
    available: Annotated[
        float,
        typer.Option(metavar="SHARE", help="What is left of it: 0 is out, and 1 is back in full."),
    ] = 0.0,
    start: Annotated[
        int | None,
        typer.Option("--from", parser=parse_time, metavar="T", help="Local time. Default: now."),
    ] = None,
    until: Annotated[
        int | None,
        typer.Option(parser=parse_time, metavar="T", help="Default: until further notice."),
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Shown in the alarm.")] = "",
    home: Home = None,
) -> None:
    """Declare a unit out, derated or back in service."""
    from pipelines.steps.dispatch import declare_outage

    def step(workspace: "Workspace", chosen: "Site", now: int) -> "DeskReport":
        return declare_outage(workspace, chosen, now, unit, available, start, until, reason)

    _run(home, site, step)


def withdraw(
    site: SiteName,
    home: Home = None,
    day: Annotated[
        date | None, day_option("--day", "Withdraw this delivery day's bids at a daily gate.")
    ] = None,
    gate: Annotated[
        str | None, typer.Option(metavar="G", help="With --day. Default: all that are still open.")
    ] = None,
    reason: Reason = "",
) -> None:
    """Withdraw the energy bids, or a daily gate's, while their gate is open.

    Without --day it takes every open energy bid, standing ones too, and the next dispatch bids
    again. At a daily gate, only `bid --replace` bids again.
    """
    from pipelines.steps import dispatch as step
    from pipelines.steps.intervene import withdraw_gate

    if day is not None:
        _run(home, site, lambda w, chosen, now: withdraw_gate(w, chosen, day, now, gate, reason))
    elif gate is not None:
        raise InputError("--gate needs --day, the delivery day.")
    else:
        _run(home, site, lambda w, chosen, now: step.withdraw(w, chosen, now, reason))


def pause(
    site: SiteName,
    market: Market = None,
    until: Annotated[
        int | None,
        typer.Option(parser=parse_time, metavar="T", help="Default: until it is resumed."),
    ] = None,
    reason: Reason = "",
    home: Home = None,
) -> None:
    """Offer nothing new in a site's markets. Awards are still met."""
    from pipelines.steps import intervene

    _run(home, site, lambda w, chosen, now: intervene.pause(w, chosen, now, market, until, reason))


def resume(site: SiteName, market: Market = None, reason: Reason = "", home: Home = None) -> None:
    """End a pause. A gate that was taken during it needs `bid --replace`."""
    from pipelines.steps import intervene

    _run(home, site, lambda w, chosen, now: intervene.resume(w, chosen, now, market, reason))


def settle(
    site: SiteName,
    day: Annotated[
        date | None, day_option("--day", "The delivery day. Default: the last 35, if revised.")
    ] = None,
    home: Home = None,
) -> None:
    """Price a delivered day into the ledger."""
    from pipelines.steps import settle as step

    if day is None:
        _run(home, site, step.resettle)
    else:
        _run(home, site, lambda workspace, chosen, now: step.settle(workspace, chosen, day, now))
