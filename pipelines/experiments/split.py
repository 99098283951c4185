"""One long backtest on many cores: parts of its period side by side, each after a warm-up."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from math import ceil

from models.core.errors import FlexdeskError
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, day_of, each_day
from pipelines.experiments.executors import as_finished
from pipelines.experiments.outcomes import WORKER_MODELS
from pipelines.replay.backtest import Job
from pipelines.replay.engine import Replay
from pipelines.replay.stitching import Part, stitch
from pipelines.replay.strategy_names import BASELINE
from warehouse.results import Issued

WARM_UP_DAYS = 2  # in which a store forgets most of the level that it started from
_LEAST_DAYS, _MOST_DAYS = 2, 46


@dataclass(frozen=True)
class _Task:
    job: Job
    strategy: str
    first: date
    last: date


def periods(first: date, last: date, workers: int) -> list[tuple[date, date]]:
    """As many for each worker, and short enough for the progress to show."""
    days = (last - first).days + 1
    count = max(min(workers * ceil(days / workers / _MOST_DAYS), days // _LEAST_DAYS), 1)
    edges = [first + timedelta(days * n // count) for n in range(count + 1)]
    return [(start, stop - timedelta(1)) for start, stop in pairwise(edges)]


def trade_in_parts(
    job: Job, executor: Executor, workers: int, on_day: Callable[[date], None] | None = None
) -> Job:
    """The job with its trading done, and that of its baseline. `simulate` does the rest."""
    if len(spans := periods(job.first, job.last, workers)) == 1:
        return job
    strategies = [job.strategy] + [BASELINE] * (job.needs_baseline and not job.stored_baseline)
    tasks = [_Task(job, strategy, *span) for strategy in strategies for span in spans]
    results = {}
    for position, result in as_finished(executor, _trade, tasks):
        results[position], task = result, tasks[position]
        if isinstance(result, FlexdeskError) and task.strategy == job.strategy:
            raise result
        for day in each_day(task.first, task.last):
            if on_day:
                on_day(day)
    done = [each for _, each in sorted(results.items()) if not isinstance(each, FlexdeskError)]
    own, baseline = done[: len(spans)], done[len(spans) :]
    journal = stitch(job.site, job.history, [part for part, _ in own])
    journal.assumptions.add(_split_notice(len(spans)))
    job = replace(job, traded=(journal, [each for _, issued in own for each in issued]))
    if len(baseline) < len(spans):  # `simulate` says why, if the site cannot run it
        return job
    return replace(job, stored_baseline=stitch(job.site, job.history, [p for p, _ in baseline]))


def _split_notice(count: int) -> Label:
    return Label(
        LabelKind.APPROXIMATION,
        f"the run was split into {count} parts, which were traded side by side, each after "
        f"{WARM_UP_DAYS} days of warm-up. The plant and the ledger then ran through all of them "
        "without a break, so the result differs a little from that of one worker.",
    )


def _trade(task: _Task) -> tuple[Part, list[Issued]] | FlexdeskError:
    """A forecast belongs to the part that holds the day after it was issued."""
    job = task.job
    start = max(task.first - timedelta(WARM_UP_DAYS), job.first)
    try:
        replay = Replay(job.site, job.history, task.strategy, store=WORKER_MODELS)
        replay.run(start, min(task.last + timedelta(2), job.last), until=task.last)
    except FlexdeskError as error:
        return error
    issued = [
        Issued(moment, forecast)
        for moment, forecast in replay.forecaster.issued
        if task.first <= max(day_of(moment // QUARTER_S) + timedelta(1), job.first) <= task.last
    ]
    return Part(task.first, task.last, replay.take()), issued
