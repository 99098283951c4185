"""The whole chain on one example site, from data to a report."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from models.core.errors import FlexdeskError
from models.core.timeline import QUARTER_S, day_of, to_datetime
from models.site import Site
from pipelines.examples import example_files, synthetic
from pipelines.replay.backtest import BacktestReport
from pipelines.replay.strategy_names import BASELINE, DEFAULT_STRATEGY
from pipelines.steps.backtest import backtest
from pipelines.steps.init import init
from pipelines.steps.make_up import needed_market
from pipelines.workspace import Workspace
from warehouse.batch import DEMO
from warehouse.text import decode

EXAMPLE = "boiler-dk1"
DAYS = 7
_LAST_SYNTHETIC_DAY = date(2025, 10, 26)  # so that the period holds a clock change
HISTORY = timedelta(210)  # enough to fit the price model


@dataclass(frozen=True)
class Demo:
    site: Site
    first: date
    last: date


def demo_workspace(home: Path | None, live: bool, example: str = EXAMPLE) -> Workspace:
    """The user's workspace if it holds nothing of theirs, and otherwise a folder inside it."""
    texts, workspace = example_files(example), Workspace(home).create()
    stored = workspace.warehouse.coverage()
    made_up = stored["sources"].map(lambda sources: sources == [DEMO])
    is_rerun = live and made_up[stored["kind"] == "site"].any()
    edited = any(
        decode(path.read_bytes(), str(path)).splitlines() != text.splitlines()
        for name, text in texts.items()
        if (path := workspace.site_path(name)).exists()
    )
    others = set(workspace.site_names()) - set(texts)
    if edited or (live and others) or not (made_up.all() or is_rerun):
        return Workspace(workspace.home / ("demo-live" if live else "demo")).create()
    return workspace


def prepare_demo(
    workspace: Workspace,
    now: int,
    live: bool,
    on_notice: Callable[[str], None] | None = None,
    example: str = EXAMPLE,
) -> Demo:
    """Load the data: all synthetic or, if `live`, Energinet's prices with a synthetic site.

    `on_notice` is told of each wait for the service, and of each dataset that is left out.
    """
    last = day_of(now // QUARTER_S) - timedelta(2) if live else _LAST_SYNTHETIC_DAY
    first = last - timedelta(DAYS - 1)
    init(workspace, [example])
    site, start, end = workspace.site(example), first - HISTORY, last + timedelta(1)
    batches = synthetic.site_batches(site, start, end)
    if live:
        _fetch(workspace, site, start, end, now, on_notice)
    else:
        batches.append(needed_market(site.zone, [site], start, end))
    workspace.warehouse.load([replace(batch, source=DEMO) for batch in batches], to_datetime(now))
    return Demo(site, first, last)


def _fetch(
    workspace: Workspace,
    site: Site,
    first: date,
    last: date,
    now: int,
    on_notice: Callable[[str], None] | None,
) -> None:
    from pipelines.sources.http import RetryPolicy
    from pipelines.steps.ingest import ingest

    retry_policy = RetryPolicy(attempts=2, timeout_s=60, on_wait=on_notice)
    report = ingest(
        *(workspace, first, last),
        now=now,
        sites=[site],
        sources=["energinet"],
        seconds=False,
        patience=retry_policy,
    )
    for failure in report.failures:
        if failure not in report.optional_failures:
            raise FlexdeskError(f"{failure} `flexdesk demo`, without --live, works offline.")
        if on_notice:
            on_notice(f"Going on without {failure}")


def run_demo(
    workspace: Workspace, demo: Demo, on_day: Callable[[date], None] | None = None
) -> tuple[BacktestReport, BacktestReport]:
    """The baseline, and the desk."""
    base, desk = (
        backtest(workspace, demo.site, demo.first, demo.last, strategy, run, on_day)
        for strategy, run in ((BASELINE, "demo-base"), (DEFAULT_STRATEGY, "demo-desk"))
    )
    return base, desk
