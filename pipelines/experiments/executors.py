"""Where independent tasks run: on this machine's cores, or on a Dask cluster.

A task is a module-level function of its arguments alone. It opens no workspace and writes
nothing, so it can run anywhere, and twice if a worker is lost. Its caller stores the results.
"""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

from threadpoolctl import threadpool_limits

from models.core.errors import FlexdeskError, InputError
from models.markets.countries import countries, use_countries
from models.markets.country import Country
from pipelines.workspace.plugin_code import Code, adopt, allowed

if TYPE_CHECKING:
    from multiprocessing.sharedctypes import Synchronized

    from distributed import Client

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 20.0
WORKERS_TIMEOUT_S = 60.0
# How many tasks each executor is handed at once, which bounds the memory that their inputs take.
_IN_FLIGHT: WeakKeyDictionary[Executor, int] = WeakKeyDictionary()
_TASKS_PER_WORKER = 3
# The steps that a local pool's workers have counted, as its owner and as each of them holds it.
_STEPS: "WeakKeyDictionary[Executor, Synchronized[int]]" = WeakKeyDictionary()
_own_steps: "Synchronized[int] | None" = None
_POLL_S = 0.5
_ONE_AT_A_TIME = threading.RLock()


class InlineExecutor(Executor):
    """Runs each task at once in this process, which spares a single worker's start."""

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def open_executor(cluster: str | None = None, workers: int | None = None) -> Iterator[Executor]:
    """The Dask scheduler at `cluster`, else `workers` local processes: by default one a core."""
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers must be at least 1, not {workers}.")
    if cluster:
        with _cluster(cluster) as executor:
            yield executor
    elif (count := workers or usable_cores()) == 1:
        yield InlineExecutor()
    else:
        with _process_pool(count) as executor:
            yield executor


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def count_step() -> None:
    """Lets a long task show progress, if it runs in a local pool."""
    if _own_steps is not None:
        with _own_steps.get_lock():
            _own_steps.value += 1


def steps_counted(executor: Executor) -> int:
    """Read without the lock, which a killed worker may hold."""
    return _STEPS[executor].get_obj().value if executor in _STEPS else 0


def as_finished(
    executor: Executor,
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    while_waiting: Callable[[], None] | None = None,
) -> Iterator[tuple[int, Result]]:
    """Each task's position and result, as it ends. The first failure cancels the rest."""
    waiting = enumerate(tasks)
    usual = 1 if isinstance(executor, InlineExecutor) else _TASKS_PER_WORKER * usable_cores()
    limit = _IN_FLIGHT.get(executor, usual)
    running: dict[Future[Result], int] = {}
    try:
        while True:
            for position, task in islice(waiting, limit - len(running)):
                # A partial is opaque to Dask, which would otherwise search the task for futures.
                call = partial(_run_alone, function, task, countries(), allowed())
                running[executor.submit(call)] = position
            if not running:
                return
            if while_waiting:
                while_waiting()
            for future in wait(running, _POLL_S if while_waiting else None, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def run_all(
    executor: Executor,
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    on_done: Callable[[], None] | None = None,
) -> list[Result]:
    """The results in the order of the tasks, whichever ends first."""
    results = {}
    for position, result in as_finished(executor, function, tasks):
        results[position] = result
        if on_done:
            on_done()
    return [results[position] for position in range(len(results))]


def _run_alone(
    function: Callable[[Task], Result],
    task: Task,
    in_force: Iterable[Country],
    plugins: Iterable[Code],
) -> Result:
    """Pyomo is not thread-safe, and one BLAS thread gives the same last digits on any machine."""
    with _ONE_AT_A_TIME, threadpool_limits(1):
        use_countries(in_force)  # a worker has not read the workspace's country files
        adopt(plugins)
        return function(task)


@contextmanager
def _process_pool(workers: int) -> Iterator[Executor]:
    # A forked child would inherit DuckDB's and the solver's threads in mid-stride.
    context = multiprocessing.get_context("spawn")
    others = set(multiprocessing.active_children())
    steps = context.Value("q")
    pool = ProcessPoolExecutor(workers, context, initializer=_follow_parent, initargs=(steps,))
    _IN_FLIGHT[pool], _STEPS[pool] = _TASKS_PER_WORKER * workers, steps
    try:
        yield pool
    except BrokenExecutor:
        raise FlexdeskError(
            "A worker process died, most likely for lack of memory. Try fewer --workers. "
            'In a script, put the call under `if __name__ == "__main__":`.'
        ) from None
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _follow_parent(steps: "Synchronized[int]") -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    global _own_steps
    _own_steps = steps
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            '--cluster needs Dask. In the flexdesk checkout, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"Cannot read the cluster address '{address}' ({error}). Write tcp://HOST:PORT."
        ) from None
    except OSError:
        raise FlexdeskError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, "
            "or leave out --cluster."
        ) from None
    with client:
        _check_workers(client, address)
        executor = client.get_executor(pure=False)
        # With room to spare for workers that join later.
        _IN_FLIGHT[executor] = _TASKS_PER_WORKER * max(len(client.nthreads()), 8)
        try:
            yield executor
        except KilledWorker:
            raise FlexdeskError(
                f"One task killed several workers of {address} in turn. Give them more memory."
            ) from None


def _check_workers(client: "Client", address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKERS_TIMEOUT_S)
    except TimeoutError:
        raise FlexdeskError(
            f"The scheduler at {address} has no workers. "
            f"Start some with: dask worker {address} --nthreads 1 --nworkers auto"
        ) from None
    ours = version("flexdesk")
    for worker, theirs in client.run(version, "flexdesk", on_error="return").items():
        if theirs != ours:
            found = f"flexdesk {theirs}" if isinstance(theirs, str) else "no flexdesk"
            raise FlexdeskError(f"The worker {worker} has {found}. Install flexdesk {ours} there.")
