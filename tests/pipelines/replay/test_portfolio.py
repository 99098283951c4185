"""Portfolios, from their files to their members' statements, on days worked out by hand."""

from datetime import timedelta

import numpy as np
import pytest
import tomli_w

from models.core.errors import InputError
from models.core.records import Activation, Delivery, Entry, MemberReading, Reserve
from models.core.timeline import day_span
from models.settlement.ledger import settle
from models.settlement.statements import member_amounts
from pipelines.replay.backtest import Job, simulate, store_simulation
from pipelines.replay.summary import replay, summarise
from pipelines.workspace import Workspace
from pipelines.workspace.members import require_sole_trader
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
    pool_of,
    site_of,
    truth,
)
from tests.support.workspaces import run_cli

QUICK = {
    "forecast": {"day_ahead": "profile"},
    "desk": {"scenarios": 1},
}
SHOP = {"units": {"load": {"type": "electric_demand", "daily_mw": 1}}, **QUICK}
SUN = [0] * 8 + [1] * 8 + [0] * 8
PARK = {"units": {"pv": {"type": "pv", "peak_mw": 2, "daily_share": SUN}}, **QUICK}
FEE = {"name": "balancing", "on": "imbalance", "eur_per_mwh": 10}
FLAT = {"day_ahead_price": 100, "imbalance_price": 100}
PAID = {"afrr_down_capacity_price": 20, "afrr_up_capacity_price": 0, **FLAT, **QUIET_AFRR}


def by_member(shares):
    return {(share.member, share.item): pytest.approx(share.amount_eur) for share in shares}


def test_each_meter_pays_its_own_tariffs():
    """Behind one meter, the park would spare the shop 8 MWh of import."""
    shop = SHOP | {"grid": {"import_tariff_eur_per_mwh": 10}}
    park = PARK | {"grid": {"export_tariff_eur_per_mwh": 1, "export_limit_mw": 1.5}}
    pool = pool_of({"shop": shop, "park": park}, **QUICK)
    [statement] = replay(pool, daily_history(**FLAT), DAY, DAY).statements
    assert by_member(statement.shares) == {
        ("shop", "day_ahead"): -2400,
        ("shop", "tariff"): -240,
        ("park", "day_ahead"): 1200,
        ("park", "tariff"): -12,
    }


def test_a_portfolio_of_one_trades_like_its_member():
    units = {"boiler": BOILER, "tank": TANK, "town": TOWN}
    history = daily_history(**PAID | {"day_ahead_price": np.arange(24) * 5.0})
    sites = (
        site_of(units, markets=AFRR, **QUICK),
        pool_of({"a": {"units": units}}, markets=AFRR, **QUICK),
    )
    alone, pooled = (summarise(replay(site, history, DAY, DAY)) for site in sites)
    assert alone.by_item_eur["capacity"] > 0
    assert pooled.net_eur == pytest.approx(alone.net_eur, rel=0.005)


def test_the_fee_on_imbalance_is_paid_once_on_the_net():
    pool = pool_of(
        {"a": SHOP | {"grid": {"charges": [FEE]}}, "b": PARK | {"grid": {"charges": [FEE]}}}
    )
    readings = MemberReading("a", 0, 8.0), MemberReading("b", 0, -6.0)
    quarter = Delivery(START, 0, 0, 2.0, 0, {}, members=readings)
    lines = settle(pool, DAY, [], [quarter], truth(**FLAT), set()).entries
    assert [(e.item, e.quantity, e.amount_eur) for e in lines] == [
        ("imbalance", 0.5, -50),
        ("tariff", 0.5, -5),
    ]


def test_reserves_are_shared_by_who_held_and_delivered_them():
    """`a` holds 3 of 4 MW, and `b` delivers all 0.5 MWh. They draw 1 and 3 MWh besides."""
    readings = (
        MemberReading("a", 4, 4, reserve_down_mw=3, awards_mw={"afrr/down": 3}),
        MemberReading("b", 12, 14, 0, 0, 0.5, reserve_down_mw=1, awards_mw={"afrr/down": 1}),
    )
    call = Activation("afrr_energy", "down", 0.5, 20, "quarter")
    held = Reserve("afrr_capacity", "down", 4, 4)
    quarter = Delivery(START, 12, 16, 18, 0, {}, (), (call,), (held,), members=readings)
    span = range(START, START + 1)
    lines = [
        Entry(span, "day_ahead", "day_ahead", "buy", 3, 100, -300),
        Entry(span, "imbalance", None, "buy", 1, 180, -180),
        Entry(span, "capacity", "afrr_capacity", "down", 1, 40, 40),
        Entry(span, "activation", "afrr_energy", "down", 0.5, 20, -10),
        Entry(span, "wear", None, None, 1, 5, -5, member="b"),
    ]
    assert by_member(member_amounts(lines, [quarter], truth(**FLAT))) == {
        **{("a", "day_ahead"): -75, ("a", "imbalance"): -45, ("a", "capacity"): 30},
        **{("b", "day_ahead"): -225, ("b", "imbalance"): -135, ("b", "capacity"): 10},
        **{("b", "activation"): -10, ("b", "wear"): -5},
    }


def test_a_member_that_has_left_is_billed_for_its_days():
    before = pool_of({"shop": SHOP | {"grid": {"import_tariff_eur_per_mwh": 10}}, "park": PARK})
    after, readings = pool_of({"park": PARK}), (MemberReading("shop", 1, 1),)
    quarters = [Delivery(q, 1, 1, 1, 0, {}, members=readings) for q in day_span(DAY)]
    with pytest.raises(InputError, match="'shop' was a member of 'pool' on 2025-11-12"):
        settle(after, DAY, [], quarters, truth(**FLAT), set())
    remembered = after.remembering(before.document()).changed(markets=[])
    assert list(remembered.members) == ["park"]
    shares = settle(remembered, DAY, [], quarters, truth(**FLAT), set()).shares
    assert by_member(shares)["shop", "tariff"] == -240


@pytest.fixture(scope="module")
def small_sites(tmp_path_factory):
    """Neither flexible member reaches the smallest bid of 1 MW alone."""
    boiler = {"boiler": BOILER | {"max_mw": 0.9}, "tank": TANK, "town": TOWN | {"daily_mw": 0.2}}
    peak = {"name": "peak", "on": "peak", "eur_per_mw_month": 10}
    factory = {
        "bess": BATTERY | {"power_mw": 0.45},
        "load": {"type": "electric_demand", "series": "load_mw"},
    }
    members = {
        "dairy": {"units": boiler, **QUICK},
        "factory": {"units": factory, "grid": {"import_limit_mw": 1.4, "charges": [peak]}, **QUICK},
        "shop": SHOP,
    }
    pool = pool_of(members, markets=AFRR, fee_share=0.25, **QUICK)
    history = daily_history(**PAID, **{f"site:{pool.own_series[0]}": 1})
    simulation = simulate(Job(pool, history, DAY, DAY, "co-optimised", needs_baseline=True))
    workspace = Workspace(tmp_path_factory.mktemp("pool")).create()
    store_simulation(workspace, simulation, "together")
    return pool, history, simulation.journal, workspace.warehouse


def test_small_sites_sell_whole_megawatts_within_their_own_limits(small_sites):
    pool, history, journal, _ = small_sites
    assert summarise(journal).by_item_eur["capacity"] > 400
    assert summarise(journal).deliverable_share > 0.99
    audit.assert_valid_bids(pool, journal)
    audit.assert_ledger(pool, journal, history.latest())
    audit.assert_physics(pool, journal, history.latest())


def test_a_portfolios_run_comes_back_from_the_warehouse_as_it_was(small_sites):
    _, _, journal, warehouse = small_sites
    stored = warehouse.journal("together", "pool")
    for records in ("instructions", "deliveries", "statements"):
        assert getattr(stored, records) == getattr(journal, records)
    assert warehouse.journal("together", "pool", DAY + timedelta(1)).deliveries[0].members


def test_statements_add_up_and_the_fee_is_a_share_of_the_gain(small_sites):
    *_, warehouse = small_sites
    statements, results = warehouse.table("statements"), warehouse.table("member_results")
    ledger = warehouse.table("ledger").groupby("item").amount_eur.sum().to_dict()
    by_item = statements.groupby("item").amount_eur.sum().to_dict()
    assert by_item == pytest.approx(dict.fromkeys(by_item, 0) | ledger, abs=1e-6)
    by_name, results = statements.groupby("member").amount_eur.sum(), results.set_index("member")
    assert results.net_eur.to_dict() == pytest.approx(by_name.drop("(portfolio)").to_dict())
    gain_eur = sum(ledger.values()) - results.alone_eur.sum()
    assert by_name["(portfolio)"] == pytest.approx(0.25 * gain_eur)
    assert results.alone_eur["shop"] == pytest.approx(-2400)
    assert gain_eur > 0
    assert results.gain_eur.min() > -1e-6


@pytest.fixture
def workspace(tmp_path):
    workspace = Workspace(tmp_path).create()
    files = {"shop": SHOP, "park": PARK, "far": SHOP | {"zone": "DK2"}, "bad": {"units": {}}}
    files["pool"] = {"portfolio": {"members": ["shop", "park"]}}
    for name, tables in files.items():
        workspace.site_path(name).write_text(tomli_w.dumps({"zone": "DK1"} | tables))
    return workspace


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"portfolio.members": ["shop", "far"]}, "'far' is in DK2, and the portfolio in DK1"),
        ({"portfolio.members": ["shopp"]}, "names 'shopp'. There is no site .* 'shop'"),
        ({"portfolio.members": ["../pool"]}, "names '../pool'. There is no site"),
        ({"portfolio.members": ["pool"]}, "'pool' is a portfolio itself"),
        ({"portfolio.members": ["shop", "shop"]}, "'shop' is listed twice"),
        ({"portfolio.members": []}, "'portfolio.members' is empty"),
        ({"portfolio.members": "shop"}, "'portfolio.members' is 'shop': it should be a list"),
        ({"portfolio.members": ["bad"]}, "In the member bad.toml: The site has no units"),
        ({"portfolio.fee_share": 15}, "'portfolio.fee_share' is 15"),
        ({"grid.import_limit_mw": 1}, "'grid.import_limit_mw' belongs in a member's file"),
        ({"units.pv.peak_mw": 1}, "Write 'members.NAME.units.pv.peak_mw'"),
        ({"members.parc.units.pv.peak_mw": 1}, "names no key of a member.* 'park'"),
    ],
)
def test_a_mistake_in_a_portfolio_is_named(workspace, changes, words):
    with pytest.raises(InputError, match=rf"pool\.toml.*{words}"):
        workspace.site("pool", changes)


def test_a_members_key_can_be_set_for_one_run(workspace):
    pool = workspace.site("pool", {"members.park.units.pv.peak_mw": 5})
    assert pool.units["park/pv"].peak_mw == pool.changed(seed=1).units["park/pv"].peak_mw == 5


def test_a_site_is_traded_by_one_party(workspace, capsys):
    require_sole_trader(workspace.site("pool"), workspace.portfolios_by_member())
    with pytest.raises(InputError, match="'shop' is a member of 'pool', which trades for it"):
        require_sole_trader(workspace.site("shop"), workspace.portfolios_by_member())
    workspace.site_path("rival").write_text('zone = "DK1"\n[portfolio]\nmembers = ["shop"]')
    outcome = run_cli(capsys, "--home", workspace.home, "check", "pool")
    assert outcome.status == 2
    assert "'shop' is a member of both 'pool' and 'rival'" in outcome.err
