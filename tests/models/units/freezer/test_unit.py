from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from models.core.errors import InputError
from models.core.timeline import day_span
from models.markets.products import ProductSet
from models.simulation.activation import Call
from models.simulation.plant import Award, run_quarter
from models.units.freezer.temperatures import by_clock_hour
from tests.support.freezers import DAY, UNIT, make_site

SITE = make_site()
FLEET = SITE.units[UNIT]
UP = ProductSet(SITE.rule_book, SITE.markets).products(DAY)[0]


def operate(quarters, wanted=lambda q: 0.0, called=lambda q: 0.0, site=SITE, state=None):
    state, meterings = state or site.initial_state(), []
    for q in quarters:
        calls = [Call(UP, "up", called(q), 1.0)] if called(q) else []
        now = {UNIT: {"clock_quarter": q % 96}}
        meterings.append(run_quarter(site, state, now, {UNIT: wanted(q)}, calls))
        state = meterings[-1].state
    return meterings


def column(meterings, key):
    return np.array([each.state[UNIT][key] for each in meterings])


def test_baseline_balances_the_heat_from_the_room():
    night, day = 33 / 61.25 / (1.561 * 0.44), 43 / 41.05 / (1.561 * 0.53)
    assert FLEET.baseline_mw(np.array([0, 48, 90])) == pytest.approx(
        [4 * night, 4 * day, 4 * night]
    )


def test_plant_follows_the_differential_equations_through_all_regimes():
    meterings = operate(range(48), wanted=lambda q: -2.0 if 8 <= q < 16 or q >= 40 else 0.5)
    now = FLEET.cycle.start_c[0]
    for q, metering in enumerate(meterings):
        room, resistance = (25, 41.05) if q >= 24 else (15, 61.25)
        cooling = FLEET.cycle.cooling_per_kw[q] * metering.metered_mw / 4

        def slopes(_, x, leak=(room, resistance), cooling=cooling, defrost=q in (28, 29)):
            into_air = (x[1] - x[0]) / 5.01 + (leak[0] - x[0]) / leak[1] - cooling
            return into_air / 0.077 + 13.5 * defrost, (x[0] - x[1]) / 5.01 / 6.552

        now = solve_ivp(slopes, (0, 0.25), now, rtol=1e-9, atol=1e-9).y[:, -1]
        state = metering.state[UNIT]
        assert (state["air_c"], state["food_c"]) == pytest.approx(now, abs=1e-5)


def test_left_alone_it_repeats_its_day_and_defrosts():
    meterings = operate(range(192))
    air = column(meterings, "air_c")
    assert air[:96] == pytest.approx(air[96:])
    assert air[29] > -12 and air[60] == pytest.approx(-18, abs=0.05)
    assert column(meterings, "food_c") == pytest.approx(-18, abs=0.12)


def test_rebound_starts_at_once_and_ends_when_the_food_is_back():
    meterings = operate(range(88), called=lambda q: 5.0 * (40 <= q < 48))
    extra = np.array([m.metered_mw for m in meterings]) - FLEET.baseline_mw(np.arange(88))
    rate = 0.5 * FLEET.headroom.power_mw["down"][48]
    assert extra[40:48] == pytest.approx(-5)
    assert extra[48:62] == pytest.approx(rate)
    assert extra[66:] == pytest.approx(0)
    assert extra.sum() == pytest.approx(0, abs=0.02 * 40)
    assert column(meterings, "food_c")[-1] == pytest.approx(FLEET.cycle.end_c[87, 1], abs=0.01)


def test_a_second_call_holds_the_rebound_back():
    meterings = operate(range(46), called=lambda q: 5.0 * (q in (40, 41, 42, 44)))
    extra = [meterings[q].metered_mw - FLEET.baseline_mw(q) for q in (43, 44, 45)]
    assert extra[0] > 2 and extra[1] == pytest.approx(-5) and extra[2] > 2


def test_nothing_is_deliverable_during_a_defrost_or_at_the_warm_limit():
    def deliverable(state, clock):
        now, award = {UNIT: {"clock_quarter": clock}}, Award(UP, 3.0, 1.0, 3.0)
        return run_quarter(SITE, state, now, {}, awards=[award]).reserves[0].deliverable_mw

    normal, warm = SITE.initial_state(), operate(range(96), wanted=lambda q: -9.0)[-1].state
    assert deliverable(normal, 0) == 3
    assert deliverable(normal, 28) == 0
    assert deliverable(warm, 0) < 0.5


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(-12, 12), st.sampled_from([0, 0, 3, 9])), min_size=6, max_size=6),
    st.floats(0.3, 3),
)
def test_no_order_takes_it_beyond_its_limits(orders, band_c):
    site = make_site(min_food_c=-18 - band_c, max_food_c=-18 + band_c, max_air_c=-14, min_air_c=-22)
    meterings = operate(
        range(192), lambda q: orders[q // 32][0], lambda q: orders[q // 32][1], site
    )
    air = column(meterings, "air_c")[np.tile(FLEET.cycle.is_free, 2) > 0]
    assert np.abs(column(meterings, "food_c") + 18).max() <= band_c + 1e-9
    assert np.abs(air + 18).max() <= 4 + 1e-9
    assert all(-1e-9 <= each.metered_mw <= FLEET.swing_mw() + 1e-9 for each in meterings)


def test_food_that_is_found_too_warm_is_cooled_whatever_is_asked():
    state = {UNIT: {"air_c": -14.0, "food_c": -14.0, "rebound_c": 0.0}}
    meterings = operate(range(96), wanted=lambda q: -9.0, state=state)
    assert meterings[0].metered_mw == pytest.approx(FLEET.swing_mw())
    assert column(meterings, "food_c")[-1] <= -16


def test_the_count_scales_power_and_not_temperature():
    few = operate(range(20), wanted=lambda q: -0.02, site=make_site(count=40))
    many = operate(range(20), wanted=lambda q: -2.0)
    assert 100 * few[-1].metered_mw == pytest.approx(many[-1].metered_mw)
    assert column(few, "food_c") == pytest.approx(column(many, "food_c"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_food_c": -18}, "max_food_c above it"),
        ({"setpoint_c": -24}, "min_food_c must lie below"),
        ({"min_air_c": -18.5}, "min_air_c must lie below"),
        ({"max_kw": 1}, "max_kw must be above the 1.27 kW"),
        ({"setpoint_c": 18}, "must be above setpoint_c"),
        ({"defrost_hours": [23, 0]}, "three hours apart"),
        ({"count": 0}, "count"),
        ({"day_valve_share": 53}, "day_valve_share"),
    ],
)
def test_impossible_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        make_site(**keys)


@pytest.mark.parametrize("hours", [[], [23], [3, 15]])
def test_any_defrost_plan_gives_a_cycle_around_the_setpoint(hours):
    cycle = make_site(defrost_hours=hours).units[UNIT].cycle
    assert (cycle.is_free == 0).sum() == 8 * len(hours)
    assert cycle.end_c[:, 1] == pytest.approx(-18, abs=0.12)
    assert cycle.cooling_per_kw.max() <= 1.561 + 1e-9


def test_clock_changes_give_24_hourly_values():
    spring, autumn = day_span(date(2023, 3, 26)), day_span(date(2023, 10, 29))
    assert by_clock_hour(np.arange(92) // 4 * 1.0, spring)[:4].tolist() == [0, 1, 1, 2]
    assert by_clock_hour(np.arange(100) // 4 * 1.0, autumn)[:4].tolist() == [0, 1, 2.5, 4]
