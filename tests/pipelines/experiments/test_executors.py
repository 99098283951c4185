import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from models.core.errors import FlexdeskError, InputError
from pipelines.experiments.executors import as_finished, open_executor, run_all


def test_results_keep_the_order_of_their_tasks():
    ticks = []
    with open_executor(workers=1) as executor:
        assert run_all(executor, abs, [-3, 1, -2], lambda: ticks.append(1)) == [3, 1, 2]
    assert len(ticks) == 3


def test_tasks_are_drawn_only_as_workers_need_them():
    drawn = []
    tasks = (drawn.append(number) or number for number in range(1000))
    with open_executor(workers=1) as executor:
        assert next(as_finished(executor, abs, tasks)) == (0, 0)
    assert drawn == [0]


def test_the_first_failure_is_raised_and_later_tasks_never_start():
    seen = []

    def invert(number):
        seen.append(number)
        return 1 / number

    with open_executor(workers=1) as executor, pytest.raises(ZeroDivisionError):
        run_all(executor, invert, [2, 0, 1])
    assert seen == [2, 0]


def test_threads_of_one_worker_never_solve_at_the_same_time():
    inside = []

    def count_company(_):
        inside.append(1)
        time.sleep(0.01)
        company = len(inside)
        inside.pop()
        return company

    with ThreadPoolExecutor(4) as executor:
        assert run_all(executor, count_company, range(8)) == [1] * 8


def test_no_workers_is_refused():
    with pytest.raises(InputError, match="at least 1"), open_executor(workers=0):
        pass


@pytest.mark.slow
def test_a_pool_computes_elsewhere_and_explains_a_dead_worker():
    with pytest.raises(FlexdeskError, match="worker process died"):  # noqa: SIM117
        with open_executor(workers=2) as executor:
            assert executor.submit(os.getpid).result() != os.getpid()
            assert run_all(executor, abs, range(0, -20, -1)) == list(range(20))
            run_all(executor, os._exit, [1])
