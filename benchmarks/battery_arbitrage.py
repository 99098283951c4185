"""A day of battery arbitrage in 96 quarters, here and in energypylinear.

    uv venv ../epl && uv pip install --python ../epl/bin/python energypylinear
    python -m benchmarks.battery_arbitrage DATA ../epl/bin/python

energypylinear is under the GPL. It runs in its own environment, and is no dependency.
"""

import json
import subprocess
import sys
import time
from datetime import date
from pathlib import Path

import numpy as np

from benchmarks.stored_history import stored_history
from models.core.timeline import Floats, day_span, each_day
from models.forecast.forecaster import SiteForecaster
from models.optimisation.algebra import new_model
from models.optimisation.steps import Steps
from models.planning.open_loop import open_loop, stepwise_auction
from models.planning.planner import Planner
from models.planning.scenarios import Scenario
from models.planning.site_model import ModelStructure, unit_owner
from models.site import parse_site

DAYS = (date(2025, 10, 1), date(2025, 12, 31))
POWER_MW, CAPACITY_MWH, EFFICIENCY = 1.0, 2.0, 0.9  # empty at both ends; all loss on charging

Result = tuple[float, float, float]  # EUR, and seconds of wall and of CPU time

# Its solver is a child process, so the CPU time of children counts.
_THEIR_PROGRAM = """
import json, os, sys, time
import energypylinear
task, results = json.load(sys.stdin), []
for prices in task["days"]:
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    battery = energypylinear.Battery(electricity_prices=prices, freq_mins=15, **task["battery"])
    table = battery.optimize(verbose=False).results
    sold = table["site-export_power_mwh"] - table["site-import_power_mwh"]
    results.append((float(sold @ prices), time.perf_counter() - wall, sum(os.times()[:4]) - cpu))
print(json.dumps(results))
"""


def theirs(python: str, days: list[Floats]) -> list[Result]:
    battery = {"power_mw": POWER_MW, "capacity_mwh": CAPACITY_MWH, "efficiency_pct": EFFICIENCY}
    battery |= {"initial_charge_mwh": 0, "final_charge_mwh": 0}
    task = json.dumps({"battery": battery, "days": [prices.tolist() for prices in days]})
    ran = subprocess.run(
        [python, "-c", _THEIR_PROGRAM], input=task, stdout=subprocess.PIPE, text=True, check=True
    )
    return [tuple(result) for result in json.loads(ran.stdout.splitlines()[-1])]


def ours(days: list[Floats]) -> list[Result]:
    """Time flexdesk. The first day includes building the model. Neither side's imports count."""
    battery = {"type": "battery", "power_mw": POWER_MW, "capacity_mwh": CAPACITY_MWH}
    battery |= {"charge_efficiency": EFFICIENCY, "discharge_efficiency": 1, "initial_share": 0}
    document = {"zone": "DK1", "units": {"battery": battery}, "desk": {"optimality_gap": 1e-6}}
    site, span = parse_site("battery", document), day_span(DAYS[0])
    planner, steps = Planner(site, SiteForecaster(site.forecast), set()), Steps.over(span, span)
    auction, results = stepwise_auction("day_ahead/", steps), []
    new_model()
    for prices in days:
        wall, cpu = time.perf_counter(), time.process_time()
        scenario = Scenario(prices, {"battery": {}}, {})
        problem = open_loop(
            planner, ModelStructure(steps, (), (auction,)), span, scenario, {auction: prices}
        )
        problem.solver.fix(problem.columns(unit_owner("battery"), "inside")[-1:], 0.0)
        bought_mw = problem.read(problem.solver.solve(), auction.owner, "mw")
        profit = -float(bought_mw @ prices) / 4
        results.append((profit, time.perf_counter() - wall, time.process_time() - cpu))
    return results


def main(data: Path, python: str) -> None:
    truth = stored_history(data, "DK1").latest()
    days = [truth.read("day_ahead_price", day_span(day)) for day in each_day(*DAYS)]
    days = [prices for prices in days if len(prices) == 96 and not np.isnan(prices).any()]
    mine, other = np.array(ours(days)), np.array(theirs(python, days))
    negative = sum(prices.min() < 0 for prices in days)
    print(f"{len(days)} days of DK1 prices from {DAYS[0]}, {negative} with negative prices")
    for name, results in (("flexdesk", mine), ("energypylinear", other)):
        profit, wall, cpu = results.T
        print(
            f"{name:15} {profit.sum():10,.2f} EUR; ms a day: mean {1000 * wall.mean():.1f} "
            f"(CPU {1000 * cpu.mean():.1f}), median {1000 * np.median(wall):.1f}, "
            f"first {1000 * wall[0]:.1f}, slowest {1000 * wall.max():.1f}"
        )
    _, wall_ratio, cpu_ratio = other.sum(axis=0) / mine.sum(axis=0)
    print(f"largest difference in a day's profit: {np.abs(mine - other)[:, 0].max():.4f} EUR")
    print(f"flexdesk is {wall_ratio:.1f} times as fast (CPU: {cpu_ratio:.1f})")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2])
