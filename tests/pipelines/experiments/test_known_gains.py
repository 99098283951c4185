"""Sweeps whose gains can be worked out by hand."""

import shutil
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipelines.report.page import write_report
from pipelines.steps.init import init
from pipelines.workspace import Workspace
from tests.pipelines.report.test_page import text_of
from warehouse.batch import Batch

FIRST, LAST = date(2025, 1, 15), date(2025, 1, 16)
NEGATIVE_NOON = [50] * 10 + [-20] * 4 + [50] * 10


def priced(home, site, hourly):
    """A workspace with one of the `cases/`, and the same prices on each day."""
    workspace = Workspace(home)
    init(workspace, [])
    shutil.copy(Path(__file__).with_name("cases") / f"{site}.toml", workspace.sites)
    start = pd.date_range("2024-12-31 23:00", periods=17 * 24, freq="h", tz="UTC")
    rows = pd.DataFrame({"start_utc": start, "end_utc": start + pd.Timedelta(hours=1)})
    rows["value"] = np.resize(np.array(hourly, float), len(rows))
    frame = pd.concat([rows.assign(series=s) for s in ("day_ahead_price", "imbalance_price")])
    batch = Batch(frame.assign(zone="DK1"), "plain", "prices")
    workspace.warehouse.load([batch], datetime(2025, 2, 1, tzinfo=UTC), quick=True)
    return workspace


def built(flexdesk, workspace, site):
    outcome = flexdesk(
        *("sweep", site, "--from", FIRST, "--to", LAST, "--workers", 1, "--home", workspace.home),
        *("--vary", "units.battery.enabled=false,true"),
    )
    assert outcome.status == 0, outcome.err
    return workspace.warehouse.table("sweep_results").iloc[1]


def test_a_peak_charge_of_five_months_is_saved_five_times_a_year(flexdesk, tmp_path):
    battery = built(flexdesk, priced(tmp_path, "winter-peak", 100), "winter-peak")
    assert (battery.gain_eur_per_year, battery.payback_years) == pytest.approx((25_000, 12))


@pytest.mark.slow
def test_energy_that_costs_more_to_discharge_than_it_brings_is_worth_nothing(flexdesk, tmp_path):
    """A sweep that is repeated has the same result, from the runs that it stored."""
    workspace = priced(tmp_path, "worn-battery", NEGATIVE_NOON)
    battery = built(flexdesk, workspace, "worn-battery")
    assert battery.gain_eur == pytest.approx(84, abs=0.5)
    workspace.warehouse.delete_run(battery.reference)
    saved_at = workspace.warehouse.runs(battery.run).saved_at
    assert built(flexdesk, workspace, "worn-battery").gain_eur_per_year == battery.gain_eur_per_year
    assert workspace.warehouse.runs(battery.run).saved_at.equals(saved_at)


STORE = """zone = "{zone}"
[units.battery]
type = "battery"
power_mw = 1
capacity_mwh = 2
charge_efficiency = 1
discharge_efficiency = 1
investment_eur_per_mwh = 100_000
upkeep_eur_per_year = 550
[investment]
years = 10
discount_rate = 0.05
[forecast]
day_ahead = "profile"
"""


@pytest.fixture
def stores(tmp_path):
    """Each MWh of capacity earns 70 EUR a day in DK1. DK2 has no prices."""
    workspace = priced(tmp_path, "worn-battery", NEGATIVE_NOON)
    for name, zone in (("west", "DK1"), ("east", "DK2")):
        workspace.site_path(name).write_text(STORE.format(zone=zone))
    return workspace


def test_bounds_rank_each_variant_against_not_building_it_and_the_report_answers(flexdesk, stores):
    outcome = flexdesk(
        *("sweep", "west", "east", "--from", FIRST, "--to", LAST, "--workers", 1, "--bound"),
        *("--vary", "units.battery.capacity_mwh=4,6", "--name", "dur", "--home", stores.home),
    )
    assert outcome.status == 1 and "upper bound" in outcome.out
    four, six = stores.warehouse.table("sweep_results", site="west").itertuples()
    annuity = (1 - 1.05**-10) / 0.05
    assert four.npv_eur == pytest.approx((4 * 70 * 365 - 550) * annuity - 400_000)
    assert (four.npv_rank, six.npv_rank, six.gain_eur) == (1, 2, pytest.approx(2 * 4 * 70))
    assert stores.warehouse.runs().empty
    page = text_of(write_report(stores))
    assert "the best choice is 'battery capacity 4 MWh at west', which is worth 385,000 EUR" in page
    assert page.count("lacks data") == 1 and "flexdesk check" not in page


@pytest.mark.slow
def test_a_backtest_has_its_share_of_the_bound_for_the_same_site_alone(flexdesk, stores):
    day = ("--from", FIRST, "--to", FIRST, "--run", "mine", "--home", stores.home)
    assert "Share of the bound" in flexdesk("backtest", "west", *day, "--bound").out
    [own] = stores.warehouse.table("backtest_savings").itertuples()
    assert own.bound_net_eur == pytest.approx(140) and 0.8 < own.capture_share <= 1 + 1e-6
    outcome = flexdesk("bound", "west", *day, "--set", "units.battery.capacity_mwh=3")
    assert "Upper bound over 1 day: a net 210.00 EUR" in outcome.out
    assert stores.warehouse.table("backtest_savings").capture_share.isna().all()
