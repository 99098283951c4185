from datetime import date

import numpy as np
import pytest

from models.core.history import History, SecondPrices, Track
from models.core.timeline import clock_quarters, day_blocks, day_span

SPRING, AUTUMN = date(2025, 3, 30), date(2025, 10, 26)


@pytest.mark.parametrize(("day", "quarters"), [(SPRING, 92), (date(2025, 6, 1), 96), (AUTUMN, 100)])
def test_a_day_is_cut_into_blocks_without_gaps(day, quarters):
    assert len(day_span(day)) == quarters
    for minutes in (15, 60, 240):
        assert [q for block in day_blocks(day, minutes) for q in block] == list(day_span(day))


def test_the_first_four_hour_block_takes_the_clock_change():
    assert [len(block) // 4 for block in day_blocks(SPRING, 240)] == [3, 4, 4, 4, 4, 4]
    assert [len(block) // 4 for block in day_blocks(AUTUMN, 240)] == [5, 4, 4, 4, 4, 4]


def test_the_wall_clock_skips_and_repeats_two_o_clock():
    assert (clock_quarters(day_span(SPRING))[:16:4] // 4).tolist() == [0, 1, 3, 4]
    assert (clock_quarters(day_span(AUTUMN))[:20:4] // 4).tolist() == [0, 1, 2, 2, 3]


@pytest.mark.parametrize(
    ("moment", "value"), [(99, np.nan), (100, 1), (199, 1), (200, 2), (300, np.nan)]
)
def test_a_view_holds_the_version_known_at_its_moment(moment, value):
    track = Track(np.array([5, 5, 5]), np.array([2, np.nan, 1.0]), np.array([200, 300, 100]))
    seen = History("DK1", {"price": track}).as_of(moment).read("price", range(4, 7))
    np.testing.assert_array_equal(seen, [np.nan, value, np.nan])


def test_a_view_cannot_be_widened():
    track = Track(np.array([5]), np.array([1.0]), np.array([100]))
    assert np.isnan(History("DK1", {"price": track}).as_of(50).earlier(500).value("price", 5))


def test_prices_by_the_second_are_hidden_until_published():
    found = SecondPrices(np.array([1.0]), np.array([1.0]), known_at=100)
    history = History("DK1", {}, lambda direction, quarter, moment: found)
    assert history.as_of(99).second_prices("up", 0) is None
    assert history.as_of(100).second_prices("up", 0) is found


def test_a_derived_fact_is_shared_at_its_own_moment_and_at_no_other():
    history = History("DK1", {"price": Track(np.array([0]), np.array([7.0]), np.array([100]))})
    asked = []

    def count_known(known, series):
        asked.append(known.moment)
        return int(np.isfinite(known.read(series, range(1))).sum())

    found = [history.as_of(moment).derived(count_known, "price") for moment in (100, 99, 100)]
    assert (found, asked) == ([1, 0, 1], [100, 99])
