"""The examples on real days: the audit, look-ahead, and the daily commands."""

from datetime import UTC, date, datetime, time, timedelta

import pytest
import tomli_w

from models.core.timeline import local_moment
from pipelines.examples import example_site
from pipelines.replay.engine import history_span
from pipelines.replay.summary import replay
from pipelines.sources.files import read_path
from pipelines.workspace import Workspace
from tests.support import audit
from tests.support.workspaces import run_cli

pytestmark = [pytest.mark.real_data, pytest.mark.slow]

DAYS = {
    "battery-se3": date(2024, 10, 27),  # of 25 hours
    "chp-se3": date(2024, 12, 11),
    "industrial-at": date(2023, 1, 20),
    "community-dk2": date(2021, 7, 13),
    "freezer-dk2": date(2021, 11, 9),
}


@pytest.fixture(scope="module", params=DAYS)
def traded(request, data_dir, tmp_path_factory):
    """A workspace, its site, the history, the day and that day's backtest."""
    site, day = example_site(request.param, {"forecast.day_ahead": "lear"}), DAYS[request.param]
    workspace = Workspace(tmp_path_factory.mktemp(site.name)).create()
    workspace.site_path(site.name).write_text(tomli_w.dumps(site.document()))
    files = sorted((data_dir / site.zone.lower()).glob("*.csv"))
    batches = [b for file in files if "_2025" not in file.name for b in read_path(file)]
    if site.own_series:
        batches += read_path(data_dir / "sites" / "households_2021.csv", site=site.name)
    workspace.warehouse.load(batches, datetime(2026, 2, 1, tzinfo=UTC), quick=True)
    history = workspace.warehouse.history(site.zone, site.name, history_span(site, day, day))
    return workspace, site, history, day, replay(site, history, day, day)


def test_it_sells_reserve_and_passes_the_audit(traded):
    _, site, history, _, journal = traded
    assert any(delivery.reserves for delivery in journal.deliveries)
    audit.assert_ledger(site, journal, history.latest())
    audit.assert_physics(site, journal, history.latest())
    audit.assert_valid_bids(site, journal)


def test_what_is_published_later_changes_no_earlier_decision(traded):
    _, site, history, day, journal = traded
    moment = local_moment(day - timedelta(1), time(11, 55))
    other = audit.rerun_with_another_future(site, history, [day], "co-optimised", moment)
    assert audit.decided(other, moment) == audit.decided(journal, moment) != []


def test_the_daily_commands_equal_the_backtest(traded, capsys):
    workspace, site, _, day, journal = traded
    for command, *options in (
        ("bid", "--day", day),
        ("dispatch", "--at", f"{day}T09:15"),
        ("settle", "--day", day),
    ):
        done = run_cli(capsys, command, site.name, *options, "--home", workspace.home)
        assert done.status == 0, done.err
    live = workspace.warehouse.journal("live", site.name)
    assert audit.offers(live) == audit.offers(journal)
    assert live.deliveries == journal.deliveries
    assert live.statements == journal.statements
