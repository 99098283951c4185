"""Commands' output: results on stdout, and progress, warnings and errors on stderr."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

_GAP = "  "


def say(text: str = "") -> None:
    print(text, flush=True)


def warn(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print columns that are never cut or wrapped. The first `left` are text, the rest figures."""
    lines = [list(headings), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = (
            cell.ljust(width) if place < left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        say(_GAP.join(cells).rstrip())


def bullets(heading: str, lines: Iterable[str]) -> None:
    """Nothing, if there are no lines."""
    if listed := "".join(f"\n  - {line}" for line in lines):
        say(f"\n{heading}:{listed}")


def euros(amount: float) -> str:
    return f"{round(amount, 2) + 0.0:,.2f}"


@contextmanager
def progress(description: str, total: int | None) -> Iterator[Callable[..., None]]:
    """A bar on stderr. Call what it yields, with any arguments, after each piece of work."""
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        MofNCompleteColumn,
        Progress,
        TextColumn,
        TimeRemainingColumn,
    )

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda *_: bar.advance(task)
