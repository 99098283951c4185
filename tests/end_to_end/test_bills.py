"""Bills and connections as they are written, each over a day that was worked out by hand."""

import tomllib
from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from models.core.errors import InputError
from models.site import parse_site
from pipelines.replay.summary import replay, summarise
from tests.support.plans import plan_hours
from tests.support.sites import BATTERY, daily_history, pool_of, site_of

DAY = date(2025, 1, 15)
NEGATIVE_NOON = [50] * 10 + [-20] * 4 + [50] * 10
NOON = slice(40, 56)


def document(name):
    return tomllib.loads((Path(__file__).with_name("bills") / f"{name}.toml").read_text())


def traded(name, price=100, **more_units):
    keys = document(name) | {"desk": {"scenarios": 1}}
    site = parse_site(name, keys | {"units": keys["units"] | more_units})
    history = daily_history(site.zone, DAY, day_ahead_price=price, imbalance_price=price)
    return replay(site, history, DAY, DAY)


def charges(journal):
    by_name = defaultdict(float)
    for entry in (e for e in journal.statements[0].entries if e.item == "tariff"):
        by_name[entry.charge] -= entry.amount_eur
    return by_name


def metered(journal):
    return np.array([delivery.metered_mw for delivery in journal.deliveries])


@pytest.mark.parametrize(
    ("name", "bill"),
    [
        ("three-peaks", {"power": 3000}),
        ("yearly-peak", {"power": 120_000}),
        ("half-hour-band", {"high load": 590}),
        ("spot-markup", {"markup": 96}),
        ("vat", {None: 480, "VAT": 720}),
        ("rate-in-dkk", {"network": 480}),
        ("rate-in-sek", {"monthly peak": 2000}),
    ],
)
def test_the_ledger_books_the_bill(name, bill):
    journal = traded(name)
    assert charges(journal) == pytest.approx(bill)
    assert "imbalance" not in summarise(journal).by_item_eur
    site = parse_site(name, document(name))
    assert site.changed().grid == site.grid  # it survives being stored with a run


def test_a_flexible_connection_is_kept_hour_by_hour():
    journal = traded("limit-by-hour", NEGATIVE_NOON)
    assert metered(journal)[NOON] == pytest.approx([0.5] * 16)
    assert "imbalance" not in summarise(journal).by_item_eur


@pytest.mark.parametrize(("load_mw", "noon_eur", "charged_mwh"), [(0, -20, 2), (0.2, 5, 1.2)])
def test_a_barred_battery_takes_the_suns_surplus_alone(load_mw, noon_eur, charged_mwh):
    load = {"type": "electric_demand", "daily_mw": load_mw}
    journal = traded("solar-only-battery", [50] * 10 + [noon_eur] * 4 + [50] * 10, load=load)
    flows = (flow for delivery in journal.deliveries for flow in delivery.flows)
    battery = np.array([flow.power_mw for flow in flows if flow.unit == "battery"])
    assert metered(journal)[battery > 1e-9].max() < 1e-9
    assert np.maximum(battery, 0).sum() / 4 == pytest.approx(charged_mwh)


def test_a_german_battery_trades_day_ahead():
    assert metered(traded("battery-de", NEGATIVE_NOON))[NOON] == pytest.approx([1] * 16)


@pytest.mark.parametrize(
    ("grid", "profit"),
    [
        ({}, 20),
        ({"vat_share": 0.1}, 10),
        ({"vat_share": 0.25}, 0),
        ({"charges": [{"name": "markup", "on": "import", "spot_share": 0.15}]}, 5),
        ({"charges": [{"name": "fee", "on": "export", "spot_share": 0.2}]}, 0),
    ],
)
def test_a_plan_weighs_what_follows_the_spot_price(grid, profit):
    site = site_of({"battery": BATTERY | {"initial_share": 0}}, grid=grid)
    assert plan_hours(site, [100, 120])[1] == pytest.approx(profit, abs=1e-6)


@pytest.mark.slow
def test_each_member_of_a_portfolio_has_its_own_bill_and_connection():
    names = ("vat", "three-peaks", "limit-by-hour", "solar-only-battery")
    pool = pool_of({name: document(name) for name in names}, desk={"scenarios": 1})
    history = daily_history("DK1", DAY, day_ahead_price=NEGATIVE_NOON, imbalance_price=50)
    journal = replay(pool, history, DAY, DAY)
    assert charges(journal) == pytest.approx({None: 480, "VAT": (480 + 920) / 4, "power": 3000})
    most = {n: max(d.by_meter()[n].metered_mw for d in journal.deliveries[NOON]) for n in names[2:]}
    assert most == pytest.approx({"limit-by-hour": 0.5, "solar-only-battery": 0}, abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"on": "import", "dkk_per_mwh": 5}, "Add the exchange rate dkk_per_eur"),
        ({"on": "import", "eur_per_mwh": 5, "sek_per_mwh": 5}, "both eur_per_mwh and sek_per_mwh"),
        ({"on": "import", "spot_share": 4}, "write 0.95 for 95 %"),
        ({"on": "import", "eur_per_mwh": 5, "hours": [6.3, 21]}, "6.5 for 06:30"),
        ({"on": "import", "eur_per_mwh": 5, "except_days": ["24-12"]}, "a month and a day"),
        ({"on": "import", "eur_per_mwh": 5, "peak_count": 3}, "takes no 'peak_count'"),
        ({"on": "peak", "eur_per_mw_month": 5, "hours": [6.5, 21]}, "must be whole"),
        ({"on": "peak", "eur_per_mw_month": 5, "first_month": 8}, "so no 'first_month'"),
        ({"on": "peak", "sek_per_kw_month": 5}, "'sek_per_mw_month'. Multiply"),
    ],
)
def test_a_faulty_charge_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        site_of({"battery": BATTERY}, grid={"charges": [{"name": "fee"} | keys]})


@pytest.mark.parametrize(
    ("limit", "cause"), [([1, 2], "24 for the hours"), (-1, "is -1: it should")]
)
def test_a_faulty_limit_is_refused_with_its_cause(limit, cause):
    with pytest.raises(InputError, match=f"^'grid.import_limit_mw'.*{cause}"):
        site_of({"battery": BATTERY}, grid={"import_limit_mw": limit})
