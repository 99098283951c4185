from datetime import date, time, timedelta

import numpy as np
import pytest
from sklearn.linear_model import Lasso

from benchmarks.forecast_scores import Trial, score_series
from models.core.errors import MissingDataError
from models.core.timeline import clock_quarters, day_span, days_span
from models.forecast.day_ahead.cases import PAST_DAYS, make_cases
from models.forecast.day_ahead.lasso import lasso_path
from models.forecast.day_ahead.learners import MODELS
from models.forecast.day_ahead.quarters import to_quarters
from models.forecast.holidays import holiday_flags
from tests.support.forecasts import (
    DAY,
    PRICE,
    fallbacks,
    forecaster,
    gate,
    history_of,
    keeping,
    market,
)


def test_the_lasso_agrees_with_scikit_learn():
    random = np.random.default_rng(0)
    x = random.normal(size=(200, 30))
    y = x[:, :2] @ [[2, 0], [-1, 1]] + random.normal(size=(200, 2))
    *_, ours = lasso_path(x, y, [0.4, 0.1], steps=200)
    assert ours == pytest.approx(Lasso(0.1, fit_intercept=False).fit(x, y).coef_.T, abs=1e-3)


def test_a_case_holds_the_days_before_it_and_never_its_own_prices():
    days = np.arange(40.0)[:, None] + np.zeros(24)
    cases = make_cases(days, 100 + days[None], 0, np.arange(40) == 29)
    assert cases.past[2, :, 5].tolist() == list(range(29, 1, -1))
    assert cases.inputs[2, 0, :, 5].tolist() == list(range(130, 122, -1))
    assert (cases.weekday[2], cases.holiday[2].tolist()) == (2, [0, 1])


@pytest.mark.parametrize("name", ["lear", "boosting", "narx"])
def test_each_learner_finds_the_effect_of_wind(name):
    random = np.random.default_rng(1)
    wind = random.uniform(0, 1000, (230, 1)) + random.normal(0, 20, (230, 24))
    prices = 90 + 15 * np.sin(np.arange(24) / 4) - 0.05 * wind + random.normal(0, 1, wind.shape)
    cases, target = make_cases(prices, wind[None], 0, np.zeros(230)), prices[PAST_DAYS:]
    ((learner, _),) = MODELS[name]
    forecast = learner.predict(learner.fit(cases[:170], target[:170]), cases[170:])
    naive = np.abs(cases.past[170:, 0] - target[170:]).mean()
    assert np.abs(forecast - target[170:]).mean() < 0.35 * naive


def test_holidays_are_those_on_working_days():
    days = range(date(2025, 4, 17).toordinal(), date(2025, 4, 23).toordinal())
    assert holiday_flags(days).tolist() == [0, 1, 0, 0, 1, 0]


@pytest.mark.parametrize(
    ("day", "zones"),
    [
        (date(2025, 4, 17), {"DK1"}),  # Maundy Thursday
        (date(2023, 5, 5), {"DK1"}),  # Great Prayer Day
        (date(2024, 4, 26), set()),  # the same, after Denmark abolished it
        (date(2025, 6, 20), {"SE3"}),  # Midsummer Eve
        (date(2025, 6, 9), {"DK1", "AT"}),  # Whit Monday
        (date(2025, 12, 8), {"AT"}),
        (date(2025, 12, 24), {"DK1", "SE3", "AT"}),
    ],
)
def test_each_country_has_its_own_holidays(day, zones):
    days = range(day.toordinal(), day.toordinal() + 1)
    assert {zone for zone in ("DK1", "SE3", "AT") if holiday_flags(days, zone)[0]} == zones


@pytest.mark.parametrize(("model", "back"), [("persistence", 1), ("last_week", 7)])
def test_naive_models_repeat_a_day(model, back):
    forecast = forecaster(day_ahead=model).forecast(market().as_of(gate()), PRICE, day_span(DAY))
    assert forecast.mean == pytest.approx(
        market().latest().read(PRICE, day_span(DAY - timedelta(back)))
    )


@pytest.mark.parametrize("model", ["lear", "regression", "persistence"])
@pytest.mark.parametrize("change", [date(2025, 3, 30), date(2024, 10, 27)])
def test_the_evening_peak_stays_at_six_across_a_clock_change(model, change):
    def prices(span):
        return 50 + 100 * (clock_quarters(span) // 4 == 18)

    history = history_of(change - timedelta(160), change + timedelta(2), {PRICE: prices})
    desk = forecaster(day_ahead=model)
    for day in (change, change + timedelta(1)):
        forecast = desk.forecast(history.as_of(gate(day)), PRICE, day_span(day))
        assert (forecast.model, forecast.notes) == (model, ())
        assert forecast.mean == pytest.approx(prices(day_span(day)), abs=0.5)


def test_quarters_differ_from_the_first_day_of_the_quarter_hour_auction():
    day = date(2025, 9, 30)
    span = days_span(day, day + timedelta(1))
    hours = forecaster().forecast(market().as_of(gate(day)), PRICE, span).mean.reshape(2, 24, 4)
    assert np.ptp(hours[0], axis=1).max() == 0
    assert np.ptp(hours[1], axis=1).max() > 1


def test_quarters_learn_a_saw_tooth_and_keep_the_mean_of_their_hour():
    recent = np.tile([56.0, 52, 48, 44], (28, 24))
    quarters = to_quarters(np.full(24, 80.0), DAY.toordinal(), recent).reshape(24, 4)
    assert quarters.mean(axis=1) == pytest.approx(80)
    assert quarters[7] == pytest.approx([86, 82, 78, 74], abs=0.7)


def test_published_prices_are_passed_through():
    known, span = market().as_of(gate()), days_span(DAY - timedelta(1), DAY)
    forecast = forecaster().forecast(known, PRICE, span)
    assert (forecast.quantiles[:, :96] == known.read(PRICE, span[:96])).all()
    assert (np.diff(forecast.quantiles[:, 96:], axis=0) > 0).all()


def test_an_input_is_used_once_it_is_published():
    history = keeping(market(), lambda name, _: name in (PRICE, "load_forecast"))

    def mean(clock, use_inputs):
        known = history.as_of(gate(clock=clock))
        forecast = forecaster(use_inputs=use_inputs).forecast(known, PRICE, day_span(DAY))
        assert not forecast.notes
        return forecast.mean

    assert np.array_equal(mean(time(9, 59), True), mean(time(9, 59), False))
    assert not np.array_equal(mean(time(10), True), mean(time(10), False))


def test_a_missing_input_is_done_without_and_recorded():
    start = day_span(DAY).start
    history = keeping(market(), lambda name, t: (name != "load_forecast") | (t.quarters < start))
    known, span = history.as_of(gate()), day_span(DAY)
    forecast = forecaster(use_inputs=True).forecast(known, PRICE, span)
    assert "without load_forecast" in fallbacks(forecast)
    assert np.array_equal(forecast.mean, forecaster().forecast(known, PRICE, span).mean)


def test_the_end_of_the_data_is_not_blamed_on_the_wind():
    start = day_span(DAY).start
    known = keeping(market(), lambda _, track: track.quarters < start).as_of(gate(clock=time(19)))
    assert not forecaster(use_inputs=True).forecast(known, PRICE, day_span(DAY)).notes


@pytest.mark.parametrize(("days", "model"), [(1, "profile"), (9, "profile"), (60, "regression")])
def test_a_short_history_hands_over_to_a_simpler_model(days, model):
    start = day_span(DAY - timedelta(days)).start
    known = keeping(market(), lambda _, track: track.quarters >= start).as_of(gate())
    forecast = forecaster(day_ahead="ensemble").forecast(known, PRICE, day_span(DAY))
    assert forecast.model == model
    assert "a simpler one took over" in fallbacks(forecast)
    assert (forecast.quantiles[-1] > forecast.quantiles[0]).all()


@pytest.mark.parametrize(("lost", "model"), [(1, "lear"), (10, "regression")])
def test_lost_days_are_bridged_and_recorded(lost, model):
    start = day_span(DAY - timedelta(lost)).start
    known = keeping(market(), lambda _, track: track.quarters < start).as_of(gate())
    forecast = forecaster().forecast(known, PRICE, day_span(DAY))
    assert forecast.model == model
    assert fallbacks(forecast)
    assert abs(forecast.mean.mean() - market().latest().read(PRICE, day_span(DAY)).mean()) < 60


def test_no_prices_at_all_is_an_error():
    known = keeping(market(), lambda name, _: name != PRICE).as_of(gate())
    with pytest.raises(MissingDataError, match="day_ahead_price"):
        forecaster().forecast(known, PRICE, day_span(DAY))


@pytest.mark.real_data
def test_lear_beats_the_day_before_on_dk1_with_calibrated_intervals(dk1):
    trial = Trial(dk1, date(2024, 1, 1), date(2024, 6, 30))
    lear = score_series(forecaster(), trial, PRICE)
    naive = score_series(forecaster(day_ahead="persistence"), trial, PRICE)
    assert lear.hourly_mae < 0.76 * naive.hourly_mae
    assert 0.75 < lear.coverage_80 < 0.85
