"""A live desk with three years stored: `python -m benchmarks.desk`.

Each dispatch is a new process, timed from its start until its bids are in the outbox.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from benchmarks.timing import timed
from benchmarks.warehouse import FIRST, LAST, LOADED_AT, repeated
from models.core.timeline import QUARTER_S, day_span, each_day, to_datetime
from pipelines.examples import synthetic
from pipelines.replay.backtest import Simulation, prepare, simulate
from pipelines.steps.bid import bid
from pipelines.steps.init import init
from pipelines.workspace import LIVE_RUN, Workspace
from warehouse.results import Run

SITE = "boiler-dk1"
REPEATS = 7
FLEXDESK = (sys.executable, "-m", "pipelines.cli.main")


def report_level(workspace: Workspace, moment: int) -> None:
    path = workspace.inbox / SITE / "level.csv"
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"time,unit,level_mwh\n{to_datetime(moment).isoformat()},tank,30\n")


def stock(workspace: Workspace) -> Simulation:
    """Three years of every series of the zone, and one traded day copied onto all days."""
    init(workspace, [SITE])
    path = workspace.site_path(SITE)
    path.write_text(f'mode = "live"\n{path.read_text()}')
    site, day = workspace.site(SITE), LAST - timedelta(1)
    data = synthetic.market_batch(site.zone, FIRST, LAST), synthetic.site_batch(site, FIRST, LAST)
    workspace.warehouse.load(data, LOADED_AT, quick=True)
    one = simulate(prepare(workspace, site, day, day), workspace.model_store)
    for year in range(FIRST.year, LAST.year + 1):
        days = [each for each in each_day(FIRST, day) if each.year == year]
        run = Run(LIVE_RUN, site, one.strategy, site.mode)
        workspace.warehouse.save_run(run, *repeated(one.journal, one.forecasts, days))
    for gate in (g for rule in site.traded_rules(LAST).values() for g in rule.gates):
        if gate.name != "day_ahead":
            report_level(workspace, gate.closure(LAST) - QUARTER_S)
            bid(workspace, site, LAST, gate.closure(LAST) - 600)
    bid(workspace, site, LAST, site.traded_rules(LAST)["day_ahead"].gates[0].closure(LAST) - 600)
    return one


def cold_dispatch(workspace: Workspace, quarter: int) -> tuple[float, float]:
    """The seconds until the bids are out, and the CPU seconds of the whole command."""
    report_level(workspace, quarter * QUARTER_S)
    clock = {"FLEXDESK_NOW": to_datetime(quarter * QUARTER_S).isoformat()}
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.time()
    command = (*FLEXDESK, "dispatch", SITE, "--home", str(workspace.home))
    subprocess.run(command, env=os.environ | clock, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    written = max(path.stat().st_mtime for path in workspace.outbox.rglob("*.xml"))
    if written < began:
        raise RuntimeError("The dispatch wrote no bids.")
    return written - began, sum(after[:2]) - sum(before[:2])


def time_status(workspace: Workspace) -> None:
    clock = {"FLEXDESK_NOW": to_datetime(day_span(LAST).start * QUARTER_S).isoformat()}
    command = (*FLEXDESK, "status", "--home", str(workspace.home))
    with timed("Status"):
        done = subprocess.run(command, env=os.environ | clock, capture_output=True, text=True)
    if SITE not in done.stdout:
        raise RuntimeError(done.stderr)


def show(what: str, timings: list[tuple[float, float]]) -> None:
    wall, cpu = zip(*timings, strict=True)
    print(
        f"{what}: median {statistics.median(wall):.1f} s, slowest {max(wall):.1f} s "
        f"({statistics.median(cpu):.1f} s of CPU, with the publishing that follows)"
    )


def while_computing(workspace: Workspace, quarters: Iterator[int]) -> list[tuple[float, float]]:
    period = ("--from", f"{LAST.year}-01-01", "--to", str(LAST), "--home", str(workspace.home))
    with subprocess.Popen((*FLEXDESK, "backtest", SITE, *period), stderr=subprocess.PIPE) as year:
        try:
            timings = [cold_dispatch(workspace, next(quarters)) for _ in range(REPEATS)]
            if year.poll() is not None:
                raise RuntimeError("The backtest ended before the dispatches did.")
        finally:
            year.kill()
    return timings


def while_storing(
    workspace: Workspace, one: Simulation, quarters: Iterator[int]
) -> list[tuple[float, float]]:
    """A backtest needs the writers' lock at its end, so this is the worst case."""
    year = repeated(one.journal, one.forecasts, list(each_day(LAST - timedelta(364), LAST)))
    timings: list[tuple[float, float]] = []
    with ThreadPoolExecutor(1) as pool:
        run = Run("year", one.site, one.strategy)
        saving = pool.submit(workspace.warehouse.save_run, run, *year, replace=True)
        while not timings or not saving.done():
            timings.append(cold_dispatch(workspace, next(quarters)))
        saving.result()
    return timings


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        workspace, quarters = Workspace(home), iter(day_span(LAST))
        one = stock(workspace)
        cold_dispatch(workspace, next(quarters))  # refits, as `forecast` does on the timetable
        show("Cold dispatch", [cold_dispatch(workspace, next(quarters)) for _ in range(REPEATS)])
        time_status(workspace)
        with timed("Publish"):
            workspace.warehouse.publish()
        show("While a year's backtest computes", while_computing(workspace, quarters))
        show("While a year's backtest is stored", while_storing(workspace, one, quarters))


if __name__ == "__main__":
    main()
