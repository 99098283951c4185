"""A user's forecaster: when it is asked, what it may return, and what happens when it fails."""

from datetime import time, timedelta

import numpy as np
import pandas as pd
import pytest

from flexdesk import Forecaster
from flexdesk.examples.weekly_blend import WeeklyBlend
from models.core.timeline import day_span
from pipelines.plugins.forecaster import site_forecaster
from pipelines.workspace.plugin_code import allow_class
from tests.support.forecasts import CAPACITY, DAY, HEAT, fallbacks, gate, keeping, market
from tests.support.sites import BOILER, site_of

SPAN = day_span(DAY)
UNITS = {"boiler": BOILER, "town": {"type": "heat_demand", "series": "heat_demand_mw"}}


def desk(key=None, answer=None, **attributes):
    if not isinstance(answer, type):
        own = answer
        answer = type("Own", (Forecaster,), {"forecast": lambda _, *a: own(*a)} | attributes)
    named = {key: allow_class(answer)} if key else {}
    return site_forecaster(site_of(UNITS, forecast={"day_ahead": "regression"} | named))


def known(clock=time(11, 50)):
    return market().as_of(gate(clock=clock))


def test_the_example_blends_and_keeps_the_desks_spread():
    own, usual = (d.forecast(known(), HEAT, SPAN) for d in (desk("site", WeeklyBlend), desk()))
    assert (own.model.endswith(":WeeklyBlend"), fallbacks(own)) == (True, "")
    weeks = [market().latest().read(HEAT, day_span(DAY - timedelta(7 * n))) for n in range(1, 5)]
    weekly = np.median(np.array(weeks)[:, 48:52])
    assert own.mean[48] == pytest.approx(0.8 * usual.mean[48] + 0.2 * weekly, rel=0.01)
    assert (own.quantiles - own.mean)[:, 48] == pytest.approx(
        (usual.quantiles - usual.mean)[:, 48], rel=0.1
    )


def test_hours_and_a_few_quantiles_are_enough_to_price_an_auction():
    def hourly(view, series, default):
        hours = pd.date_range(f"{DAY} 00:00", periods=12, freq="h", tz="Europe/Copenhagen")
        return pd.DataFrame({"p10": 10, "p50": 20, "p90": 30}, hours.tz_convert("UTC"))

    forecaster, early = desk("capacity", hourly), known(time(7, 20))
    forecast = forecaster.forecast(early, CAPACITY, SPAN)
    assert list(forecast.model_by_quarter[[47, 48]]) == [forecast.model, "regression"]
    outcomes = forecaster.capacity(early, CAPACITY, SPAN)
    assert [outcomes.acceptance(price)[0] for price in (10, 20, 30)] == pytest.approx(
        [0.9, 0.5, 0.1]
    )


def test_it_is_asked_at_its_issue_times_with_what_was_known_then():
    asked = []

    def note(view, series, default):
        asked.append((f"{view.now:%d %H:%M}", f"{view.history(series).index[-1]:%d %H:%M}"))

    forecaster = desk("site", note, issue_times=[time(9)])
    for clock in (time(8, 59), time(9), time(23)):
        forecaster.forecast(known(clock), HEAT, SPAN)
    assert asked == [("10 09:00", "10 08:45"), ("11 09:00", "11 08:45")]


def test_deleting_the_future_changes_nothing_for_one_that_reads_all_it_can():
    def greedy(view, series, default):
        names = [name.removeprefix("site:") for name in market().tracks]
        seen = sum(view.history(name).sum() for name in names)
        return view.forecast(series, view.now.floor("h"), default.index[-1]).point + seen % 7

    past = keeping(market(), lambda _, track: track.known_at <= gate())
    whole, cut = (
        desk("site", greedy).forecast(h.as_of(gate()), HEAT, SPAN) for h in (market(), past)
    )
    assert fallbacks(whole) == "" and np.array_equal(whole.quantiles, cut.quantiles)
    assert not np.allclose(whole.mean, desk().forecast(known(), HEAT, SPAN).mean)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda *_: {}["key"], "raised KeyError at test_forecasters.py, line"),
        (lambda v, s, default: default.point.to_numpy(), "not ndarray"),
        (lambda v, s, default: default.tz_localize(None), "with a time zone"),
        (lambda v, s, default: default.rename(columns={"point": "mean"}), "'mean' is neither"),
        (lambda v, s, default: default * np.inf, "infinite"),
        (lambda view, series, _: view.history(series), "None of its times lies ahead"),
    ],
)
def test_a_fault_is_named_and_the_desks_forecast_stands(answer, cause):
    forecast = desk("site", answer).forecast(known(), HEAT, SPAN)
    assert np.array_equal(forecast.mean, desk().forecast(known(), HEAT, SPAN).mean)
    assert set(forecast.model_by_quarter) == {"regression"}
    assert cause in fallbacks(forecast) and ":Own " in fallbacks(forecast)
