from itertools import accumulate

import numpy as np
import pytest

from models.core.timeline import QUARTER_S
from models.planning.aggregated_storage import cycle_budget, stores_behind
from models.planning.equivalents.planner import EquivalentPlanner
from models.planning.storage_value.dynamic_program import Option, StorageProblem, solve_values
from models.planning.storage_value.safe_levels import SafeLevels
from models.trading.control.look_ahead import LookAheads
from pipelines.replay.engine import Replay
from tests.support.plans import hourly
from tests.support.sites import BATTERY, DAY, START, TANK, daily_history, heating, site_of


def test_a_chance_of_cheap_energy_lowers_the_worth_of_what_is_stored():
    """Energy ends worth 100 up to 5 MWh and 0 above. One time in two, 2 MWh can be had at 40."""
    levels = np.arange(0.5, 10)
    down_bid = Option(np.array([[40.0], [40.0]]), np.array([[2.0], [0.0]]))
    end_value = np.where(levels < 5, 100.0, 0.0)
    problem = StorageProblem(levels, 1.0, np.zeros(1), (), (), (down_bid,), (), end_value)
    assert solve_values(problem).at_start[0].tolist() == [100, 100, 100, 70, 70, 0, 0, 0, 0, 0]


def searched(worth, option, step):
    """The worth of each whole level, if every whole MWh that an outcome offers is tried."""
    best = []
    for outcome in range(len(option.price)):
        moves = [
            (np.sign(mwh), each.price[outcome, step])
            for each in (option, *option.further)
            for mwh in [each.reach_mwh[outcome, step]]
            for _ in range(abs(int(mwh)))
        ]
        totals = [(0, 0), *accumulate(np.array([(way, way * eur) for way, eur in moves]))]
        best.append(np.max([np.roll(worth, -int(mwh)) - eur for mwh, eur in totals], axis=0))
    return np.mean(best, axis=0)


@pytest.mark.parametrize("seed", range(5))
def test_the_slopes_are_those_that_a_search_of_every_choice_finds(seed):
    random, steps, levels = np.random.default_rng(seed), 3, np.arange(0.5, 120)

    def option(way):
        price, reach = (
            random.uniform(0, 100, (2, steps)),
            way * random.integers(0, 3, (2, 2, steps)),
        )
        return Option(price, 1.0 * reach[0], (Option(price + way * 30, 1.0 * reach[1]),))

    end_value = np.clip(50 + 8 * (60 - levels) + random.uniform(-3, 3, 120), -100, 200)
    inflow, correction, bids = random.integers(-2, 3, steps), option(1), (option(-1), option(1))
    problem = StorageProblem(levels, 1.0, 1.0 * inflow, (correction,), (), bids, (), end_value)
    worth = np.cumsum([0, *end_value])
    for step in reversed(range(steps)):
        for each in (*bids, correction):
            worth = searched(worth, each, step)
        worth = np.roll(worth, -inflow[step])
    beyond_reach_of_the_ends = slice(45, 75)
    assert solve_values(problem).at_start[0][beyond_reach_of_the_ends] == pytest.approx(
        np.diff(worth)[beyond_reach_of_the_ends]
    )


def values_at(site, hour, spot):
    """Each store's slopes at a local hour, seen from midnight after the day-ahead auction."""
    run = Replay(site, daily_history(day_ahead_price=spot, imbalance_price=spot))
    run.bid(DAY)
    planner = EquivalentPlanner(run.strategy.planner)
    ahead = LookAheads(planner).current(run.situation(START * QUARTER_S, START), (), None, (1, 0))
    step, values = ahead.step_of(START + 4 * hour - 1), ahead.guidance(planner).storage_values
    return {owner.rpartition("/")[2]: value.slopes[step] for owner, value in values.items()}


def test_energy_that_is_sold_is_worth_the_cheapest_imbalance_that_could_replace_it():
    """Both MWh are sold for 18:00 to 20:00. The penalty on imbalance is 300."""
    site, spot = site_of({"battery": BATTERY}), hourly(20, h16=60, h17=60, h18=150, h19=150)
    assert values_at(site, 18, spot)["battery"][1:-1] == pytest.approx(150 + 300)
    assert values_at(site, 16, spot)["battery"][1:-1] == pytest.approx(60 + 300)


@pytest.mark.parametrize("eur_per_mw", [0.01, 5000])
def test_a_peak_charge_adds_its_rate_to_the_energy_that_holds_the_peak_down(eur_per_mw):
    works = {"type": "electric_demand", "daily_mw": hourly(0.5, h18=3, h19=3)}
    peak = {"name": "power", "on": "peak", "eur_per_mw_month": eur_per_mw}
    site = site_of({"battery": BATTERY, "works": works}, grid={"charges": [peak]})
    slopes = values_at(site, 18, hourly(20, h18=150, h19=150))["battery"]
    assert slopes[1:-1] == pytest.approx(150 + 300 + eur_per_mw, abs=0.002)


def test_a_tank_and_a_battery_behind_one_meter_each_have_their_own_value():
    """Missing heat comes from oil at 80, which cannot make power."""
    oil = {"type": "fuel_boiler", "max_mw": 4, "efficiency": 1, "fuel_eur_per_mwh": 80}
    units = {"oil": oil, "battery": BATTERY, "tank": TANK | {"capacity_mwh": 4}}
    values = values_at(heating(units=units), 18, hourly(20, h18=150, h19=150))
    assert values["tank"][1:-1] == pytest.approx(80)
    assert values["battery"][1:-1] == pytest.approx(450)


def test_safe_levels_leave_room_for_the_inflow_that_an_award_forces():
    """The last two steps each force 3 MWh into a 10 MWh tank."""
    forced = np.array([0.0, 3.0, 3.0])
    safe = SafeLevels.back_from(np.zeros(3), np.full(3, 10.0), forced, forced + 1, 1.0)
    assert safe.ceiling_mwh.tolist() == [4, 7, 10]
    assert safe.floor_mwh.tolist() == [0, 0, 0]


@pytest.mark.parametrize(("cycles", "budgets"), [(1.5, [3]), (20, []), (None, [])])
def test_tanks_are_valued_as_one_and_a_cycle_limit_only_if_it_can_bind(cycles, budgets):
    battery = BATTERY | ({"max_cycles_per_day": cycles} if cycles else {})
    heat, power = stores_behind(heating(units={"second": TANK, "battery": battery}))
    assert (heat.max_mwh, power.max_mwh) == (32, 2)
    assert [limit.daily_mwh for limit in [cycle_budget(power)] if limit] == budgets
