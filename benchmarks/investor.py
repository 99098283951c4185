"""An investor's commands by the wall clock: `python -m benchmarks.investor DATA [PART]...`

`workers` backtests October to December 2025 with one worker and with two. `screening` ranks a
battery of one, two and four hours in three zones by its bounds, beside one backtest of the boiler.
Each command starts without fitted models. Run it on an idle machine.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import tomli_w

from benchmarks.reference_sites import FIRST, LAST, SITES, reference_site
from pipelines.workspace import Workspace

_FLEXDESK = (sys.executable, "-c", "from pipelines.cli.main import main; main()")
# Denmark's imbalance prices have been by the quarter-hour since this day.
_YEAR = ("--from", "2025-03-19", "--to", "2025-12-31")
# Each zone's markets, as far as the data has their prices.
_OTHER_ZONES = {
    "DK2": ["mfrr_capacity", "mfrr_energy"],
    "SE3": ["fcr_n", "fcr_d_up", "fcr_d_down", "afrr_capacity"],
}
_BATTERIES = ["battery-dk1", *(f"battery-{zone.lower()}" for zone in _OTHER_ZONES)]


def seconds_of(workspace: Workspace, *arguments: object) -> float:
    shutil.rmtree(workspace.fitted_models, ignore_errors=True)
    command = [*_FLEXDESK, *map(str, (*arguments, "--home", workspace.home))]
    started = perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return perf_counter() - started


def fill(workspace: Workspace, data: Path) -> None:
    documents = {name: reference_site(name).document() for name in SITES}
    for name, (zone, markets) in zip(_BATTERIES[1:], _OTHER_ZONES.items(), strict=True):
        documents[name] = documents["battery-dk1"] | {"zone": zone, "markets": markets}
    for name, document in documents.items():
        workspace.site_path(name).write_text(tomli_w.dumps(document), encoding="utf-8")
    patterns = ("dk1/*.csv", "dk2/*_2025.csv", "dk2/day_ahead.csv", "2025/se3/*.csv")
    seconds_of(workspace, "import", *(path for each in patterns for path in data.glob(each)))
    own = [data / "sites" / name for name in ("district_heat.csv", "outdoor_temperature.csv")]
    for site in ("boiler-dk1", "heating-plant-dk1"):
        seconds_of(workspace, "import", *own, "--site", site)


def measure_workers(workspace: Workspace, site: str) -> None:
    seconds, savings = [], []
    for workers in (1, 2):
        options = "--from", FIRST, "--to", LAST, "--run", workers, "--workers", workers
        seconds.append(seconds_of(workspace, "backtest", site, *options))
        figures = workspace.warehouse.figures(str(workers), site)
        assert figures and figures.saving
        savings.append(figures.saving.saving_eur)
    print(
        f"{site}: {seconds[0]:.0f} s with one worker and {seconds[1]:.0f} s with two, "
        f"{seconds[0] / seconds[1]:.2f} times as fast. They save {savings[0]:,.0f} and "
        f"{savings[1]:,.0f} EUR ({savings[1] / savings[0] - 1:+.2%}).",
        flush=True,
    )


def measure_screening(workspace: Workspace) -> None:
    options = "--bound", "--vary", "units.bess.capacity_mwh=10,20,40", "--workers", 1
    screening_s = seconds_of(workspace, "sweep", *_BATTERIES, *_YEAR, *options)
    backtest_s = seconds_of(workspace, "backtest", "boiler-dk1", *_YEAR)
    print(f"On one core, nine bounds take {screening_s:.0f} s, and the boiler {backtest_s:.0f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help="workers, screening")
    parser.add_argument("--site", action="append", choices=SITES, help="for `workers`")
    arguments = parser.parse_args()
    parts = arguments.parts or ("workers", "screening")
    with TemporaryDirectory() as home:
        workspace = Workspace(home).create()
        fill(workspace, arguments.data)
        for site in (arguments.site or SITES) if "workers" in parts else ():
            measure_workers(workspace, site)
        if "screening" in parts:
            measure_screening(workspace)


if __name__ == "__main__":
    main()
