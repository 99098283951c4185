from datetime import date, timedelta

import numpy as np
import pytest

from models.core.errors import InputError
from models.core.records import Journal
from models.core.timeline import QUARTER_S, day_span, each_day
from models.forecast.store import MemoryModelStore
from models.published.freezer_mfrr import mfrr_reservation
from models.published.freezer_mfrr.admm import SolveLimits, scenario_costs, solve_in_one_piece
from models.published.freezer_mfrr.reservation import SERIES, Policy, ReservationModel
from models.published.freezer_mfrr.thermostat import Thermostat, clock_of
from pipelines.examples import synthetic
from pipelines.replay.engine import Replay
from pipelines.replay.summary import replay, summarise
from tests.support.freezers import DAY, UNIT, Prices, broken_limits, make_site

SITE = make_site({"reservation.scenarios": 3, "assumptions.price_impact": 0})
FLEET, SPAN = SITE.units[UNIT], day_span(DAY)
RESERVED_MWH = 8 * 3 + 14 * 5  # whole MW by night and by day, but for the defrost window
PAPERS = ("load-shifting", "mfrr-lookback", "mfrr-history")


def plan(*days, site=SITE):
    rule = site.rule_book.on(DAY)["mfrr_capacity"]
    model = ReservationModel(site.units[UNIT], rule, 2690)
    paths = [{name: p.history().latest().read(name, SPAN) for name in SERIES} for p in days]
    programs = model.programs([model.price_day(each, SPAN) for each in paths])
    return model, programs, solve_in_one_piece(programs, model.shared, SolveLimits(gap=1e-6))


def above_baseline(journal):
    return np.array(
        [each.metered_mw - FLEET.baseline_mw(clock_of(each.quarter)) for each in journal.deliveries]
    )


def test_bid_prices_follow_the_linear_policy():
    prices = Policy(np.zeros(3), slope=2, premium_eur=5).bid_prices(np.array([50.0, 60.0, 55.0]))
    assert prices.tolist() == [75, 55, 60]


def test_without_regulation_all_is_reserved_but_the_defrost():
    model, _, found = plan(Prices())
    assert found.cost == pytest.approx(-10 * RESERVED_MWH)
    assert model.policy(found.shared).reserve_mw[5:10].tolist() == [3, 5, 0, 0, 5]


def test_a_call_earns_its_price_less_the_rebound():
    _, _, found = plan(Prices().regulate(DAY, (12, 13), 300))
    assert found.cost == pytest.approx(-10 * RESERVED_MWH - 5 * (300 - 100))


def test_the_premium_keeps_out_a_call_that_the_rebound_would_ruin():
    cheap = Prices().regulate(DAY, (12, 13), 110).set(DAY, (13, 16), imbalance_price=200)
    model, _, found = plan(cheap, Prices().regulate(DAY, (12, 13), 300))
    assert 10 <= round(model.policy(found.shared).premium_eur, 2) <= 200
    assert found.cost == pytest.approx(-10 * RESERVED_MWH - 5 * (300 - 100) / 2)


def test_a_call_longer_than_the_food_allows_is_penalised():
    prices, site = Prices().regulate(DAY, (9, 22), 150), make_site(max_food_c=-17.5)
    model, programs, found = plan(prices, site=site)
    everything = np.append(model.most_mw, [0, 0])
    assert scenario_costs(programs, model.shared, everything, SolveLimits())[0] > 2690 * 40
    assert found.cost <= -10 * RESERVED_MWH + 1e-6


def test_the_ledger_pays_what_the_plan_expected():
    prices = Prices()
    for day in each_day(DAY - timedelta(8), DAY):
        prices.regulate(day, (12, 13), 300)
    journal = replay(SITE, prices.history(), DAY, DAY, "mfrr-lookback")
    base = 100 * FLEET.baseline_mw(np.arange(96)).sum() / 4
    summary = summarise(journal)
    assert summary.by_item_eur["capacity"] == pytest.approx(10 * RESERVED_MWH)
    assert summary.by_item_eur["activation"] == pytest.approx(5 * 300)
    assert summary.net_eur == pytest.approx(10 * RESERVED_MWH + 5 * 200 - base, abs=25)
    assert above_baseline(journal)[52] > 2


def test_an_endless_call_is_priced_out_before_the_food_suffers():
    site = make_site(max_food_c=-17)
    history = Prices().regulate(DAY, (0, 48), 900).history()
    journal = replay(site, history, DAY, DAY + timedelta(1), "mfrr-lookback")
    summary = summarise(journal)
    assert summary.activated_mwh["up"] > 20
    assert any(bid.price_eur == 10_000 for bid in journal.bids)
    assert summary.deliverable_share == 1
    assert not broken_limits(site.units[UNIT], journal.deliveries)


def test_load_shifting_leaves_the_dear_hour_and_pays_the_imbalance():
    prices = Prices().set(DAY, (18, 19), day_ahead_price=400, imbalance_price=20)
    journal = replay(SITE, prices.history(), DAY, DAY, "load-shifting")
    extra, summary = above_baseline(journal), summarise(journal)
    assert [each.metered_mw for each in journal.deliveries[72:76]] == pytest.approx(
        [0] * 4, abs=1e-6
    )
    assert extra[76:].sum() > 15
    taken = np.array([each.metered_mw - each.position_mw for each in journal.deliveries]) / 4
    price = np.where(np.arange(96) // 4 == 18, 20, 100)
    assert summary.by_item_eur["imbalance"] == pytest.approx(-taken @ price)
    bought = [each.position_mw for each in journal.deliveries]
    assert bought == pytest.approx(FLEET.baseline_mw(np.arange(96)), abs=0.1)


def test_load_shifting_rebounds_after_every_cut_and_ends_the_day_cold():
    history = synthetic.history("DK2", DAY - timedelta(2), DAY + timedelta(1))
    journal = replay(SITE, history, DAY, DAY, "load-shifting")
    extra = above_baseline(journal)[::4][FLEET.cycle.is_free[::4] > 0]
    cutting = extra < -1e-6
    assert cutting.any()
    assert (extra[1:][cutting[:-1] & ~cutting[1:]] > 0).all()
    end = FLEET.deviation_c(journal.deliveries[-1].state[UNIT], 0)
    assert FLEET.mixed_c(end) == pytest.approx(0, abs=0.03)


def test_load_shifting_without_prices_keeps_the_baseline_and_says_so():
    history = Prices().set(DAY, (3, 4), day_ahead_price=np.nan).history()
    journal = replay(SITE, history, DAY, DAY, "load-shifting")
    assert above_baseline(journal) == pytest.approx(0)
    assert journal.decisions[-1].status == "degraded"


def test_the_thermostat_works_off_a_measured_drift():
    run = Replay(SITE, Prices().history(), "spot-only")
    warm = {UNIT: {"air_c": -17.0, "food_c": -17.0, "rebound_c": 0.0}}
    run.strategy, run._state_at = Thermostat(SITE, run.notes), lambda quarter: warm
    run.run(DAY, DAY)
    assert above_baseline(run.take())[0] > 1


@pytest.mark.parametrize("strategy", PAPERS)
@pytest.mark.parametrize("day", [date(2023, 3, 26), date(2025, 10, 26)])
def test_clock_changes_and_quarter_hour_prices(strategy, day):
    history = synthetic.history("DK2", day - timedelta(40), day + timedelta(1))
    journal = replay(SITE, history, day, day, strategy)
    assert len(journal.deliveries) == len(day_span(day))
    assert summarise(journal).days == (day,)
    assert summarise(journal).deliverable_share == (None if strategy == "load-shifting" else 1)
    assert not broken_limits(FLEET, journal.deliveries)


@pytest.mark.parametrize("strategy", PAPERS)
def test_no_decision_sees_what_was_published_after_it(strategy):
    first, cut = DAY - timedelta(30), (SPAN.start + 50) * QUARTER_S
    histories = [synthetic.history("DK2", first, DAY + timedelta(2)) for _ in range(2)]
    for name, track in histories[1].tracks.items():
        values = np.where(track.known_at > cut, 3 * track.values + 40, track.values)
        histories[1].tracks[name] = type(track)(track.quarters, values, track.known_at)
    runs = [replay(SITE, history, DAY, DAY + timedelta(1), strategy) for history in histories]

    def decided(journal, until):
        bids = [
            (b.key, b.quantity_mw, b.price_eur) for b in journal.bids if b.submitted_at <= until
        ]
        return bids, [each for each in journal.instructions if each.quarter * QUARTER_S <= until]

    before = cut - 3 * QUARTER_S  # the plant itself feels a call before its price is published
    assert decided(runs[0], before) == decided(runs[1], before)
    assert decided(runs[0], 2 * cut) != decided(runs[1], 2 * cut)


@pytest.mark.parametrize("strategy", PAPERS)
def test_a_run_that_resumes_at_noon_ends_the_same(strategy, monkeypatch):
    history, store = (
        synthetic.history("DK2", DAY - timedelta(30), DAY + timedelta(1)),
        MemoryModelStore(),
    )
    morning = Replay(SITE, history, strategy, store=store)
    morning.bid(DAY)
    morning.advance(SPAN[48] * QUARTER_S)
    whole = replay(SITE, history, DAY, DAY, strategy)
    monkeypatch.setattr(mfrr_reservation, "solve_two_stage", None)  # the policy is in the store
    past: Journal = morning.take()
    assert Replay(SITE, history, strategy, past, store).settle(DAY) == whole.statements[0]


def test_training_must_end_before_the_first_gate():
    site = make_site({"reservation.trained_until": DAY - timedelta(1)})
    with pytest.raises(InputError, match="Start on 2023-03-16"):
        replay(site, Prices().history(), DAY, DAY, "mfrr-history")


def test_staffed_hours_and_a_small_fleet_limit_the_reserve():
    def capacity(site):
        bids = replay(site, Prices().history(), DAY, DAY, "mfrr-lookback").bids
        return sum(bid.quantity_mw for bid in bids if bid.market == "mfrr_capacity")

    assert capacity(make_site({"desk.staffed_hours": [10, 12]})) == 10
    assert capacity(make_site(count=500)) == 0


@pytest.mark.parametrize(
    ("strategy", "changes", "message"),
    [
        ("mfrr-lookback", {"markets": []}, "needs 'mfrr_capacity'"),
        ("load-shifting", {"units.lamps": {"type": "electric_demand", "daily_mw": 1}}, "one unit"),
    ],
)
def test_an_unsuitable_site_is_refused(strategy, changes, message):
    with pytest.raises(InputError, match=message):
        Replay(make_site(changes), Prices().history(), strategy)


def test_the_shared_model_plans_what_the_plant_then_does():
    prices = Prices(DAY - timedelta(20)).set(DAY, (17, 21), day_ahead_price=400)
    journal = replay(make_site({"markets": []}), prices.history(), DAY, DAY, "oracle")
    metered = np.array([each.metered_mw for each in journal.deliveries])
    assert metered[68:84] == pytest.approx(0, abs=0.06)
    assert metered == pytest.approx([each.setpoint_mw for each in journal.deliveries], abs=1e-6)
    assert not broken_limits(FLEET, journal.deliveries)
