"""When the controller plans again, and when a site with nothing to bid follows its plan."""

from datetime import timedelta

import numpy as np
import pytest

from models.core.history import Track
from models.core.records import Bid
from models.core.timeline import QUARTER_S
from models.planning.equivalents.planner import EquivalentPlanner
from models.trading.control import controller, look_ahead
from models.trading.control.dispatch_model import DispatchModel
from models.trading.control.replanning import has_new_forecasts
from pipelines.examples import synthetic
from pipelines.replay.engine import Replay
from pipelines.replay.summary import replay, summarise
from tests.support.plans import hourly
from tests.support.sites import (
    AFRR,
    BATTERY,
    DAY,
    QUIET_AFRR,
    START,
    TOWN,
    daily_history,
    heating,
    site_of,
)

SPOT = hourly(50, h2=10, h3=12, h18=150, h19=140)
# The day starts at 23:00 UTC, and is planned each quarter until the first even hour.
USUAL = [0, 1, 2, 3, 4, 28, 52, 76]
OIL = {"type": "fuel_boiler", "max_mw": 1, "efficiency": 1, "fuel_eur_per_mwh": 60}
MEASURED_TOWN = {"town": {"type": "heat_demand", "series": "heat_mw"}}


@pytest.fixture
def planned(monkeypatch):
    """The quarters of the day from which plans were made."""
    firsts, plan_operation = [], look_ahead.plan_operation

    def counting(*arguments):
        plan = plan_operation(*arguments)
        firsts.append(plan.commitments.span.start - START)
        return plan

    monkeypatch.setattr(look_ahead, "plan_operation", counting)
    return firsts


@pytest.fixture
def dispatched(monkeypatch):
    """The quarters of the day in which a dispatch was solved."""
    quarters, instruction = [], DispatchModel.instruction

    def counting(*arguments):
        quarters.append((found := instruction(*arguments)).quarter - START)
        return found

    monkeypatch.setattr(DispatchModel, "instruction", counting)
    return quarters


def history_with(series, changed_mw, during):
    """The series is 2 MW but `during` some quarters of the day."""
    history = daily_history(day_ahead_price=SPOT, imbalance_price=SPOT, **{series: 2})
    track = history.tracks[series]
    values = np.where(np.isin(track.quarters - START, during), changed_mw, track.values)
    history.tracks[series] = Track(track.quarters, values, track.known_at)
    return history


def quiet_history():
    prices = {"afrr_up_energy_price": SPOT, "afrr_down_energy_price": SPOT}
    return daily_history(day_ahead_price=SPOT, imbalance_price=SPOT, **prices, **QUIET_AFRR)


@pytest.mark.parametrize(("has_news", "further"), [(False, []), (True, [36, 44])])
def test_reserves_are_planned_every_six_hours_and_after_a_new_position(planned, has_news, further):
    run = Replay(heating(markets=["afrr_energy"]), quiet_history())
    run.bid(DAY)
    placed_at = (START + 30) * QUARTER_S
    late = Bid("day_ahead", "buy", range(START + 48, START + 52), 1, None, "late", placed_at, 0)
    run.book.add([late] * has_news)
    run.settle(DAY)
    assert sorted(set(planned)) == sorted(USUAL + further)


@pytest.mark.parametrize(("units", "solved"), [({}, []), ({"oil": OIL}, list(range(96)))])
def test_a_baseline_plans_every_two_hours_and_dispatches_only_to_choose_among_units(
    planned, dispatched, units, solved
):
    replay(heating(units=units), quiet_history(), DAY, DAY)
    assert (planned[4:], dispatched) == (list(range(4, 96, 8)), solved)


def test_a_jump_in_demand_brings_a_dispatch(dispatched):
    """From quarter 30 the town takes 2.8 MW, not 2. A cell of the tank is a quarter of a MWh."""
    replay(heating(units=MEASURED_TOWN), history_with("site:heat_mw", 2.8, range(30, 96)), DAY, DAY)
    assert 30 < dispatched[0] <= 32


@pytest.mark.parametrize(("heat_mw", "is_new"), [(2.19, False), (2.21, True), (1.79, True)])
def test_a_forecast_is_new_if_it_moves_by_a_twentieth_of_the_boilers_4_mw(heat_mw, is_new):
    run = Replay(heating(), quiet_history())
    run.bid(DAY)
    situation = run.situation(START * QUARTER_S, START)
    look_aheads = look_ahead.LookAheads(EquivalentPlanner(run.strategy.planner))
    plan = look_aheads.current(situation, (), None, (1, 0)).plan
    other = Replay(heating(units={"town": TOWN | {"daily_mw": heat_mw}}), run.history)
    builder = other.strategy.planner.scenario_builder
    fresh = builder.build(situation.known, range(START, START + 8), ())
    assert has_new_forecasts(plan, fresh) == is_new


@pytest.mark.parametrize(
    "site",
    [site_of({"battery": BATTERY}), heating(units=MEASURED_TOWN)],
    ids=["battery", "heating"],
)
def test_following_the_plan_nets_what_a_dispatch_in_every_quarter_does(site, monkeypatch):
    history = history_with("site:heat_mw", 2.3, range(30, 60))
    following = summarise(replay(site, history, DAY, DAY)).net_eur
    monkeypatch.setattr(controller, "planned_instruction", lambda *_: None)
    assert following == pytest.approx(summarise(replay(site, history, DAY, DAY)).net_eur, abs=0.5)


@pytest.mark.parametrize("markets", [[], AFRR])
def test_a_new_process_decides_the_same_wherever_in_a_plan_it_starts(markets):
    history = synthetic.history("DK1", DAY - timedelta(30), DAY + timedelta(3))
    site = heating(markets=markets, forecast={"day_ahead": "profile"})
    run = Replay(site, history)
    run.run(DAY, DAY)
    instructions = run.take().instructions
    for quarter in (30, 39, 51):
        situation = run.situation((START + quarter) * QUARTER_S, START)
        due = {"afrr_energy": START + quarter + 2} if markets else {}
        assert run.strategy_for(site).control(situation, due).instruction == instructions[quarter]
