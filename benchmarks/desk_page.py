"""How long the desk's page takes to open: `python -m benchmarks.desk_page [years|members]`.

Each timing is of a request to a running `flexdesk ui`, until the whole page has arrived. After a
write, the server must first take a new snapshot.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

import requests
from tenacity import retry, retry_if_exception_type, stop_after_delay, wait_fixed

from benchmarks.desk import FLEXDESK, REPEATS, SITE, stock
from benchmarks.warehouse import LAST, LOADED_AT, repeated
from models.core.history import qualified
from models.core.records import Delivery, MemberAmount, MemberReading
from models.core.timeline import QUARTER_S, day_span, each_day, to_datetime
from pipelines.examples import synthetic
from pipelines.replay.backtest import prepare, simulate
from pipelines.scheduling.serving.service import LOOPBACK, claim_port
from pipelines.steps.init import init
from pipelines.workspace import LIVE_RUN, Workspace
from warehouse.results import Event, Run

MEMBERS = [f"member-{number:03}" for number in range(100)]
TODAY = LAST - timedelta(1)
NOW = to_datetime(day_span(TODAY)[-1] * QUARTER_S)  # when a day's records are most


def stock_portfolio(workspace: Workspace) -> None:
    """A month of 100 boilers, each with its own series and a copy of one boiler's traded day."""
    init(workspace, [SITE])
    site, first = workspace.site(SITE), LAST.replace(day=1)
    own = synthetic.site_batch(site, first, LAST)
    batches = [synthetic.market_batch(site.zone, first, LAST), own]
    batches += [replace(own, site=name) for name in MEMBERS]
    workspace.warehouse.load(batches, LOADED_AT, quick=True)
    one = simulate(prepare(workspace, site, TODAY, TODAY), workspace.model_store).journal
    for name in MEMBERS:
        workspace.site_path(name).write_text(workspace.site_path(SITE).read_text())
    workspace.site_path(SITE).unlink()
    pool = f'zone = "DK1"\nmarkets = {list(site.markets)}\n[portfolio]\nmembers = {MEMBERS}\n'
    workspace.site_path("pool").write_text(pool)
    one.deliveries = list(map(_for_all_members, one.deliveries))
    shares = tuple(MemberAmount(name, "day_ahead", -1.0) for name in MEMBERS)
    one.statements = [replace(one.statements[0], shares=shares)]
    run = Run(LIVE_RUN, workspace.site("pool"), "co-optimised", "paper")
    workspace.warehouse.save_run(run, *repeated(one, [], list(each_day(first, LAST))))


def _for_all_members(one: Delivery) -> Delivery:
    return replace(
        one,
        state={qualified(m, unit): state for m in MEMBERS for unit, state in one.state.items()},
        flows=tuple(replace(f, unit=qualified(m, f.unit)) for m in MEMBERS for f in one.flows),
        members=tuple(MemberReading(m, one.setpoint_mw, one.metered_mw) for m in MEMBERS),
    )


@retry(
    retry=retry_if_exception_type(requests.ConnectionError),
    wait=wait_fixed(0.2),
    stop=stop_after_delay(120),
)
def seconds_for(url: str) -> float:
    with requests.Session() as http:
        http.trust_env = False
        began = time.perf_counter()
        http.get(url, timeout=120).raise_for_status()
        return time.perf_counter() - began


@contextmanager
def served(workspace: Workspace) -> Iterator[str]:
    port = claim_port()
    command = (*FLEXDESK, "ui", "--port", str(port), "--home", str(workspace.home))
    environment = os.environ | {"FLEXDESK_NOW": NOW.isoformat()}
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL) as server:
        try:
            seconds_for(f"http://{LOOPBACK}:{port}/static/desk.js")
            yield f"http://{LOOPBACK}:{port}"
        finally:
            server.terminate()


def measure(what: str, workspace: Workspace) -> None:
    def after_a_write(url: str) -> float:
        workspace.warehouse.add_events([Event(NOW, "info", "benchmark", str(time.time()))])
        return seconds_for(url)

    print(f"{what} ({workspace.warehouse.working.stat().st_size / 1e6:.0f} MB)")
    with served(workspace) as url:
        past = (f"{url}/?day={TODAY - timedelta(n + 1)}" for n in range(REPEATS))
        for name, timings in (
            ("the page", [seconds_for(url) for _ in range(REPEATS)]),
            ("after a write", [after_a_write(url) for _ in range(REPEATS)]),
            ("a past day", list(map(seconds_for, past))),
            ("the metrics", [seconds_for(f"{url}/metrics") for _ in range(REPEATS)]),
        ):
            print(
                f"  {name}: median {statistics.median(timings):.2f} s, slowest {max(timings):.2f} s"
            )


def main() -> None:
    cases = {"years": ("Three years", stock), "members": ("100 members", stock_portfolio)}
    for name in sys.argv[1:] or cases:
        with tempfile.TemporaryDirectory() as home:
            what, fill = cases[name]
            fill(workspace := Workspace(home))
            measure(what, workspace)


if __name__ == "__main__":
    main()
