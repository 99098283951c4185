"""`flexdesk qualify`"""

from typing import Annotated

import typer

from pipelines.cli.options import Changes, First, Home, Last, SiteName, open_workspace
from pipelines.cli.output import euros, progress, say, table
from pipelines.cli.sweep import Cluster, Workers


def qualify(
    site: SiteName,
    first: First,
    last: Last,
    max_markets: Annotated[
        int, typer.Option(min=1, metavar="N", help="Add this many reserves, one at a time.")
    ] = 1,
    changes: Changes = None,
    cluster: Cluster = None,
    workers: Workers = None,
    home: Home = None,
) -> None:
    """Backtest which reserve to qualify for next, beyond the site's `prequalified`."""
    from models.core.timeline import days_span
    from pipelines.cli.views import show_labels
    from pipelines.experiments.executors import open_executor
    from pipelines.experiments.qualification import rank_reserves
    from pipelines.replay.backtest import prepare
    from pipelines.workspace.site_file import parse_changes

    workspace = open_workspace(home)
    chosen = workspace.site(site, parse_changes(changes or ()))
    job = prepare(workspace, chosen, first, last, portable=True)
    with open_executor(cluster, workers) as executor, progress("Backtests", None) as advance:
        ranking = rank_reserves(chosen, job.history, first, last, max_markets, executor, advance)
    say(f"{chosen.name}, {first} to {last}, on the {len(ranking.days)} days that all could settle")
    stand_ins = workspace.warehouse.stand_ins(chosen.zone, chosen, days_span(first, last))
    show_labels(sorted({*stand_ins, *ranking.assumptions}))
    net, adjusted = ranking.baseline_eur, ranking.baseline_adjusted_eur
    for found in ranking.rounds:
        say(f"\nHolding {', '.join(found.held) or 'no reserve'}: {euros(net)} EUR net")
        rows = (
            [name, *map(euros, (eur, eur - net, found.adjusted_eur[name] - adjusted))]
            for name, eur in found.net_eur.items()
        )
        table(("add", "net EUR", "gain EUR", "adjusted gain EUR"), rows)
        net, adjusted = found.net_eur[found.best], found.adjusted_eur[found.best]
    say("\nThe order is by adjusted gain, which counts what is left in stores and backlogs.")
