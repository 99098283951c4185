from datetime import date, time, timedelta

import numpy as np
import pytest

from benchmarks.forecast_scores import Trial, acceptance_rates, balancing_errors
from models.core.errors import MissingDataError
from models.core.timeline import QUARTER_S, clock_quarters, day_blocks, day_span, days_span
from models.markets.within_quarter import ActivationModel
from models.published.boiler_afrr.moving_average import trailing_mean, window_errors
from tests.support.forecasts import (
    CAPACITY,
    DAY,
    PRICE,
    fallbacks,
    forecaster,
    gate,
    history_of,
    market,
)

SINCE, MORNING, SPAN = DAY - timedelta(60), gate(clock=time(7, 20)), day_span(DAY)
UP_PRICE, UP_VOLUME = "afrr_up_energy_price", "afrr_up_energy_volume"


def at_night(span):
    return clock_quarters(span) < 24


def test_acceptance_falls_with_the_price_of_the_bid():
    outcomes = forecaster().capacity(market().as_of(MORNING), CAPACITY, SPAN)
    chances = np.array([outcomes.acceptance(price) for price in (0, 15, 25, 40, 10_000)])
    assert (np.diff(chances, axis=0) <= 0).all()
    assert chances[0] == pytest.approx(1)
    assert chances[-1] == pytest.approx(0)
    assert 0 < chances[2].mean() < 1


def test_no_bid_wins_in_hours_when_nothing_is_bought():
    series = {
        CAPACITY: lambda span: 30 * at_night(span),
        "afrr_up_capacity_volume": lambda span: 50 * at_night(span),
    }
    known, desk = history_of(SINCE, DAY, series).as_of(MORNING), forecaster()
    assert desk.capacity(known, CAPACITY, SPAN).acceptance(0) == pytest.approx(1.0 * at_night(SPAN))
    assert desk.forecast(known, CAPACITY, SPAN).mean == pytest.approx(30 * at_night(SPAN))


def test_hours_that_ffr_does_not_list_were_not_bought():
    name = "ffr_capacity_price"
    history = history_of(SINCE, DAY, {name: lambda span: np.where(at_night(span), 30, np.nan)})
    known, desk = history.as_of(MORNING), forecaster()
    assert desk.capacity(known, name, SPAN).acceptance(29) == pytest.approx(1.0 * at_night(SPAN))
    paths = desk.scenarios(known, [name], SPAN, 4).paths[name]
    assert paths == pytest.approx(np.tile(30 * at_night(SPAN), (4, 1)))


def test_a_four_hour_block_has_one_price_on_the_long_day():
    day = date(2025, 10, 26)
    known, span = market().as_of(gate(day, time(7))), day_span(day)
    price = forecaster().capacity(known, "fcr_capacity_price", span).price
    for block in day_blocks(day, 240):
        assert np.ptp(price[:, block.start - span.start : block.stop - span.start], 1).max() == 0
    assert len(np.unique(price[25])) == 6


def test_a_published_result_is_certain():
    known = market().as_of(gate())
    assert (forecaster().capacity(known, CAPACITY, SPAN).price == known.read(CAPACITY, SPAN)).all()


def coin_market(days=60):
    """Half of the quarters run for 0.9, at 20 or at 200 EUR over the spot price."""
    first = DAY - timedelta(days)
    span, random = days_span(first, DAY), np.random.default_rng(0)
    runs, spot = random.random(len(span)) < 0.5, 40.0 + clock_quarters(span)
    series = {
        PRICE: spot,
        UP_PRICE: np.where(runs, spot + random.choice([20, 200], len(span)), np.nan),
        UP_VOLUME: 9 * runs,
        "afrr_down_energy_volume": 0,
    }
    return history_of(first, DAY, series)


@pytest.mark.parametrize(
    ("markup", "share", "premium"), [(0, 0.45, 49.5), (110, 0.225, 45), (300, 0, 0)]
)
def test_expected_share_and_revenue_by_bid_price(markup, share, premium):
    known = coin_market().as_of(gate(clock=time(20)))
    spot = known.read(PRICE, SPAN)
    desk = forecaster(activation_model=ActivationModel(detail="flat"))
    outcomes = desk.activation(known, "afrr_energy", "up", SPAN)
    expected, revenue = outcomes.expected("up", spot + markup)
    assert (outcomes.model, outcomes.notes) == ("mixture", ())
    assert expected.mean() == pytest.approx(share, abs=0.03)
    assert (revenue - expected * spot).mean() == pytest.approx(premium, abs=4)


def test_the_last_hour_moves_the_next_and_not_tomorrow():
    desk, truth, near, far, last = forecaster(), market().latest(), [], [], []
    for now in days_span(DAY - timedelta(9), DAY)[::7]:
        span, known = range(now, now + 96), market().as_of(now * QUARTER_S)
        share = desk.activation(known, "afrr_energy", "down", span).share.mean(axis=0)
        near.append(share[0])
        far.append(share[60])
        last.append(truth.value("afrr_down_energy_volume", now - 3))
    assert np.corrcoef(near, last)[0, 1] > 0.4 > np.corrcoef(far, last)[0, 1]


@pytest.mark.parametrize("model", ["mixture", "profile", "persistence", "moving_average"])
def test_prices_without_volumes_need_an_assumed_share(model):
    known = history_of(SINCE, DAY, {PRICE: 50, UP_PRICE: 120}).as_of(MORNING)
    with pytest.raises(MissingDataError, match="afrr_energy up"):
        forecaster(balancing=model).activation(known, "afrr_energy", "up", SPAN)
    desk = forecaster(assumed_share=0.1, balancing=model)
    share, revenue = desk.activation(known, "afrr_energy", "up", SPAN).expected("up", 100)
    assert (share, revenue) == (pytest.approx(0.1), pytest.approx(12))


def test_a_direction_that_never_ran_is_expected_not_to():
    known = history_of(SINCE, DAY, {PRICE: 50, "mfrr_up_energy_volume": 0}).as_of(MORNING)
    outcomes = forecaster().activation(known, "mfrr_energy", "up", SPAN)
    assert not outcomes.share.any()
    assert np.isfinite(outcomes.price).all()


@pytest.mark.parametrize("days", [1, 5])
def test_a_few_days_of_balancing_are_repeated_and_recorded(days):
    outcomes = forecaster().activation(coin_market(days).as_of(MORNING), "afrr_energy", "up", SPAN)
    assert "repeated" in fallbacks(outcomes)
    assert outcomes.share.mean() == pytest.approx(0.45, abs=0.15)


def test_trailing_mean_skips_what_is_missing():
    means = trailing_mean(np.array([np.nan, 2, 4, np.nan, np.nan, 10]), 2)
    assert means == pytest.approx([np.nan, 2, 3, 4, np.nan, 10], nan_ok=True)


def test_moving_average_errors_of_a_price_that_is_on_and_off():
    def on(span):
        return np.array(span) % 2

    series = {UP_PRICE: lambda span: np.where(on(span), 100, np.nan), UP_VOLUME: on}
    table = window_errors(history_of(SINCE, DAY, series).latest(), "up", SPAN)
    assert [row.mae for row in table] == pytest.approx([100, 50, 50, 50, 50, 50])


@pytest.mark.real_data
def test_capacity_bids_win_about_as_often_as_forecast(dk1):
    trial = Trial(dk1, date(2025, 4, 1), date(2025, 9, 30), time(7, 20))
    for promised, won in acceptance_rates(forecaster(), trial, CAPACITY, (0.2, 0.5, 0.8)):
        assert won == pytest.approx(promised, abs=0.05)


@pytest.mark.real_data
def test_the_mixture_beats_repeating_recent_days(dk1):
    trial = Trial(dk1, date(2025, 7, 1), date(2025, 8, 15))
    mixture, profile = (
        balancing_errors(forecaster(balancing=model), trial, "afrr_energy", "down")[0]
        for model in ("mixture", "profile")
    )
    assert np.nanmean(mixture**2) < np.nanmean(profile**2)
