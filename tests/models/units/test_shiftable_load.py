from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from models.core.errors import InputError
from models.core.timeline import QUARTER_H, clock_quarters, day_span, days_span
from models.units.shiftable_load import BACKLOG, ShiftableLoad
from pipelines.replay.summary import replay, summarise
from tests.support.sites import DAY, daily_history, site_of

LOAD = {"type": "shiftable_load", "daily_mw": 1, "shift_mw": 1, "from_hour": 8, "to_hour": 12}
QUICK = {"scenarios": 1, "horizon_h": 5, "overnight_h": 0}


def hourly_power(prices, **keys):
    site = site_of({"load": LOAD | keys}, desk=QUICK, forecast={"day_ahead": "profile"})
    history = daily_history(day_ahead_price=prices, imbalance_price=prices)
    journal = replay(site, history, DAY, DAY)
    power = np.array([delivery.metered_mw for delivery in journal.deliveries])
    return power.reshape(24, 4).mean(axis=1), summarise(journal)


def prices_with(window):
    return [50] * 8 + window + [50] * 12


def test_demand_waits_for_the_cheap_hours_of_its_window():
    power, summary = hourly_power(prices_with([90, 80, 20, 10]))
    assert power == pytest.approx([1] * 8 + [0, 0, 2, 2] + [1] * 12)
    assert summary.net_eur == pytest.approx(-(20 * 50 + 2 * 20 + 2 * 10))


@pytest.mark.parametrize(("early_mwh", "window"), [(0, [1, 1, 1, 1]), (1, [2, 1, 1, 0])])
def test_demand_runs_early_only_as_far_as_allowed(early_mwh, window):
    power, _ = hourly_power(prices_with([10, 20, 80, 90]), early_mwh=early_mwh)
    assert power[8:12] == pytest.approx(window)


def test_only_the_flexible_share_moves():
    power, _ = hourly_power(prices_with([90, 80, 20, 10]), flexible_share=0.5)
    assert power[8:12] == pytest.approx([0.5, 0.5, 1, 2])


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 7), (date(2025, 10, 26), 9)])
def test_a_night_window_follows_the_clock_when_it_changes(day, hours):
    span = range(day_span(day).start - 8, day_span(day).start + 48)
    profile = ShiftableLoad(**LOAD | {"from_hour": 22, "to_hour": 6}).profile(span, None)
    assert profile["is_open"].sum() == 4 * hours
    assert profile["left_h"][0] == hours - QUARTER_H


@hypothesis_settings(max_examples=40)
@given(st.integers(0, 23), st.integers(1, 24), st.sampled_from([0, 2]), st.integers(0, 99))
def test_whatever_it_is_told_all_demand_is_served_within_the_window(opens, closes, early, seed):
    keys = {"daily_mw": None, "series": "x", "from_hour": opens, "early_mwh": early}
    unit = ShiftableLoad(**LOAD | keys | {"to_hour": closes + (opens == closes)})
    rng, span = np.random.default_rng(seed), days_span(date(2025, 10, 25), date(2025, 10, 26))
    profile = unit.profile(span, lambda name: rng.uniform(0, 2, len(span)))
    state, owed_mwh = unit.initial_state(), 0.0
    for index, clock in enumerate(clock_quarters(span)):
        now = {key: values[index] for key, values in profile.items()}
        shift = unit.envelope(state, now, rng.uniform(-3, 2)).setpoint
        assert abs(shift) <= now["is_open"] and now["demand_mw"] + shift >= 0
        state, _ = unit.advance(state, now, shift, shift)
        owed_mwh -= shift * QUARTER_H
        assert state[BACKLOG] >= -early - 1e-9
        if (clock + 1) % 96 == 4 * unit.to_hour % 96 and not now["left_h"]:
            assert state[BACKLOG] == pytest.approx(0, abs=1e-9)
            assert owed_mwh <= 1e-9 and (early or owed_mwh == pytest.approx(0, abs=1e-9))


def test_it_is_fast_enough_for_mfrr_alone():
    site = site_of({"load": LOAD}, "DK2")
    rules = site.rule_book.on(date(2021, 6, 1))
    markets = ("ffr", "fcr_d_up", "fcr_n", "mfrr_capacity")
    assert [m for m in markets if site.units["load"].reserve_limit_mw(rules[m])] == [markets[-1]]


def test_an_empty_window_is_refused():
    with pytest.raises(InputError, match=r"units\.load.*must differ"):
        site_of({"load": LOAD | {"to_hour": 8}})


VANS = LOAD | {"daily_mw": [0] * 18 + [1] * 4 + [0] * 2, "from_hour": 18, "to_hour": 6}


def test_fridays_charge_waits_for_the_weekends_low_prices():
    site = site_of({"vans": VANS | {"days": "workdays"}}, forecast={"day_ahead": "profile"})
    friday, prices = date(2025, 1, 10), [50] * 10 + [-20] * 4 + [50] * 10
    history = daily_history(day=friday, day_ahead_price=prices, imbalance_price=prices)
    journal = replay(site, history, friday, date(2025, 1, 12))
    assert sum(d.metered_mw for d in journal.deliveries) * QUARTER_H == pytest.approx(4)
    assert summarise(journal).net_eur == pytest.approx(4 * 20)


def test_a_window_stays_open_over_a_holiday():
    vans = site_of({"vans": VANS | {"days": "workdays"}}).units["vans"]
    profile = vans.profile(days_span(date(2025, 4, 16), date(2025, 4, 21)), None)  # Easter
    assert profile["demand_mw"].sum() * QUARTER_H == 4
    assert profile["left_h"][4 * 18] == 5 * 24 + 12 - QUARTER_H
