"""What a study is given, and what it gives back."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING, Any, TypeVar

from models.core.labels import Label
from models.site.tables.assumptions import FRICTIONLESS
from pipelines.experiments.executors import InlineExecutor, run_all
from warehouse.results import Figure

if TYPE_CHECKING:
    from models.core.history import History
    from models.site import Site

Result = TypeVar("Result")


@dataclass
class Findings:
    figures: list[Figure] = field(default_factory=list)
    assumptions: set[Label] = field(default_factory=set)  # stand-ins and approximations relied on


@dataclass(frozen=True)
class StudyContext:
    """A study's surroundings. It reads through `history` and writes nothing.

    Its site trades in the papers' frictionless market, whatever the site file assumes.
    """

    site: "Site"
    history: Callable[["Site", range], "History"]
    executor: Executor | None = None  # None runs the work in this process
    quick: bool = False  # a shortened form, for a first look and for tests
    on_progress: Callable[[int, int], None] = lambda done, total: None

    def __post_init__(self) -> None:
        object.__setattr__(self, "site", self.site.amended("assumptions", **FRICTIONLESS))

    def map(self, work: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]) -> list[Result]:
        """Call a module-level function with each tuple of arguments. Results keep their order."""
        tasks, done = [(work, job) for job in jobs], count(1)
        executor = self.executor or InlineExecutor()
        return run_all(executor, _call, tasks, lambda: self.on_progress(next(done), len(tasks)))


def _call(task: tuple[Callable[..., Result], tuple[Any, ...]]) -> Result:
    work, arguments = task
    return work(*arguments)


@dataclass(frozen=True)
class Study:
    citation: str
    example: str  # the site that it runs, unless the workspace has its own of that name
    run: Callable[[StudyContext], Findings]
