import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, to_datetime, to_moment
from tests.support.samples import DAY, LATER, SPAN, UP, batch, joined, load, read
from warehouse.data_docs import idle_own_checks, write_data_docs
from warehouse.loading import parts_of
from warehouse.quality.validation import Audit

BOTH = pytest.mark.parametrize("quick", [False, True], ids=["great-expectations", "quick"])


def problems(report):
    return {finding.check: finding.failed for finding in report.problems}


@BOTH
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


def own(values, series="load_mw", **options):
    return batch(values, series, **{"site": "works"} | options)


def test_great_expectations_sees_the_values_and_the_catalogues_limits(store, monkeypatch):
    from warehouse.quality import expectations

    seen = []

    def lenient(table, suite):
        seen.extend((each.arguments, table) for each in suite)
        return np.array([], dtype=int)

    monkeypatch.setattr(expectations, "validate", lenient)
    report = load(store, batch([50, 1e6]), quick=False)
    limits = {"column": "value", "min_value": -20e3, "max_value": 20e3}
    [table] = [table for arguments, table in seen if arguments == limits]
    assert list(table["value"]) == [50, 1e6]
    assert (report.stored, report.problems) == (2, [])  # nothing else has a say


ROW = st.tuples(
    st.sampled_from([0, 0, 0, 0, 300, 420, 900, -3600]),  # after the end of the row before
    st.sampled_from([3600, 3600, 3600, 900, 300, 420, 0, 86400]),
    st.sampled_from([0, 0, 50, 50, 5000, -9999, 1e9, np.inf, np.nan]),
)


def drawn(rows, series, **options):
    offset, pieces = 0, []
    for skip, length, value in rows:
        piece = batch([value], series, offset=offset + skip, **options)
        piece.frame["end_utc"] = piece.frame["start_utc"] + pd.Timedelta(seconds=length)
        pieces.append(piece.frame)
        offset += skip + length
    return list(parts_of(replace(piece, frame=pd.concat(pieces))))


@settings(max_examples=5)
@given(st.lists(st.lists(ROW, min_size=6, max_size=30), min_size=4, max_size=4))
@example([[(0, 86400, 0), (0, 3600, 1), (-3600, 3600, 1), (900, 900, np.nan), (0, 900, 1)]] * 4)
def test_the_quick_checks_give_the_verdicts_of_great_expectations(rows):
    together = drawn(rows[0], "day_ahead_price") + drawn(rows[1], "imbalance_price", zone="DK2")
    together += drawn(rows[2], "load_mw", site="works")
    for parts in (together, drawn(rows[3], UP)):
        library, quick = (Audit(to_moment(LATER), quick) for quick in (False, True))
        for kept, also_kept in zip(library.accepted(parts), quick.accepted(parts), strict=True):
            pd.testing.assert_frame_equal(kept, also_kept)
        assert library.findings == quick.findings


def test_every_one_of_many_bad_rows_is_found(store):
    assert load(store, batch([1e9, 50] * 1200), quick=False).quarantined == 1200


def test_a_loggers_codes_are_quarantined_unless_the_series_really_reaches_them(store):
    report = load(store, own([1.5, -9999, 3.4028235e38, 2.5]), own([-9999], "lone_kw"))
    assert report.quarantined == 3
    assert read(store, "site:load_mw", 16, site="works")[::4] == [1.5, None, None, 2.5]
    real = own([9800, 9999, 10_100], "load_kw"), batch([-9999], "imbalance_price")
    assert load(store, *real).quarantined == 0


def test_a_whole_day_of_zero_prices_is_kept_with_a_warning(store):
    report = load(store, batch([0] * 24 + [0] * 23 + [1]), own([0] * 24))
    assert problems(report) == {"zero_day": 1} and report.stored == 72


OWN_CHECKS = """
[boiler_limit]
series = "load_mw"
owner = "works"
type = "expect_column_values_to_be_between"
max_value = 12
on_failure = "quarantine"

[usual_level]
series = ["load_mw", "other_mw"]
type = "expect_column_mean_to_be_between"
min_value = 2
"""


@BOTH
def test_a_users_expectations_join_the_suites_that_they_name(store, quick):
    store.home.mkdir(exist_ok=True)
    (store.home / "expectations.toml").write_text(OWN_CHECKS, encoding="utf-8-sig")
    batches = own([5, 13]), own([13], site="other"), own([1, 2], "other_mw")
    report = load(store, *batches, quick=quick)
    found = {(f.owner, f.series, f.check, f.failed) for f in report.problems if "own" in f.check}
    assert found == {
        ("works", "load_mw", "own:boiler_limit", 1),
        ("works", "other_mw", "own:usual_level", 2),
    }
    assert (report.stored, report.quarantined) == (4, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[boiler_limit]", "[boiler", "line 2"),
        ('series = "load_mw"', "", r"\[boiler_limit\] needs a 'series'"),
        ('"quarantine"', '"drop"', "'on_failure' must be"),
        ("values_to_be_between", "values_to_be_betwen", "Did you mean"),
        ("max_value = 12", "most = 12", r"\[boiler_limit\].*most"),
        ("max_value = 12", 'max_value = 12\ncolumn = "mw"', r"\[boiler_limit\].*mw"),
    ],
)
def test_a_faulty_expectation_stops_an_import_but_no_dispatch(store, old, new, message):
    store.home.mkdir(exist_ok=True)
    (store.home / "expectations.toml").write_text(OWN_CHECKS.replace(old, new))
    with pytest.raises(InputError, match=f"expectations.toml.*{message}"):
        load(store, own([5]), quick=False)
    assert load(store, own([5]), quick=True).stored == 1


def test_data_docs_show_each_series_suite_and_what_failed(store):
    name = "<b>../load_mw"
    load(store, batch([50, 1e6, 60]), own([1] * 24, name), batch([1] * 60, UP, step=1))
    (store.home / "expectations.toml").write_text(OWN_CHECKS.replace("other_mw", name))
    [remark] = idle_own_checks(store)
    assert "[boiler_limit] applies to no stored series" in remark
    index = write_data_docs(store, to_moment(LATER))
    pages = {page.parts[-4]: page.read_text() for page in index.parent.glob("validations/*/*/*/*")}
    assert set(pages) == {"DK1-day_ahead_price", f"DK1-{UP}", "works-_b____load_mw"}
    assert all(suite in index.read_text() for suite in pages)
    assert "1000000" in pages["DK1-day_ahead_price"]
    assert "mean must be greater" in pages["works-_b____load_mw"]
    assert load(store, batch([1e6]), quick=False).quarantined == 1


@pytest.mark.slow
def test_the_quarter_hour_path_never_imports_great_expectations(store):
    script = (
        "import sys; from tests.support.samples import *; from warehouse.store import Warehouse;"
        "w = Warehouse(sys.argv[1]); load(w, batch([1])); read(w); w.publish();"
        "sys.exit('great_expectations' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, store.home], check=False).returncode == 0
