"""`flexdesk bound`"""

from typing import Annotated

import typer

from pipelines.cli.options import Changes, First, Home, Last, SiteName, open_workspace
from pipelines.cli.output import euros, progress, say, table


def bound(
    site: SiteName,
    first: First,
    last: Last,
    run: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Replaces a bound of that name. Default: SITE-bound."),
    ] = None,
    changes: Changes = None,
    home: Home = None,
) -> None:
    """Find the most that perfect foresight could net: an upper bound, in seconds."""
    from pipelines.cli.views import show_labels
    from pipelines.replay.backtest import run_name
    from pipelines.replay.bound import BOUND, read_history, solve_bound, with_data_labels
    from pipelines.report.wording import counted
    from pipelines.workspace.site_file import parse_changes

    workspace = open_workspace(home)
    chosen = workspace.site(site, parse_changes(changes or ()))
    name, history = run_name(chosen, BOUND, run), read_history(workspace, chosen, first, last)
    with progress(f"Bound of {site}", (last - first).days + 1) as advance:
        stored = with_data_labels(workspace, solve_bound(chosen, history, first, last, advance))
    workspace.warehouse.save_bound(name, stored)
    workspace.warehouse.publish()
    say(f"Upper bound '{name}': {site}, {first} to {last}")
    show_labels(sorted(stored.bound.labels))
    say()
    days = [day for day in stored.bound.days if day.net_eur is not None]
    if left_out := [day for day in stored.bound.days if day.missing]:
        lacking = ", ".join(sorted({series for day in left_out for series in day.missing}))
        say(f"Left out: {counted(len(left_out), 'day')}, for lack of {lacking}.")
    for battery, cycles in stored.bound.cycles_per_day.items():
        say(f"'{battery}' would run {cycles:.2f} cycles a day.")
    net_eur, reserve_eur = stored.bound.net_eur, sum(day.reserve_eur for day in days)
    rows = [
        ("reserves, beyond the spot price", euros(reserve_eur)),
        ("energy, fuel, wear and charges", euros(net_eur - reserve_eur)),
    ]
    table(("part of the bound", "net EUR"), rows)
    say(f"\nUpper bound over {counted(len(days), 'day')}: a net {euros(net_eur)} EUR.")
