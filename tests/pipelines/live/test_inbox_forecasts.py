"""Forecasts that arrive through the inbox, for a site and for a portfolio's members."""

import numpy as np
import pytest

from models.core.timeline import day_span
from pipelines.live.incoming import inbox
from pipelines.steps.forecast import forecast
from tests.support.live_desks import PLANT, SITE_FILE, drop
from tests.support.workspaces import DAY, at

PRICE = "price_forecast_eur_per_mwh"
NOON = "2025-10-26T11:00Z,2025-10-26T12:00Z"
NOW = at("2025-10-25T09:00Z")
PRICED = f'imported = {{ day_ahead_price = "{PRICE}" }}'


@pytest.fixture
def workspace(small):
    small.site_path(PLANT).write_text(SITE_FILE.replace("forecast = {", f"forecast = {{ {PRICED},"))
    return small


def at_noon(workspace, site, series, moment):
    known = workspace.warehouse.history("DK1", site, day_span(DAY)).as_of(moment)
    return known.value(f"site:{series}", at("2025-10-26T11:00Z") // 900)


def test_an_issue_counts_from_its_time_and_a_file_without_one_from_its_arrival(workspace):
    site = workspace.site(PLANT)
    drop(workspace, f"issued_at,start,end,{PRICE}", f"2025-10-25T06:00Z,{NOON},333")
    drop(workspace, f"start,end,{PRICE}", f"{NOON},444")
    assert inbox.read(workspace, site, NOW) == []
    assert [at_noon(workspace, site, PRICE, moment) for moment in (NOW - 1, NOW)] == [333, 444]
    issued = forecast(workspace, site, DAY, NOW).issued
    [price] = [each.forecast for each in issued if each.forecast.series == "day_ahead_price"]
    assert list(price.mean[price.model_by_quarter == "imported"]) == [444] * 4


@pytest.mark.parametrize(
    ("heading", "issued", "cause"),
    [
        (PRICE, "2025-10-25T11:00Z", "line 2: the issue time .* has not come yet"),
        ("heat_forecast_mw", "2025-10-25T06:00Z", "reads no forecast 'heat_forecast_mw'"),
    ],
)
def test_a_forecast_that_cannot_be_used_is_rejected(workspace, heading, issued, cause):
    drop(workspace, f"issued_at,start,end,{heading}", f"{issued},{NOON},1")
    [alarm] = inbox.read(workspace, workspace.site(PLANT), NOW)
    assert all(part in alarm.message for part in cause.split(".*"))
    assert np.isnan(at_noon(workspace, PLANT, heading, NOW + 86_400))


def test_a_portfolio_takes_prices_and_each_member_its_own_series(workspace):
    workspace.site_path("pool").write_text(
        f'zone = "DK1"\nportfolio.members = ["shop"]\nforecast = {{ {PRICED} }}'
    )
    workspace.site_path("shop").write_text(
        'zone = "DK1"\nforecast.imported.load_mw = "load_forecast_mw"\n'
        'units.load = { type = "electric_demand", series = "load_mw" }'
    )
    for site, heading in (("pool", PRICE), ("shop", "load_forecast_kw")):
        drop(
            workspace, f"issued_at,start,end,{heading}", f"2025-10-25T06:00Z,{NOON},500", site=site
        )
    pool = workspace.site("pool")
    assert inbox.read(workspace, pool, NOW) == []
    drop(workspace, "start,load_mw", "2025-10-25T08:00Z,0.4", site="shop")
    assert inbox.read(workspace, pool, NOW) == []
    drop(workspace, "start,end,load_forecast_mw", f"{NOON},500", site="shop")
    [alarm] = inbox.read(workspace, pool, NOW)
    assert "is 500 or more, and load_mw has not passed 0.4" in alarm.message
    found = [at_noon(workspace, pool, name, NOW) for name in pool.forecast.sources]
    assert dict(zip(pool.forecast.sources, found, strict=True)) == {
        PRICE: 500,
        "shop/load_forecast_mw": 0.5,
    }
