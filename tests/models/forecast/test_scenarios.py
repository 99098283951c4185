from collections import Counter
from datetime import time, timedelta

import numpy as np
import pytest

from models.core.errors import InputError, MissingDataError
from models.core.timeline import clock_quarters, day_of, day_span, days_span
from tests.support.forecasts import (
    CAPACITY,
    DAY,
    HEAT,
    PRICE,
    fallbacks,
    forecaster,
    gate,
    history_of,
    keeping,
    market,
)

MORNING, SPAN = gate(clock=time(7, 20)), day_span(DAY)
UP_PRICE, UP_VOLUME = "mfrr_up_energy_price", "mfrr_up_energy_volume"


@pytest.mark.parametrize("method", ["errors", "stratified"])
def test_a_seed_repeats_its_scenarios_and_another_does_not(method):
    def draw(seed):
        known = market().as_of(MORNING)
        return forecaster().scenarios(known, [PRICE], SPAN, 10, method, seed).paths[PRICE]

    assert np.array_equal(draw(1), draw(1))
    assert not np.array_equal(draw(1), draw(2))


@pytest.mark.parametrize("count", [1, 3, 2000])
def test_scenarios_from_errors_are_distinct_and_centred_on_the_forecast(count):
    desk, known = forecaster(), market().as_of(MORNING)
    for name, paths in desk.scenarios(known, [PRICE, HEAT], SPAN, count).paths.items():
        assert len(np.unique(paths, axis=0)) == count
        assert paths.mean(axis=0) == pytest.approx(desk.forecast(known, name, SPAN).mean)


def test_scenarios_are_as_wide_as_the_quantiles_and_move_together_through_the_day():
    desk, known = forecaster(), market().as_of(MORNING)
    paths = desk.scenarios(known, [PRICE], SPAN, 500).paths[PRICE]
    quantiles = desk.forecast(known, PRICE, SPAN).quantiles
    assert 0.72 < ((paths > quantiles[1]) & (paths < quantiles[5])).mean() < 0.9
    assert np.corrcoef(paths[:, 40], paths[:, 48])[0, 1] > 0.6


def test_a_shock_that_markets_share_is_shared_in_the_scenarios():
    first = DAY - timedelta(90)
    span = days_span(first, DAY)
    by_day = np.random.default_rng(0).normal(size=91)
    shock = by_day[[(day_of(quarter) - first).days for quarter in span]]
    series = {PRICE: 80 + 20 * shock, CAPACITY: 30 - 5 * shock, HEAT: 20 + 2 * shock}
    known = history_of(first, DAY, series).as_of(MORNING)
    paths = forecaster().scenarios(known, list(series), SPAN, 200).paths
    together = np.corrcoef([paths[name].mean(axis=1) for name in series])[0]
    assert together[1] < -0.8
    assert together[2] > 0.7


def test_the_lookback_is_the_latest_days_that_are_whole():
    lost, names = day_span(DAY - timedelta(3)), [PRICE, UP_PRICE, UP_VOLUME]
    history = keeping(market(), lambda name, t: (name != UP_VOLUME) | ~np.isin(t.quarters, lost))
    paths = forecaster().scenarios(history.as_of(MORNING), names, SPAN, 3, "lookback").paths
    for name in names:
        days = [market().latest().read(name, day_span(DAY - timedelta(n))) for n in (2, 4, 5)]
        assert paths[name] == pytest.approx(np.array(days))


def test_balancing_prices_sit_on_the_spot_price_once_it_is_published():
    known = market().as_of(gate(clock=time(15)))
    paths = forecaster().scenarios(known, [PRICE, UP_PRICE, UP_VOLUME], SPAN, 20).paths
    assert (paths[PRICE] == known.read(PRICE, SPAN)).all()
    assert np.array_equal(paths[UP_PRICE] > paths[PRICE] + 0.001, paths[UP_VOLUME] > 0)


@pytest.mark.parametrize("has_volumes", [True, False])
def test_rare_days_of_up_regulation_are_drawn_as_often_as_common_ones(has_volumes):
    def regulated(span):
        hours = [{10: 3, 20: 12}.get((DAY - day_of(quarter)).days, 0) for quarter in span]
        return clock_quarters(span) // 4 < hours

    series = {PRICE: 50, UP_PRICE: lambda span: 50 + 30 * regulated(span)}
    series |= {UP_VOLUME: regulated} if has_volumes else {}
    known = history_of(DAY - timedelta(60), DAY, series).as_of(MORNING)
    paths = forecaster().scenarios(known, [UP_PRICE], SPAN, 30, "stratified").paths[UP_PRICE]
    assert Counter((paths > 50).sum(axis=1) // 4) == {0: 10, 3: 10, 12: 10}


def test_stratified_prices_come_with_the_demand_of_the_season():
    desk, known = forecaster(), market().as_of(MORNING)
    paths = desk.scenarios(known, [PRICE, HEAT], SPAN, 50, "stratified").paths[HEAT]
    assert paths.mean(axis=0) == pytest.approx(desk.forecast(known, HEAT, SPAN).mean)
    assert paths.std(axis=0).min() > 0


def test_without_regulation_data_stratified_falls_back_and_says_so():
    known = keeping(market(), lambda name, _: name == PRICE).as_of(MORNING)
    drawn = forecaster().scenarios(known, [PRICE], SPAN, 5, "stratified")
    assert "came from forecast errors" in fallbacks(drawn)
    assert np.array_equal(
        drawn.paths[PRICE], forecaster().scenarios(known, [PRICE], SPAN, 5).paths[PRICE]
    )


@pytest.mark.parametrize("method", ["errors", "lookback", "stratified"])
@pytest.mark.parametrize("absent", [HEAT, UP_PRICE, CAPACITY, "ffr_capacity_price"])
def test_a_series_of_which_nothing_is_known_is_an_error_and_never_zero(method, absent):
    known = keeping(market(), lambda name, _: name != absent).as_of(MORNING)
    with pytest.raises(MissingDataError, match=absent.removeprefix("site:")):
        forecaster().scenarios(known, [PRICE, absent], SPAN, 3, method)


@pytest.mark.parametrize(("count", "method"), [(0, "errors"), (3, "look-back")])
def test_bad_requests_are_refused(count, method):
    with pytest.raises(InputError):
        forecaster().scenarios(market().as_of(MORNING), [PRICE], SPAN, count, method)
