"""How long an upper bound takes beside its backtest: `python -m benchmarks.bounds DATA`."""

import argparse
from datetime import date, timedelta
from pathlib import Path
from time import process_time

from benchmarks.reference_sites import FIRST, LAST, SITES, reference_site
from benchmarks.stored_history import stored_history
from models.assessment.bound.solve import upper_bound
from models.core.history import History
from models.site import Site
from pipelines.replay.backtest import Job, simulate
from pipelines.replay.strategy_names import DEFAULT_STRATEGY

_BACKTEST_DAYS = 7


def bound_seconds_a_day(site: Site, history: History, first: date, last: date) -> float:
    started = process_time()
    days = len(upper_bound(site, history, first, last).days)
    return (process_time() - started) / days


def backtest_seconds_a_day(site: Site, history: History) -> float:
    """With its baseline, and with the forecasts fitted beforehand, as most days find them."""
    first = LAST - timedelta(_BACKTEST_DAYS - 1)
    simulate(Job(site, history, first, first, DEFAULT_STRATEGY))
    started = process_time()
    simulate(Job(site, history, first, LAST, DEFAULT_STRATEGY, needs_baseline=True))
    return (process_time() - started) / _BACKTEST_DAYS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("sites", nargs="*", metavar="SITE", help=", ".join(SITES))
    arguments = parser.parse_args()
    history = stored_history(arguments.data, "DK1")
    for name in arguments.sites or SITES:
        site = reference_site(name)
        backtest_s = backtest_seconds_a_day(site, history)
        bound_s = bound_seconds_a_day(site, history, FIRST, LAST)
        print(
            f"{name}: a year's bound takes {365 * bound_s:.0f} s of CPU and its backtest "
            f"{365 * backtest_s:.0f} s, or {backtest_s / bound_s:.0f} times as long",
            flush=True,
        )


if __name__ == "__main__":
    main()
