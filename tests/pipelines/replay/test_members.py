from datetime import date

import numpy as np
import pytest

from models.core.errors import InputError
from models.core.records import Entry
from models.settlement.aggregator import fees
from models.site.tables.community import Aggregator
from pipelines.replay.members import LOSS_NOTICE, member_shares
from pipelines.replay.summary import replay, summarise
from tests.support.sites import BATTERY, BOILER, START, TOWN, daily_history, site_of, truth

DAY = date(2024, 6, 12)
QUICK = {"desk": {"scenarios": 1, "horizon_h": 3}, "forecast": {"day_ahead": "profile"}}
HISTORY = daily_history(
    "DK2",
    DAY,
    day_ahead_price=50,
    imbalance_price=50,
    fcr_d_up_capacity_price=30,
    fcr_d_up_activation_share=0,
)
HOME_BATTERY = BATTERY | {"power_mw": 0.005, "capacity_mwh": 0.01, "max_reserve_mw": 0.005}
UNITS = {
    "sun": {"type": "pv", "peak_mw": 2, "daily_share": 1},
    "big": {"type": "electric_demand", "daily_mw": 3},
    "small": {"type": "electric_demand", "daily_mw": 1},
}


def shares_of(units, sharing="contribution", **keys):
    community = {"members": {name: [name] for name in units}, "sharing": sharing}
    site = site_of(units, "DK2", community=community, **QUICK, **keys)
    journal = replay(site, HISTORY, DAY, DAY)
    shares = member_shares(site, HISTORY, journal)
    total = sum(share.standalone_eur + share.benefit_eur for share in shares)
    assert total == pytest.approx(summarise(journal).net_eur)
    return {share.member: share for share in shares}, journal


@pytest.mark.parametrize(
    ("sharing", "parts"), [("contribution", [1 / 2, 3 / 8, 1 / 8]), ("equal", [1 / 3] * 3)]
)
def test_the_tariffs_saved_on_shared_sun_are_the_benefit(sharing, parts):
    grid = {"import_tariff_eur_per_mwh": 10, "export_tariff_eur_per_mwh": 2}
    shares, _ = shares_of(UNITS, sharing, grid=grid)
    alone = [share.standalone_eur for share in shares.values()]
    assert alone == pytest.approx([48 * 48, -72 * 60, -24 * 60])
    assert [s.benefit_eur for s in shares.values()] == pytest.approx(48 * 12 * np.array(parts))


def test_a_small_battery_sells_through_an_aggregator_and_keeps_the_rest():
    units = {"battery": HOME_BATTERY, "home": {"type": "electric_demand", "daily_mw": 0.001}}
    aggregator = {"step_mw": 0.001, "revenue_share": 0.25}
    shares, journal = shares_of(units, markets=["fcr_d_up"], aggregator=aggregator)
    items = summarise(journal).by_item_eur
    assert items["capacity"] == pytest.approx(24 * 0.005 * 30)
    assert items["aggregator"] == pytest.approx(-0.25 * items["capacity"])
    assert shares["battery"].benefit_eur == pytest.approx(0.75 * items["capacity"], rel=0.05)
    assert shares["home"].benefit_eur == 0
    assert any("keeps 25 %" in note for note in journal.assumptions)


def test_without_an_aggregator_it_is_too_small_to_bid():
    site = site_of({"battery": HOME_BATTERY}, "DK2", markets=["fcr_d_up"], **QUICK)
    assert not replay(site, HISTORY, DAY, DAY).bids


def test_a_loss_is_shared_and_named():
    """Each would have had the whole connection to itself."""
    units = {name: UNITS[name] for name in ("big", "small")}
    shares, journal = shares_of(units, grid={"import_limit_mw": 3})
    assert [share.benefit_eur for share in shares.values()] == pytest.approx([-12 * 950] * 2)
    assert LOSS_NOTICE in journal.assumptions


def test_a_member_that_cannot_run_alone_costs_the_shares_and_not_the_run():
    community = {"members": {"plant": ["boiler"], "town": ["town"]}}
    site = site_of({"boiler": BOILER, "town": TOWN}, "DK2", community=community, **QUICK)
    journal = replay(site, HISTORY, DAY, DAY)
    assert member_shares(site, HISTORY, journal) == []
    assert any("'town' cannot run alone" in note for note in journal.assumptions)


@pytest.mark.parametrize(
    ("direction", "price", "fee"),
    [("up", 80, -6), ("up", 40, 0), ("down", 10, -8), ("down", 60, 0)],
)
def test_the_aggregator_shares_only_what_activation_gains_over_spot(direction, price, fee):
    entry = Entry(range(START, START + 1), "activation", "mfrr_energy", direction, 2, price, 0)
    terms = Aggregator(revenue_share=0.1)
    lines, missing = fees(terms, [entry], truth(day_ahead_price=50), set())
    assert (sum(line.amount_eur for line in lines), missing) == (pytest.approx(fee), set())
    assert fees(terms, [entry], truth(), set()) == ([], {"day_ahead_price"})


def test_a_site_file_outranks_the_aggregator():
    keys = {"aggregator": {"step_mw": 0.001}, "rules": {"ffr": {"min_mw": 0.05}}}
    rules = site_of(UNITS, "DK2", **keys).rule_book.on(DAY)
    assert (rules["ffr"].min_mw, rules["fcr_n"].min_mw) == (0.05, 0.001)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"a": ["sun", "bgi", "small"]}, "Unknown unit 'bgi'.*big"),
        ({"a": ["sun", "big"]}, r"No member has 'units\.small'"),
        ({"a": ["sun", "big"], "b": ["big", "small"]}, "'big', which 'a' already has"),
        ({"a": list(UNITS), "b": []}, "has no units"),
    ],
)
def test_every_unit_needs_one_owner(members, message):
    with pytest.raises(InputError, match=message):
        site_of(UNITS, community={"members": members})
