"""Reports are checked against the site's size, its history and its own bids."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest

from models.core.records import Bid, Instruction, Journal
from models.core.timeline import day_span
from models.site import parse_site
from pipelines.examples import synthetic
from pipelines.live.incoming import inbox
from pipelines.live.incoming.checks import check_market_values, check_plant_values
from pipelines.steps.dispatch import read_inbox
from pipelines.steps.settle import settle
from pipelines.steps.status import status
from tests.support import sites
from tests.support.live_desks import drop, iso, operators_book, store_offer
from tests.support.workspaces import SITE, at, copy_of, load, new_workspace
from warehouse.results import Run
from warehouse.session import connect

CASES = Path(__file__).parent / "cases"
DAY, RESULTS, NOON = date(2025, 11, 5), at("2025-11-04T09:30"), at("2025-11-05T11:50")
MIDNIGHT, AFTER = day_span(DAY).start * 900, at("2025-11-06T09:00")
CALLED = at("2025-11-05T14:00Z")
AWARDS = "market,direction,start,end,accepted_mw,price_eur"
ACTIVATIONS = "start,market,direction,energy_mwh,price_eur"


@pytest.fixture(scope="module")
def _offered(tmp_path_factory):
    """The 12 MW boiler has bid 4 MW up for eight hours, and 8 MW of energy for one quarter."""
    workspace = new_workspace(tmp_path_factory.mktemp("offered"))
    path = workspace.site_path(SITE)
    path.write_text(f'mode = "live"\n{path.read_text()}')
    site, days = workspace.site(SITE), (DAY - timedelta(3), DAY + timedelta(1))
    prices = synthetic.market_batch("DK1", *days, only=["day_ahead_price", "imbalance_price"])
    load(workspace, [prices, synthetic.site_batch(site, days[0], DAY - timedelta(1))])
    store_offer(workspace, site, DAY, MIDNIGHT, hours=8, mw=4, direction="up")
    span = range(CALLED // 900, CALLED // 900 + 1)
    energy = Bid("afrr_energy", "up", span, 8.0, 90.0, "rolling", CALLED - 1800, CALLED - 1500)
    workspace.warehouse.save_run(Run("live", site, "co-optimised", "live"), Journal([energy]))
    return workspace


@pytest.fixture
def desk(_offered, tmp_path):
    workspace = copy_of(_offered, tmp_path / "desk")
    with connect(workspace.warehouse.working):
        yield workspace


def take(workspace, case, now, site=SITE):
    (workspace.inbox / site).mkdir(parents=True, exist_ok=True)
    shutil.copy(CASES / case, workspace.inbox / site)
    return inbox.read(workspace, workspace.site(site), now)


def send(workspace, now, *lines):
    drop(workspace, *lines, site=SITE)
    return inbox.read(workspace, workspace.site(SITE), now)


def stored(workspace, series, site=SITE, day=DAY):
    known = workspace.warehouse.history("", site, day_span(day)).latest()
    values = known.read(f"site:{series}", day_span(day))
    return values[~np.isnan(values)].tolist()


def test_a_demand_in_kw_is_quarantined(desk):
    [alarm] = take(desk, "demand_in_kw.csv", NOON)
    assert alarm.severity == "error" and "line 2: heat_demand_mw is 20000" in alarm.message
    assert "the site's size allows about 46.56" in alarm.message
    assert not stored(desk, "heat_demand_mw")
    assert [each.value for each in desk.warehouse.notices(SITE).disputes] == [20000]


def test_a_glitch_costs_one_reading_and_a_person_can_vouch_for_it(desk):
    rows = [f"{iso(MIDNIGHT + 900 * n)},{mw}" for n, mw in enumerate((20, 200, 21, 90, 22))]
    error, warning = send(desk, NOON, "start,heat_demand_mw", *rows)
    assert "is 200" in error.message and (warning.kind, warning.severity) == ("unlikely", "warning")
    assert stored(desk, "heat_demand_mw") == [20, 21, 90, 22]
    path = drop(desk, "start,heat_demand_mw", rows[1], site=SITE)
    path.rename(path.with_stem("confirmed"))
    inbox.read(desk, desk.site(SITE), NOON + 60)
    assert 200 in stored(desk, "heat_demand_mw") and not desk.warehouse.notices(SITE).disputes


def test_an_award_without_a_bid_stays_in_the_status_until_it_is_corrected(desk):
    def lines(now):
        return [p for p in status(desk, now).sites[0].problems if "award_without_bid" in p]

    [alarm] = take(desk, "award_without_bid.csv", RESULTS)
    assert alarm.severity == "error" and "has no such bid" in alarm.message
    assert "may hold the site to the award" in lines(AFTER)[0]
    send(desk, AFTER, AWARDS, "afrr_capacity,down,2025-11-05T08:00Z,2025-11-05T09:00Z,0,")
    assert not lines(AFTER)


def test_an_award_above_its_bid_is_rejected_and_raises_no_standing_bid(desk):
    [alarm] = take(desk, "award_above_bid.csv", RESULTS)
    assert "is 400 MW at 2025-11-05 00:00, but the site bid 4 MW" in alarm.message
    read_inbox(desk, desk.site(SITE), RESULTS + 3600)
    assert {bid.mw for bid in operators_book(desk)} == {4}


def test_another_sites_award_is_not_applied(desk):
    [alarm] = take(desk, "award_of_another_site.csv", RESULTS)
    assert "is for the site 'other-site', and this is 'boiler-dk1'" in alarm.message
    assert not stored(desk, "afrr_capacity_up_frr_capacity_awarded_mw")
    assert not list((desk.inbox / SITE).glob("done/*/*"))


def test_an_award_that_may_be_cut_short_is_kept_with_a_warning(desk):
    price, whole = take(desk, "award_cut_short.csv", RESULTS)
    assert whole.severity == "warning" and "check that the file is whole" in whole.message
    assert "is 2 EUR at 2025-11-05 06:00, but the site's bid had a limit of 5" in price.message
    assert stored(desk, "afrr_capacity_up_frr_capacity_awarded_mw") == [1] * 4


def test_a_day_is_incomplete_until_an_impossible_report_is_corrected(desk):
    def settled(now):
        [statement] = settle(desk, desk.site(SITE), DAY, now).statements
        paid = sum(e.amount_eur for e in statement.entries if e.item == "activation")
        return paid, statement.missing

    send(desk, RESULTS, AWARDS, f"afrr_capacity,up,{iso(MIDNIGHT)},{iso(MIDNIGHT + 86_400)},0,")
    whole_day = f"{iso(MIDNIGHT)},{iso(MIDNIGHT + 86_400)},2,8"
    send(desk, AFTER, "start,end,metered_mw,heat_demand_mw", whole_day)
    send(desk, AFTER, ACTIVATIONS, f"{iso(CALLED)},afrr_energy,up,0,")
    [alarm] = take(desk, "activation_in_kwh.csv", AFTER)
    assert "is 500 MWh at 2025-11-05 15:00, but the site's bids of 8 MW allow 2" in alarm.message
    [alarm] = send(desk, AFTER, "start,metered_mw", f"{iso(CALLED)},8000")
    assert "is 8000 at 2025-11-05 15:00, but the site's units run from 0 to 12 MW" in alarm.message
    assert settled(AFTER) == (
        0,
        ("a correction of afrr_energy_up_activated_mwh", "a correction of metered_mw"),
    )
    send(desk, AFTER + 60, ACTIVATIONS, f"{iso(CALLED)},afrr_energy,up,0.5,150")
    send(desk, AFTER + 60, "start,metered_mw", f"{iso(CALLED)},2")
    assert settled(AFTER + 60) == (75, ())


def test_a_solar_parks_export_is_never_its_consumption(desk):
    shutil.copy(CASES / "live-solar.toml", desk.site_path("live-solar"))
    alarms = take(desk, "inbox_export.csv", at("2025-01-15T11:20"), "live-solar")
    metered = stored(desk, "metered_mw", "live-solar", date(2025, 1, 15))
    assert metered == [-1] * 4 and not alarms


def verdict(suspects):
    return {(True,): "rejected", (False,): "flagged", (): "fine"}[
        tuple({suspect.is_impossible for suspect in suspects})
    ]


PARK = {"pv": {"type": "pv", "peak_mw": 2}}
SHOP = {"shop": {"type": "electric_demand", "series": "load_kw"}}
HEATING = {"boiler": sites.BOILER, "tank": sites.TANK, "town": sites.TOWN}


@pytest.mark.parametrize(
    ("units", "series", "values", "expected"),
    [
        (HEATING, "metered_mw", [4.3, -0.1], "fine"),
        (HEATING, "metered_mw", [6], "flagged"),
        (HEATING, "metered_mw", [-2], "rejected"),
        (HEATING, "tank_level_mwh", [16.5], "fine"),
        (HEATING, "tank_level_mwh", [30_000], "rejected"),
        (HEATING, "unserved_mwh", [400], "rejected"),
        (PARK, "metered_mw", [0.01, -2], "fine"),
        (PARK, "metered_mw", [1], "rejected"),
        (PARK, "pv_share", [0.9, -0.002], "fine"),
        (PARK, "pv_share", [45], "rejected"),
        (SHOP, "load_kw", [700], "fine"),
        (SHOP, "load_kw", [0.5, 2000], "flagged"),
        (SHOP, "load_kw", [500_000, -500], "rejected"),
        (SHOP, "metered_mw", [500], "rejected"),
        ({"battery": sites.BATTERY}, "metered_mw", [1, -1, 1, -1], "fine"),
        ({"battery": sites.BATTERY}, "metered_mw", [-1, 1, -1, 1], "rejected"),
        ({"battery": sites.BATTERY}, "battery_level_mwh", [0.1, 1.9], "flagged"),
    ],
)
def test_readings_are_held_against_size_history_and_set_points(units, series, values, expected):
    """The shop has always drawn 500 kW, and the set-points were 1, -1, 1 and -1 MW."""
    site, start = parse_site("any", {"zone": "DK1", "units": units}), sites.START
    orders = [Instruction(start + n, (-1) ** n, {}) for n in range(4)]
    report = {(series, start + n): value for n, value in enumerate(values)}
    known = sites.truth(**{"site:load_kw": 500})
    suspects = check_plant_values(site, orders, known, (start + 4) * 900, report)
    assert verdict(suspects) == expected
    assert expected != "rejected" or len(suspects) == len(values)


@pytest.mark.parametrize(
    ("series", "later", "value", "expected"),
    [
        ("day_ahead_buy_awarded_mw", 0, 2, "fine"),
        ("day_ahead_buy_awarded_mw", 0, 0.5, "flagged"),
        ("day_ahead_sell_awarded_mw", 0, 2, "rejected"),
        ("day_ahead_buy_awarded_eur", 0, 746, "flagged"),
        ("day_ahead_buy_awarded_eur", 0, 100_000, "rejected"),
        ("mfrr_energy_up_activated_mwh", 0, 1, "fine"),
        ("mfrr_energy_up_activated_mwh", 0, 4, "rejected"),
        ("mfrr_energy_up_activated_mwh", 1, 1, "flagged"),
        ("mfrr_energy_up_activated_mwh", 2, 1, "rejected"),
        ("mfrr_energy_down_activated_mwh", 0, 1, "rejected"),
        ("mfrr_energy_up_activated_eur_per_mwh", 0, 150_000, "rejected"),
        ("fcr_n_down_activated_mwh", 0, 0.2, "fine"),
        ("fcr_n_down_activated_mwh", 0, 200, "rejected"),
    ],
)
def test_results_are_held_against_bids_and_published_prices(series, later, value, expected):
    bids = [
        sites.bid("day_ahead", "buy", 2, None, "day_ahead"),
        sites.bid("mfrr_energy", "up", 4, 90),
        sites.bid("fcr_n", "symmetric", 1, 9, "fcr_early"),
    ]
    known, report = sites.truth("DK2", day_ahead_price=100), {(series, sites.START + later): value}
    assert verdict(check_market_values(sites.heating(zone="DK2"), bids, known, report)) == expected
