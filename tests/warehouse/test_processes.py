"""Many writers, and writers that die."""

import multiprocessing
import random
import time
from datetime import timedelta
from itertools import count

import duckdb
import pytest

from tests.support.samples import DAY, LATER, SPAN, UP, batch, journal_of, load, read, run
from warehouse.store import Warehouse

pytestmark = pytest.mark.slow


@pytest.fixture
def processes():
    """Children start from a process that has done the imports, and no DuckDB work."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__])
    return context


def write_once(home, number):
    store, day = Warehouse(home), DAY + timedelta(number)
    load(store, batch([number] * 24, day=day), batch([number] * 900, UP, 1, offset=900 * number))
    store.save_run(run(f"run-{number}"), journal_of(number))
    store.publish()


def write_forever(home, step, first, durations):
    """Each round gives every value of a load, and every day of a run, the round's number."""
    store = Warehouse(home)
    steps = (
        lambda n: load(store, batch([n] * 24), batch([n] * 900, UP, 1), at=LATER + timedelta(n)),
        lambda n: store.save_run(run("desk"), journal_of(n, n, n), replace=True),
        lambda n: store.publish(),
    )
    for number in count(first):
        began = time.perf_counter()
        steps[step](number)
        durations.send(time.perf_counter() - began)


def test_eight_writers_succeed_beside_a_reader(store, processes):
    with duckdb.connect(store.publish(), read_only=True):
        writers = [processes.Process(target=write_once, args=(store.home, n)) for n in range(8)]
        for writer in writers:
            writer.start()
        for writer in writers:
            writer.join()
    assert [writer.exitcode for writer in writers] == [0] * 8
    assert list(store.table("daily_pnl").net_eur) == list(range(8))
    assert list(store.table("coverage").quarters) == [8, 8 * 96]


def test_a_kill_at_any_moment_leaves_each_step_whole_or_undone(store, processes):
    write_once(store.home, 0)
    store.save_run(run("desk"), journal_of(0, 0, 0))
    store.publish()
    rng, seen = random.Random(0), set()
    for attempt in range(1, 19):
        durations, sender = processes.Pipe(duplex=False)
        arguments = (store.home, attempt % 3, attempt * 100, sender)
        writer = processes.Process(target=write_forever, args=arguments)
        writer.start()
        sender.close()
        time.sleep(rng.uniform(0, durations.recv()))
        writer.kill()
        writer.join()
        days = store.table("daily_pnl", run="desk")
        assert len(days) == 3 and days.net_eur.nunique() == 1
        values = "SELECT value FROM market_data UNION SELECT value FROM second_prices"
        assert len(store.query(values)) == 1
        by_second = store.history("DK1", None, SPAN).latest().second_prices("up", SPAN[0]).prices
        [stored] = {*read(store, quarters=96), *by_second}
        seen.add(stored)
        assert len(store.journal("desk", "plant").statements) == 3
    assert len(seen) == 7, "each loader completes a round before it is killed"
    write_once(store.home, 1)
    assert list(store.table("daily_pnl", run="run-1").net_eur) == [1]
