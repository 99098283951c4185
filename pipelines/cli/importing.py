"""`flexdesk import`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pipelines.cli.options import Home, option
from pipelines.cli.output import progress, say, table

if TYPE_CHECKING:
    import pandas as pd

    from pipelines.steps.importing import ImportReport
    from warehouse.batch import LoadReport

_COUNTS = ("new", "revised", "corrected", "unchanged", "outranked")


def import_files(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    site: Annotated[
        str | None, option("--site", "S", "The site whose own series these are.")
    ] = None,
    zone: Annotated[
        str | None,
        option("--zone", "Z", "The zone of a file that names none, or the one to keep."),
    ] = None,
    timezone: Annotated[
        str | None,
        option("--timezone", "TZ", "For times without an offset: Europe/Copenhagen, UTC, UTC+1."),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct a wrong import, rather than revise it.")
    ] = False,
    dates: Annotated[
        str | None, option("--dates", "ORDER", "day-first, month-first or year-first.")
    ] = None,
    decimal: Annotated[
        str | None, option("--decimal", "MARK", "point or comma, for 1.234.")
    ] = None,
    reserve: Annotated[
        str | None, option("--reserve", "KIND", "afrr, mfrr or fcr, for a renamed export.")
    ] = None,
    home: Home = None,
    column: Annotated[
        list[str] | None,
        option(
            "--column",
            "HEADING=SERIES",
            "Store this column as this series. Columns of one series are added up, with feed-in "
            "negative. HEADING=-SERIES subtracts a column.",
        ),
    ] = None,
    time: Annotated[
        str | None, option("--time", "HEADING", "The time column, where that is in doubt.")
    ] = None,
    stamps: Annotated[
        str | None, option("--stamps", "SIDE", "start or end: what a time marks of its interval.")
    ] = None,
    unit: Annotated[
        str | None, option("--unit", "UNIT", "Where the file names none: kWh, kW, MWh, ...")
    ] = None,
    cumulative: Annotated[
        bool, typer.Option("--cumulative", help="The values are meter readings.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how the files would be read, and store nothing.")
    ] = False,
) -> None:
    """Load market or site data from files. If one of them is faulty, nothing is stored."""
    from pipelines.sources.options import Options
    from pipelines.steps.importing import files_to_import, import_paths, preview_paths
    from pipelines.workspace import Workspace
    from pipelines.workspace.clock import now

    options = Options(
        site, zone, timezone, dates, decimal, reserve, column or (), time, stamps, unit, cumulative
    )
    workspace = Workspace(home)
    if dry_run:
        _show_preview(*preview_paths(workspace.require() if site else workspace, paths, options))
        return
    count = len(files_to_import(workspace, paths))
    workspace = workspace.require() if site else workspace.create()
    with progress("Reading", count) as step:
        report = import_paths(workspace, paths, now(), options, replace, step)
    workspace.warehouse.publish()
    _show_import(report)
    report.require_values()


def _show_preview(series: "pd.DataFrame", report: "ImportReport") -> None:
    from models.core.timeline import to_moment
    from pipelines.workspace.clock import shown

    figures = ("lowest", "mean", "highest")
    rows = [
        (
            *(
                read["owner"],
                read["series"],
                *(shown(to_moment(read[e])) for e in ("start", "end")),
            ),
            *(f"{read['rows']:,}", *(f"{read[figure]:,.6g}" for figure in figures)),
        )
        for read in series.to_dict("records")
    ]
    table(("zone or site", "series", "from (local)", "to", "rows", *figures), rows, left=4)
    for note in report.notes:
        say(note)
    say("This was a dry run: nothing was stored, and the quality checks were not run.")


def _show_import(report: "ImportReport") -> None:
    _show_load(report.load)
    for note in report.notes:
        say(note)
    load = report.load
    if revised := sum(series.revised for series in load.series):
        say(
            f"{revised:,} value(s) were revised. A backtest still decides on the earlier ones: "
            "if those were a mistake, repeat this with --replace."
        )
    say(f"Stored {load.stored:,} values from {len(report.files)} file(s).")


def _show_load(load: "LoadReport") -> None:
    """What was loaded, by zone, series and period, and what the checks found."""
    from models.core.timeline import to_moment
    from pipelines.workspace.clock import shown

    counts = [c for c in _COUNTS if c == "new" or any(getattr(s, c) for s in load.series)]
    rows = [
        (
            *(loaded.owner, loaded.series),
            *(shown(to_moment(edge)) for edge in (loaded.start, loaded.end)),
            *(f"{getattr(loaded, count):,}" for count in counts),
        )
        for loaded in load.series
    ]
    if rows:
        table(("zone or site", "series", "from (local)", "to", *counts), rows, left=4)
    show_findings([load])


def show_findings(loads: "list[LoadReport]") -> None:
    problems = [finding for load in loads for finding in load.problems]
    for finding in (finding for finding in problems if finding.severity == "reject"):
        say(
            f"Quarantined {finding.failed:,} of {finding.checked:,} rows of {finding.owner} "
            f"{finding.series} from {finding.origin}: {finding.detail or finding.check}"
        )
    if warned := [finding.check for finding in problems if finding.severity != "reject"]:
        checks = ", ".join(sorted(set(warned)))
        say(f"Kept with {len(warned)} warning(s) ({checks}): see the table data_quality.")
    for note in (note for load in loads for note in load.notes):
        say(note)
