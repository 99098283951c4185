"""`flexdesk sweep`"""

from itertools import groupby
from typing import Annotated

import typer

from models.core.errors import FlexdeskError, InputError, MissingDataError
from pipelines.cli.options import Changes, First, Home, Last, Strategy, open_workspace
from pipelines.cli.output import progress, warn

Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://HOST:8786.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one a core.")
]


def sweep(
    sites: Annotated[list[str], typer.Argument(metavar="SITE...", help="One site, or several.")],
    first: First,
    last: Last,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C",
            help="A key of the site file, or `strategy`. Several give every combination.",
        ),
    ] = None,
    strategy: Strategy = None,
    changes: Changes = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Replaces a sweep of that name."),
    ] = None,
    cluster: Cluster = None,
    workers: Workers = None,
    home: Home = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C",
            help="As --vary, for what you cannot choose, such as a fuel price. Variants are only "
            "compared within one scenario.",
        ),
    ] = None,
    bound: Annotated[
        bool,
        typer.Option(
            "--bound", help="Rank the variants by their upper bounds, which is far quicker."
        ),
    ] = False,
) -> None:
    """Backtest variants of a site, or several sites, side by side."""
    from pipelines.cli.sweep_view import show_sweep
    from pipelines.experiments.executors import open_executor, usable_cores
    from pipelines.experiments.sweep import parse_variations, plan_sweep, run_sweep
    from pipelines.workspace.site_file import parse_changes

    if not (vary or scenario) and len(sites) == 1:
        raise InputError("Name what to vary, as in --vary units.tank.capacity_mwh=30,60,90.")
    workspace, fixed = open_workspace(home), parse_changes(changes or ())
    variations = parse_variations([*(scenario or ()), *(vary or ())])
    scenario_keys = parse_variations(scenario or ())
    plan = plan_sweep(
        workspace, sites, first, last, variations, fixed, strategy, name, scenario_keys, bound
    )
    count = len(plan.variants)
    with (
        open_executor(cluster, min(workers or usable_cores(), count)) as executor,
        progress("Bounds" if bound else "Backtests", count) as advance,
    ):
        results = run_sweep(workspace, plan, executor, advance, portable=bool(cluster))
    workspace.warehouse.publish()
    days = show_sweep(workspace.warehouse, plan, results)
    asked = [result for result in results if not result.variant.is_added]
    failed = [each for each in asked if each.error] or [each for each in results if each.error]
    for (site, error), alike in groupby(
        failed, lambda each: (each.variant.site.name, str(each.error))
    ):
        warn(f"{', '.join(each.variant.run for each in alike)} at {site}: {error}")
    if failed:
        raise FlexdeskError(f"{len(failed)} of {len(asked)} backtests failed. The rest are stored.")
    if not days:
        raise MissingDataError(
            "No day could be settled by every variant. `flexdesk check` shows what is lacking."
        )
