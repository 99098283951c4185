"""The grid's charges in the site model, on prices that are given."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.core.history import History
from models.core.records import Delivery
from models.core.timeline import day_span
from models.markets.book import BidBook
from models.optimisation.steps import Steps
from models.planning.metering import metering_intervals
from models.planning.open_loop import open_loop, stepwise_auction
from models.planning.peaks import GRID, PeakState, peak_inputs
from models.planning.planner import Planner
from models.planning.scenarios import Scenario
from models.planning.site_model import SITE, ModelStructure, unit_owner
from models.settlement.meter_log import MeterLog
from models.settlement.peak_watch import PeakWatch
from tests.support.charge_audit import grid_bill_eur
from tests.support.plans import hours_problem, plan_hours
from tests.support.sites import BATTERY, BOILER, START, TOWN, heating, site_of

WORKS = {"type": "electric_demand", "daily_mw": [1, 1, 3, 1] + [1] * 20}


def charged(units, *charges):
    return site_of(units, "SE3", grid={"charges": [{"name": "fee"} | c for c in charges]})


def test_a_battery_levels_the_import_as_far_as_its_energy_reaches():
    site = charged({"battery": BATTERY | {"power_mw": 5}, "works": WORKS}, peak(1000))
    bought, profit = plan_hours(site, [50] * 4)
    # It holds 1 MWh, so the first three hours need 4 MWh from the grid.
    assert bought[:3] == pytest.approx([4 / 3] * 3)
    assert profit == pytest.approx(-5 * 50 - 4000 / 3)


def peak(rate, **keys):
    return {"on": "peak", "eur_per_mw_month": rate, **keys}


def test_no_peak_is_so_dear_that_heat_goes_unserved():
    site = charged({"boiler": BOILER, "town": TOWN}, peak(1e6, peak_minutes=15))
    assert plan_hours(site, [50] * 2)[0] == pytest.approx([2, 2])


@pytest.mark.parametrize("on", ["import", "export"])
def test_a_credit_is_not_earned_by_drawing_and_feeding_at_once(on):
    full = BATTERY | {"initial_share": 1 if on == "import" else 0}
    site = charged({"battery": full}, {"on": on, "eur_per_mwh": -8})
    assert plan_hours(site, [0])[1] == pytest.approx(0)
    assert plan_hours(site, [0, 0])[1] == pytest.approx(8)


def test_a_site_pays_in_model_size_only_for_the_charges_that_it_has():
    def names(*charges):
        template = hours_problem(charged({"battery": BATTERY}, *charges), [50]).template
        return {name for owner, name in template.columns if owner == SITE}

    plain = names()
    assert names({"on": "imbalance", "eur_per_mwh": 1}) == plain
    assert names(peak(1000)) - plain == {"peak_0_rise"}
    covered_credit = {"on": "export", "eur_per_mwh": -3}, {"on": "import", "eur_per_mwh": 5}
    assert names(*covered_credit) - plain == {"drawn", "fed"}


@pytest.mark.parametrize(
    ("offset", "hours"),
    [
        (0, [{0: 0.25, 1: 0.25, 2: 0.25, 3: 0.25}, {4: 0.5, 5: 0.5}]),
        (1, [{0: 0.25, 1: 0.25, 2: 0.25}, {3: 1 / 3, 4: 1 / 3, 5: 1 / 3}]),
        (3, [{0: 0.25}, {1: 0.25, 2: 0.25, 3: 0.25, 4: 0.25}, {5: 1}]),
    ],
)
def test_quarters_fall_into_clock_hours_wherever_the_horizon_starts(offset, hours):
    intervals = metering_intervals(Steps((1,) * 6), 4)
    weights = iter(intervals.placed(offset)[2])
    found = [{t: w for t in steps if (w := next(weights))} for steps in intervals.shared]
    assert [each for each in found if each] == hours


_rate, _hours = st.integers(-30, 30), st.sampled_from([None, [23, 1], [0, 1], [22, 24]])
_charge = st.one_of(
    st.fixed_dictionaries(
        {"on": st.sampled_from(["import", "export"]), "eur_per_mwh": _rate, "hours": _hours}
    ),
    st.builds(
        peak,
        st.integers(1, 300),
        hours=_hours,
        peak_minutes=st.sampled_from([15, 60]),
        days=st.sampled_from(["all", "workdays"]),
    ),
)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(_charge, min_size=2, max_size=4), st.integers(0, 99))
def test_a_plan_over_the_end_of_a_month_expects_the_bill_that_the_audit_finds(charges, seed):
    rng, midnight = np.random.default_rng(seed), day_span(date(2025, 11, 1)).start
    works = {"type": "electric_demand", "daily_mw": rng.uniform(0, 1.5, 24).tolist()}
    site = charged({"battery": BATTERY, "works": works}, *charges)
    span = range(midnight - 8, midnight + 8)
    steps = Steps.over(span, range(midnight - 4, midnight + 4))
    price = rng.uniform(0, 90, len(steps.index))
    auction = stepwise_auction("day_ahead/", steps)
    problem = open_loop(
        *(Planner(site, None, set()), ModelStructure(steps, (), (auction,)), span),
        *(
            Scenario(np.repeat(price, steps.lengths), site.profiles(span, None), {}),
            {auction: price},
        ),
        changes={(unit_owner("battery"), "end_value"): 0.0},
    )
    solution = problem.solver.solve()
    bought = np.repeat(problem.read(solution, auction.owner, "mw"), steps.lengths)
    metered = [Delivery(q, mw, mw, mw, 0, {}) for q, mw in zip(span, bought, strict=True)]
    energy_eur = bought @ np.repeat(price, steps.lengths) / 4
    bill_eur = sum(grid_bill_eur(site, metered).values())
    assert solution.cost == pytest.approx(energy_eur + bill_eur, abs=0.01)


@pytest.mark.parametrize(("minutes", "mw"), [(60, 1.5), (15, 6)])
def test_a_placed_down_bid_counts_towards_the_peak_only_for_its_own_quarter(minutes, mw):
    charge = {"name": "peak", "on": "peak", "eur_per_mw_month": 3000, "peak_minutes": minutes}
    site, span = heating(grid={"charges": [charge]}), range(START, START + 4)
    state = {GRID: PeakState(pending_mw={START + 1: 6}).entries()}
    assert peak_inputs(site.grid, span, Steps.over(span), state)["pending_down"] == [mw]


@pytest.mark.parametrize("one_a_day", [False, True])
def test_every_peak_that_counts_is_shaved(one_a_day):
    """The battery cannot bring 4 MW below 3. With one peak a day, the 3 MW then cost nothing."""
    works = {"type": "electric_demand", "daily_mw": [4, 0, 3] + [0] * 21}
    battery = BATTERY | {"capacity_mwh": 8, "wear_eur_per_mwh": 100}
    power = peak(1000, peak_count=2, one_peak_a_day=one_a_day)
    bought, _ = plan_hours(charged({"battery": battery, "works": works}, power), [50] * 3)
    assert bought == pytest.approx([3, 0, 3 if one_a_day else 2])


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.integers(2, 4), st.booleans())
def test_a_plan_prices_several_peaks_as_the_bill_does(seed, count, one_a_day):
    """Two levels of demand change the plan's cost by as much as they change the bill."""
    rng, span = np.random.default_rng(seed), range(START + 88, START + 104)  # over midnight
    power = peak(1000, peak_count=count, one_peak_a_day=one_a_day)
    site = charged({"works": {"type": "electric_demand", "series": "load_mw"}}, power)

    def metered(quarters, hourly_mw):
        return [
            Delivery(q, mw, mw, mw, 0, {})
            for q, mw in zip(quarters, hourly_mw.repeat(4), strict=True)
        ]

    earlier = range(START - 5 * 96, span.start)
    past = metered(earlier, rng.uniform(0, 4, len(earlier) // 4))
    known = History("SE3", {}).latest()
    state = PeakWatch(site, None, MeterLog(past)).state(known, BidBook(), span.start)
    gaps, steps = [], Steps((4,) * 4)
    for hourly_mw in rng.uniform(2, 5, (2, 4)):
        profiles = site.profiles(span, lambda _, mw=hourly_mw: mw.repeat(4))
        auction = stepwise_auction("day_ahead/", steps)
        inputs = {(SITE, k): v for k, v in peak_inputs(site.grid, span, steps, state).items()}
        problem = open_loop(
            *(Planner(site, None, set()), ModelStructure(steps, (), (auction,)), span),
            *(Scenario(np.zeros(16), profiles, {}), {auction: np.zeros(4)}),
            changes=inputs,
        )
        billed = sum(grid_bill_eur(site, past + metered(span, hourly_mw)).values())
        gaps.append(billed - problem.solver.solve_relaxed().cost)
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-4)


def test_a_yearly_peak_costs_a_plan_its_whole_rate():
    power = {"on": "peak", "eur_per_mw_year": 120_000, "peak_minutes": 15}
    site = charged({"boiler": BOILER, "town": TOWN}, power)
    assert plan_hours(site, [50])[1] == pytest.approx(-2 * (120_000 + 50))
