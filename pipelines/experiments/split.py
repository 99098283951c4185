"""One long backtest on many cores: parts of its period side by side, each after a warm-up."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from math import ceil

from models.core.errors import FlexdeskError
from models.core.labels import Label, LabelKind
from models.core.timeline import QUARTER_S, day_of
from pipelines.experiments.executors import as_finished, count_step, steps_counted
from pipelines.experiments.outcomes import WORKER_MODELS
from pipelines.replay.checkpoints import Checkpoints, Traded
from pipelines.replay.engine import Replay
from pipelines.replay.runner import Course, Runner
from pipelines.replay.stitching import Part, stitch
from warehouse.results import Issued

WARM_UP_DAYS = 2  # in which a store forgets most of the level that it started from
_LEAST_DAYS, _MOST_DAYS = 2, 46


@dataclass(frozen=True)
class _Task:
    course: Course
    first: date
    last: date

    @property
    def key(self) -> tuple[object, ...]:
        return self.course.key, self.first, self.last

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1


def periods(first: date, last: date, workers: int) -> list[tuple[date, date]]:
    """As many for each worker, and short enough that an interruption loses little."""
    days = (last - first).days + 1
    count = max(min(workers * ceil(days / workers / _MOST_DAYS), days // _LEAST_DAYS), 1)
    edges = [first + timedelta(days * n // count) for n in range(count + 1)]
    return [(start, stop - timedelta(1)) for start, stop in pairwise(edges)]


class SplitRunner(Runner):
    """Hands out the parts of all `courses` in order, and joins each course when it is asked for.

    `on_progress` is called once for each day of each course.
    """

    def __init__(
        self,
        courses: Iterable[Course],
        spans: list[tuple[date, date]],
        executor: Executor,
        checkpoints: Checkpoints | None = None,
        on_progress: Callable[[], None] = lambda: None,
    ) -> None:
        super().__init__(None, checkpoints)
        self.is_exact, self._spans = len(spans) == 1, spans
        self._executor, self._on_progress = executor, on_progress
        self._loaded_days = self._finished_days = self._shown_days = 0
        self._results: dict[object, Traded | FlexdeskError] = {}
        self._arrivals = self._work([_Task(course, *span) for course in courses for span in spans])

    def run(self, course: Course, on_day: Callable[[date], None] | None = None) -> Traded:
        parts, forecasts = [], []
        for task in (_Task(course, *span) for span in self._spans):
            while task.key not in self._results:
                self._results.update([next(self._arrivals)])
            if isinstance(result := self._results.pop(task.key), FlexdeskError):
                raise result
            parts.append(Part(task.first, task.last, result.journal))
            forecasts += result.forecasts
        if self.is_exact:
            return Traded(parts[0].journal, forecasts)
        journal = stitch(course.site, course.history, parts)
        journal.assumptions.add(_split_notice(len(parts)))
        return Traded(journal, forecasts)

    def _work(self, tasks: list[_Task]) -> Iterator[tuple[object, Traded | FlexdeskError]]:
        undone = []
        for task in tasks:
            if self._checkpoints and (saved := self._checkpoints.load(*task.key)):
                self._loaded_days += task.days
                self._show_progress()
                yield task.key, saved
            else:
                undone.append(task)
        for position, result in as_finished(self._executor, _trade, undone, self._show_progress):
            task = undone[position]
            if self._checkpoints and isinstance(result, Traded):
                self._checkpoints.save(result, *task.key)
            self._finished_days += task.days
            self._show_progress()
            yield task.key, result

    def _show_progress(self) -> None:
        """A cluster's workers are only heard from when a part ends."""
        done = self._loaded_days + max(self._finished_days, steps_counted(self._executor))
        while self._shown_days < done:
            self._shown_days += 1
            self._on_progress()


def _split_notice(count: int) -> Label:
    return Label(
        LabelKind.APPROXIMATION,
        f"the run was split into {count} parts, which were traded side by side, each after "
        f"{WARM_UP_DAYS} days of warm-up. The plant and the ledger then ran through all of them "
        "without a break, so the result differs a little from that of one worker.",
    )


def _trade(task: _Task) -> Traded | FlexdeskError:
    """A forecast belongs to the part that holds the day after it was issued."""
    course, first, last = task.course, task.first, task.last

    def count(day: date) -> None:
        if day >= first:
            count_step()

    try:
        replay = Replay(course.site, course.history, course.strategy, store=WORKER_MODELS)
        start = max(first - timedelta(WARM_UP_DAYS), course.first)
        replay.run(start, min(last + timedelta(2), course.last), count, until=last)
    except FlexdeskError as error:
        return error
    issued = [
        Issued(moment, forecast)
        for moment, forecast in replay.forecaster.issued
        if first <= max(day_of(moment // QUARTER_S) + timedelta(1), course.first) <= last
    ]
    return Traded(replay.take(), issued)
