from datetime import date, timedelta

import numpy as np
import pytest

from models.core.records import Delivery, Journal
from models.core.timeline import QUARTER_S
from models.forecast.interface import QUANTILES, Forecast
from tests.support.samples import DAY, SPAN, batch, journal_of, load, run
from warehouse.results import Issued, SweepPoint
from warehouse.store import Warehouse


@pytest.fixture(scope="module")
def desks(tmp_path_factory):
    """30 June and three days of July. The desk could not settle the baseline's dearest day."""
    store, first = Warehouse(tmp_path_factory.mktemp("desks")), date(2025, 6, 30)
    store.save_run(run("base", "spot-only"), journal_of(-10, -20, -1000, None, first=first))
    store.save_run(run("desk"), journal_of(5, -15, None, 70, first=first))
    store.save_run(run("capped", grid={"import_limit_mw": 5}), journal_of(1, first=first))
    made_up = journal_of(-9999, first=first)
    made_up.assumptions.add("Synthetic: a demo.")
    store.save_run(run("demo", "spot-only"), made_up)
    points = [
        SweepPoint("base", {"k": 1}),
        SweepPoint("desk", {"k": 2}),
        SweepPoint("x", {}, "bad"),
    ]
    store.save_sweep("sizes", "plant", points)
    return store


def test_an_incomplete_day_has_no_amounts_and_no_ledger(desks):
    days = desks.table("daily_pnl", run="desk")
    assert list(days.status) == ["complete", "complete", "incomplete", "complete"]
    assert days.loc[2, ["revenue_eur", "cost_eur", "net_eur"]].isna().all()
    assert days.missing[2] == "imbalance_price"
    assert days.loc[1, ["revenue_eur", "cost_eur", "net_eur"]].tolist() == [0, 15, -15]
    assert desks.table("ledger", run="desk").amount_eur.sum() == days.net_eur.sum() == 60


def test_an_incomplete_day_voids_its_month_and_its_run(desks):
    june, july = desks.table("monthly_pnl", run="desk").itertuples()
    assert june.net_eur == 5 and np.isnan(july.net_eur)
    assert (july.status, july.incomplete_days, july.settled_net_eur) == ("incomplete", 1, 55)
    assert desks.table("run_totals", run="desk").net_eur.isna().all()
    assert list(desks.table("cost_by_item", run="desk").incomplete_days) == [1]
    assert list(desks.table("revenue_by_market", run="desk").net_eur) == [5, 55]


def test_comparisons_use_the_days_that_both_runs_settled(desks):
    capped, desk = desks.table("savings").itertuples()
    assert (desk.days, desk.days_left_out) == (2, 2)
    assert (desk.net_eur, desk.baseline_net_eur, desk.saving_eur) == (-10, -30, 20)
    assert desk.same_plant and not capped.same_plant
    sweep = desks.table("sweep_results")
    assert sweep.net_eur.tolist() == pytest.approx([-30, -10, np.nan], nan_ok=True)


def test_a_day_that_was_delivered_but_not_settled_is_incomplete_until_it_is(store):
    store.save_run(run("live"), Journal(deliveries=[Delivery(q, 0, 0, 0, 0, {}) for q in SPAN]))
    assert list(store.table("daily_pnl").missing) == ["settlement"]
    for amounts in ((None,), (4,)):
        store.save_run(run("live"), journal_of(*amounts))
    store.publish()
    assert list(store.table("daily_pnl").net_eur) == [4] and store.table("unsettled_ledger").empty


def test_forecasts_are_scored_on_what_was_not_yet_published(store):
    def issued(series, moment, mean):
        spread = np.array([[-9], [-1], [-1], [0], [1], [1], [9]])
        return Issued(
            moment, Forecast(series, SPAN[:4], "m", np.full(4, mean), np.full(4, mean) + spread)
        )

    load(
        store,
        batch([50]),
        batch([46], day=DAY - timedelta(7)),
        batch([8], "heat_mwh", site="plant"),
    )
    early, late = SPAN.start * QUARTER_S - 13 * 3600, SPAN.start * QUARTER_S - 3600
    forecasts = [issued("day_ahead_price", early, 52.0), issued("day_ahead_price", late, 50.0)]
    for _ in range(2):
        store.save_run(run("desk"), Journal(), [*forecasts, issued("site:heat_mwh", late, 3.0)])
    price, heat = store.table("forecast_accuracy").itertuples()
    assert (price.quarters, price.lead_hours, price.mae, price.bias) == (4, 12, 2, 2)
    assert (price.relative_mae, price.coverage_80, price.coverage_90) == (0.5, 0, 1)
    errors = np.array([-7, 1, 1, 2, 3, 3, 11])
    assert price.pinball == pytest.approx(np.mean(((errors > 0) - np.array(QUANTILES)) * errors))
    assert heat.mae == 1


@pytest.mark.parametrize("rounding", [-1e-14, 1e-14])
def test_a_fixed_price_that_is_forecast_exactly_lies_within_its_range(store, rounding):
    load(store, batch([8.07]))
    values = np.full((len(QUANTILES), 4), 8.07 + rounding)
    forecast = Forecast("day_ahead_price", SPAN[:4], "m", values[0], values)
    store.save_run(run("desk"), Journal(), [Issued(SPAN.start * QUARTER_S - 13 * 3600, forecast)])
    [scores] = store.table("forecast_accuracy").itertuples()
    assert (scores.coverage_80, scores.coverage_90) == (1, 1)
