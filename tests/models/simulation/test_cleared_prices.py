"""The market pushes back: price impact, prices within a quarter, lag and the intraday spread."""

from dataclasses import replace

import numpy as np
import pytest

from models.core.history import History, SecondPrices
from models.core.records import Instruction
from models.core.timeline import QUARTER_S
from models.forecast.forecaster import SiteForecaster
from models.markets.book import BidBook
from models.markets.catalogue import RULES
from models.markets.regulation import DIRECTION_STAND_IN
from models.markets.rules import RuleBook
from models.markets.within_quarter import SHAPE, ActivationModel
from models.settlement.ledger import settle
from models.simulation.activation import LAG_NOTICES
from models.simulation.approximation import StandingBid, by_quarter
from models.simulation.approximation import by_second as by_market
from models.simulation.balancing import BalancingMarket, ramp
from models.simulation.clearing import clear
from models.site.response import afrr_response_s
from models.site.tables.forecast import ForecastSettings
from models.trading.foresight import Foresight
from pipelines.replay.world import SimulatedWorld
from tests.support.sites import (
    BATTERY,
    BOILER,
    DAY,
    START,
    bid,
    daily_history,
    heating,
    site_of,
    truth,
)

AFRR = {
    "day_ahead_price": 50,
    "afrr_up_energy_price": 150,
    "afrr_up_energy_volume": 5,
    "afrr_down_energy_volume": 5,
    "afrr_down_energy_price": 10,
}


def rule(market, zone="DK1"):
    return RuleBook(RULES, zone).on(DAY)[market]


def one_day(zone="DK1", **series):
    """Too short to fit a curve, so the premium falls in proportion to the site's share."""
    tracks = daily_history(zone, **series).tracks
    rows = {name: track.quarters >= START for name, track in tracks.items()}
    return History(
        zone,
        {
            name: type(t)(t.quarters[rows[name]], t.values[rows[name]], t.known_at[rows[name]])
            for name, t in tracks.items()
        },
    )


def run(history, *bids, impact=1, priced_at=None, notes=None, **model):
    notes = set() if notes is None else notes
    market = BalancingMarket(history.latest(), ActivationModel(**model), impact, notes)
    ran = market.activate(rule(bids[0].market), bids, priced_at)
    return np.array([(each.energy_mwh, each.price_eur) for each in ran])


def mfrr():
    """The zone takes 40 MW at 100 EUR/MWh over spot."""
    return one_day(day_ahead_price=50, mfrr_up_energy_price=150, mfrr_up_energy_volume=10)


@pytest.mark.parametrize(
    ("mw", "limit", "energy", "price"),
    [(10, 60, 2.5, 125), (30, 100, 5, 100), (100, 0, 10, 50), (0.01, 60, 0.0025, 149.975)],
)
def test_a_bid_runs_only_as_far_as_the_cleared_price_passes_it(mw, limit, energy, price):
    ran = run(mfrr(), bid("mfrr_energy", "up", mw, limit))
    assert ran[0] == pytest.approx([energy, price], abs=1e-3)


def test_a_dearer_step_lowers_the_price_of_the_cheaper_one():
    steps = [bid("mfrr_energy", "up", 10, limit, step=n) for n, limit in enumerate((60, 110, 140))]
    assert run(mfrr(), *steps) == pytest.approx(np.array([[2.5, 110], [1.5, 110]]), abs=0.006)


@pytest.mark.parametrize(("limit", "prices"), [(60, [150, 100]), (120, [150, 120])])
def test_the_same_energy_at_another_impact_is_never_paid_below_its_bid(limit, prices):
    offer = bid("mfrr_energy", "up", 10, limit)
    ran = np.vstack([run(mfrr(), offer, priced_at=scale) for scale in (0, 2)])
    assert pytest.approx(np.array([[2.5, 2.5], prices])) == ran.T


def test_swedish_mfrr_without_volumes_runs_on_labelled_assumptions():
    history = one_day("SE3", day_ahead_price=50, mfrr_up_energy_price=150, imbalance_price=150)
    notes = set()
    ran = run(history, bid("mfrr_energy", "up", 5, 60), notes=notes)
    assert ran[0] == pytest.approx([1.25, 140])  # 5 of an assumed 50 MW
    assert DIRECTION_STAND_IN in notes
    assert any("50 MW" in note for note in notes)


def test_a_quarters_price_is_a_mean_so_a_bid_on_either_side_of_it_runs_in_part():
    def energy(limit, **model):
        ran = run(one_day(**AFRR), bid("afrr_energy", "up", 4, limit), impact=0, **model)
        return ran[0, 0] if len(ran) else 0

    # Equal volumes mean half of the quarter each way, and a level lasts a fourth of that.
    assert [energy(limit) for limit in (50, 149, 151, 400)] == [0.5, 0.125, 0.125, 0]
    assert energy(50, response_s=2 * SHAPE.spell_s) == pytest.approx(0.25)


def test_a_spike_within_the_quarter_never_calls_a_bid_at_the_price_limit():
    history = one_day(**AFRR | {"afrr_up_energy_price": 9000})
    assert not len(run(history, bid("afrr_energy", "up", 4, 15_000), impact=0))


def test_a_unit_ramps_up_and_down_at_its_response_time():
    called = np.array([1, 1, 1, 1, 1, 0, 0, 1], bool)
    assert ramp(called, 4).tolist() == [0.25, 0.5, 0.75, 1, 1, 0.75, 0.5, 0.75]


@pytest.mark.parametrize(
    ("first_second", "response_s", "seconds_in_full"),
    [(600, 0, 300), (600, 300, 150.5), (0, 300, 900), (600, 100, 250.5)],
)
def test_by_the_second_only_what_the_unit_reaches_is_booked(
    first_second, response_s, seconds_in_full
):
    """A call from second 0 has also filled the quarter before, so the unit is already there."""
    seconds = np.arange(first_second, 900)
    found = SecondPrices(np.full(len(seconds), 150.0), np.full(len(seconds), 1 / 900), 0, seconds)
    history = History("DK1", one_day(**AFRR).tracks, lambda *_: found)
    ran = run(history, bid("afrr_energy", "up", 3.6, 60), impact=0, response_s=response_s)
    assert ran[0] == pytest.approx([seconds_in_full / 1000, 150])


def test_a_sites_response_is_that_of_the_units_that_may_deliver():
    assert afrr_response_s(heating(units={"boiler": BOILER | {"response_s": 60}})) == 60
    slow = {"boiler": BOILER | {"response_s": 600}, "battery": BATTERY}
    assert afrr_response_s(heating(units=slow)) == 0.5
    ramped = {"boiler": BOILER | {"response_s": 10, "ramp_mw_per_h": 72}}
    assert afrr_response_s(heating(units=ramped)) == pytest.approx(200)


@pytest.mark.parametrize("model", ["oracle", "mixture", "profile", "moving_average"])
@pytest.mark.parametrize("limit", [55, 100, 200])
def test_the_forecasts_expect_what_the_market_then_does(model, limit):
    history, activation = daily_history(**AFRR), ActivationModel(response_s=300)
    settings = ForecastSettings(balancing=model.replace("oracle", "mixture"))
    desk = SiteForecaster(settings, activation_model=activation)
    if model == "oracle":
        desk = Foresight(history.latest(), desk, None, activation)
    known = history.as_of((START - 2) * QUARTER_S)
    outcomes = desk.activation(known, "afrr_energy", "up", range(START, START + 1))
    share, income = outcomes.expected("up", limit)
    ((energy, price),) = run(history, bid("afrr_energy", "up", 4, limit), impact=0, response_s=300)
    assert [share[0], income[0]] == pytest.approx([energy, energy * price], rel=0.02)


def test_the_vectorised_quarter_model_is_the_markets():
    terms = (truth(**AFRR), ActivationModel(response_s=300), StandingBid("up", 30, 20, 1))
    quarters = np.arange(START - 2, START + 2)
    assert by_quarter(*terms, quarters) == pytest.approx(by_market(*terms, quarters))


@pytest.mark.parametrize(
    ("market", "zone", "limit", "accepted", "paid"),
    [
        ("afrr_capacity", "DK1", 0, 30, 20 * 0.7**1.3),
        ("afrr_capacity", "DK1", 17, 11, 20 * 0.89**1.3),  # a twelfth MW would clear at 16.94
        ("afrr_capacity", "AT", 17, 11, 17),
        ("fcr_d_up", "SE3", 19, 0, 20),  # all 30 of 547 MW, or nothing
    ],
)
def test_capacity_wins_only_as_far_as_the_cleared_price_passes(market, zone, limit, accepted, paid):
    terms = rule(market, zone)
    offer = bid(market, "up", 30, limit, terms.gates[0].name, 4)
    series = {terms.series("up", "price"): 20, terms.series("up", "volume"): 100}
    clear([offer], terms, truth(zone, **series), set(), price_impact=1)
    assert (offer.accepted_mw, offer.paid_eur) == (accepted, pytest.approx(paid))


@pytest.mark.parametrize(
    ("way", "limit", "accepted", "paid"),
    [("buy", 52, 1, 52), ("buy", 51, 0, 52), ("sell", 48, 1, 48), ("sell", 49, 0, 48)],
)
def test_continuous_trades_pay_half_the_spread(way, limit, accepted, paid):
    order = bid("intraday_continuous", way, 1, limit)
    clear([order], rule("intraday_continuous"), truth(intraday_price=50), set(), spread_eur=4)
    assert (order.accepted_mw, order.paid_eur) == (accepted, paid)


def test_a_fill_is_not_known_before_its_price():
    def position(price, moment):
        order = replace(bid("intraday_continuous", "buy", 1, 60), gate_closure=start - 3600)
        clear([order], rule("intraday_continuous"), truth(intraday_price=price), set())
        return BidBook([order]).commitments(order.span, moment).position_mw[0]

    start = START * QUARTER_S
    assert position(50, start - 1) == position(70, start - 1)
    assert (position(50, start), position(70, start)) == (1, 0)


@pytest.mark.parametrize(("basis", "earned_eur"), [("delivered", 160), ("called", 150)])
def test_a_lag_costs_revenue_or_imbalance_as_the_site_assumes(basis, earned_eur):
    """8 MW are called for half of the quarter, and a unit this slow delivers 0.8 of that 1 MWh."""
    battery = BATTERY | {"power_mw": 8, "capacity_mwh": 16, "response_s": SHAPE.spell_s / 2}
    assumptions = {"afrr_activation": "within_quarter", "afrr_settled_on": basis}
    site = site_of({"battery": battery}, markets=["afrr_energy"], assumptions=assumptions)
    prices = {"day_ahead_price": 200, "afrr_up_energy_price": 200, "imbalance_price": 250}
    known, notes, offer = truth(**AFRR | prices), set(), bid("afrr_energy", "up", 8, 60)
    world = SimulatedWorld(site, known, notes)
    done = world.deliver(Instruction(START, 0, {}), site.initial_state(), BidBook([offer]))
    entries = settle(site, DAY, [offer], [done], known, notes).entries
    assert done.metered_mw / 4 == pytest.approx(-0.8)
    assert sum(e.amount_eur for e in entries if e.item != "wear") == pytest.approx(earned_eur)
    assert LAG_NOTICES[basis] in notes
