"""What it is worth that the desk knows a peak charge, against being billed for it afterwards.

python -m benchmarks.peak_charge DATA [CASE]... [--days FIRST LAST]

The prices and activations are SE3's real ones. The sites' demand is synthetic.
"""

import argparse
import time
from collections import defaultdict
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from benchmarks.stored_history import stored_history
from models.core.history import History, site_series
from models.core.records import Journal
from models.settlement.charges import is_peak_line
from models.site import Site, parse_site
from pipelines.examples import synthetic
from pipelines.replay.engine import Replay
from pipelines.replay.summary import complete_days, summarise

DAYS = (date(2024, 12, 1), date(2024, 12, 31))
# The charges of docs/reference/tariffs/sweden.toml.
ENERGY_CHARGES = [
    {"name": "network, energy", "on": "import", "eur_per_mwh": 3.55},
    {"name": "energy tax", "on": "import", "eur_per_mwh": 0.55},
    {"name": "balance responsibility", "on": "import", "eur_per_mwh": 2},
    {"name": "balance responsibility", "on": "export", "eur_per_mwh": 2},
    {"name": "imbalance fee", "on": "imbalance", "eur_per_mwh": 1.15},
]
HIGH_LOAD = {"months": [11, 12, 1, 2, 3], "days": "workdays", "hours": [6, 22]}
PEAK_CHARGES = [
    {"name": "monthly peak", "on": "peak", "eur_per_mw_month": 1909},
    {"name": "high-load peak", "on": "peak", "eur_per_mw_month": 6000, **HIGH_LOAD},
]
FACTORY = {
    "works": {"type": "electric_demand", "series": "load_mw", "scale": 4},
    "battery": {"type": "battery", "power_mw": 2, "capacity_mwh": 4},
}
BOILER_HOUSE = {
    "boiler": {"type": "electric_boiler", "max_mw": 10},
    "tank": {"type": "heat_storage", "capacity_mwh": 40},
    "oil": {"type": "fuel_boiler", "max_mw": 10, "fuel_eur_per_mwh": 90},
    "town": {"type": "heat_demand", "series": "heat_demand_mw", "scale": 0.2},
}
CASES: dict[str, dict[str, Any]] = {
    "factory": {"units": FACTORY},
    "factory-mfrr": {"units": FACTORY, "markets": ["mfrr_capacity", "mfrr_energy"]},
    "boiler": {"units": BOILER_HOUSE},
}


def site_of(case: str, charges: list[Any]) -> Site:
    common = {"zone": "SE3", "grid": {"charges": charges}, "forecast": {"day_ahead": "regression"}}
    return parse_site(case, common | CASES[case])


def with_synthetic_demand(history: History, site: Site, first: date, last: date) -> History:
    made_up = synthetic.history(
        "SE3", first - timedelta(120), last + timedelta(3), own=site.own_series
    )
    own = {site_series(name): made_up.tracks[site_series(name)] for name in site.own_series}
    return History(history.zone, history.tracks | own)


def run(billed: Site, planned: Site, history: History, first: date, last: date) -> Journal:
    """The desk plans for one site, and the ledger bills the other."""
    replay = Replay(billed, history)
    replay.strategy = replay.strategy_for(planned)
    replay.run(first, last)
    return replay.take()


def compare(case: str, history: History, first: date, last: date) -> None:
    site, started = site_of(case, ENERGY_CHARGES + PEAK_CHARGES), time.process_time()
    history = with_synthetic_demand(history, site, first, last)
    journals = {
        "billed afterwards": run(site, site_of(case, ENERGY_CHARGES), history, first, last),
        "known to the desk": run(site, site, history, first, last),
    }
    days = complete_days(*journals.values())
    print(f"{case}: {len(days)} complete days, {time.process_time() - started:.0f} s of CPU")
    for name, journal in journals.items():
        # A peak counts even if its day lacks a price, since the meter alone sets it.
        lines = [e for s in journal.statements for e in s.entries]
        peak_mw, peak_eur = defaultdict[str | None, float](float), 0.0
        for entry in filter(is_peak_line, lines):
            peak_mw[entry.charge] += entry.quantity
            peak_eur -= entry.amount_eur
        counted = (e for s in journal.statements if s.day in days for e in s.entries)
        other_eur = -sum(entry.amount_eur for entry in counted if not is_peak_line(entry))
        peaks = ", ".join(f"{charge} {mw:.2f} MW" for charge, mw in peak_mw.items())
        print(
            f"  {name}: total cost {other_eur + peak_eur:,.0f} EUR, of which peak charges "
            f"{peak_eur:,.0f} ({peaks}); unserved {summarise(journal).unserved_mwh:.1f} MWh"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--days", nargs=2, type=date.fromisoformat, default=DAYS)
    arguments = parser.parse_args()
    history = stored_history(arguments.data, "SE3")
    print("Real SE3 prices. Synthetic: the sites' demand. Peak MW are summed over the months.")
    for case in arguments.cases or CASES:
        compare(case, history, *arguments.days)


if __name__ == "__main__":
    main()
