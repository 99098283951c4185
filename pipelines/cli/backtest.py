"""`flexdesk backtest` and `demo`"""

from dataclasses import replace
from typing import Annotated

import typer

from models.core.errors import FlexdeskError, MissingDataError
from pipelines.cli.members import show_members
from pipelines.cli.options import Changes, First, Home, Last, SiteName, Strategy, open_workspace
from pipelines.cli.output import euros, progress, say, warn
from pipelines.cli.report import show_members_pages
from pipelines.cli.sweep import Cluster


def backtest(
    site: SiteName,
    first: First,
    last: Last,
    strategy: Strategy = None,
    run: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Replaces a run of that name. Default: SITE-STRATEGY."),
    ] = None,
    changes: Changes = None,
    home: Home = None,
    no_baseline: Annotated[
        bool,
        typer.Option("--no-baseline", help="Skip the spot-only run that gives the saving."),
    ] = False,
    bound: Annotated[
        bool, typer.Option("--bound", help="Also find the upper bound, and the run's share of it.")
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Trade parts of the period side by side. Default: 1, which is exact.",
        ),
    ] = None,
    cluster: Cluster = None,
) -> None:
    """Trade past days on a simulated clock, and settle them.

    If a run of more than a week is interrupted, the same command goes on from its last checkpoint,
    unless a plug-in takes part.
    """
    from pipelines.cli import views
    from pipelines.steps import backtest as step
    from pipelines.workspace.site_file import parse_changes

    workspace = open_workspace(home)
    chosen = workspace.site(site, parse_changes(changes or ()))
    name = step.run_name(chosen, strategy, run)
    job = replace(
        step.prepare(workspace, chosen, first, last, strategy, bool(cluster)), needs_bound=bound
    )
    for warning in job.warnings:
        warn(f"Warning: {warning}")
    if not no_baseline:
        job = step.with_baseline(workspace, job)
    if (checkpoints := step.checkpoints_of(workspace, job)) and checkpoints.exist:
        warn("This backtest was interrupted before. It goes on from its checkpoints.")
    with progress(f"Backtest of {site}", job.simulated_days) as advance:
        report = step.run_job(workspace, job, name, None, advance, workers, cluster)
    simulation = report.simulation
    workspace.warehouse.publish()
    views.show_backtest(report)
    if simulation.bound and not simulation.baseline:
        most = euros(simulation.bound.net_eur)
        say(f"Upper bound, with stores ending as they began: a net {most} EUR.")
    show_members(workspace.warehouse, report.run, site)
    if not report.summary.days:
        raise MissingDataError(
            f"No day could be settled. `flexdesk check {site}` shows what is stored and lacking."
        )


def demo(
    live: Annotated[
        bool, typer.Option("--live", help="Fetch recent DK1 prices from Energinet.")
    ] = False,
    home: Home = None,
    example: Annotated[
        str, typer.Option(metavar="NAME", help="The example to run. pool-dk1 is a portfolio.")
    ] = "boiler-dk1",
) -> None:
    """Run the whole chain on an example site. Offline, unless --live."""
    from pipelines.cli import views
    from pipelines.replay.summary import complete_days, summarise
    from pipelines.report.page import write_report
    from pipelines.steps import demo as step
    from pipelines.workspace import clock

    workspace = step.demo_workspace(home, live, example)
    own = "a synthetic heat demand" if example == step.EXAMPLE else "synthetic site data"
    data = f"Energinet's prices, {own}" if live else "a synthetic market"
    warn(f"Loading and checking {data} ...")
    prepared = step.prepare_demo(workspace, clock.now(), live, warn, example)
    with progress("Trading with and without reserves", 2 * step.DAYS) as advance:
        base, desk = step.run_demo(workspace, prepared, advance)
    database = workspace.warehouse.publish()
    views.show_backtest(desk)
    show_members(workspace.warehouse, desk.run, example)
    journals = base.simulation.journal, desk.simulation.journal
    if not (days := complete_days(*journals)):
        raise FlexdeskError("No day could be settled on the data that arrived. Try again later.")
    before, after = (summarise(journal, days).net_eur for journal in journals)
    page = write_report(workspace, [desk.run, base.run])
    say(f"\nNet over {len(days)} days: {euros(after)} EUR, and {euros(before)} EUR spot-only.")
    say(f"Saving against spot-only: {euros(after - before)} EUR, on {data}.")
    say(f"Database: {database}")
    say(f"Report:   {page}")
    show_members_pages(page)
