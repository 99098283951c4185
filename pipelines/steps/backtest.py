"""Trade past days on a simulated clock, and store the run."""

from collections.abc import Callable
from datetime import date

from models.site import Site
from pipelines.replay.backtest import (
    BacktestReport,
    prepare,
    run_name,
    simulate,
    store_simulation,
    with_baseline,
)
from pipelines.workspace import Workspace


def backtest(
    workspace: Workspace,
    site: Site,
    first: date,
    last: date,
    strategy: str | None = None,
    run: str | None = None,
    on_day: Callable[[date], None] | None = None,
    baseline: bool = True,
) -> BacktestReport:
    """Trade some past days on a simulated clock. The run is `SITE-STRATEGY` unless it is named.

    With `baseline`, the days are also traded day-ahead only, which gives the saving. `on_day` is
    called once a day, for the run itself.
    """
    job = prepare(workspace, site, first, last, strategy)
    name = run_name(site, strategy, run)
    if baseline:
        job = with_baseline(workspace, job)
    return store_simulation(workspace, simulate(job, workspace.model_store, on_day), name)
