from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from models.core.errors import InputError
from models.core.timeline import QUARTER_S, clock_quarters, day_of, day_span, days_span
from models.site.tables.forecast import ForecastSettings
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

SINCE, SPAN = DAY - timedelta(70), day_span(DAY)
OWN, MAPPING = "site:heat_demand_forecast_mw", {"heat_demand_mw": "heat_demand_forecast_mw"}


def test_pv_is_exactly_zero_at_night_and_never_negative():
    forecast = forecaster().forecast(market().as_of(gate()), "site:pv_share", SPAN)
    assert not forecast.quantiles[:, :16].any()
    assert forecast.quantiles.min() == 0
    assert forecast.mean[48] > 0.05


def test_a_works_that_rests_at_weekends():
    def demand(span):
        return np.array([10.0 if day_of(quarter).weekday() < 5 else 2.0 for quarter in span])

    saturday, desk = DAY + timedelta(3), forecaster()
    history = history_of(SINCE, saturday + timedelta(2), {HEAT: demand})
    for day, expected in ((saturday, 2), (saturday + timedelta(2), 10)):
        forecast = desk.forecast(history.as_of(gate(day)), HEAT, day_span(day))
        assert forecast.mean == pytest.approx(expected, abs=0.5)


def test_the_next_hour_is_surer_than_tomorrow():
    now = gate() // QUARTER_S
    quantiles = forecaster().forecast(market().as_of(gate()), HEAT, range(now, now + 97)).quantiles
    width = quantiles[-1] - quantiles[0]
    assert width[0] < 0.6 * width[96]


def test_a_temperature_may_fall_below_zero_for_the_first_time():
    def cooling(span):
        return np.linspace(60, -1.2, len(span))

    known = history_of(SINCE, DAY, {"site:outside_c": cooling}).as_of(gate())
    assert forecaster().forecast(known, "site:outside_c", SPAN).mean[-1] < 0


def test_an_unknown_series_is_refused_by_name():
    with pytest.raises(InputError, match="Did you mean 'day_ahead_price'"):
        forecaster().forecast(market().as_of(gate()), "dayahead_price", SPAN)


def with_own_forecast(given=lambda truth, span: truth + 1, measured=True):
    span = days_span(SINCE, DAY + timedelta(2))
    truth = market().latest().read(HEAT, span)
    series = {OWN: given(truth, span)} | ({HEAT: truth} if measured else {})
    return history_of(SINCE, DAY + timedelta(2), series)


def test_an_imported_forecast_is_used_with_quantiles_from_its_own_errors():
    known = with_own_forecast().as_of(gate())
    forecast = forecaster(imported=MAPPING).forecast(known, HEAT, SPAN)
    truth = market().latest().read(HEAT, SPAN)
    assert (forecast.model, fallbacks(forecast)) == ("imported", "")
    assert forecast.mean == pytest.approx(truth + 1)
    assert forecast.quantiles[3] == pytest.approx(truth)


def test_an_imported_forecast_is_not_used_before_it_is_known():
    known, later = with_own_forecast().as_of(gate()), day_span(DAY + timedelta(1))
    forecast = forecaster(imported=MAPPING).forecast(known, HEAT, later)
    assert np.array_equal(forecast.mean, forecaster().forecast(known, HEAT, later).mean)
    assert not forecast.notes


def test_gaps_in_an_imported_forecast_are_filled_and_recorded():
    history = with_own_forecast(lambda _, span: np.where(clock_quarters(span) < 48, 99, np.nan))
    known = history.as_of(gate())
    forecast = forecaster(imported=MAPPING).forecast(known, HEAT, SPAN)
    assert (forecast.mean[:48] == 99).all()
    assert np.array_equal(forecast.mean[48:], forecaster().forecast(known, HEAT, SPAN).mean[48:])
    assert "had gaps" in fallbacks(forecast)


def test_a_new_site_can_run_on_its_imported_forecast_alone():
    known, desk = with_own_forecast(measured=False).as_of(gate()), forecaster(imported=MAPPING)
    forecast = desk.forecast(known, HEAT, SPAN)
    assert np.array_equal(forecast.mean, known.read(OWN, SPAN))
    assert "not calibrated" in fallbacks(forecast)
    assert (desk.scenarios(known, [HEAT], SPAN, 3).paths[HEAT] == forecast.mean).all()


def test_a_measured_series_cannot_be_named_as_a_forecast():
    with pytest.raises(ValidationError, match="'forecast' as a word"):
        ForecastSettings(imported={"heat_demand_mw": "heat_demand_mw"})


@settings(max_examples=25)
@given(
    days=st.integers(2, 40),
    lost=st.lists(st.tuples(st.integers(0, 1500), st.integers(1, 400)), max_size=3),
    offset=st.integers(0, 95),
    length=st.integers(1, 400),
)
def test_any_ragged_history_gives_whole_and_ordered_answers(days, lost, offset, length):
    now = SPAN.start + offset
    start = now - 96 * days

    def keep(name, track):
        rows = track.quarters >= start
        for back, size in lost:
            rows &= (track.quarters > now - back) | (track.quarters <= now - back - size)
        return rows | ((track.quarters >= start) & (track.quarters < start + 5))

    known, span = keeping(market(), keep).as_of(now * QUARTER_S), range(now, now + length)
    desk, names = forecaster(), [PRICE, HEAT, CAPACITY, "imbalance_price"]
    for name in names:
        forecast = desk.forecast(known, name, span)
        assert np.isfinite(forecast.mean).all()
        assert (np.diff(forecast.quantiles, axis=0) >= -1e-9).all()
    outcomes = desk.activation(known, "afrr_energy", "down", span)
    assert np.isfinite(outcomes.price).all()
    assert ((outcomes.share >= 0) & (outcomes.share <= 1)).all()
    for method in ("errors", "lookback", "stratified"):
        for paths in desk.scenarios(known, names, span, 3, method).paths.values():
            assert paths.shape == (3, length)
            assert np.isfinite(paths).all()
