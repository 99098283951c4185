"""Trade past days on a simulated clock, and store the run."""

from collections.abc import Callable
from datetime import date

from models.site import Site
from pipelines.experiments.executors import open_executor
from pipelines.experiments.split import SplitRunner, periods
from pipelines.replay.backtest import (
    BacktestReport,
    Job,
    prepare,
    run_name,
    simulate,
    store_simulation,
    with_baseline,
)
from pipelines.replay.checkpoints import Checkpoints
from pipelines.replay.runner import CHECKPOINT_DAYS, Runner
from pipelines.workspace import Workspace

_CLUSTER_WORKERS = 8  # unless the caller says how many it has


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
    return run_job(workspace, job, name, on_day)


def checkpoints_of(workspace: Workspace, job: Job) -> Checkpoints | None:
    if (job.last - job.first).days < CHECKPOINT_DAYS or not job.is_repeatable:
        return None
    return Checkpoints(workspace.checkpoints, job.fingerprints, job.strategy)


def run_job(
    workspace: Workspace,
    job: Job,
    name: str,
    on_day: Callable[[date], None] | None = None,
    on_progress: Callable[..., None] = lambda *_: None,
    workers: int | None = None,
    cluster: str | None = None,
) -> BacktestReport:
    """Simulate and store it, going on from where the same job was interrupted.

    `on_progress` is called for each of `job.simulated_days`, but for those that `on_day` is.
    """
    store, checkpoints = workspace.model_store, checkpoints_of(workspace, job)
    if cluster or (workers or 1) > 1:
        spans = periods(job.first, job.last, workers or _CLUSTER_WORKERS)
        with open_executor(cluster, workers) as executor:
            runner = SplitRunner(job.courses, spans, executor, checkpoints, on_progress)
            simulation = simulate(job, store, runner=runner)
    else:
        on_day = on_day or on_progress
        simulation = simulate(job, store, on_day, on_progress, Runner(store, checkpoints))
    report = store_simulation(workspace, simulation, name)
    if checkpoints:
        checkpoints.discard()
    return report
