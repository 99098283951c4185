"""The saving's range, error and warnings, and a sweep's gains, on runs worked out by hand."""

from dataclasses import replace
from datetime import timedelta

import duckdb
import numpy as np
import pandas as pd
import pytest

from models.assessment.exposure import MarketShare
from models.assessment.run import AssessedDay, Assessment, StoreChange
from models.core.records import Delivery, Entry
from models.core.timeline import day_span
from pipelines.report.sweeps import sweep_warnings
from tests.support.samples import DAY, SPAN, journal_of, run
from warehouse.mart_scripts import MARTS
from warehouse.results import BUILT_IN_BASELINE, Baseline, Saving, SweepPoint
from warehouse.store import Warehouse


def assessment(amounts, impact=0.0, stored=0.0, best=0.0, stores=(), shares=()):
    """Each day, no impact brings `impact` more, and double impact half as much less."""
    days = (
        AssessedDay(DAY + timedelta(n), eur, eur + impact, eur - impact / 2, stored, best, 0, 0)
        for n, eur in enumerate(amounts)
        if eur is not None
    )
    return Assessment(tuple(days), stores, shares)


def save(store, name, amounts, baseline=None, journal=None, site="plant", keys=None, **figures):
    if baseline:
        baseline = Baseline(journal_of(*baseline).statements, assessment(baseline, stored=-1))
    own = run(name, site=site, **keys or {})
    own = replace(own, assessment=assessment(amounts, **figures), baseline=baseline)
    store.save_run(own, journal or journal_of(*amounts), replace=True)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    store = Warehouse(tmp_path_factory.mktemp("savings"))
    strained = journal_of(30, 10, 30, None)
    strained.deliveries += [Delivery(SPAN[0], 3, 4, 4, 0, {}), Delivery(SPAN[1], 0, 0, -4, 0, {})]
    save(
        *(store, "strained", (30, 10, 30, None), (10, 10, 20, 10), strained),
        impact=4,
        stored=2,
        best=6,
        stores=(StoreChange("battery", 1, 2, 50, 2.5),),
        shares=(MarketShare("afrr_energy", "up", 9, 0.4, 0.5),),
    )
    calm = {"grid": {"import_tariff_eur_per_mwh": 0}}
    shares = (MarketShare("afrr_energy", "up", 9, 0.01, 0.2),)
    save(store, "calm", [30, 31] * 7, [10] * 14, keys=calm, stored=-1, shares=shares)
    save(store, "paired", (5, 5), (1, 1), site="other", keys={"assumptions": {"price_impact": 0}})
    store.save_run(run("base", "spot-only", site="other"), journal_of(2))
    store.save_run(run("old", site="other"), journal_of(9))
    return store


def test_the_saving_comes_with_its_range_and_its_adjustment(runs):
    saving = runs.figures("strained", "plant").saving
    assert (saving.days, saving.saving_eur, saving.baseline_net_eur) == (3, 30, 40)
    assert (saving.saving_low_eur, saving.saving_high_eur) == (24, 42)
    assert (saving.adjusted_saving_eur, saving.best_quarters_share) == (39, 0.6)
    assert saving.standard_error_eur == pytest.approx(10 * 3**0.5)
    [published] = runs.table("savings", run="strained").to_dict("records")
    assert Saving.of(published) == saving and saving.baseline == BUILT_IN_BASELINE


def test_each_high_figure_gets_a_warning_and_a_calm_run_gets_none(runs):
    strained, calm = (runs.figures(name, "plant") for name in ("strained", "calm"))
    parts = ("40 % of aFRR energy up", "Imbalance is 6", "2.5 full cycles", "brought 60 %")
    parts += ("adjusted saving", "under two weeks")
    assert len(strained.warnings) == len(parts)
    for part, warning in zip(parts, strained.warnings, strict=True):
        assert part in warning
    assert strained.risks.imbalance_share == 5 / 8 and not strained.risks.has_grid_charge
    assert calm.warnings == [] and calm.risks.has_grid_charge


def test_the_built_in_baseline_adds_no_row_where_a_stored_one_serves(runs):
    old, paired = runs.table("savings", site="other").itertuples()
    assert (paired.baseline, paired.saving_eur, old.saving_eur) == ("base", 3, 7)
    assert pd.isna([old.saving_low_eur, old.adjusted_saving_eur, old.standard_error_eur]).all()
    assert "Repeat the backtest" in old.warnings[0] and "switched off" in paired.warnings[0]
    assert list(runs.table("backtest_savings", site="other").saving_eur) == [8]
    assert set(runs.table("daily_pnl").run) == {"strained", "calm", "paired", "base", "old"}


def test_energy_moved_from_one_day_to_another_adds_nothing_to_the_standard_error(store):
    own = assessment((-90, 110, 10))
    days = (replace(day, stored_eur=10 - day.net_eur) for day in own.days)
    baseline = Baseline(journal_of(0, 0, 0).statements, assessment((0, 0, 0)))
    shifting = replace(run("desk"), assessment=replace(own, days=tuple(days)), baseline=baseline)
    store.save_run(shifting, journal_of(-90, 110, 10), replace=True)
    saving = store.figures("desk", "plant").saving
    assert (saving.saving_eur, saving.standard_error_eur) == (30, 0)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_standard_error_matches_the_spread_of_sums_of_correlated_days(correlation):
    noise = np.random.default_rng(0).normal(size=(500, 160))
    for day in range(1, noise.shape[1]):
        noise[:, day] += correlation * noise[:, day - 1]
    amounts = noise[:, -60:]
    trial, day = np.indices(amounts.shape).reshape(2, -1)
    connection = duckdb.connect()
    connection.register("days", pd.DataFrame({"trial": trial, "day": day, "x": amounts.ravel()}))
    connection.execute((MARTS / "macros.sql").read_text())
    errors = connection.execute(
        "SELECT standard_error(x, before) FROM "
        "(SELECT *, lag(x) OVER (PARTITION BY trial ORDER BY day) AS before FROM days) "
        "GROUP BY trial"
    ).fetchall()
    assert np.mean(errors) == pytest.approx(amounts.sum(axis=1).std(), rel=0.12)


def with_peak(journal, eur):
    first = journal.statements[0]
    peak = Entry(day_span(DAY)[:1], "tariff", None, None, 1, eur, -eur)
    journal.statements[0] = replace(first, entries=(*first.entries, peak))
    return journal


def test_a_sweep_gives_the_yearly_gain_and_payback_of_each_variant(store):
    save(store, "small", (-100, -100))
    save(store, "drained", (-70, -70), stored=-40)
    save(store, "large", (-80, -90), impact=2, stored=5)
    save(store, "peaky", (-130, -100), journal=with_peak(journal_of(-100, -100), 30))
    costs = {"small": 1000, "drained": 2000, "large": 15_600, "peaky": 1000}
    store.save_sweep("s", "plant", [SweepPoint(n, {}, "", "small", c) for n, c in costs.items()])
    save(store, "gap", (None, -100), journal=with_peak(journal_of(None, -100), 30))
    store.save_sweep("gap", "plant", [SweepPoint("peaky"), SweepPoint("gap"), SweepPoint("small")])
    save(store, "year", [-100] * 365)
    store.save_sweep("long", "plant", [SweepPoint("year")])
    assert list(store.table("sweep_results", sweep="gap").gain_eur_per_year) == [0, 0, 30 * 12]
    results = store.table("sweep_results", sweep=["s", "long"]).set_index("run")
    assert list(results["rank"][list(costs)]) == [2, 3, 1, 4]
    large, drained, peaky = (results.loc[name] for name in ("large", "drained", "peaky"))
    assert (large.gain_eur, large.gain_eur_per_year, large.payback_years) == (40, 7300, 2)
    assert (large.gain_low_eur_per_year, large.gain_high_eur_per_year) == (6935, 8030)
    chance = 2 * large.standard_error_eur_per_year
    assert chance == pytest.approx(2 * 365 * np.std([25, 15], ddof=1))  # as one independent day
    ends = (large.payback_low_years, large.payback_high_years)
    assert ends == pytest.approx((14_600 / (8030 + chance), 14_600 / (6935 - chance)))
    assert drained.gain_eur == -20 and np.isnan(drained.payback_years)
    assert peaky.gain_eur_per_year == -30 * 12
    assert "extrapolation from 2 days, 2025-06-10 to 2025-06-11" in large.note
    points = store.table("sweep_results", sweep="s")
    warnings = list(sweep_warnings(points.assign(name=points.run)))
    assert warnings[0] == large.note and warnings[-1].startswith("For drained, the worth")
    assert large.is_extrapolated and not results.is_extrapolated["year"]


def test_a_lifetime_case_discounts_each_year_after_upkeep_fade_and_falling_prices(store):
    """A day gains 10 EUR, 4 of them from reserves. So a year gains 3,650, and 1,460 of that."""
    save(store, "bare", (0, 0))
    days = (replace(day, reserve_eur=4) for day in assessment((10, 10)).days)
    built = replace(run("built", site="plant"), assessment=Assessment(tuple(days), (), ()))
    store.save_run(built, journal_of(10, 10), replace=True)
    bare = SweepPoint("bare", reference="bare", investment_eur=0, is_added=True)
    point = SweepPoint("built", {}, "", "bare", 5000, upkeep_eur_per_year=100, years=3)
    point = replace(point, discount_rate=0.1, fade_per_year=0.1, reserve_price_path=[1, 0.5])
    store.save_sweep("pays", "plant", [point, bare])
    store.save_sweep("never", "plant", [replace(point, upkeep_eur_per_year=4000), bare])
    never, pays = store.table("sweep_results").itertuples()
    flows = np.array([3650 * 0.95, 2920 * 0.85, 2920 * 0.75]) - 100
    assert pays.cash_flows_eur == pytest.approx(flows)
    assert pays.npv_eur == pytest.approx(flows @ 1.1 ** -np.arange(1, 4) - 5000)
    assert flows @ (1 + pays.irr) ** -np.arange(1, 4) == pytest.approx(5000)
    assert pays.payback_years == pytest.approx(1 + (5000 - flows[0]) / flows[1])
    assert never.npv_eur < -5000 and pd.isna([never.irr, never.payback_years]).all()
