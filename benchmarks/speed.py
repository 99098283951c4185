"""How long a backtest takes for each quarter-hour, with its spot-only baseline and model fits.

python -m benchmarks.speed DATA [SITE]... [--days N] [--yardstick SCRIPT]

Each site runs in a new process, so that none profits from another's fitted models. Times are CPU
times. They are also given as a share of a yardstick, so that they compare between machines. By
default that is a 24-step boiler MILP, built and solved afresh. SCRIPT replaces it, and prints its
seconds.
"""

import argparse
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory
from time import process_time

import pyomo.environ as pyo

from benchmarks.reference_sites import FIRST, LAST, SITES, reference_site
from benchmarks.stored_history import stored_history
from benchmarks.timing import peak_gb
from models.core.history import History
from models.core.records import Journal
from models.core.timeline import QUARTER_S, day_of
from models.optimisation.template import fix_inputs
from models.published.boiler_afrr.fixed_price import FixedPriceBidding
from models.published.boiler_afrr.fixed_price_model import build_fixed_price_model
from models.site import Site
from models.trading.strategy import Situation
from pipelines.replay.backtest import Job, simulate
from pipelines.replay.engine import Replay
from pipelines.replay.strategy_names import DEFAULT_STRATEGY
from pipelines.replay.summary import summarise
from pipelines.workspace import Workspace

_MILP_STEPS, _SAMPLES = 24, 40


def fresh_milp_seconds(site: Site, history: History) -> float:
    """The time to build and solve Talukdar's MILP in Pyomo, on a replay's own inputs."""
    first = date(2025, 11, 10)
    run = Replay(site, history, "fixed-price")
    run.run(first, first + timedelta(2))
    strategy, deliveries = run.strategy, run.take().deliveries
    assert isinstance(strategy, FixedPriceBidding)
    weight, times = site.fixed_price.deviation_weight, []
    for delivery in deliveries[: 5 * _SAMPLES : 5]:
        start = delivery.quarter + 1
        situation = Situation(history.as_of(start * QUARTER_S), run.book, delivery.state, start)
        values = strategy.inputs(situation, strategy.product_set.products(day_of(start)), start)
        started = process_time()
        whole_at = tuple(range(_MILP_STEPS))
        model = build_fixed_price_model(strategy.system, weight, _MILP_STEPS, whole_at, 0)
        fix_inputs(model, values)
        pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
        times.append(process_time() - started)
    return mean(times[1:])


def backtest(site: Site, history: History, days: int) -> tuple[float, str]:
    """The CPU seconds for each quarter-hour, and the result in words."""
    first = LAST - timedelta(days - 1)
    job = Job(site, history, first, LAST, DEFAULT_STRATEGY, needs_baseline=True)
    with TemporaryDirectory() as home:
        store = Workspace(home).create().model_store
        started = process_time()
        simulation = simulate(job, store)
        seconds = (process_time() - started) / len(simulation.journal.deliveries)
    assert simulation.baseline is not None
    own_eur, baseline_eur = (
        summarise(Journal(statements=list(run.statements))).net_eur
        for run in (simulation.journal, simulation.baseline)
    )
    return seconds, (
        f"saves {own_eur - baseline_eur:,.0f} EUR over a baseline that nets {baseline_eur:,.0f}; "
        f"peak {peak_gb():.2f} GB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sites", nargs="*", metavar="SITE", help=", ".join(SITES))
    parser.add_argument("--days", type=int, default=(LAST - FIRST).days + 1)
    parser.add_argument("--yardstick", type=Path, metavar="SCRIPT")
    arguments = parser.parse_args()
    history = stored_history(arguments.data, "DK1")

    def yardstick_seconds() -> float:
        if arguments.yardstick:
            return float(subprocess.check_output([sys.executable, arguments.yardstick]))
        return fresh_milp_seconds(reference_site("boiler-dk1"), history)

    after = yardstick_seconds()
    for name in arguments.sites or SITES:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
            running = process.submit(backtest, reference_site(name), history, arguments.days)
            seconds, result = running.result()
        before, after = after, yardstick_seconds()
        yardstick = (before + after) / 2  # a shared machine's speed drifts
        print(
            f"{name}, {arguments.days} days: {1000 * seconds:.1f} ms a quarter, "
            f"1/{yardstick / seconds:.1f} of the yardstick ({1000 * before:.0f} ms before, "
            f"{1000 * after:.0f} ms after); {result}",
            flush=True,
        )


if __name__ == "__main__":
    main()
