"""`flexdesk ingest`."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from models.core.errors import FlexdeskError, InputError
from pipelines.cli.importing import show_findings
from pipelines.cli.options import Home, OptionalFirst, OptionalLast, open_workspace
from pipelines.cli.output import progress, say, table, warn

if TYPE_CHECKING:
    from pipelines.steps.ingest import IngestReport
    from pipelines.workspace import Workspace


def ingest(
    first: OptionalFirst = None,
    last: OptionalLast = None,
    zone: Annotated[
        list[str] | None,
        typer.Option(
            "--zone", metavar="Z", help="Fetch all series of a zone, whatever the sites need."
        ),
    ] = None,
    seconds: Annotated[
        bool, typer.Option("--seconds/--no-seconds", help="Fetch aFRR prices by the second.")
    ] = True,
    refresh: Annotated[
        bool, typer.Option("--refresh", help="Fetch days that are stored already, too.")
    ] = False,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Fetch nothing: fill an empty warehouse from raw/.")
    ] = False,
    home: Home = None,
    synthetic: Annotated[
        bool,
        typer.Option(
            "--synthetic",
            help="Fetch nothing: make up the market and the sites' series, to try things offline. "
            "Real data for a zone or site deletes its made-up data.",
        ),
    ] = False,
) -> None:
    """Fetch what the workspace's sites need. Without days: the last 60, and tomorrow."""
    from pipelines.sources.http import RetryPolicy
    from pipelines.steps import ingest as step
    from pipelines.workspace import Workspace
    from pipelines.workspace.clock import now

    if rebuild:
        if first or last or zone or refresh or synthetic:
            raise InputError("--rebuild repeats the whole archive. Leave out the other options.")
        _rebuild(Workspace(home))
        return
    workspace = Workspace(home).create() if zone else open_workspace(home)
    if synthetic:
        if not (first and last):
            raise InputError("--synthetic needs --from and --to.")
        _make_up(workspace, first, last, zone or [])
        return
    with progress("Fetching", None) as advance:
        report = step.ingest(
            workspace,
            first,
            last,
            now=now(),
            zones=zone or (),
            seconds=seconds,
            refresh=refresh,
            patience=RetryPolicy(on_wait=warn),
            on_request=advance,
        )
    workspace.warehouse.publish()
    _show(report)
    if not report.ok:
        lines = "".join(f"\n  {line}" for line in (*report.failures, *report.alarms))
        raise FlexdeskError(f"Some data could not be fetched. The rest is stored.{lines}")


def _show(report: "IngestReport") -> None:
    rows = [
        (
            *(fetch.request.feed.name, ", ".join(fetch.request.zones)),
            *(fetch.request.first, fetch.request.last, f"{fetch.rows:,}", f"{fetch.load.stored:,}"),
        )
        for fetch in report.fetches
    ]
    if rows:
        table(("dataset", "zones", "from", "to", "fetched", "stored"), rows, left=4)
    show_findings([fetch.load for fetch in report.fetches])
    for note in report.notes:
        say(note)
    say(f"Stored {report.stored:,} new or revised values.")


def _make_up(workspace: "Workspace", first: date, last: date, zones: list[str]) -> None:
    from pipelines.steps.make_up import make_up
    from pipelines.workspace.clock import now

    made = make_up(workspace, first, last, now(), zones)
    workspace.warehouse.publish()
    if made.left_alone:
        say(f"Nothing was made up for {', '.join(made.left_alone)}, where other data is stored.")
    if made.filled:
        say(f"Stored {made.stored:,} synthetic values for {', '.join(made.filled)}.")


def _rebuild(workspace: "Workspace") -> None:
    from pipelines.steps.rebuild import rebuild

    refused: list[str] = []
    with progress("Rebuilding", None) as advance:
        loads = rebuild(workspace, advance, refused.append)
    workspace.create().warehouse.publish()
    say(f"Stored {sum(load.stored for load in loads):,} values from {len(loads)} archived load(s).")
    if refused:
        lines = "".join(f"\n  {line}" for line in refused)
        raise FlexdeskError(f"Some archived loads are refused today. The rest is stored.{lines}")
