"""The one statement of what can be held, by hand and against the optimiser's constraints."""

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from models.core.notices import Outage
from models.core.timeline import QUARTER_S, day_span
from models.markets.book import Commitments
from models.markets.products import ProductSet
from models.optimisation.steps import Steps
from models.planning.planner import Planner
from models.planning.reserves import product_owner
from models.planning.scenarios import ExpectedActivation, Scenario, ScenarioSet
from models.planning.site_model import ModelStructure, unit_owner
from models.simulation.best_case import BestCase
from models.simulation.deliverability import Award
from models.simulation.plant import run_quarter
from models.trading.awards import obligations
from tests.support.sites import (
    AFRR,
    BATTERY,
    BOILER,
    DAY,
    START,
    TANK,
    TOWN,
    bid,
    heating,
    pool_of,
    site_of,
)

GAS = {"type": "fuel_boiler", "max_mw": 3, "fuel_eur_per_mwh": 45}
HEATING = {"boiler": BOILER, "tank": TANK, "town": TOWN}


def possible_mw(site, out=(), **awarded):
    bids = [bid("afrr_capacity", way, mw, 0.0, gate="capacity") for way, mw in awarded.items()]
    for each in bids:
        each.accepted_mw, each.result_at = each.quantity_mw, 0
    outages = [Outage(unit, START * QUARTER_S, None, 0.0, 0, 0) for unit in out]
    return [each.possible_mw for each in obligations(site, bids, outages, 1)]


@pytest.mark.parametrize(
    ("site", "out", "mw"),
    [
        (heating(), [], 2),
        (heating(), ["tank"], 0),  # nothing could take the heat's place
        (heating(units={"gas": GAS}), ["tank"], 2),
        (heating(grid={"import_limit_mw": 1.5}), [], 1.5),
        (heating(units={"tank": TANK | {"capacity_mwh": 0.5}}), [], 0.5),
    ],
)
def test_an_award_is_judged_on_heat_and_the_grid_too(site, out, mw):
    assert possible_mw(site, out, up=2) == [pytest.approx(mw)]


def test_up_and_down_share_one_range():
    assert possible_mw(heating(), up=3, down=1) == [3, 1]
    assert possible_mw(heating(), up=6, down=2) == pytest.approx([3, 1])


def test_a_members_tank_does_not_serve_another_members_boiler():
    pool = pool_of({"a": {"units": HEATING}, "b": {"units": HEATING}})
    assert possible_mw(pool, ["b/tank"], up=6) == [pytest.approx(4)]
    assert possible_mw(pool, ["b/tank", "a/boiler"], up=6) == [0]


def test_the_others_cover_for_a_member_within_their_own_limits():
    tight = {"units": {"bess": BATTERY}, "grid": {"export_limit_mw": 0.25}}
    pool = pool_of({"a": {"units": {"bess": BATTERY}}, "b": tight}, markets=AFRR)
    up = ProductSet(pool.rule_book, AFRR).products(DAY)[0]
    now = {"a/bess": {"available": 0.0}, "b/bess": {}}
    held = {"a/bess": {up.key: 1.0}}
    done = run_quarter(pool, pool.initial_state(), now, {}, (), [Award(up, 1, 0.25, 1)], held)
    assert (up.direction, done.reserves[0].deliverable_mw) == ("up", 0.25)


@st.composite
def members(draw):
    def size(low, high):
        return draw(st.integers(low, high)) / 2

    units = {}
    if is_heated := draw(st.booleans()):
        units |= {"boiler": BOILER | {"max_mw": size(4, 12)}, "town": TOWN}
        units |= {"tank": TANK | {"capacity_mwh": size(1, 30)}} if draw(st.booleans()) else {}
        units |= {"gas": GAS} if draw(st.booleans()) else {}
    if not is_heated or draw(st.booleans()):
        sizes = {"power_mw": size(1, 6), "capacity_mwh": size(1, 8)}
        units["bess"] = {"type": "battery", **sizes}
    limits = {"import_limit_mw": st.integers(2, 6), "export_limit_mw": st.integers(0, 3)}
    limits["max_reserve_mw"] = st.integers(1, 4)
    return {"units": units, "grid": draw(st.fixed_dictionaries({}, optional=limits))}


@seed(23)
@settings(max_examples=50, deadline=None, database=None)
@given(st.lists(members(), min_size=1, max_size=2), st.integers(0, 9), st.integers(0, 9))
def test_what_the_optimiser_holds_can_be_held(files, up_mw, down_mw):
    """In the state that its plan has chosen, and so also in the best one."""
    site = pool_of(dict(zip("ab", files, strict=False)), markets=AFRR)
    if len(files) == 1:
        site = site_of(files[0]["units"], grid=files[0]["grid"], markets=AFRR)
    span, profiles = range(START, START + 1), site.profiles(range(START, START + 1), None)
    awarded = {"afrr/up": up_mw, "afrr/down": down_mw}
    problem = holding_problem(site, span, profiles, awarded)
    solution, awards = problem.solver.solve(), []
    for product in problem.shape.products:
        mw = awarded[product.key] - problem.read(solution, product_owner(product), "shortfall")[0]
        awards += [Award(product, mw, product.endurance_h(span)[0], mw)] * int(mw > 1e-4)

    def control(name, unit):
        planned = unit.planned_control(lambda v: problem.read(solution, unit_owner(name), v), 0.0)
        return 0.0 if planned is None else planned[0]

    controls = {name: control(name, unit) for name, unit in site.units.items()}
    now = {name: {key: mw[0] for key, mw in own.items()} for name, own in profiles.items()}
    in_operation = run_quarter(site, site.initial_state(), now, controls, (), awards).reserves
    held = [award.mw for award in awards]
    assert [each.deliverable_mw for each in in_operation] == pytest.approx(held, abs=1e-4)
    assert BestCase(site, day_span(DAY)).deliverable(awards) == pytest.approx(held, abs=1e-4)


def holding_problem(site, span, profiles, awarded):
    """One quarter with some awards, in which energy can still be traded freely."""
    planner, zeros = Planner(site, None, set()), np.zeros(1)
    shape = ModelStructure(Steps((1,)), planner.product_set.products(DAY), priced_steps=0)
    idle = dict.fromkeys(awarded, ExpectedActivation(np.zeros((4, 1)), np.zeros((4, 1))))
    forecast = ScenarioSet(span, zeros + 50, zeros, [Scenario(zeros + 50, profiles, idle)])
    awards = {key: zeros + mw for key, mw in awarded.items()}
    commitments = Commitments(span, zeros, zeros, awards, awards)
    return planner.problem(shape, planner.data(shape, forecast, commitments, site.initial_state()))
