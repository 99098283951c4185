"""`flexdesk sweep`"""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from models.core.errors import FlexdeskError, InputError, MissingDataError
from pipelines.cli.options import Changes, First, Home, Last, Strategy, open_workspace
from pipelines.cli.output import euros, progress, say, table, warn
from pipelines.replay.strategy_names import DEFAULT_STRATEGY

if TYPE_CHECKING:
    import pandas as pd

    from pipelines.experiments.sweep import VariantResult

Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://HOST:8786.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes. Default: one a core.")
]
_HEADINGS = (
    *("days", "cost EUR", "revenue EUR", "net EUR", "unserved MWh", "storage MWh"),
    *("adjusted EUR", "rank"),
)
_GAIN_HEADINGS = ("gain EUR/year", "range", "standard error")
_PAYBACK_HEADINGS = ("investment EUR", "payback years", "range")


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
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B,C",
            help="As --vary, for what you cannot choose, such as a fuel price. Variants are only "
            "compared within one scenario.",
        ),
    ] = None,
) -> None:
    """Backtest variants of a site, or several sites, side by side."""
    from pipelines.cli.views import show_labels
    from pipelines.experiments.executors import open_executor, usable_cores
    from pipelines.experiments.sweep import parse_variations, plan_sweep, run_sweep
    from pipelines.workspace.site_file import parse_changes

    if not (vary or scenario) and len(sites) == 1:
        raise InputError("Name what to vary, as in --vary units.tank.capacity_mwh=30,60,90.")
    workspace, fixed = open_workspace(home), parse_changes(changes or ())
    variations = parse_variations([*(scenario or ()), *(vary or ())])
    scenario_keys = parse_variations(scenario or ())
    plan = plan_sweep(
        workspace, sites, first, last, variations, fixed, strategy, name, scenario_keys
    )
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
    say("'adjusted' adds the worth of 'storage MWh', by which stores end fuller than they began.")
    _show_gains(stored, len(set(sites)) > 1)
    _raise_failures(results, rows)


def _line(result: "VariantResult", row: Any) -> list[object]:
    from pipelines.report.sweeps import setting_text

    variant = result.variant
    values = map(setting_text, variant.settings.values())
    figures = ["failed" if result.error else "0", *[""] * (len(_HEADINGS) - 1)]
    if row.days:
        figures = [str(row.days), *map(euros, (row.cost_eur, row.revenue_eur, row.net_eur))]
        figures += [f"{result.unserved_mwh:,.2f}", f"{result.stored_mwh:+,.2f}"]
        figures += [_amount(row.adjusted_net_eur, 2), _amount(row.rank)]
    return [variant.site.name, *values, variant.run, *figures]


def _amount(value: float | None, digits: int = 0) -> str:
    is_unknown = value is None or value != value
    return "" if is_unknown else f"{round(value or 0, digits) + 0.0:,.{digits}f}"


def _show_gains(stored: "pd.DataFrame", names_sites: bool) -> None:
    from pipelines.report.sweeps import GAIN_GUIDE, gains, payback_text, sweep_warnings

    stored = stored.assign(name=(stored["site"] + ": " if names_sites else "") + stored["run"])
    if (compared := gains(stored)).empty:
        return
    invests = bool(compared["extra_investment_eur"].fillna(0).any())
    headings = ("run", "over", *_GAIN_HEADINGS, *(_PAYBACK_HEADINGS if invests else ()))
    lines = []
    for row in compared.itertuples():
        ends = map(_amount, (row.gain_low_eur_per_year, row.gain_high_eur_per_year))
        line = [row.name, row.reference, _amount(row.gain_eur_per_year)]
        line += [" to ".join(dict.fromkeys(ends)), _amount(row.standard_error_eur_per_year)]
        lines.append([*line, _amount(row.extra_investment_eur), *payback_text(row)])
    say()
    table(headings, (line[: len(headings)] for line in lines), left=2)
    say(f"\n{GAIN_GUIDE}")
    if not invests:
        say("No payback: that takes variants that differ in units with `investment_*` keys.")
    for warning in sweep_warnings(stored):
        say(warning)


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
