"""Loading per-second prices, and publishing three years: `python -m benchmarks.warehouse`."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd

from benchmarks.timing import timed
from models.core.records import Journal
from models.core.timeline import QUARTER_S, day_span, each_day
from models.site import Site
from pipelines.examples import example_site, synthetic
from pipelines.replay.backtest import prepare, simulate
from pipelines.replay.engine import history_span
from pipelines.report.page import write_report
from pipelines.workspace import LIVE_RUN, Workspace
from warehouse.batch import Batch
from warehouse.results import Issued, Run
from warehouse.session import Session
from warehouse.store import Warehouse

FIRST, LAST = date(2023, 1, 1), date(2025, 12, 31)
LOADED_AT = datetime(2026, 1, 2, tzinfo=UTC)
SECOND_ROWS = 5_000_000


class WatchedWarehouse(Warehouse):
    longest_hold = (0.0, 0.0)  # of the writers' lock, in seconds of wall time and of CPU

    @contextmanager
    def _transaction(self) -> Iterator[Session]:
        wall, cpu = time.perf_counter(), time.process_time()
        with super()._transaction() as session:
            yield session
        held = (time.perf_counter() - wall, time.process_time() - cpu)
        self.longest_hold = max(self.longest_hold, held)


def second_prices() -> Batch:
    """The worst case for memory: all rows in one batch. Half of the seconds have a price."""
    rng, count = np.random.default_rng(0), SECOND_ROWS // 2
    start = pd.date_range("2025-10-01", periods=count, freq="s", tz=UTC).repeat(2)
    names = ["afrr_up_marginal_price", "afrr_down_marginal_price"]
    prices = rng.normal(90, 60, SECOND_ROWS).round(2)
    frame = pd.DataFrame(
        {
            "zone": pd.Categorical.from_codes(np.zeros(SECOND_ROWS, dtype=np.int8), ["DK1"]),
            "series": pd.Categorical.from_codes(np.tile(np.arange(2, dtype=np.int8), count), names),
            "start_utc": start,
            "end_utc": start + timedelta(seconds=1),
            "value": np.where(rng.random(SECOND_ROWS) < 0.5, prices, np.nan),
        }
    )
    return Batch(frame, "synthetic", "generated")


def repeated(
    one_day: Journal, forecasts: list[Issued], days: list[date]
) -> tuple[Journal, list[Issued]]:
    """One traded day's records, copied onto other days of the same length."""
    [statement], journal, issued = one_day.statements, Journal(), []
    for day in (day for day in days if len(day_span(day)) == len(day_span(statement.day))):
        by = day_span(day).start - day_span(statement.day).start

        def moved(span: range, by: int = by) -> range:
            return range(span.start + by, span.stop + by)

        journal.bids += [replace(bid, span=moved(bid.span)) for bid in one_day.bids]
        for name in ("decisions", "instructions", "deliveries"):
            copies = [replace(each, quarter=each.quarter + by) for each in getattr(one_day, name)]
            getattr(journal, name).extend(copies)
        entries = tuple(replace(entry, span=moved(entry.span)) for entry in statement.entries)
        journal.statements.append(replace(statement, day=day, entries=entries))
        for each in forecasts:
            forecast = replace(each.forecast, span=moved(each.forecast.span))
            issued.append(Issued(each.moment + by * QUARTER_S, forecast))
    return journal, issued


def store_run(workspace: Workspace, site: Site, name: str, strategy: str, first: date) -> None:
    day = FIRST + timedelta(950)
    simulation = simulate(prepare(workspace, site, day, day, strategy))
    run = Run(name, site, strategy)
    for year in range(first.year, LAST.year + 1):
        days = list(each_day(date(year, 1, 1), date(year, 12, 31)))
        records = repeated(simulation.journal, simulation.forecasts, days)
        store, is_backtest = WatchedWarehouse(workspace.home), name != LIVE_RUN
        store.save_run(run, *records, replace=is_backtest)
        if is_backtest:
            held = "{:.1f} s ({:.1f} s of CPU)".format(*store.longest_hold)
            print(f"Longest hold of the lock in saving a year of {strategy}: {held}")


def main() -> None:
    site = example_site("boiler-dk1")
    with tempfile.TemporaryDirectory() as home:
        workspace = Workspace(home).create()
        store, seconds = workspace.warehouse, second_prices()
        with timed(f"Validate and load {SECOND_ROWS:,} per-second prices"):
            store.load([seconds], LOADED_AT)
        del seconds
        batches = [
            synthetic.market_batch(site.zone, FIRST, LAST),
            synthetic.site_batch(site, FIRST, LAST),
        ]
        with timed(f"Validate and load {sum(len(b.frame) for b in batches):,} quarter-hour values"):
            store.load(batches, LOADED_AT)
        store_run(workspace, site, LIVE_RUN, "co-optimised", FIRST)
        store_run(workspace, site, "year", "co-optimised", LAST)
        store_run(workspace, site, "base", "spot-only", LAST)
        with timed("Read what a dispatch needs"):
            store.history(site.zone, site.name, history_span(site, LAST, LAST))
            store.journal(LIVE_RUN, site.name, since=LAST - timedelta(2))
        with timed("Publish"):
            store.publish()
        rows = store.query("SELECT sum(estimated_size) AS n FROM duckdb_tables")["n"][0]
        print(f"Published: {rows:,.0f} rows, {store.database.stat().st_size / 1e6:.0f} MB")
        with timed("Report on a year, with its baseline"):
            size = write_report(workspace, ["year"]).stat().st_size
        print(f"Report: {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
