from datetime import timedelta
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.core.errors import InputError
from models.core.history import History, Track
from models.core.timeline import clock_quarters, day_span
from models.forecast.interface import Outcomes
from models.markets.products import ProductSet
from models.optimisation.diving import dive_from
from models.trading.capacity_bids import CapacityAuction
from models.trading.pay_as_bid import best_ladder
from pipelines.experiments.executors import InlineExecutor
from pipelines.experiments.qualification import add_in_turn, rank_reserves
from pipelines.replay.summary import replay, summarise
from tests.support import audit
from tests.support.plans import CHP, SHORT_SIGHT, chp_site, hourly, hours_problem
from tests.support.sites import BATTERY, DAY, START, daily_history, site_of

FAST_CHP = CHP | {"response_s": 5, "max_reserve_mw": 5}
MFRR = {
    "mfrr_up_capacity_price": 30,
    "mfrr_down_capacity_price": 10,
    "mfrr_up_energy_volume": 0,
    "mfrr_down_energy_volume": 0,
}


def trading(markets, desk=None, **keys):
    desk = SHORT_SIGHT | {"horizon_h": 3, "overnight_h": 0} | (desk or {})
    return site_of({"chp": FAST_CHP}, "SE3", markets=markets, desk=desk, **keys)


def market(spot=40, **series):
    return daily_history("SE3", day_ahead_price=spot, imbalance_price=spot, **series)


def on_the_day(history, series, values):
    """The same history, but for one series on the traded day."""
    track = history.tracks[series]
    changed = track.values.copy()
    changed[np.isin(track.quarters, day_span(DAY))] = np.repeat(values, 4)
    return History("SE3", history.tracks | {series: Track(track.quarters, changed, track.known_at)})


def hours_of(bids):
    return {int(clock_quarters(bid.span)[0] // 4) for bid in bids}


@pytest.mark.parametrize(
    ("staffed", "hours"), [([6, 20], set(range(6, 20))), ([22, 2], {22, 23, 0, 1})]
)
def test_only_day_ahead_is_traded_outside_staffed_hours(staffed, hours):
    site = trading(["mfrr_capacity", "mfrr_energy"], {"staffed_hours": staffed})
    bids = replay(site, market(55, **MFRR), DAY, DAY, "oracle").bids
    assert hours_of(b for b in bids if b.market == "day_ahead") == set(range(24))
    for name in site.markets:
        assert hours_of(b for b in bids if b.market == name) == hours


def test_only_prequalified_reserves_are_offered():
    site = trading(["mfrr_capacity", "mfrr_energy"], prequalified=["mfrr_down"])
    bids = replay(site, market(55, **MFRR), DAY, DAY, "oracle").bids
    assert {bid.direction for bid in bids if bid.market in site.markets} == {"down"}
    with pytest.raises(InputError, match=r"'mfrr'.*mfrr_up, mfrr_down"):
        trading([], prequalified=["mfrr"])


def test_continuous_orders_carry_the_break_even_price_and_catch_a_surprise():
    site = trading(["intraday_continuous"])
    history = on_the_day(market(intraday_price=40), "intraday_price", hourly(40, h12=70))
    journal = replay(site, history, DAY, DAY)
    assert {(b.direction, b.price_eur) for b in journal.bids} == {("sell", 50)}
    assert summarise(journal).by_item_eur == pytest.approx({"intraday": 15 * 70, "fuel": -15 * 50})
    audit.assert_ledger(site, journal, history.latest())
    audit.assert_valid_bids(site, journal)


def test_an_intraday_auction_buys_back_what_is_cheaper_than_fuel():
    prices = {f"intraday_auction_{n}_price": 60 for n in (1, 2)}
    history = market(60, intraday_auction_3_price=hourly(60, h3=10, h15=10), **prices)
    journal = replay(trading(["intraday_auctions"]), history, DAY, DAY, "oracle")
    assert summarise(journal).net_eur == pytest.approx(23 * 15 * 10 + 15 * 50)


def test_intraday_markets_are_left_out_once_their_prices_stop():
    series = ["intraday_price", *(f"intraday_auction_{n}_price" for n in (1, 2, 3))]
    history = market(**dict.fromkeys(series, 90))
    for name in series:
        track = history.tracks[name]
        old = track.quarters < day_span(DAY - timedelta(5)).start
        history.tracks[name] = Track(track.quarters[old], track.values[old], track.known_at[old])
    site = trading(["intraday_auctions", "intraday_continuous"])
    journal = replay(site, history, DAY, DAY)
    assert not journal.bids
    assert summarise(journal).days == (DAY,)
    for name in site.markets:
        assert any(note.startswith(f"Left out: {name}") for note in journal.assumptions)


@pytest.mark.parametrize(("limit_prices", "profit"), [(False, 0), (True, 15 * 40)])
def test_limit_prices_catch_a_peak_that_no_forecast_saw(limit_prices, profit):
    history = on_the_day(market(), "day_ahead_price", hourly(40, h18=90))
    journal = replay(trading([], {"limit_prices": limit_prices}), history, DAY, DAY)
    assert summarise(journal).net_eur == pytest.approx(profit)


def test_no_limit_price_sells_the_headroom_of_an_award():
    site = trading(["mfrr_capacity"], {"limit_prices": True, "shortfall_penalty_eur_per_mw_h": 0})
    history = on_the_day(market(**MFRR), "day_ahead_price", hourly(40, h18=900))
    journal = replay(site, history, DAY, DAY)
    assert journal.deliveries[18 * 4].position_mw == pytest.approx(-10)
    assert summarise(journal).deliverable_share == 1


def austrian_sale(prices):
    site = site_of({"battery": BATTERY}, "AT", markets=["afrr_capacity"])
    auction, block = (
        ProductSet(site.rule_book, site.markets).auctions(DAY)[0],
        range(START, START + 16),
    )
    price = np.tile(np.array(prices, dtype=float)[:, None], 16)
    return CapacityAuction(auction, (block,), Outcomes(block, "given", price, np.ones_like(price)))


@pytest.mark.parametrize(
    ("costs", "ladder"),
    [
        ([(0, 2)], [(10, 2)]),
        ([(0, 2), (15, 5)], [(10, 2), (24, 5)]),
        ([(0, 2), (3, 1)], [(10, 3)]),  # a further bid needs 5 MW, so one price serves both
        ([(0, 2), (30, 1)], [(10, 2)]),  # a MW that no price would pay for stays out
        ([(30, 2)], []),
    ],
)
def test_a_pay_as_bid_ladder_asks_more_for_dearer_mw(costs, ladder):
    sale = austrian_sale([10, 10, 24])
    assert best_ladder(sale.auction.rule, costs, lambda cost: sale.best_ask(0, cost)) == ladder


@settings(max_examples=25)
@given(st.lists(st.lists(st.integers(1, 60), min_size=3, max_size=8), min_size=1, max_size=4))
def test_the_sum_of_expected_incomes_equals_the_tree_of_outcomes(markets):
    sales = [austrian_sale(prices) for prices in markets]
    asks = np.array([sale.best_ask(0, 0.0)[0] for sale in sales])
    chances = np.array([np.mean(np.array(m) >= ask) for m, ask in zip(markets, asks, strict=True)])
    tree = sum(
        np.prod(np.where(won, chances, 1 - chances)) * (asks @ won)
        for won in product((0, 1), repeat=len(sales))
    )
    assert sum(sale.expected_price()[0] for sale in sales) == pytest.approx(tree)
    for prices, income in zip(markets, asks * chances, strict=True):
        assert income >= max(ask * np.mean(np.array(prices) >= ask) for ask in range(61)) - 1e-9


@settings(max_examples=15)
@given(st.lists(st.integers(0, 120), min_size=8, max_size=8), st.integers(0, 6))
def test_a_dive_is_whole_and_its_gap_is_honest(prices, most_mw):
    site = chp_site(min_mw=6, ramp_mw_per_h=5, min_on_h=3, min_off_h=2, start_cost_eur=50)
    problems = [hours_problem(site, prices) for _ in range(2)]
    for problem in problems:  # a position below the minimum load makes the relaxation fractional
        problem.solver.fix(problem.columns(problem.shape.auctions[0].owner, "mw")[3:5], -most_mw)
    solver, best = problems[0].solver, problems[1].solver.solve()
    found = dive_from(solver, solver.solve_relaxed(), 1e-6, ())
    on = problems[0].read(found, "unit/chp", "on")
    assert on == pytest.approx(np.round(on), abs=1e-6)
    slack = 1e-6 + 1e-3 * abs(best.cost)
    assert -slack <= found.cost - best.cost <= found.gap * max(abs(found.cost), 1) + slack


def test_reserves_are_added_by_what_they_bring_to_those_held():
    worth = {"a": 10, "b": 9, "c": 5, "ab": 11, "ac": 15, "abc": 16}
    rounds = add_in_turn((), "abc", 2, lambda sets: [worth["".join(sorted(s))] for s in sets])
    assert [found.best for found in rounds] == ["a", "c"]


def test_the_next_reserve_to_qualify_for_is_found_by_backtests():
    site, history = trading(["mfrr_capacity"]), market(45, **MFRR)
    ranking = rank_reserves(site, history, DAY, DAY, 1, InlineExecutor())
    (found,) = ranking.rounds
    assert ranking.baseline_eur == 0
    assert found.best == "mfrr_up"
    assert found.net_eur == pytest.approx({"mfrr_up": 24 * 5 * 30, "mfrr_down": 24 * 5 * (10 - 5)})
    with pytest.raises(InputError, match="no reserve left"):
        everything = site.changed(prequalified=["mfrr_up", "mfrr_down"])
        rank_reserves(everything, history, DAY, DAY, 1, InlineExecutor())
