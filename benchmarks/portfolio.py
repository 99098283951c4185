"""How a portfolio's time and memory grow with its members, no two of which are alike.

python -m benchmarks.portfolio DATA [MEMBERS]... [--days N] [--yardstick SCRIPT]

The markets are DK1's real ones. The members are made up: their demand, sun and wind are synthetic,
and their cars are Oslo's, moved into 2025. Each size runs in a process of its own.
"""

import argparse
import subprocess
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np

from benchmarks.reference_sites import reference_site
from benchmarks.speed import fresh_milp_seconds
from benchmarks.stored_history import stored_history
from benchmarks.timing import peak_gb
from benchmarks.wind_and_cars import cars_history
from models.core.history import History, qualified, site_series, unqualified
from models.core.records import Journal
from models.core.timeline import QUARTER_H
from models.site import Site, parse_site
from pipelines.examples import synthetic
from pipelines.replay.summary import replay, summarise

FIRST = date(2025, 11, 4)
_PAST = timedelta(60)
_CAR_SIZE = 10
Tables = dict[str, Any]


class _Members:
    """Draws the site files. Sizes, durations, losses, limits and rates all differ."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)

    def _between(self, low: float, high: float) -> float:
        return round(float(self._random.uniform(low, high)), 3)

    def _battery(self, mw: float) -> Tables:
        return {
            "type": "battery",
            "power_mw": mw,
            "capacity_mwh": mw * self._between(1.2, 4),
            "charge_efficiency": self._between(0.92, 0.97),
            "wear_eur_per_mwh": self._between(3, 15),
        }

    def _grid(self, limit_mw: float, *charges: Tables) -> Tables:
        tariff = {"name": "network", "on": "import", "eur_per_mwh": self._between(5, 25)}
        return {"import_limit_mw": limit_mw, "charges": [tariff, *charges]}

    def _heating(self, heater: Tables, heat_mw: float) -> Tables:
        units = {
            "heater": heater,
            "tank": {"type": "heat_storage", "capacity_mwh": heat_mw * self._between(3, 8)},
            "town": {
                "type": "heat_demand",
                "series": "heat_demand_mw",
                "scale": heat_mw * self._between(0.012, 0.02),
            },
        }
        return {"units": units, "grid": self._grid(1.1 * heater["max_mw"])}

    def battery(self, mw: float) -> Tables:
        return {"units": {"battery": self._battery(mw)}}

    def factory(self, mw: float, *charges: Tables) -> Tables:
        scale = mw * self._between(1, 2)
        works = {"type": "electric_demand", "series": "load_mw", "scale": scale}
        grid = self._grid(scale * self._between(1.6, 2.2), *charges)
        return {"units": {"works": works, "battery": self._battery(mw)}, "grid": grid}

    def factory_with_peak(self, mw: float) -> Tables:
        rate = self._between(1000, 6000)
        return self.factory(mw, {"name": "power", "on": "peak", "eur_per_mw_month": rate})

    def boiler(self, mw: float) -> Tables:
        boiler = {"type": "electric_boiler", "max_mw": 2 * mw, "efficiency": self._between(0.95, 1)}
        return self._heating(boiler, 2 * mw)

    def heat_pump(self, mw: float) -> Tables:
        cop = self._between(2.5, 3.5)
        return self._heating({"type": "heat_pump", "max_mw": mw, "cop": cop}, cop * mw)

    def solar_park(self, mw: float) -> Tables:
        return {"units": {"panels": {"type": "pv", "peak_mw": 2 * mw}}}

    def wind_farm(self, mw: float) -> Tables:
        farm = {"type": "wind", "peak_mw": 2 * mw, "series": "wind_share", "max_reserve_mw": mw}
        return {"units": {"turbines": farm}}

    def depot(self, mw: float) -> Tables:
        most_mw = self._between(0.5, 1)
        cars = {"type": "ev_fleet", "max_mw": most_mw}
        return {"units": {"cars": cars}, "grid": self._grid(most_mw)}

    def files(self, count: int) -> dict[str, Tables]:
        kinds = (
            *(self.battery, self.factory, self.boiler, self.solar_park, self.depot),
            *(self.wind_farm, self.heat_pump, self.factory_with_peak, self.battery, self.boiler),
        )
        # A thousand members of the same size would be larger than the markets that they bid in.
        scale = min(1, 100 / count)
        return {
            f"m{n:04}": {"zone": "DK1"} | kinds[n % len(kinds)](scale * self._between(0.2, 1))
            for n in range(count)
        }


def portfolio(count: int) -> Site:
    files = _Members().files(count)
    markets = ["afrr_capacity", "afrr_energy", "mfrr_capacity", "mfrr_energy"]
    document = {"zone": "DK1", "markets": markets, "portfolio": {"members": list(files)}}
    return parse_site("pool", document | {"members": files})


def with_members_series(site: Site, market: History, last: date) -> History:
    """`market` holds the cars. Every other series is drawn anew for each member."""
    tracks = dict(market.tracks)
    for seed, (name, member) in enumerate(site.members.items()):
        own = [unqualified(series)[1] for series in member.own_series]
        source = market
        if "cars" not in site.alone(name).units:
            source = synthetic.history("DK1", FIRST - _PAST, last + timedelta(3), seed, own)
        for series in own:
            tracks[site_series(qualified(name, series))] = source.tracks[site_series(series)]
    return History(market.zone, tracks)


def describe(site: Site, journal: Journal) -> str:
    summary, deliveries = summarise(journal), journal.deliveries
    off_mwh = sum(
        abs(QUARTER_H * (d.metered_mw - d.position_mw) - d.adjusted_mwh) for d in deliveries
    )
    metered_mwh = QUARTER_H * sum(abs(each.metered_mw) for each in deliveries)
    fallbacks = Counter(decision.status for decision in journal.decisions)["fallback"]
    return (
        f"{fallbacks} fallbacks, net {summary.net_eur:,.0f} EUR, deliverable "
        f"{summary.deliverable_share or np.nan:.2%}, imbalance {off_mwh / metered_mwh:.1%}, "
        f"unserved {summary.unserved_mwh:.2f} MWh"
    )


def measure(data: Path, count: int, days: int) -> tuple[float, str]:
    """The seconds of a quarter-hour, all parts included, and the result."""
    site, last = portfolio(count), FIRST + timedelta(days - 1)
    history = with_members_series(site, cars_history(data, _CAR_SIZE), last)
    started, cpu = perf_counter(), process_time()
    journal = replay(site, history, FIRST, last)
    quarters = len(journal.deliveries)
    seconds, cpu_ms = (
        (perf_counter() - started) / quarters,
        1000 * (process_time() - cpu) / quarters,
    )
    return seconds, f"{cpu_ms:,.0f} ms of CPU, peak {peak_gb():.2f} GB, {describe(site, journal)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("members", nargs="*", type=int, default=[10, 100])
    parser.add_argument("--days", type=int, default=2)
    parser.add_argument("--yardstick", type=Path, metavar="SCRIPT")
    arguments = parser.parse_args()
    if arguments.yardstick:
        yardstick = float(subprocess.check_output([sys.executable, arguments.yardstick]))
    else:
        history = stored_history(arguments.data, "DK1")
        yardstick = fresh_milp_seconds(reference_site("boiler-dk1"), history)
    print(f"Real DK1 markets. Synthetic: the members. Yardstick: {1000 * yardstick:.0f} ms.")
    for count in arguments.members:
        with ProcessPoolExecutor(1, get_context("spawn")) as worker:
            seconds, result = worker.submit(measure, arguments.data, count, arguments.days).result()
        print(
            f"{count} members, {arguments.days} days: {1000 * seconds:,.0f} ms a quarter, "
            f"{seconds / yardstick:.1f} yardsticks, {result}",
            flush=True,
        )


if __name__ == "__main__":
    main()
