"""Sweeps whose gains can be worked out by hand."""

import shutil
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pipelines.steps.init import init
from pipelines.workspace import Workspace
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


def test_energy_that_costs_more_to_discharge_than_it_brings_is_worth_nothing(flexdesk, tmp_path):
    battery = built(flexdesk, priced(tmp_path, "worn-battery", NEGATIVE_NOON), "worn-battery")
    assert battery.gain_eur == pytest.approx(84, abs=0.5)
