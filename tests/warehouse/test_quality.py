import subprocess
import sys
from datetime import date

import numpy as np
import pytest

from models.core.timeline import QUARTER_S, to_datetime
from tests.support.samples import DAY, SPAN, batch, joined, load, read


def problems(report):
    return {finding.check: finding.failed for finding in report.problems}


@pytest.mark.parametrize("quick", [False, True], ids=["great-expectations", "quick"])
def test_bad_rows_are_quarantined_with_their_reason_and_a_spike_is_kept(store, quick):
    day = batch([50, 15_000, 1e6, np.inf, 54, 55, *[60] * 18])
    extra = (batch([54], offset=4 * 3600), batch([99], offset=5 * 3600), batch([1], offset=420))
    report = load(store, joined(day, *extra), quick=quick)
    found = {"step": 1, "range": 2, "repeat": 1, "duplicate": 2, "spike": 1, "gap": 2}
    assert problems(report) == found | {"whole_day": 1}
    assert read(store, quarters=28)[::4] == [50, 15_000, None, None, 54, None, 60]
    rejected = store.table("quarantine")
    assert len(rejected) == report.quarantined == 5
    [row] = rejected[rejected.value == 1e6].itertuples()
    assert (row.origin, row.line) == ("prices.csv", 4) and "20,000 EUR/MWh" in row.reason
    [detail] = store.table("data_quality", check_name="range").detail
    assert "line 4, 2025-06-10 02:00 CEST" in detail


@pytest.mark.parametrize(
    ("day", "hours"), [(date(2025, 3, 30), 23), (DAY, 24), (date(2025, 10, 26), 25)]
)
def test_a_whole_day_has_its_own_number_of_hours(store, day, hours):
    assert problems(load(store, batch([1] * hours, day=day))) == {}
    assert problems(load(store, batch([1] * (hours - 1), day=day))) == {"whole_day": 1}


def test_a_day_in_progress_and_a_sparse_series_have_no_faults(store):
    noon = to_datetime(SPAN[48] * QUARTER_S)
    assert problems(load(store, batch([1] * 10, "imbalance_price"), at=noon)) == {}
    assert problems(load(store, batch([1, np.nan, 1], "mfrr_up_energy_price"))) == {}


def test_a_quarter_inside_an_hour_conflicts_with_it(store):
    report = load(store, joined(batch([1, 2]), batch([5], step=900, offset=1800)))
    assert problems(report)["duplicate"] == 2
    assert read(store, quarters=5) == [None] * 4 + [2]


def test_rejected_rows_leave_stored_ones_alone_and_a_mended_file_clears_them(store):
    load(store, batch([50]))
    for _ in range(2):
        load(store, batch([1e9]))
    assert read(store) == [50] * 4 and len(store.table("quarantine")) == 1
    load(store, batch([50]))
    store.publish()
    assert store.table("quarantine").empty
    assert store.table("data_quality", severity="reject").failed.sum() == 0


@pytest.mark.slow
def test_the_quarter_hour_path_never_imports_great_expectations(store):
    script = (
        "import sys; from tests.warehouse.samples import *; from warehouse.store import Warehouse;"
        "w = Warehouse(sys.argv[1]); load(w, batch([1])); read(w); w.publish();"
        "sys.exit('great_expectations' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, store.home], check=False).returncode == 0
