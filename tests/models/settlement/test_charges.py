"""Grid bills that were worked out by hand, and random ones against the independent audit."""

from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.core.history import History
from models.core.records import Activation, Delivery, Journal
from models.core.timeline import day_of, day_span, each_day, local_time
from models.settlement.charges import PART_MONTH_NOTICE, PART_YEAR_NOTICE
from models.settlement.ledger import settle
from models.settlement.meter_log import MeterLog
from pipelines.replay.summary import replay
from tests.support.charge_audit import assert_grid_bill
from tests.support.sites import BATTERY, daily_history, site_of

WEDNESDAY = date(2025, 11, 12)
SPRING, AUTUMN = date(2025, 3, 30), date(2025, 10, 26)  # days of 23 and 25 hours


def charge(on, rate, name="fee", **keys):
    return {
        "name": name,
        "on": on,
        "eur_per_mw_month" if on == "peak" else "eur_per_mwh": rate,
    } | keys


def readings(day, usual_mw=1.0, position_mw=None, called=None, zone="SE3", **by_quarter):
    """A day at the meter. `q40=5` is 5 MW in the day's quarter 40, and `called` is by quarter."""
    deliveries, market = [], "afrr_energy" if zone == "AT" else "mfrr_energy"
    for index, quarter in enumerate(day_span(day)):
        mw = by_quarter.get(f"q{index}", usual_mw)
        calls = tuple(
            Activation(market, way, mwh, 0.0, "reported")
            for way, mwh in (called or {}).get(index, {}).items()
        )
        position = mw if position_mw is None else position_mw
        deliveries.append(Delivery(quarter, position, mw, mw, 0, {}, activations=calls))
    return deliveries


def settled(charges, deliveries, zone="SE3", notes=None, **grid):
    site, log = (
        site_of({"b": BATTERY}, zone, grid={"charges": charges, **grid}),
        MeterLog(deliveries),
    )
    truth, notes = History(zone, {}).latest(), set() if notes is None else notes
    statements = [
        settle(
            site,
            day,
            [],
            [d for d in deliveries if day_of(d.quarter) == day],
            truth,
            notes,
            None,
            log,
        )
        for day in sorted({day_of(d.quarter) for d in deliveries})
    ]
    journal = Journal(deliveries=deliveries, statements=statements)
    assert_grid_bill(site, journal)
    return journal


def by_day(journal):
    return [
        round(-sum(e.amount_eur for e in s.entries if e.item == "tariff"), 2)
        for s in journal.statements
    ]


def bill(charges, deliveries, zone="SE3", **grid):
    return by_day(settled(charges, deliveries, zone, **grid))


def test_charges_add_up_with_the_flat_tariffs_and_keep_their_names():
    charges = [charge("import", 3.95, "network"), charge("export", -8, "credit")]
    day = readings(WEDNESDAY, 2, q0=-4, q1=-4)
    journal = settled(charges, day, import_tariff_eur_per_mwh=1, export_tariff_eur_per_mwh=0.5)
    paid = defaultdict(float)
    for entry in journal.statements[0].entries:
        paid[entry.item, entry.charge] -= entry.amount_eur
    # 47 MWh drawn and 2 MWh fed in.
    wanted = {("tariff", "network"): 185.65, ("tariff", "credit"): -16, ("tariff", None): 48}
    assert paid == pytest.approx(wanted)


def test_a_rate_changes_at_local_midnight():
    old, new = {"last_day": date(2025, 12, 31)}, {"first_day": date(2026, 1, 1)}
    charges = [charge("import", 18.10, **old), charge("import", 15.42, **new)]
    days = readings(date(2025, 12, 31), q95=5) + readings(date(2026, 1, 1), q0=9)
    assert bill(charges, days) == [452.50, 400.92]  # 25 MWh, then 26


@pytest.mark.parametrize(
    ("zone", "day", "eur"),
    [
        ("SE3", date(2025, 1, 6), 24),  # Epiphany is a holiday in Sweden and Austria
        ("AT", date(2025, 1, 6), 24),
        ("DK1", date(2025, 1, 6), 150),
        ("DK2", date(2025, 4, 17), 24),  # Maundy Thursday is one in Denmark
        ("SE3", date(2025, 4, 17), 150),
        ("DK1", date(2025, 12, 24), 150),  # free by custom, but no public holiday
        ("DK1", date(2025, 11, 15), 24),  # a Saturday
    ],
)
def test_a_public_holiday_counts_as_a_weekend(zone, day, eur):
    charges = [
        charge("import", 10, days="workdays", hours=[6, 21]),
        charge("import", 1, days="weekends"),
    ]
    assert bill(charges, readings(day), zone) == [eur]


@pytest.mark.parametrize(
    ("day", "hours", "eur"),
    [
        (SPRING, None, 230),
        (AUTUMN, None, 250),
        (SPRING, [0, 6], 50),
        (AUTUMN, [0, 6], 70),
        (SPRING, [2, 3], 0),
        (AUTUMN, [2, 3], 20),
        (SPRING, [6, 21], 150),
        (AUTUMN, [22, 6], 90),
    ],
)
def test_hours_follow_the_local_clock_when_it_changes(day, hours, eur):
    assert bill([charge("import", 10, hours=hours)], readings(day)) == [eur]


def test_the_repeated_hour_is_two_hours_for_a_peak():
    day = readings(AUTUMN, 0, q11=4, q12=8)  # 02:45 summer time, and 02:00 winter time
    assert bill([charge("peak", 1000)], day) == [2000]


def test_a_peaks_hours_move_with_the_spring_clock():
    day = readings(SPRING, 0, q19=40, q20=4)  # 05:45 and 06:00
    assert bill([charge("peak", 1000, hours=[6, 22])], day) == [1000]


def test_each_rise_is_booked_on_its_day_and_a_new_month_starts_from_nothing():
    days = [
        *readings(date(2025, 10, 29), 2),
        *readings(date(2025, 10, 30), 1),
        *readings(date(2025, 10, 31), 1, q95=7),  # 2.5 MW over the month's last hour
        *readings(date(2025, 11, 1), 1),  # a Saturday
        *readings(date(2025, 11, 2), 1),
        *readings(date(2025, 11, 3), 1, q23=9, q24=3),  # 3 MW from 05:00, 1.5 MW from 06:00
    ]
    high_load = {"months": [11, 12, 1, 2, 3], "days": "workdays", "hours": [6, 22]}
    charges = [charge("peak", 1909), charge("peak", 6000, "high load", **high_load)]
    assert bill(charges, days) == [3818, 0, 954.5, 1909, 0, 3818 + 9000]


@pytest.mark.parametrize(("minutes", "eur"), [(15, 8000), (60, 2000)])
def test_export_in_the_same_hour_does_not_lower_a_peak(minutes, eur):
    day = readings(WEDNESDAY, 0, q40=8, q41=-8)
    assert bill([charge("peak", 1000, peak_minutes=minutes)], day) == [eur]


def test_activated_energy_pays_its_own_rate_as_far_as_the_meter_saw_it():
    called = {0: {"down": 0.5}, 1: {"down": 0.5}, 2: {"up": 0.25}, 3: {"up": 0.25}}
    day = readings(WEDNESDAY, 0, called=called, zone="AT", q0=3, q1=1, q2=1, q3=-2)
    charges = [
        charge("import", 14.9, activated_eur_per_mwh=0.85),
        charge("export", 2, activated_eur_per_mwh=0),
    ]
    # Drawn: 0.75 MWh on call and 0.5 not. Fed in: 0.25 on call and 0.25 not.
    assert bill(charges, day, "AT") == [round(0.75 * 0.85 + 0.5 * 14.9 + 0.25 * 2, 2)]


def test_the_part_of_a_peak_that_activation_caused_pays_its_own_rate():
    days = readings(WEDNESDAY, 2, called={9: {"down": 0.75}}, zone="AT", q9=5)
    days += readings(WEDNESDAY + timedelta(1), 3)
    peak = charge("peak", 4810, peak_minutes=15, activated_eur_per_mw_month=83)
    assert bill([peak], days, "AT") == [2 * 4810 + 3 * 83, 4810 - 83]


def test_the_imbalance_fee_is_paid_both_ways_but_not_on_activation():
    day = readings(WEDNESDAY, 1, 1, called={2: {"down": 1}}, q0=5, q1=-7, q2=5)
    assert bill([charge("imbalance", 1.15)], day) == [3.45]


def test_a_peak_on_an_incomplete_day_is_named_with_its_amount():
    notes = set()
    settled([charge("peak", 1909)], readings(WEDNESDAY, 2)[:-1], notes=notes)
    assert any("3,818 EUR of peak charges arose on 2025-11-12" in note for note in notes)


@pytest.mark.slow
def test_a_replay_over_the_end_of_a_month_gives_the_bill_and_says_how_it_treats_the_months():
    first, last = date(2024, 3, 30), date(2024, 4, 2)  # Easter, and the clocks go forward
    charges = [
        charge("import", 10, days="workdays"),
        charge("import", 2, "tax", last_day=date(2024, 3, 31)),
        charge("import", 3, "tax", first_day=date(2024, 4, 1)),
        charge("peak", 1909),
    ]
    works = {"type": "electric_demand", "daily_mw": [1] * 23 + [2]}
    desk = {"scenarios": 1, "horizon_h": 3, "overnight_h": 0}
    site = site_of({"works": works}, "SE3", grid={"charges": charges}, desk=desk)
    history = daily_history("SE3", first, day_ahead_price=50, imbalance_price=50)
    journal = replay(site, history, first, last)
    assert by_day(journal) == [25 * 2 + 3818, 24 * 2, 25 * 3 + 3818, 25 * 13]
    assert PART_MONTH_NOTICE in journal.assumptions
    rises = [e for e in journal.statements[0].entries if e.charge == "fee"]
    assert [(local_time(900 * e.span.start).hour, e.quantity) for e in rises] == [(0, 1), (23, 1)]


_rates = st.floats(-50, 50)
_filters = st.fixed_dictionaries(
    {},
    optional={
        "months": st.lists(st.sampled_from([3, 4, 10, 11]), min_size=1),
        "days": st.sampled_from(["workdays", "weekends"]),
        "hours": st.lists(st.integers(0, 23), min_size=2, max_size=2, unique=True),
        "first_day": st.sampled_from([date(2024, 3, 31), date(2024, 10, 31)]),
        "except_days": st.sampled_from([["03-30", "10-28"], [date(2024, 11, 1)]]),
    },
)
_peak_keys = {"peak_minutes": st.sampled_from([15, 60]), "activated_eur_per_mw_month": _rates}
_peak_keys |= {"peak_count": st.integers(1, 4), "one_peak_a_day": st.booleans()}
_charges = st.one_of(
    st.builds(
        lambda rate, filters, keys, on=on: charge(on, rate, on, **filters, **keys),
        _rates,
        _filters,
        st.fixed_dictionaries({}, optional=optional),
    )
    for on, optional in {
        "import": {"activated_eur_per_mwh": _rates},
        "export": {"activated_eur_per_mwh": _rates},
        "imbalance": {},
        "peak": _peak_keys,
    }.items()
)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(_charges, min_size=2, max_size=5),
    st.sampled_from([date(2024, 3, 29), date(2024, 10, 27), date(2024, 10, 30)]),
    st.sampled_from(["DK1", "SE3", "AT"]),
    st.integers(0, 99),
)
def test_any_bill_matches_the_audit(charges, first, zone, seed):
    rng, deliveries = np.random.default_rng(seed), []
    for day in each_day(first, first + timedelta(3)):
        called = {q: {rng.choice(["up", "down"]): rng.uniform(0, 1)} for q in range(0, 92, 3)}
        metered = {f"q{q}": mw for q, mw in enumerate(rng.normal(1, 3, 100))}
        deliveries += readings(day, position_mw=1, called=called, zone=zone, **metered)
    assert len(settled(charges, deliveries, zone).statements) == 4


def hour_at(mw, hour):
    return {f"q{4 * hour + quarter}": mw for quarter in range(4)}


@pytest.mark.parametrize(("one_a_day", "days"), [(False, [1500, 500, 0]), (True, [1000, 750, 250])])
def test_the_mean_of_three_peaks_may_need_three_days(one_a_day, days):
    """The days peak at 3 and 1.5 MW, at 2.25, and at 0.75."""
    first, second, third = each_day(WEDNESDAY, WEDNESDAY + timedelta(2))
    deliveries = readings(first, 0, **hour_at(3, 8), **hour_at(1.5, 9))
    deliveries += readings(second, 0, **hour_at(1.5 + 0.75 * one_a_day, 8))
    deliveries += readings(third, 0, **hour_at(0.75, 8))
    power = charge("peak", 1000, peak_count=3, one_peak_a_day=one_a_day)
    assert by_day(settled([power], deliveries)) == days


def test_christmas_eve_can_be_exempt_from_a_peak():
    deliveries = readings(date(2025, 12, 23), 1) + readings(date(2025, 12, 24), 5)
    power = charge("peak", 1000, days="workdays", except_days=["12-24", "12-31"])
    assert by_day(settled([power], deliveries)) == [1000, 0]


@pytest.mark.parametrize(("first_month", "days"), [(1, [200, 100, 0, 100]), (8, [200, 300, 0, 0])])
def test_a_yearly_peak_is_charged_once_in_its_year(first_month, days):
    peaks = {date(2025, 7, 31): 2, date(2025, 8, 1): 3, date(2025, 12, 31): 2, date(2026, 1, 1): 1}
    deliveries = [each for day, mw in peaks.items() for each in readings(day, mw)]
    power = {"name": "power", "on": "peak", "eur_per_mw_year": 100, "first_month": first_month}
    notes = set()
    assert by_day(settled([power], deliveries, notes=notes)) == days
    assert PART_YEAR_NOTICE in notes
