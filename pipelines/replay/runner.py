"""Takes a backtest's replays through their days: its own, its baseline's and its members'."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

from models.core.history import History
from models.core.timeline import each_day
from models.forecast.store import ModelStore
from models.site import Site
from pipelines.replay.checkpoints import Checkpoints, Traded
from pipelines.replay.engine import Replay
from warehouse.results import Issued

CHECKPOINT_DAYS = 7


@dataclass(frozen=True)
class Course:
    """What one replay trades."""

    site: Site
    history: History
    first: date
    last: date
    strategy: str

    @property
    def key(self) -> tuple[str, str]:
        """Unique among the replays of one backtest."""
        return self.site.name, self.strategy


class Runner:
    """In this process. A replay that goes on from a checkpoint ends as an unbroken one would."""

    is_exact = True

    def __init__(
        self, store: ModelStore | None = None, checkpoints: Checkpoints | None = None
    ) -> None:
        self._store, self._checkpoints = store, checkpoints

    def run(self, course: Course, on_day: Callable[[date], None] | None = None) -> Traded:
        pieces = self._saved(course)
        past = Traded.joined(pieces).journal
        on_day = on_day or (lambda _: None)
        for statement in past.statements:
            on_day(statement.day)
        first = course.first + timedelta(len(past.statements))
        if first > course.last:
            return Traded.joined(pieces)
        replay = Replay(course.site, course.history, course.strategy, past, self._store)
        days, taken = list(each_day(first, course.last)), 0
        ends = {*days[CHECKPOINT_DAYS - 1 :: CHECKPOINT_DAYS], course.last}

        def end_day(day: date) -> None:
            nonlocal taken
            if day in ends:
                issued = [Issued(*each) for each in replay.forecaster.issued[taken:]]
                taken += len(issued)
                pieces.append(Traded(replay.take(), issued))
                if self._checkpoints:
                    self._checkpoints.save(pieces[-1], course.key, len(pieces))
            on_day(day)

        replay.run(first, course.last, end_day)
        return Traded.joined(pieces)

    def _saved(self, course: Course) -> list[Traded]:
        pieces: list[Traded] = []
        while self._checkpoints and (piece := self._checkpoints.load(course.key, len(pieces) + 1)):
            pieces.append(piece)
        return pieces
