import pickle
import shutil
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.core.errors import FlexdeskError, InputError
from models.core.timeline import FOREVER, QUARTER_S, local_moment, to_datetime, to_moment
from tests.support.samples import DAY, LATER, SPAN, UP, batch, load, read
from warehouse.batch import DEMO
from warehouse.store import Warehouse

EVE = DAY - timedelta(1)
PUBLISHED = local_moment(EVE, time(13, 15))
REVISED = LATER + timedelta(1)
START = SPAN.start * QUARTER_S


def test_a_first_version_is_known_when_published_or_when_loaded_if_earlier(store):
    load(store, batch([50]))
    assert read(store, at=PUBLISHED - 1) == [None] * 4
    assert read(store, at=PUBLISHED, quarters=5) == [50] * 4 + [None]
    load(store, batch([60], offset=3600), at=to_datetime(PUBLISHED - 600))
    assert read(store, at=PUBLISHED - 600, quarters=5) == [None] * 4 + [60]


def test_a_revision_is_only_known_from_its_load(store):
    load(store, batch([50, 51]))
    [loaded] = load(store, batch([55, 51, 52]), at=REVISED).series
    assert (loaded.new, loaded.revised, loaded.unchanged) == (1, 1, 1)
    assert read(store, at=to_moment(REVISED) - 1) == [50] * 4
    assert read(store, at=to_moment(REVISED)) == [55] * 4
    assert list(store.query("SELECT value FROM market_data ORDER BY start_utc").value) == [
        55,
        51,
        52,
    ]


def test_replace_corrects_the_past_even_after_the_fix_went_in_as_a_revision(store):
    load(store, batch([500]))
    load(store, batch([50]), at=REVISED)
    assert load(store, batch([50]), at=REVISED, replace=True).series[0].corrected == 1
    assert load(store, batch([50]), at=REVISED, replace=True).stored == 0
    assert read(store, at=PUBLISHED) == [50] * 4
    assert set(store.table("superseded_data", withdrawn=True).value) == {500, 50}


def test_a_worse_source_only_fills_gaps_and_a_better_one_revises(store):
    load(store, batch([50], source="energinet"))
    [loaded] = load(store, batch([40, 41], source="entsoe")).series
    assert (loaded.outranked, loaded.new) == (1, 1)
    assert load(store, batch([45], source="file"), at=REVISED).series[0].revised == 1
    assert read(store, at=PUBLISHED, quarters=8) == [50] * 4 + [41] * 4


def test_real_data_takes_a_stand_ins_place_from_the_start(store):
    load(store, batch([1], source="synthetic"))
    assert len(store.stand_ins("DK1", None, SPAN)) == 1
    load(store, batch([50], source="entsoe"), at=REVISED)
    assert load(store, batch([2], source="synthetic"), at=REVISED).stored == 0
    assert read(store, at=PUBLISHED) == [50] * 4
    assert store.stand_ins("DK1", None, SPAN) == set()


def test_real_data_drives_the_demo_out_of_its_zone(store):
    load(store, batch([1, 2], source=DEMO), batch([3], source=DEMO, zone="DK2"))
    assert "made-up data for DK1 was removed" in load(store, batch([50])).notes[0]
    assert read(store, quarters=5) == [50] * 4 + [None]
    assert list(store.coverage().sources) == [["file"], [DEMO]]


def test_overlapping_files_load_the_same_twice(store):
    files = [batch([1, 2], origin="a.csv"), batch([3], origin="b.csv")]
    assert "disagree in 4" in load(store, *files).notes[0]
    findings = store.findings()
    assert load(store, *files).stored == 0
    assert read(store, quarters=8) == [3] * 4 + [2] * 4
    assert store.findings().equals(findings)


LOADS = st.tuples(
    st.sampled_from([1, 2, 4]),
    st.integers(0, 2),
    st.lists(st.integers(1, 3), min_size=1, max_size=3),
)


@settings(max_examples=6)
@given(st.lists(st.tuples(LOADS, st.booleans()), min_size=2, max_size=4))
def test_any_mix_of_steps_revisions_and_corrections_matches_a_plain_model(tmp_path_factory, loads):
    store, series = Warehouse(tmp_path_factory.mktemp("mix")), "afrr_up_energy_volume"
    views = []  # what each load's moment shows, by quarter
    for number, ((size, offset, values), replace) in enumerate(loads):
        rows = batch(values, series, size * 900, offset=offset * size * 900)
        load(store, rows, at=LATER + timedelta(number), replace=replace)
        given_now = dict(enumerate(np.repeat(values, size) / size, start=offset * size))
        latest = views[-1] if views else {}
        for view in views:
            view.update({q: v for q, v in given_now.items() if replace or q not in latest})
        views.append(latest | given_now)
    for number, view in enumerate(views):
        shown = read(store, series, 20, to_moment(LATER + timedelta(number)))
        assert shown == [view.get(quarter) for quarter in range(20)]
    [stored] = store.coverage().quarters
    assert stored == len(views[-1])


def test_a_sites_series_belong_to_that_site_alone(store):
    load(store, batch([8], "heat_mwh", site="a"), batch([3], "heat_demand_mw", site="b"))
    assert read(store, "site:heat_mwh", site="a") == [2] * 4
    assert read(store, "site:heat_mwh", site="a", at=START + 3599) == [None] * 4
    assert read(store, "site:heat_mwh", site="b") == [None] * 4


def test_fine_steps_become_quarters_and_a_partly_covered_one_is_left_out(store):
    power = batch([3, 6, 9, 1], "heat_demand_mw", 600, site="a")
    report = load(store, power, batch([1, 2, 3], "heat_mwh", 300, site="a"))
    assert read(store, "site:heat_demand_mw", 3, site="a") == pytest.approx([4, 8, None])
    assert read(store, "site:heat_mwh", 1, site="a") == [6]
    assert "1 that were only partly covered" in report.notes[0]


def test_the_publication_time_of_wind_forecasts_applies_to_what_is_stored(store):
    load(store, batch([900], "solar_forecast"))
    noon = local_moment(EVE, time(12))
    assert read(store, "solar_forecast", 1, noon) == [None]
    assert read(Warehouse(store.home, time(9)), "solar_forecast", 1, noon) == [900]


def test_a_bad_batch_stores_nothing_of_its_load(store):
    with pytest.raises(InputError, match=r"prices\.csv.*Did you mean 'day_ahead_price'"):
        load(store, batch([1] * 900, UP, 1), batch([1]), batch([1], "day_ahed_price"))
    with pytest.raises(InputError, match="no bidding zone"):
        load(store, batch([1] * 900, UP, 1, zone="../DK1"))
    assert store.coverage().empty
    load(store, batch([2] * 900, UP, 1, offset=900))
    known = store.history("DK1", None, SPAN).latest()
    assert known.second_prices("up", SPAN[0]) is None
    assert set(store.table("second_prices").value) == {2}


def test_coverage_counts_what_is_missing(store):
    load(store, batch([1] * 24), batch([1, np.nan, 1], day=DAY + timedelta(1)))
    [row] = store.coverage("DK1").itertuples()
    assert (row.quarters, row.missing_quarters, row.sources) == (104, 4, ["file"])
    assert row.end_utc == datetime(2025, 6, 11, 1, tzinfo=UTC)
    assert list(store.coverage(span=range(SPAN.start - 3, SPAN.start + 2)).missing_quarters) == [3]
    lacking = store.missing_days("DK1", "day_ahead_price", EVE, DAY + timedelta(1))
    assert lacking == [EVE, date(2025, 6, 11)]
    assert store.missing_days("DK2", "day_ahead_price", DAY, DAY) == [DAY]


def test_seconds_tell_no_price_from_no_feed(store):
    load(store, batch([10] * 300 + [np.nan] * 1500 + [20] * 100, UP, 1))
    history = store.history("DK1", None, SPAN)
    active, idle, partial = (history.latest().second_prices("up", q) for q in SPAN[:3])
    assert active.shares.sum() == pytest.approx(1 / 3) and set(active.prices) == {10}
    assert len(idle.prices) == 0 and partial is None
    assert history.latest().second_prices("down", SPAN[0]) is None
    assert history.as_of(START + 1800).second_prices("up", SPAN[0]) is None
    assert history.as_of(START + 2700).second_prices("up", SPAN[0]).known_at == START + 2700


def test_seconds_are_revised_and_corrected_like_other_values(store):
    def prices(history, moment):
        return set(history.as_of(moment).second_prices("up", SPAN[0]).prices)

    load(store, batch([10] * 225, UP, 4))
    before = store.history("DK1", None, SPAN)
    store.publish()
    assert load(store, batch([10] * 900, UP, 1)).stored == 0
    assert load(store, batch([11] * 900, UP, 1), at=REVISED).series[0].revised == 900
    after = store.history("DK1", None, SPAN)
    assert (prices(after, START + 2700), prices(after, FOREVER)) == ({10}, {11})
    assert prices(before, FOREVER) == set(store.table("second_prices").value) == {10}
    load(store, batch([12] * 900, UP, 1), at=REVISED, replace=True)
    assert prices(store.history("DK1", None, SPAN), START + 2700) == {12}


def test_a_portable_history_needs_no_files(store):
    load(store, batch([10] * 900, UP, 1))
    sent = pickle.dumps(store.history("DK1", None, SPAN, portable=True))
    shutil.rmtree(store.seconds)
    assert len(pickle.loads(sent).latest().second_prices("up", SPAN[0]).prices) == 900
    with pytest.raises(FlexdeskError, match="Cannot read the per-second prices"):
        store.history("DK1", None, SPAN).latest().second_prices("up", SPAN[0])
