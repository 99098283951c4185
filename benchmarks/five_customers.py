"""Five unlike customers as one portfolio, and each alone, in DK1 in June 2025.

python -m benchmarks.five_customers DATA [--days N] [--home DIR]

Prices, heat and wind are that month's, scaled. The factory's load, the sun and the cars were
measured or modelled in other years, and are moved by whole weeks.
"""

import argparse
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
import tomli_w

from pipelines.api import Desk
from pipelines.examples import example_site

FIRST = date(2025, 6, 1)
_MARKETS = ["afrr_capacity", "afrr_energy", "mfrr_capacity", "mfrr_energy"]
_FROM_2021, _FROM_WINTER = timedelta(weeks=208), timedelta(weeks=226)
_CARS_PER_SESSION = 10
_CUSTOMERS: dict[str, dict[str, Any]] = {
    "factory": {
        "grid": {"import_limit_mw": 2.0, "export_limit_mw": 0.5},
        "units": {
            "load": {"type": "electric_demand", "series": "load_mw"},
            "battery": {"type": "battery", "power_mw": 0.8, "capacity_mwh": 1.6}
            | {"wear_eur_per_mwh": 5},
        },
    },
    "dairy": {
        "grid": {"import_limit_mw": 0.9},
        "units": {
            "boiler": {"type": "electric_boiler", "max_mw": 0.9},
            "tank": {"type": "heat_storage", "capacity_mwh": 6},
            "heat": {"type": "heat_demand", "series": "heat_demand_mw", "scale": 0.06},
        },
    },
    "solar-park": {
        "grid": {"export_limit_mw": 1.5},
        "units": {"pv": {"type": "pv", "peak_mw": 2, "series": "pv_share", "max_reserve_mw": 2}},
    },
    "wind-farm": {
        "grid": {"export_limit_mw": 3},
        "units": {"wind": {"type": "wind", "peak_mw": 3, "series": "wind_mw", "max_reserve_mw": 3}},
    },
    "depot": {
        "grid": {"import_limit_mw": 0.6},
        "units": {"vans": {"type": "ev_fleet", "max_mw": 0.6}},
    },
}


def _series(data: Path) -> dict[str, pd.DataFrame]:
    def read(name: str, times: list[str], later: timedelta = timedelta(0)) -> pd.DataFrame:
        frame = pd.read_csv(data / "sites" / name, parse_dates=times)
        return frame.assign(**{column: frame[column] + later for column in times})

    period = ["start", "end"]
    homes, wind = read("households_2021.csv", period, _FROM_2021), read("wind_farm.csv", period)
    cars = read("ev_sessions.csv", ["arrival", "departure"], _FROM_WINTER)
    cars[["energy_kwh", "max_kw"]] *= _CARS_PER_SESSION
    return {
        "factory": homes[period].assign(load_mw=0.8 * homes["household_load_share"]),
        "dairy": read("district_heat.csv", period),
        "solar-park": homes[[*period, "pv_share"]],
        "wind-farm": wind.assign(wind_mw=wind["wind_mw"] * 3 / 17.2),
        "depot": cars,
    }


def prepare(data: Path, home: Path) -> Desk:
    """All pay the Danish grid charges, and list the same markets for trading alone."""
    desk, bidder = Desk.create(home), {"zone": "DK1", "markets": _MARKETS}
    charges = example_site("heating-plant-dk1").document()["grid"]["charges"]
    files = {"pool": {"portfolio": {"members": list(_CUSTOMERS), "fee_share": 0.15}}}
    for name, tables in _CUSTOMERS.items():
        files[name] = tables | {"grid": tables["grid"] | {"charges": charges}}
    for name, tables in files.items():
        (home / "sites" / f"{name}.toml").write_text(tomli_w.dumps(bidder | tables), "utf-8")
    desk.import_files(*sorted((data / "dk1").glob("*.csv")))
    for name, frame in _series(data).items():
        frame.to_csv(path := home / f"{name}.csv", index=False)
        desk.import_files(path, site=name)
    return desk


def measure(desk: Desk, days: int) -> None:
    desk.backtest("pool", FIRST, FIRST + timedelta(days - 1), run="together")
    queries = (
        "SELECT * EXCLUDE (run, site) FROM member_results",
        "SELECT market, direction, sum(awarded_mw) / 4 AS mw_h, max(awarded_mw) AS most_mw, "
        "sum(deliverable_mw) / sum(awarded_mw) AS deliverable FROM reserves GROUP BY ROLLUP (1, 2)",
        "SELECT member, min(metered_mw), max(metered_mw), sum(unserved_mwh) AS unserved_mwh, "
        "avg(reserve_up_mw), avg(reserve_down_mw) FROM member_dispatch GROUP BY ALL ORDER BY ALL",
        "SELECT status, count(*) FROM decisions GROUP BY ALL",
        "SELECT imbalance_share, (SELECT sum(amount_eur) FROM ledger) AS ledger_eur, "
        "(SELECT sum(amount_eur) FROM statements) AS statements_eur FROM run_risks",
        "SELECT saving_eur, standard_error_eur, days FROM backtest_savings",
    )
    for query in queries:
        print(desk.sql(query).to_string(index=False), end="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--home", type=Path, help="Keep the workspace here, or use it again.")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        home = arguments.home or Path(scratch)
        is_ready = (home / "depot.csv").exists()
        measure(Desk(home) if is_ready else prepare(arguments.data, home), arguments.days)


if __name__ == "__main__":
    main()
