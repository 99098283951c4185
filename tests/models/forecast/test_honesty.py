"""No answer depends on the future, on earlier calls, or on how much history was loaded."""

from datetime import date, time, timedelta

import numpy as np
import pytest

from models.core.history import History, Track
from models.core.timeline import QUARTER_S, day_of, day_span
from models.site.tables.forecast import lookback_days
from pipelines.examples import synthetic
from pipelines.workspace.model_store import FileModelStore
from tests.support.forecasts import CAPACITY, DAY, HEAT, PRICE, forecaster, gate, keeping, market

JOINT = [PRICE, HEAT, CAPACITY, "mfrr_up_energy_price", "mfrr_up_energy_volume"]


def answers(desk, history, moment):
    known, now = history.as_of(moment), moment // QUARTER_S
    span = range(now, day_span(day_of(now) + timedelta(2)).start + 32)
    arrays = []
    for name in (PRICE, HEAT, CAPACITY, "imbalance_price", "intraday_auction_1_price"):
        forecast = desk.forecast(known, name, span)
        arrays += [forecast.mean, forecast.quantiles]
    for outcomes in (
        desk.capacity(known, CAPACITY, span),
        desk.activation(known, "afrr_energy", "up", span),
    ):
        arrays += [outcomes.price, outcomes.share]
    for method in ("errors", "lookback", "stratified"):
        arrays += desk.scenarios(known, JOINT, span, 5, method).paths.values()
    return np.vstack(arrays)


@pytest.mark.parametrize("clock", [time(0, 0), time(7, 20), time(11, 50), time(18, 30)])
def test_deleting_the_future_changes_nothing(clock):
    moment = gate(clock=clock)
    past = keeping(market(), lambda _, track: track.known_at <= moment)
    with_future = answers(forecaster(use_inputs=True), market(), moment)
    assert np.isfinite(with_future).all()
    assert np.array_equal(with_future, answers(forecaster(use_inputs=True), past, moment))


def test_a_fresh_forecaster_agrees_with_one_that_has_run_for_days():
    veteran = forecaster(use_inputs=True)
    for moment in [*range(gate() - 9 * 86400, gate(), 11 * 3600), gate() + 3 * 86400]:
        answers(veteran, market(), moment)
    fresh = answers(forecaster(use_inputs=True), market(), gate())
    assert np.array_equal(answers(veteran, market(), gate()), fresh)


def test_nothing_before_the_lookback_is_read():
    long = synthetic.history("DK1", date(2024, 6, 1), DAY + timedelta(3))
    settings = {"training_days": 250}
    start = day_span(DAY - timedelta(1 + lookback_days(forecaster(**settings).settings))).start
    short = keeping(long, lambda _, track: track.quarters >= start)
    assert len(short.tracks[PRICE].quarters) < len(long.tracks[PRICE].quarters)
    assert np.array_equal(*(answers(forecaster(**settings), h, gate()) for h in (long, short)))


def test_a_revision_counts_from_the_moment_it_is_known():
    track, revised_at = market().tracks[PRICE], gate() - 600
    quarters = np.array(day_span(DAY - timedelta(1)))
    revised = Track(
        np.append(track.quarters, quarters),
        np.append(track.values, np.full(96, 400.0)),
        np.append(track.known_at, np.full(96, revised_at)),
    )
    history, desk, span = History("DK1", {PRICE: revised}), forecaster(), day_span(DAY)
    before, after = (desk.forecast(history.as_of(revised_at + s), PRICE, span) for s in (-1, 0))
    unrevised = desk.forecast(market().as_of(revised_at), PRICE, span)
    assert np.array_equal(before.mean, unrevised.mean)
    assert after.mean.mean() > before.mean.mean() + 20


def test_stored_models_are_plain_arrays_and_give_the_same_forecast(tmp_path):
    known, span, store = market().as_of(gate()), day_span(DAY), FileModelStore(tmp_path)
    first = forecaster(store, day_ahead="ensemble").forecast(known, PRICE, span)
    files = sorted(tmp_path.iterdir())
    assert {path.name.split("-")[1] for path in files} == {"lear", "boosting", "narx", "runs"}
    again = forecaster(store, day_ahead="ensemble").forecast(known, PRICE, span)
    assert (first.model, first.notes) == ("ensemble", ())
    assert np.array_equal(first.quantiles, again.quantiles)
    assert sorted(tmp_path.iterdir()) == files
    unstored = forecaster(day_ahead="ensemble").forecast(known, PRICE, span)
    assert np.array_equal(first.quantiles, unstored.quantiles)

    for path in (path for path in files if "narx" in path.name):
        arrays = store.get(path.stem)
        store.put(path.stem, arrays | {"output_bias": arrays["output_bias"] + 1})
    altered = forecaster(store, day_ahead="ensemble").forecast(known, PRICE, span)
    assert (altered.mean > first.mean).all()


def test_refits_follow_the_calendar(tmp_path):
    desk = forecaster(FileModelStore(tmp_path))
    for day in (date(2025, 11, 9), date(2025, 11, 10), date(2025, 11, 11), date(2025, 11, 14)):
        desk.forecast(market().as_of(gate(day)), PRICE, day_span(day))
    refits = sorted(date.fromisoformat(path.name[12:22]) for path in tmp_path.glob("*lear*"))
    assert {day.weekday() for day in refits} == {0}
    assert refits[-2:] == [date(2025, 11, 3), date(2025, 11, 10)]


def test_only_what_is_asked_while_recording_is_kept():
    desk, known, span = forecaster(), market().as_of(gate(clock=time(7, 20))), day_span(DAY)
    desk.forecast(known, HEAT, span)
    with desk.recording():
        desk.forecast(known, PRICE, span)
        desk.forecast(known, PRICE, span[:8])
        desk.capacity(known, CAPACITY, span)
    assert [(m, f.series, f.span) for m, f in desk.issued] == [
        (known.moment, PRICE, span),
        (known.moment, CAPACITY, span),
    ]
