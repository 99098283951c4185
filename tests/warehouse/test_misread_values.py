"""The upgrade that corrects ENTSO-E's capacity prices and removes Mimer's false zeros."""

import shutil
from datetime import date, timedelta

import numpy as np
import pytest

from models.core.timeline import FOREVER, day_span, to_moment
from tests.support.samples import DAY, LATER, batch, load
from warehouse.schema import MIGRATIONS, migrate
from warehouse.store import Warehouse

PRICE, VOLUME = "afrr_up_capacity_price", "mfrr_up_energy_volume"
NEXT = LATER + timedelta(1)
BEFORE_NEXT = to_moment(LATER)


def day(number):
    return DAY + timedelta(number)


def entsoe(values, step, number, series=PRICE, source="entsoe"):
    origin = f"{number}.xml"
    return batch(values, series, step, day(number), zone="AT", source=source, origin=origin)


def swedish(values, on, step=3600, series=VOLUME, source="mimer"):
    return batch(values, series, step, on, zone="SE3", source=source, origin=f"{on}.csv")


FIRST_LOADS = [
    entsoe([1, 2], 900, 0),
    entsoe([1, 2], 900, 0, f"{PRICE}_mean", "entsoe-fallback"),
    entsoe([40, 40], 900, 0, "afrr_up_capacity_volume"),
    entsoe([70, 70], 900, 0, "day_ahead_price"),
    entsoe([3], 1800, 1, source="entsoe-stand-in"),
    entsoe([5], 3600, 2),
    entsoe([6], 14400, 3),
    entsoe([7, 7], 900, 4, source="file"),
    entsoe([1, 1], 900, 5),
    entsoe([8], 3600, 6),
    entsoe([9], 3600, 7),
    swedish([0] * 24, date(2025, 3, 4)),
    swedish([0] * 24, date(2025, 3, 5)),
    swedish([0, 12], day(1), 900),
    swedish([0, 0], day(2), source="file"),
    swedish([0, 0], day(3)),
]
SECOND_LOADS = [
    entsoe([2, 1], 900, 5),
    entsoe([10], 3600, 6),
    entsoe([50], 900, 7, source="file"),
    swedish([20, 0], day(3), source="file"),
]


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """The warehouse, and its versions before the upgrade."""
    scripts = tmp_path_factory.mktemp("format-4")
    for path in sorted(MIGRATIONS.glob("*.sql"))[:4]:
        shutil.copy(path, scripts)
    store = Warehouse(tmp_path_factory.mktemp("home"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warehouse.database.migrate", lambda session: migrate(session, scripts))
        load(store, *FIRST_LOADS)
        load(store, *SECOND_LOADS, at=NEXT)
        before = quarters_in(store)
    return store, before


def quarters_in(store):
    with store._session() as session:
        return set(
            session.execute(
                "SELECT series, unnest(range(epoch_ms(start_utc), epoch_ms(end_utc), 900000)), "
                "value, source FROM (FROM market_data UNION ALL BY NAME FROM superseded_data)"
            ).fetchall()
        )


def seen(upgraded, zone, series, on, quarters=2, at=FOREVER):
    span = day_span(on)[:quarters]
    values = upgraded[0].history(zone, None, span).as_of(at).read(series, span)
    return [None if np.isnan(value) else value for value in values]


def test_only_entsoes_capacity_prices_for_under_an_hour_are_scaled(upgraded):
    by_day = [seen(upgraded, "AT", PRICE, day(number)) for number in range(5)]
    assert by_day == [[4, 8], [6, 6], [5, 5], [6, 6], [7, 7]]
    assert seen(upgraded, "AT", f"{PRICE}_mean", DAY) == [4, 8]
    assert seen(upgraded, "AT", "afrr_up_capacity_volume", DAY) == [40, 40]
    assert seen(upgraded, "AT", "day_ahead_price", DAY) == [70, 70]


def test_earlier_versions_are_scaled_by_the_period_that_they_came_in(upgraded):
    then = [seen(upgraded, "AT", PRICE, day(number), at=BEFORE_NEXT) for number in (5, 6, 7)]
    assert then == [[4, 4], [8, 8], [9, 9]]
    now = [seen(upgraded, "AT", PRICE, day(number)) for number in (5, 6, 7)]
    assert now == [[8, 4], [10, 10], [50, 9]]


def test_only_the_zeros_of_mimers_dead_export_go(upgraded):
    days = (date(2025, 3, 4), date(2025, 3, 5), day(1), day(2))
    assert [seen(upgraded, "SE3", VOLUME, on) for on in days] == [
        [0, 0],
        [None, None],
        [0, 12],
        [0, 0],
    ]


def test_true_volumes_that_revised_false_zeros_count_from_their_publication(upgraded):
    assert seen(upgraded, "SE3", VOLUME, day(3), 8, BEFORE_NEXT) == [5] * 4 + [0] * 4


def test_nothing_is_lost_and_the_right_prices_are_no_revision(upgraded):
    store, before = upgraded
    assert before < quarters_in(store)
    [loaded] = load(store, entsoe([4, 8], 900, 0), at=NEXT).series
    assert (loaded.unchanged, loaded.revised) == (2, 0)
