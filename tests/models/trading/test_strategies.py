"""Days that repeat, so that forecasts are exact and the best plan can be worked out by hand."""

from datetime import timedelta

import pytest

from models.core.errors import InputError
from models.core.timeline import QUARTER_S
from models.trading.co_optimised import FALLBACK_NOTICE
from pipelines.replay.engine import Replay
from pipelines.replay.summary import replay, summarise
from tests.support import audit
from tests.support.sites import (
    AFRR,
    BATTERY,
    BOILER,
    DAY,
    QUIET_AFRR,
    START,
    TANK,
    TOWN,
    daily_history,
    heating,
    site_of,
)

CHEAP_NIGHT = [10] * 4 + [100] * 20
BUSY_UP = {
    "afrr_up_energy_volume": 9,
    "afrr_down_energy_volume": 8,
    "afrr_up_energy_price": 300,
    "afrr_down_energy_price": 45,
}
both_controllers = pytest.mark.parametrize(
    "quick", [True, False], ids=["storage solver", "site model"]
)


def day(site, strategy="co-optimised", days=1, **series):
    history = daily_history(**({"day_ahead_price": 50, "imbalance_price": 200} | series))
    return replay(site, history, DAY, DAY + timedelta(days - 1), strategy)


def bought_mw(journal, hours):
    return [journal.deliveries[4 * hour].position_mw for hour in hours]


def bids_in(journal, market, direction):
    return [b for b in journal.bids if (b.market, b.direction) == (market, direction)]


@both_controllers
def test_the_tank_is_filled_in_the_cheap_hours(quick):
    journal = day(heating(desk={"use_storage_solver": quick}), day_ahead_price=CHEAP_NIGHT)
    assert bought_mw(journal, range(4)) == [4] * 4
    # 16 MWh at 10. The other 32 less the 8 in the tank at 100, since the next night is cheap again.
    assert summarise(journal).by_item_eur["day_ahead"] == pytest.approx(-160 - 2400)
    assert summarise(journal).net_eur == pytest.approx(-160 - 2400, rel=0.01)


def test_a_tariff_moves_the_purchase():
    site = heating(grid={"import_tariff_eur_per_mwh": [200] * 4 + [0] * 20})
    assert bought_mw(day(site, day_ahead_price=CHEAP_NIGHT), range(4)) == [0] * 4


def test_fuel_is_burnt_while_power_is_dearer():
    gas = {"type": "fuel_boiler", "max_mw": 3, "efficiency": 0.8, "fuel_eur_per_mwh": 40}
    journal = day(
        site_of({"boiler": BOILER, "gas": gas, "town": TOWN}), day_ahead_price=CHEAP_NIGHT
    )
    assert summarise(journal).by_item_eur == pytest.approx({"day_ahead": -80, "fuel": -2000})


def test_a_ramp_limit_is_planned_for():
    site = heating(units={"boiler": BOILER | {"ramp_mw_per_h": 1}})
    journal = day(site, day_ahead_price=CHEAP_NIGHT)
    metered = [delivery.metered_mw for delivery in journal.deliveries]
    assert max(abs(a - b) for a, b in zip(metered, metered[4:], strict=False)) == pytest.approx(1)
    assert abs(summarise(journal).by_item_eur.get("imbalance", 0)) < 10


def test_a_battery_sells_in_the_dear_hours():
    prices = [50] * 6 + [10] * 2 + [50] * 10 + [150] * 2 + [50] * 4
    journal = day(site_of({"battery": BATTERY | {"wear_eur_per_mwh": 1}}), day_ahead_price=prices)
    assert bought_mw(journal, (6, 7, 18, 19)) == [1, 1, -1, -1]


@both_controllers
def test_capacity_that_costs_nothing_is_sold_and_delivered(quick):
    site = heating(markets=AFRR, desk={"use_storage_solver": quick})
    prices = {"afrr_up_capacity_price": 30, "afrr_down_capacity_price": 30}
    journal = day(site, **prices, **QUIET_AFRR)
    summary = summarise(journal)
    assert summary.by_item_eur["capacity"] >= 0.9 * 4 * 24 * 30  # all 4 MW, one way or the other
    assert summary.deliverable_share >= 0.99
    audit.assert_valid_bids(site, journal)


def test_capacity_is_priced_at_what_it_costs():
    """Up capacity in the dear hours moves purchases there from hours that are 40 EUR cheaper."""
    site = heating(markets=["afrr_capacity"], units={"tank": TANK | {"capacity_mwh": 200}})
    series = {
        "day_ahead_price": [50] * 20 + [90] * 4,
        "afrr_up_capacity_price": [0] * 20 + [60] * 4,
    }
    offers = bids_in(day(site, **series, **QUIET_AFRR), "afrr_capacity", "up")
    assert sum(offer.quantity_mw for offer in offers) == 16
    assert all(25 <= offer.price_eur <= 55 for offer in offers)


@both_controllers
def test_energy_bids_close_at_the_real_gate_and_are_priced_near_the_value_of_heat(quick):
    site = heating(markets=["afrr_energy"], desk={"use_storage_solver": quick})
    journal = day(site, **BUSY_UP)
    offers = bids_in(journal, "afrr_energy", "up")
    assert {offer.span.start * QUARTER_S - offer.gate_closure for offer in offers} == {25 * 60}
    assert sorted(offer.price_eur for offer in offers)[len(offers) // 2] < 300
    assert summarise(journal).net_eur > summarise(day(site, "spot-only", **BUSY_UP)).net_eur


@both_controllers
def test_pending_bids_cannot_empty_the_tank(quick):
    """Every bid runs in full, although the past days gave no reason to expect it."""
    tank = TANK | {"capacity_mwh": 6}
    site = heating(
        markets=["mfrr_energy"], units={"tank": tank}, desk={"use_storage_solver": quick}
    )
    history = daily_history(
        day_ahead_price=50,
        imbalance_price=200,
        mfrr_up_energy_price=9000,
        mfrr_up_energy_volume=[50] + [0] * 23,
        mfrr_down_energy_price=50,
        mfrr_down_energy_volume=0,
    )
    volumes = history.tracks["mfrr_up_energy_volume"]
    stressed = volumes.values.copy()
    stressed[volumes.quarters >= START] = 50
    history.tracks["mfrr_up_energy_volume"] = type(volumes)(
        volumes.quarters, stressed, volumes.known_at
    )
    journal = replay(site, history, DAY, DAY)
    assert summarise(journal).activated_mwh["up"] > 3
    for delivery in journal.deliveries:
        followed = delivery.setpoint_mw - 4 * delivery.activated_mwh("up")
        assert delivery.metered_mw == pytest.approx(followed, abs=1e-6)


@both_controllers
def test_a_tank_below_its_limit_recovers(quick):
    tank = TANK | {"min_share": 0.25, "initial_share": 0.05}
    journal = day(heating(units={"tank": tank}, desk={"use_storage_solver": quick}))
    assert "recovery" in {decision.status for decision in journal.decisions}
    assert journal.deliveries[8].state["tank"]["level_mwh"] >= 4 - 1e-6
    assert summarise(journal).unserved_mwh == 0


def test_a_solver_without_time_gives_way_to_a_safe_plan():
    site = heating(markets=AFRR, desk={"time_limit_s": 0, "use_storage_solver": False})
    journal = day(site, afrr_up_capacity_price=30, afrr_down_capacity_price=30, **BUSY_UP)
    assert {decision.status for decision in journal.decisions} == {"fallback"}
    assert FALLBACK_NOTICE in journal.assumptions
    assert summarise(journal).by_item_eur == pytest.approx({"day_ahead": -2400})


@pytest.mark.parametrize(
    ("keys", "limit"),
    [
        ({"units": {"town": TOWN | {"daily_mw": 6}}}, "units.boiler.max_mw"),
        ({"grid": {"import_limit_mw": 1}}, "grid.import_limit_mw"),
    ],
)
def test_an_impossible_site_is_told_its_limit(keys, limit):
    journal = day(heating(**keys))
    assert any(note.startswith("Impossible") and limit in note for note in journal.assumptions)
    assert summarise(journal).by_item_eur["unserved"] < 0


def test_fixed_price_bids_whole_megawatts_one_way_at_spot_or_zero():
    site = heating(markets=AFRR)
    series = BUSY_UP | {"afrr_down_energy_price": [-900] * 12 + [45] * 12}
    journal = day(site, "fixed-price", **series)
    up, down = (bids_in(journal, "afrr_energy", way) for way in ("up", "down"))
    assert ({bid.price_eur for bid in up}, {bid.price_eur for bid in down}) == ({50}, {0})
    assert not {bid.span for bid in up} & {bid.span for bid in down}
    assert not bids_in(journal, "afrr_capacity", "up")
    assert bought_mw(journal, range(24)) == bought_mw(day(site, "spot-only", **series), range(24))
    audit.assert_valid_bids(site, journal)


def test_fixed_price_honours_a_given_award():
    site = heating(markets=AFRR, fixed_price={"up_award_mw": [0] * 12 + [3] + [0] * 11})
    journal = day(site, "fixed-price", afrr_up_capacity_price=30, **QUIET_AFRR)
    summary = summarise(journal)
    assert (summary.by_item_eur["capacity"], summary.deliverable_share) == (90, 1)


def test_fixed_price_refuses_a_site_that_it_does_not_fit():
    with pytest.raises(InputError, match="one tank"):
        day(site_of({"battery": BATTERY}, markets=AFRR), "fixed-price")


@pytest.mark.parametrize(
    "keys", [{"prequalified": ["afrr_down"]}, {"desk": {"staffed_hours": [6, 20]}}]
)
def test_fixed_price_refuses_a_limit_on_bidding_that_it_would_ignore(keys):
    with pytest.raises(InputError, match="'prequalified' nor"):
        day(heating(markets=AFRR, **keys), "fixed-price")


def test_a_resumed_run_repeats_nothing_and_ends_the_same():
    site = heating(markets=AFRR)
    history = daily_history(
        day_ahead_price=CHEAP_NIGHT,
        imbalance_price=200,
        afrr_up_capacity_price=30,
        afrr_down_capacity_price=3,
        **BUSY_UP,
    )
    first = Replay(site, history)
    first.bid(DAY)
    first.advance((START + 37) * QUARTER_S)
    past = first.take()
    second = Replay(site, history, past=past)
    second.bid(DAY)
    statement = second.settle(DAY)
    assert len(past.deliveries) + len(second.take().deliveries) == 96
    assert statement == replay(site, history, DAY, DAY).statements[0]
