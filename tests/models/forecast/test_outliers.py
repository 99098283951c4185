"""One wild value moves no forecast much, and no fact at all."""

from datetime import time

import numpy as np
import pytest

from models.core.history import History, Track
from models.core.timeline import day_span
from models.markets.outliers import WithoutOutliers
from tests.support.forecasts import CAPACITY, DAY, HEAT, PRICE, forecaster, gate, market

SPAN, NOW = day_span(DAY), gate() // 900
EARLY, AFRR_UP = time(7, 20), ("afrr_energy", "up")


def with_value(series, quarters, value):
    track = market().tracks[series]
    values = np.where(np.isin(track.quarters, quarters), value, track.values)
    return History("DK1", market().tracks | {series: Track(track.quarters, values, track.known_at)})


@pytest.mark.parametrize(
    ("series", "value"),
    [(HEAT, 20_000), (HEAT, 200), (PRICE, 19_000), (PRICE, -19_000), ("imbalance_price", 99_000)],
)
def test_a_wild_hour_moves_neither_the_forecast_nor_its_scenarios(series, value):
    def outlook(history):
        model, known = forecaster(day_ahead="regression"), history.as_of(gate())
        paths = model.scenarios(known, [series], SPAN, 60).paths[series]
        return model.forecast(known, series, SPAN).mean.mean(), paths.std()

    wild = with_value(series, range(NOW - 8, NOW - 4), value)
    assert outlook(wild) == pytest.approx(outlook(market()), rel=0.1)
    known = wild.as_of(gate())
    assert forecaster().forecast(known, series, range(NOW - 8, NOW - 7)).mean[0] == value


def test_a_wild_reserve_price_moves_no_expected_income_much():
    def income(history):
        model, known = forecaster(day_ahead="regression"), history.as_of(gate(clock=EARLY))
        outcomes = model.capacity(known, CAPACITY, SPAN), model.activation(known, *AFRR_UP, SPAN)
        return [(each.price * each.share).mean() for each in outcomes]

    for series in (CAPACITY, "afrr_up_energy_price"):
        wild = with_value(series, range(NOW - 100, NOW - 96), 9_000)
        assert income(wild) == pytest.approx(income(market()), rel=0.1)


def test_a_level_that_lasts_is_believed():
    span = range(NOW - 16, NOW - 4)
    known = WithoutOutliers(with_value(HEAT, span, 200).as_of(gate()))
    assert (known.read(HEAT, span) == 200).all()
    assert (known.earlier((span.start + 4) * 900).read(HEAT, span[:4]) < 50).all()
