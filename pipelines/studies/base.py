"""What a study is given, and what it gives back."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from warehouse.results import Figure

if TYPE_CHECKING:
    from models.history import History
    from models.site import Site

Result = TypeVar("Result")


@dataclass
class Findings:
    figures: list[Figure] = field(default_factory=list)
    assumptions: set[str] = field(default_factory=set)  # stand-ins and approximations relied on


@dataclass(frozen=True)
class Setting:
    """A study's surroundings. It reads through `history` and writes nothing."""

    site: "Site"
    history: Callable[["Site", range], "History"]
    executor: Executor | None = None  # None works in this process
    quick: bool = False  # a shortened form, for a first look and for tests
    on_progress: Callable[[int, int], None] = lambda done, total: None

    def map(self, work: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]) -> list[Result]:
        """Call a module-level function with each tuple of arguments. Results keep their order."""
        arguments, results = list(jobs), []
        futures = [self.executor.submit(work, *job) for job in arguments] if self.executor else []
        for index, job in enumerate(arguments):
            results.append(futures[index].result() if futures else work(*job))
            self.on_progress(index + 1, len(arguments))
        return results


@dataclass(frozen=True)
class Study:
    citation: str
    example: str  # the site that it runs, unless the workspace has its own of that name
    run: Callable[[Setting], Findings]
