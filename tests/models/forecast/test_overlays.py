"""Imported forecasts with issue times and quantiles, and the weather as an input."""

from datetime import time, timedelta

import numpy as np
import pytest

from models.core.history import History, Track
from models.core.timeline import day_span, days_span, each_day
from models.markets.within_quarter import ActivationModel
from tests.support import audit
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
from tests.support.sites import BATTERY, daily_history, site_of

SPAN, SOURCE = day_span(DAY), "own_forecast"
DAYS = list(each_day(DAY - timedelta(30), DAY + timedelta(1)))
MORNING, EVENING = time(6), time(18)


def issues(values, clocks=(MORNING,), days=DAYS):
    """For each day, an issue at each time of the day before. `values` takes a span and a time."""
    parts = [
        (day_span(d), np.broadcast_to(values(day_span(d), c), len(day_span(d))), gate(d, c))
        for d in days
        for c in clocks
    ]
    quarters, given = (np.concatenate([part[n] for part in parts]) for n in (0, 1))
    known_at = np.concatenate([np.full(len(span), moment) for span, _, moment in parts])
    return Track(quarters, given.astype(float), known_at)


def having(base=None, **tracks):
    return History("DK1", (base or market()).tracks | {f"site:{n}": t for n, t in tracks.items()})


def using(series, source=SOURCE, **keys):
    return forecaster(day_ahead="regression", imported={series: source}, **keys)


def heat(span):
    return market().latest().read(HEAT, span)


def test_each_issue_is_used_once_it_is_out_with_the_errors_of_its_like():
    def by_issue(span, clock):
        return heat(span) + (5 if clock == MORNING else 1)

    history, desk = having(own_forecast=issues(by_issue, (MORNING, EVENING))), using(HEAT[5:])
    for clock, bias in ((time(17, 59), 5), (EVENING, 1)):
        forecast = desk.forecast(history.as_of(gate(clock=clock)), HEAT, SPAN)
        assert forecast.mean == pytest.approx(heat(SPAN) + bias)
        assert forecast.quantiles[3] == pytest.approx(heat(SPAN))
        assert forecast.notes == (
            "Imported: own_forecast served as the forecast of heat_demand_mw.",
        )
    early = desk.forecast(history.as_of(gate(clock=time(5, 59))), HEAT, SPAN)
    assert (early.model, "had gaps" in fallbacks(early)) == ("regression", True)


def test_quantiles_come_from_the_same_issue_and_set_the_scenarios_spread():
    history = having(
        own_forecast_kw=issues(lambda *_: 20e3, (MORNING, EVENING)),
        own_forecast_p10_kw=issues(lambda *_: 19e3),
    )
    desk, known = using(HEAT[5:], "own_forecast_kw"), history.as_of(gate())
    assert desk.forecast(known, HEAT, SPAN).quantiles[[1, 3, 5], 0] == pytest.approx([19, 20, 21])
    assert desk.scenarios(known, [HEAT], SPAN, 200).paths[HEAT].std() == pytest.approx(0.78, 0.2)
    later = desk.forecast(history.as_of(gate(clock=EVENING)), HEAT, SPAN)
    assert later.quantiles[1, 0] != pytest.approx(19)


def test_a_forecast_in_another_unit_is_doubted():
    known = having(own_forecast=issues(lambda span, _: 1000 * heat(span))).as_of(gate())
    assert any(
        note.kind == "doubtful" for note in using(HEAT[5:]).forecast(known, HEAT, SPAN).notes
    )


def test_a_price_forecast_meets_the_model_after_midnight_without_a_step():
    flat = history_of(DAYS[0], DAYS[-1], {PRICE: 50})
    known = having(flat, own_forecast=issues(lambda *_: 130, days=[DAY])).as_of(gate())
    forecast = using(PRICE).forecast(known, PRICE, range(SPAN.stop - 1, SPAN.stop + 96))
    assert forecast.mean[[0, 48, 96]] == pytest.approx([130, 90, 50])
    assert list(forecast.model_by_quarter[:2]) == ["imported", "regression"]


def test_an_exact_forecast_of_a_capacity_price_says_which_bids_win():
    def exact(span, _):
        return market().latest().read(CAPACITY, span)

    known = having(own_forecast=issues(exact)).as_of(gate(clock=time(7, 20)))
    outcomes, price = using(CAPACITY).capacity(known, CAPACITY, SPAN), exact(SPAN, None)
    assert outcomes.acceptance(price - 0.01) == pytest.approx(1)
    assert not outcomes.acceptance(price + 0.01).any()


@pytest.mark.parametrize("product", ["afrr", "mfrr"])
def test_a_forecast_of_a_balancing_price_leaves_the_activation_to_the_model(product):
    tracks = {"own_forecast": 900, "own_forecast_p10": 900}
    known = having(**{n: issues(lambda *_, v=v: v) for n, v in tracks.items()}).as_of(gate())
    asked = known, f"{product}_energy", "up", SPAN
    own, usual = (
        using(f"{product}_up_energy_price").activation(*asked),
        using(HEAT[5:]).activation(*asked),
    )
    assert np.array_equal(own.share, usual.share)
    spot = using(HEAT[5:]).forecast(known, PRICE, SPAN).mean
    kept = ActivationModel().shape.up_mean if product == "afrr" else 1
    assert own.price.mean(axis=0) == pytest.approx(spot + kept * (900 - spot))


def test_a_later_issue_changes_no_earlier_decision():
    site = site_of(
        {"cells": BATTERY}, forecast={"day_ahead": "profile", "imported": {PRICE: SOURCE}}
    )
    base, moment = daily_history(day_ahead_price=50, imbalance_price=50), gate(clock=time(11, 55))

    def bids(morning, evening):
        def ramp(span, clock):
            return 50 + (morning if clock == MORNING else evening) * np.linspace(0, 40, len(span))

        history = having(base, own_forecast=issues(ramp, (MORNING, time(11, 51))))
        return audit.offers(audit.run_until(site, history, [DAY], "co-optimised", moment))

    assert bids(1, 1) == bids(1, -1) != bids(-1, -1)


def with_weather(output):
    span = days_span(DAYS[0] - timedelta(30), DAYS[-1])
    weather = np.convolve(np.random.default_rng(1).normal(size=len(span)), np.ones(48), "same") / 3
    clock = np.arange(len(span)) % 96
    actual = history_of(DAYS[0] - timedelta(30), DAYS[-1], {"site:out_mw": output(weather, clock)})
    days = list(each_day(DAYS[0] - timedelta(30), DAYS[-1]))
    track = issues(lambda s, _: weather[s.start - span.start : s.stop - span.start], days=days)
    return having(actual, weather_forecast=track)


@pytest.mark.parametrize(
    "output",
    [
        lambda cold, _: 10 + np.maximum(cold, -1),
        lambda wind, _: np.clip(wind + 2, 0, 4) ** 3 / 64,
        lambda clear, clock: (
            np.maximum(np.sin((clock - 24) / 48 * np.pi), 0).round(9) * (8 + clear)
        ),
    ],
    ids=["heat", "wind", "pv"],
)
def test_the_weather_explains_what_the_past_cannot(output):
    history, desks = (
        with_weather(output),
        (forecaster(weather={"out_mw": "weather_forecast"}), forecaster()),
    )
    actual, known = history.latest().read("site:out_mw", SPAN), history.as_of(gate())
    own, usual = (desk.forecast(known, "site:out_mw", SPAN) for desk in desks)
    assert (own.model, fallbacks(own)) == ("weather", "")
    assert abs(own.mean - actual).mean() < 0.3 * abs(usual.mean - actual).mean()
    past = keeping(history, lambda _, track: track.known_at <= gate()).as_of(gate())
    assert np.array_equal(desks[0].forecast(past, "site:out_mw", SPAN).quantiles, own.quantiles)
    early = desks[0].forecast(history.as_of(gate(clock=time(5))), "site:out_mw", SPAN)
    assert (early.model, "had gaps" in fallbacks(early)) == ("regression", True)
