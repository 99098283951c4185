"""The schedule, and what standing bids and outages change in a decision."""

from dataclasses import replace

import pytest

from models.core.notices import Outage
from models.core.records import Decision, Instruction, Journal
from models.core.timeline import QUARTER_S
from models.trading.outages import OutageAware, available_share, with_outages
from models.trading.schedule import Scheduler
from pipelines.replay.engine import Replay
from tests.support.sites import (
    AFRR,
    BATTERY,
    QUIET_AFRR,
    START,
    bid,
    daily_history,
    heating,
    site_of,
)

LATE = START + 88  # two hours before the day ends
QUICK = {"forecast": {"day_ahead": "profile"}, "desk": {"horizon_h": 4}}
HISTORY = daily_history(day_ahead_price=50, imbalance_price=50, **QUIET_AFRR)


def won(market, direction, mw, gate, span):
    return replace(bid(market, direction, mw, None, gate), span=span, accepted_mw=mw, result_at=0)


def desk(site, *bids, position_mw=2):
    order = won("day_ahead", "buy", position_mw, "day_ahead", range(START, START + 96))
    taken = [Decision("day_ahead", START, 0)]
    taken += [Decision("dispatch", q, 0) for q in range(START, LATE)]
    taken += [Decision("afrr_energy", q, 0) for q in range(START, LATE + 2)]
    replay = Replay(site, HISTORY, past=Journal([order, *bids], taken))
    return replay, replay.situation(LATE * QUARTER_S, 0), Scheduler(site, replay.forecaster)


def award(direction, mw):
    return won("afrr_capacity", direction, mw, "frr_capacity", range(LATE + 4, LATE + 8))


@pytest.mark.parametrize("market", ["afrr_capacity", "mfrr_capacity"])
def test_the_schedule_starts_with_the_instruction_and_leaves_the_position_to_hold_an_award(market):
    _, situation, scheduler = desk(heating(**QUICK), replace(award("down", 3), market=market))
    first = scheduler.describe(situation, Instruction(LATE, 3.0, {"boiler": 3.0}))
    plans = scheduler.schedule(situation, first).quarters
    assert [plan.instruction.quarter for plan in plans] == list(range(LATE, START + 96))
    boiler = [plan.units["boiler"] for plan in plans]
    assert [each.power_mw for each in boiler] == pytest.approx([3, 2, 2, 2, 1, 1, 1, 1])
    assert [each.reserve_down_mw for each in boiler] == pytest.approx([0] * 4 + [3] * 4)
    assert plans[-1].units["tank"].level_mwh == pytest.approx(8 + (1 - 4) / 4)


def test_without_time_to_solve_the_schedule_follows_the_position():
    site = heating(markets=AFRR, **QUICK).amended("desk", time_limit_s=0)
    _, situation, scheduler = desk(site, award("up", 1), position_mw=3)
    schedule = scheduler.schedule(situation)
    assert "Time limit" in schedule.fault
    assert [plan.instruction.controls for plan in schedule.quarters] == [{"boiler": 3}] * 8
    assert schedule.quarters[-1].units["boiler"].reserve_up_mw == 1


def test_power_means_the_same_for_every_unit():
    chp = {"type": "chp", "max_mw": 5, "fuel_eur_per_mwh": 20}
    chp |= {"electrical_efficiency": 0.4, "thermal_efficiency": 0.4}
    units = {"chp": chp, "sun": {"type": "pv", "peak_mw": 3, "daily_share": 1}, "cell": BATTERY}
    _, situation, scheduler = desk(heating(units=units, **QUICK))
    controls = {"chp": 5.0, "sun": 0.0, "cell": -1.0, "boiler": 1.0}
    plan = scheduler.describe(situation, Instruction(LATE, -8.0, controls))
    flows = {name: unit[:2] for name, unit in plan.units.items() if name in controls}
    assert flows == {"chp": (-5, 5), "sun": (-3, 0), "cell": (-1, 0), "boiler": (1, 1)}


def test_reserve_is_the_plans_own_or_else_shared_by_headroom():
    site = site_of({"big": BATTERY | {"power_mw": 3}, "small": BATTERY}, markets=["fcr"], **QUICK)
    _, situation, scheduler = desk(site, won("fcr", "symmetric", 2, "fcr", range(LATE, LATE + 8)))
    order = Instruction(LATE, 0.0, {"big": 0.0, "small": 0.0})
    for reserves, held in (({}, [1.5, 0.5]), ({"big": {"fcr/symmetric": 2.0}}, [2, 0])):
        units = scheduler.describe(situation, replace(order, reserves=reserves)).units.values()
        assert [u.reserve_up_mw for u in units] == [u.reserve_down_mw for u in units] == held


def test_standing_bids_change_no_decision():
    site, offers = heating(markets=AFRR, **QUICK), []
    cover = bid("afrr_energy", "down", 3, -15000)
    standing = [replace(cover, span=range(q, q + 1)) for q in range(LATE + 4, LATE + 8)]
    for bids in ([], standing):
        replay, *_ = desk(site, award("down", 3), *bids)
        replay.advance((LATE + 5) * QUARTER_S)
        offers.append(replay.take())
    assert offers[0].bids and offers[0] == offers[1]


def test_an_outage_covers_the_quarters_it_touches_and_the_later_declaration_counts():
    out = Outage("boiler", 1000, None, 0.0, 0, 0)
    half = Outage("boiler", 2700, 3700, 0.5, 1, 1)
    back = Outage("boiler", 4600, None, 1.0, 2, 2)
    shares = available_share([out, half, back], "boiler", range(7))
    assert list(shares) == [1, 0, 0, 0.5, 0.5, 0, 1]
    assert with_outages(heating(), [out]).document() == heating().document()


def test_a_paper_decision_sees_no_outage_before_its_declaration():
    site, moment = heating(**QUICK), LATE * QUARTER_S
    replay, situation, _ = desk(site)
    for known_at, power_mw in ((moment + 1, 2), (moment, 0)):
        outages = [Outage("boiler", moment, None, 0.0, known_at, known_at)]
        choice = OutageAware(replay.strategy_for, site, outages).control(situation, {})
        assert choice.instruction.setpoint_mw == pytest.approx(power_mw)
