"""How long a backtest takes for each quarter-hour, with forecasts, gates, plant and ledger.

python -m benchmarks.speed DATA [SITE]... [--days N] [--yardstick SCRIPT]

Times are also given as a share of a yardstick, so that they compare between machines. By default
that is a 24-step boiler MILP, built and solved afresh. SCRIPT replaces it, and prints its seconds.
"""

import argparse
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path
from statistics import mean
from time import perf_counter

import pyomo.environ as pyo

from benchmarks.reference_sites import FIRST, LAST, SITES, reference_site
from benchmarks.stored_history import stored_history
from benchmarks.timing import peak_gb
from models.core.history import History
from models.core.timeline import QUARTER_S, day_of
from models.optimisation.template import fix_inputs
from models.published.boiler_afrr.fixed_price import FixedPriceBidding
from models.published.boiler_afrr.fixed_price_model import build_fixed_price_model
from models.site import Site
from models.trading.strategy import Situation
from pipelines.replay.engine import Replay
from pipelines.replay.summary import replay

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
        started = perf_counter()
        whole_at = tuple(range(_MILP_STEPS))
        model = build_fixed_price_model(strategy.system, weight, _MILP_STEPS, whole_at, 0)
        fix_inputs(model, values)
        pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
        times.append(perf_counter() - started)
    return mean(times[1:])


def replay_seconds(site: Site, history: History, days: int) -> float:
    started = perf_counter()
    quarters = len(replay(site, history, LAST - timedelta(days - 1), LAST).deliveries)
    return (perf_counter() - started) / quarters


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
        before, seconds = after, replay_seconds(reference_site(name), history, arguments.days)
        after = yardstick_seconds()
        yardstick = (before + after) / 2  # a shared machine's speed drifts
        print(
            f"{name}, {arguments.days} days: {1000 * seconds:.1f} ms a quarter, "
            f"1/{yardstick / seconds:.1f} of the yardstick ({1000 * before:.0f} ms before, "
            f"{1000 * after:.0f} ms after); peak so far {peak_gb():.2f} GB",
            flush=True,
        )


if __name__ == "__main__":
    main()
