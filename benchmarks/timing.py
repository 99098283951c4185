"""Wall time, CPU time and memory, as every benchmark prints them."""

import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager


def cpu_s() -> float:
    """The CPU seconds of this process, and of its worker processes that have ended."""
    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def peak_gb(usage: resource.struct_rusage | None = None) -> float:
    """The most memory that this process, or the one of `usage`, has held."""
    usage = usage or resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


@contextmanager
def timed(what: str) -> Iterator[None]:
    wall, cpu = time.perf_counter(), cpu_s()
    yield
    print(
        f"{what}: {time.perf_counter() - wall:.1f} s ({cpu_s() - cpu:.1f} s of CPU), "
        f"peak so far {peak_gb():.2f} GB",
        flush=True,
    )
