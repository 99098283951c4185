"""One day of a battery, a plant and a portfolio, from their files to the published tables.

The stored ledger is recomputed from the stored bids and meter readings. The market is synthetic.
"""

from dataclasses import replace
from datetime import timedelta

import pytest
import tomli_w

from models.core.timeline import days_span
from pipelines.examples import synthetic
from pipelines.steps.backtest import backtest
from pipelines.workspace import Workspace
from tests.support import audit
from tests.support.sites import AFRR, BOILER, DAY, TANK, TOWN
from tests.support.workspaces import load

COMMON = {
    "zone": "DK2",
    "desk": {"scenarios": 1, "horizon_h": 4},
    "forecast": dict.fromkeys(("day_ahead", "capacity", "balancing"), "profile"),
}
GRID = {
    "import_tariff_eur_per_mwh": 9,
    "charges": [{"name": "power", "on": "peak", "eur_per_mw_month": 30}],
}
BATTERY = {"type": "battery", "power_mw": 2, "capacity_mwh": 4, "wear_eur_per_mwh": 8}
HEATING = {"boiler": BOILER, "tank": TANK, "town": TOWN}
ENGINE = {"type": "chp", "max_mw": 1, "electrical_efficiency": 0.4, "thermal_efficiency": 0.45}
FILES = {
    "battery": {"markets": ["fcr_n", "fcr_d_up"], "units": {"cells": BATTERY}, "grid": GRID},
    "plant": {
        "markets": AFRR,
        "units": HEATING | {"engine": ENGINE | {"fuel_eur_per_mwh": 30}},
        "grid": GRID,
        "aggregator": {"revenue_share": 0.1},
    },
    "dairy": {"units": HEATING, "grid": GRID},
    "shop": {"units": {"cells": BATTERY, "load": {"type": "electric_demand", "daily_mw": 1}}},
    "portfolio": {"markets": AFRR, "portfolio": {"members": ["dairy", "shop"]}},
}
# What each ledger must hold, so that the audit does not pass for want of anything to check.
ITEMS = {
    "battery": {"day_ahead", "capacity", "imbalance", "tariff", "wear"},
    "plant": {"day_ahead", "capacity", "activation", "tariff", "fuel", "aggregator"},
    "portfolio": {"day_ahead", "capacity", "activation", "tariff", "wear"},
}
FIRST, LAST = DAY - timedelta(10), DAY + timedelta(2)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("audit")).create()
    for name, tables in FILES.items():
        workspace.site_path(name).write_text(tomli_w.dumps(COMMON | tables))
    load(workspace, [synthetic.market_batch("DK2", FIRST, LAST)])
    for name in ITEMS:
        backtest(workspace, workspace.site(name), DAY, DAY, run="audited", baseline=False)
    workspace.warehouse.publish()
    return workspace


@pytest.fixture(scope="module", params=list(ITEMS))
def run(workspace, request):
    site, warehouse = workspace.site(request.param), workspace.warehouse
    truth = warehouse.history(site.zone, site, days_span(FIRST, LAST)).latest()
    return site, warehouse.journal("audited", site.name), truth


def test_the_stored_ledger_and_the_published_euros_can_be_recomputed(workspace, run):
    site, journal, _ = run
    audit.assert_ledger(*run)
    audit.assert_physics(*run)
    audit.assert_valid_bids(site, journal)
    expected = {item: eur for (_, item), eur in audit.recompute_ledger(*run).items()}
    assert {item for item, eur in expected.items() if abs(eur) > 1} >= ITEMS[site.name]
    ledger, days = (workspace.warehouse.table(t, site=site.name) for t in ("ledger", "daily_pnl"))
    published = dict.fromkeys(expected, 0) | ledger.groupby("item").amount_eur.sum().to_dict()
    assert published == pytest.approx(expected, abs=0.005)
    assert list(days.net_eur) == pytest.approx([sum(expected.values())], abs=0.005)


def _raised(records, index, field, by):
    changed = replace(records[index], **{field: getattr(records[index], field) + by})
    return [*records[:index], changed, *records[index + 1 :]]


def test_the_audit_finds_one_cent_too_much_in_any_item(run):
    site, journal, truth = run
    [statement] = journal.statements
    for index in {entry.item: n for n, entry in enumerate(statement.entries)}.values():
        wrong = replace(statement, entries=_raised(statement.entries, index, "amount_eur", 0.01))
        with pytest.raises(AssertionError):
            audit.assert_ledger(site, replace(journal, statements=[wrong]), truth)


def test_the_audit_finds_a_reading_or_an_award_that_the_ledger_does_not_match(run):
    site, journal, truth = run
    won = next(n for n, b in enumerate(journal.bids) if b.gate != "day_ahead" and b.accepted_mw)
    for wrong in (
        replace(journal, deliveries=_raised(journal.deliveries, 40, "metered_mw", 0.1)),
        replace(journal, bids=_raised(journal.bids, won, "accepted_mw", 0.1)),
    ):
        with pytest.raises(AssertionError):
            audit.assert_ledger(site, wrong, truth)
