"""What an owner would keep, with price impact and grid charges, from October to December 2025.

python -m benchmarks.savings DATA [SITE]...
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.reference_sites import FIRST, LAST, SITES, reference_site, with_danish_charges
from benchmarks.stored_history import stored_history
from models.core.history import History
from models.site import Site
from pipelines.replay.backtest import Job, simulate, store_simulation
from pipelines.replay.strategy_names import DEFAULT_STRATEGY
from pipelines.workspace import Workspace

# The electric power that a saving is divided by: heaters and heat pumps, or the inverter.
_INSTALLED_MW = {"boiler-dk1": 12, "battery-dk1": 10, "heating-plant-dk1": 53}


def measure(site: Site, history: History) -> None:
    job = Job(site, history, FIRST, LAST, DEFAULT_STRATEGY, needs_baseline=True, needs_bound=True)
    simulation = simulate(job)
    with TemporaryDirectory() as home:
        report = store_simulation(Workspace(home).create(), simulation, "benchmark")
    figures, mw = report.metadata(), _INSTALLED_MW[site.name]
    print(f"{site.name}, {mw} MW, deliverable {report.summary.deliverable_share:.2%}")
    for name, value in figures.items():
        if isinstance(value, float) and name.endswith("_eur"):
            print(f"  {name}: {value:,.0f} ({value / mw:,.0f} a MW)")
        elif name not in ("run", "labels"):
            print(f"  {name}: {value}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sites", nargs="*", metavar="SITE", help=", ".join(SITES))
    arguments = parser.parse_args()
    history = stored_history(arguments.data, "DK1")
    for name in arguments.sites or SITES:
        measure(with_danish_charges(reference_site(name)), history)


if __name__ == "__main__":
    main()
