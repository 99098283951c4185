"""Sweden without mFRR volumes, and its market's terms before March 2025."""

from datetime import date

import numpy as np
import pytest

from models.core.history import History, Track
from models.markets.catalogue import RULES
from models.markets.regulation import stand_in_share
from models.markets.rules import DOWN, UP, RuleBook

SPAN, NAN = range(1_950_000, 1_950_006), np.nan
SERIES = {
    "day_ahead_price": [50, 50, 50, 50, 50, 50],
    "imbalance_price": [80, 20, 50.01, NAN, 50, 80],
    "regulating_direction": [NAN, NAN, NAN, NAN, -1, 0],
}


def known(zone):
    quarters, tracks = np.array(SPAN), {}
    for name, values in SERIES.items():
        given = ~np.isnan(values)
        tracks[name] = Track(quarters[given], np.array(values, float)[given], 0 * quarters[given])
    return History(zone, tracks).latest()


def test_the_stated_direction_counts_and_else_the_one_that_the_imbalance_price_shows():
    up, down = (stand_in_share(known("SE3"), direction, SPAN) for direction in (UP, DOWN))
    np.testing.assert_array_equal(up, [1, 0, 0, NAN, 0, 0])
    np.testing.assert_array_equal(down, [0, 1, 0, NAN, 1, 0])


def test_denmark_has_no_stand_in():
    assert np.isnan(stand_in_share(known("DK2"), UP, SPAN)).all()


@pytest.mark.parametrize(
    ("zone", "day", "minimum"),
    [
        ("SE3", date(2023, 10, 17), {"mfrr_energy": 5}),
        ("SE3", date(2025, 3, 3), {"mfrr_energy": 5, "mfrr_capacity": 5}),
        ("SE3", date(2025, 3, 4), {"mfrr_energy": 1, "mfrr_capacity": 1}),
        ("DK2", date(2023, 10, 17), {"mfrr_energy": 1, "mfrr_capacity": 1}),
    ],
)
def test_the_smallest_mfrr_bid(zone, day, minimum):
    rules = RuleBook(RULES, zone).on(day)
    assert {name: rule.min_mw for name, rule in rules.items() if "mfrr" in name} == minimum
