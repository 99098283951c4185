"""ADMM against the one-piece optimum, and the thermal fit: `python -m benchmarks.freezer [DATA]`.

With DATA, scenarios are days of 2021 in its folder dk2. Without, they are synthetic.
"""

import sys
from datetime import UTC, date, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.timing import timed
from models.core.history import History
from models.core.timeline import days_span, local_moment
from models.forecast.forecaster import SiteForecaster
from models.optimisation.program import Program
from models.published.freezer_mfrr.admm import (
    SolveLimits,
    scenario_costs,
    solve_by_admm,
    solve_in_one_piece,
)
from models.published.freezer_mfrr.mfrr_reservation import MfrrHistory
from models.published.freezer_mfrr.reservation import ReservationModel
from models.site.tables.assumptions import FRICTIONLESS
from models.units.freezer.cycle import FreezerDesign
from models.units.freezer.fit import fit_freezer
from models.units.freezer.simulated import simulate_measurements
from pipelines.examples import example_site, synthetic
from pipelines.experiments.executors import open_executor
from pipelines.sources.files import read_path
from warehouse.store import Warehouse

FIRST, LAST, DAY = date(2021, 1, 1), date(2021, 12, 31), date(2022, 1, 2)
FILES = ("Elspotprices", "MfrrReservesDK2", "RegulatingBalancePowerdata")
DRAWS = 20
DESIGN_SEEDS = range(DRAWS)  # the search was tuned on these
FRESH_SEEDS = range(DRAWS, 3 * DRAWS)
TRUE_FREEZER = FreezerDesign(
    food_capacity_kwh_per_c=3,
    air_capacity_kwh_per_c=0.12,
    food_resistance_c_per_kw=3.5,
    day_resistance_c_per_kw=30,
    night_resistance_c_per_kw=75,
    defrost_c_per_h=9,
)


def prices(data: Path | None) -> History:
    if data is None:
        print("Synthetic prices.")
        return synthetic.history("DK2", FIRST, LAST)
    batches = [batch for name in FILES for batch in read_path(data / "dk2" / f"{name}_2021.csv")]
    with TemporaryDirectory() as home:
        warehouse = Warehouse(Path(home))
        warehouse.load(batches, datetime.now(UTC), quick=True)
        return warehouse.history("DK2", None, days_span(FIRST, LAST))


def scenarios(history: History, count: int, seed: int) -> tuple[ReservationModel, list[Program]]:
    """Drawn as `mfrr-history` draws them, so days of much regulation are over-sampled."""
    site = example_site("freezer-dk2", {"seed": seed, "reservation.scenarios": count})
    site = site.amended("assumptions", **FRICTIONLESS)
    strategy = MfrrHistory(site, SiteForecaster(site.forecast), set())
    return strategy.programs(history.as_of(local_moment(DAY)), DAY)


def reserve_all(model: ReservationModel, programs: list[Program]) -> float:
    """The cost without any search: every MW reserved, and bid at the spot price."""
    values = np.append(model.most_mw, [0, 0])
    return float(scenario_costs(programs, model.shared, values, SolveLimits()).mean())


def five_scenarios(history: History, seeds: range) -> None:
    losses = []
    for seed in seeds:
        model, programs = scenarios(history, 5, seed)
        best = solve_in_one_piece(programs, model.shared, SolveLimits(time_limit_s=600))
        found = solve_by_admm(programs, model.shared, SolveLimits())
        losses.append(
            [100 * (1 - x / best.cost) for x in (found.cost, reserve_all(model, programs))]
        )
        print(
            f"  seed {seed}: {-best.cost:,.0f} EUR, {best.status}; ADMM {losses[-1][0]:.2f} % less"
        )
    for name, loss in zip(("ADMM", "No search"), np.array(losses).T, strict=True):
        print(
            f"{name}, 5 scenarios: within 2 % of the optimum in {(loss <= 2).sum()} of "
            f"{len(seeds)} draws; median {np.median(loss):.2f} %, worst {loss.max():.2f} %"
        )


def fifty_scenarios(history: History) -> None:
    model, programs = scenarios(history, 50, 0)
    with timed("ADMM, 50 scenarios on 2 workers"), open_executor(workers=2) as executor:
        found = solve_by_admm(programs, model.shared, SolveLimits(), executor)
    print(
        f"  {-found.cost:,.0f} EUR a day after {found.rounds} rounds, {found.gap:.1%} from the "
        f"bound; no search gives {-reserve_all(model, programs):,.0f} EUR"
    )


def recovery() -> None:
    span = days_span(date(2023, 3, 1), date(2023, 3, 14))
    errors, covered = [], []
    for seed in range(DRAWS):
        fit = fit_freezer(FreezerDesign(), simulate_measurements(TRUE_FREEZER, span, seed)[0])
        for key, estimate in fit.estimates.items():
            errors.append(abs(estimate.value / getattr(TRUE_FREEZER, key) - 1))
            covered.append(estimate.low <= getattr(TRUE_FREEZER, key) <= estimate.high)
    print(
        f"Fit, {DRAWS} simulated fortnights: median error {np.median(errors):.1%}, worst "
        f"{max(errors):.1%}; {np.mean(covered):.0%} of the 95 % intervals hold the true value"
    )


def main() -> None:
    recovery()
    history = prices(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
    for seeds in (DESIGN_SEEDS, FRESH_SEEDS):
        five_scenarios(history, seeds)
    fifty_scenarios(history)


if __name__ == "__main__":
    main()
