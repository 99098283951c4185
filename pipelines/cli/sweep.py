"""`flexdesk sweep`"""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from models.core.errors import FlexdeskError, InputError, MissingDataError
from pipelines.cli.options import Changes, First, Home, Last, Strategy, open_workspace
from pipelines.cli.output import euros, progress, say, table, warn
from pipelines.replay.strategy_names import DEFAULT_STRATEGY

if TYPE_CHECKING:
    from pipelines.experiments.sweep import VariantResult

Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://HOST:8786.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one a core.")
]
_HEADINGS = ("days", "cost EUR", "revenue EUR", "net EUR", "unserved MWh", "storage MWh")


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
    strategy: Strategy = DEFAULT_STRATEGY,
    changes: Changes = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Replaces a sweep of that name."),
    ] = None,
    cluster: Cluster = None,
    workers: Workers = None,
    home: Home = None,
) -> None:
    """Backtest variants of a site, or several sites, side by side."""
    from pipelines.cli.views import show_labels
    from pipelines.experiments.executors import open_executor, usable_cores
    from pipelines.experiments.sweep import parse_variations, plan_sweep, run_sweep
    from pipelines.workspace.site_file import parse_changes

    if not vary and len(sites) == 1:
        raise InputError("Name what to vary, as in --vary units.tank.capacity_mwh=30,60,90.")
    workspace, fixed = open_workspace(home), parse_changes(changes or ())
    variations = parse_variations(vary or ())
    plan = plan_sweep(workspace, sites, first, last, variations, fixed, strategy, name)
    count = len(plan.variants)
    with (
        open_executor(cluster, min(workers or usable_cores(), count)) as executor,
        progress("Backtests", count) as advance,
    ):
        results = run_sweep(workspace, plan, executor, advance, portable=bool(cluster))
    workspace.warehouse.publish()
    stored = workspace.warehouse.table("sweep_results", sweep=plan.name)
    money = {(row.site, row.run): row for row in stored.itertuples()}
    rows = [money[each.variant.site.name, each.variant.run] for each in results]
    say(f"Sweep '{plan.name}', {first} to {last}")
    show_labels(dict.fromkeys(label for result in results for label in result.labels))
    say()
    keys = ("site", *variations, "run")
    table((*keys, *_HEADINGS), map(_line, results, rows), left=len(keys))
    say("\nMoney covers the days that all of a site's variants could settle.")
    say("It puts no price on 'storage MWh', by which the storage ends fuller than it began.")
    _raise_failures(results, rows)


def _line(result: "VariantResult", row: Any) -> list[object]:
    variant = result.variant
    values = [
        v if isinstance(v, str) else json.dumps(v, default=str) for v in variant.settings.values()
    ]
    figures = ["failed" if result.error else "0", "", "", "", "", ""]
    if row.days:
        figures = [str(row.days), *map(euros, (row.cost_eur, row.revenue_eur, row.net_eur))]
        figures += [f"{result.unserved_mwh:,.2f}", f"{result.stored_mwh:+,.2f}"]
    return [variant.site.name, *values, variant.run, *figures]


def _raise_failures(results: list["VariantResult"], rows: list[Any]) -> None:
    failed = [result for result in results if result.error]
    for result in failed:
        warn(f"{result.variant.run} at {result.variant.site.name}: {result.error}")
    if failed:
        raise FlexdeskError(
            f"{len(failed)} of {len(results)} backtests failed. The rest are stored."
        )
    if not any(row.days for row in rows):
        raise MissingDataError(
            "No day could be settled by every variant. `flexdesk check` shows what is lacking."
        )
