"""`flexdesk report`."""

from pathlib import Path
from typing import Annotated

import typer

from pipelines.cli.options import Home, open_workspace
from pipelines.cli.output import say


def report(
    runs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[RUN]...", help="Runs, studies or sweeps. Default: all of them."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", metavar="FILE", dir_okay=False, help="Default: in the workspace's reports/."
        ),
    ] = None,
    home: Home = None,
) -> None:
    """Write one HTML page that works offline, and one for each member of a portfolio.

    For each site it shows one run in full: the first that you name, or else the latest that is
    neither spot-only nor oracle. Name a spot-only run too, to take the saving against that one.
    A run without a baseline is compared with a stored spot-only run, by preference of the same
    equipment. The timelines hold the latest 1,100 days between them.
    """
    from pipelines.report.page import write_report

    page = write_report(open_workspace(home), runs or (), output)
    say(f"Report: {page}")
    show_members_pages(page)


def show_members_pages(page: Path) -> None:
    from pipelines.report.page import members_folder

    if members_folder(page).is_dir():
        say(f"A page to send to each member: {members_folder(page)}")
