from datetime import date
from functools import cache

import pytest

from benchmarks.stored_history import stored_history
from models.core.errors import InputError, MissingDataError
from models.core.history import History
from models.core.timeline import days_span
from pipelines.examples import example_site
from pipelines.replay.summary import complete_days, replay, summarise
from pipelines.studies import chp_multimarket, industrial_afrr
from pipelines.studies.base import StudyContext
from pipelines.studies.chp_multimarket.hindsight import Month, Terms
from pipelines.studies.industrial_afrr import asks
from pipelines.studies.industrial_afrr.cases import Day
from tests.support import audit

real_data = pytest.mark.real_data
history_of = cache(stored_history)
PLAIN_FORECASTS = {"forecast.day_ahead": "profile"}


def cells(study, name, history):
    findings = study.run(
        StudyContext(example_site(name, PLAIN_FORECASTS), lambda *_: history, quick=True)
    )
    return {(f.table, f.row, f.column): f.ours for f in findings.figures}


@real_data
@pytest.mark.slow
def test_a_december_of_the_oracle_finds_the_best_spot_schedule(data_dir):
    site, history = (
        example_site("chp-se3", PLAIN_FORECASTS | {"markets": []}),
        history_of(data_dir, "SE3"),
    )
    days = chp_multimarket.MONTHS["December"]
    whole = Month(site, history.latest(), days_span(*days)).solve((), Terms())
    assert whole.profit_eur == pytest.approx(161_488, abs=1)
    assert summarise(replay(site, history, *days, "oracle")).net_eur == pytest.approx(161_488, 0.03)


@real_data
@pytest.mark.parametrize(("day", "published"), [(20, 53_882), (24, 55_300), (30, 52_573)])
def test_use_case_1_is_within_a_per_cent_of_haider(data_dir, day, published):
    site, day = example_site("industrial-at"), date(2023, 1, day)
    span = days_span(day, day)
    spot = history_of(data_dir, "AT").latest().read("day_ahead_price", span)
    costs = Day(site, day, spot, site.profiles(span, None), None).flat_price()
    assert sum(costs.values()) == pytest.approx(published, rel=0.01)


@real_data
def test_the_chosen_prices_beat_the_previous_days_mean(data_dir):
    history = history_of(data_dir, "AT")
    earned = asks.one_mw_in_every_block(
        example_site("industrial-at"), history, *industrial_afrr.JANUARY
    )
    assert earned[asks.CHOSEN][0] > max(earned[asks.BLOCK_MEAN][0], earned[asks.DAY_MEAN][0])


@real_data
@pytest.mark.slow
@pytest.mark.parametrize("name", ["chp-se3", "battery-se3"])
def test_a_real_day_beats_spot_only_and_passes_the_audit(data_dir, name):
    site, day = example_site(name, PLAIN_FORECASTS), date(2024, 6, 12)
    history = history_of(data_dir, "SE3")
    ours, baseline = (replay(site, history, day, day, s) for s in ("co-optimised", "spot-only"))
    assert complete_days(ours, baseline) == [day]
    assert summarise(ours).net_eur > summarise(baseline).net_eur
    assert summarise(ours).deliverable_share > 0.99
    audit.assert_ledger(site, ours, history.latest())
    audit.assert_physics(site, ours)
    audit.assert_valid_bids(site, ours)


@real_data
@pytest.mark.slow
def test_burmans_tables_add_up(data_dir):
    found = cells(chp_multimarket, "chp-se3", history_of(data_dir, "SE3"))
    for view in (chp_multimarket.HIS, chp_multimarket.GATE_TRUE):
        for choice in ("spot", "spot + fcr_n", "spot + mfrr_down", "all markets"):
            place = (f"Profit by item, {view}", f"December, {choice}")
            items = {key[2]: eur for key, eur in found.items() if key[:2] == place}
            assert items.pop("profit") == pytest.approx(sum(items.values()), abs=4)
    added = [eur for key, eur in found.items() if "4.5" in key[0] and key[2] == "profit"]
    assert len(added) == 8
    assert added == sorted(added)
    assert added[-1] == found["Profit", "December, all markets", chp_multimarket.HIS]


@real_data
@pytest.mark.slow
def test_haiders_cases_are_ordered_by_what_they_know(data_dir):
    found = cells(industrial_afrr, "industrial-at", history_of(data_dir, "AT"))
    cost = {key[2]: eur for key, eur in found.items() if "Table 27" in key[0]}
    assert cost[industrial_afrr.PERFECT] < min(cost["UC1"], cost["UC2"], cost["UC3A"])
    assert cost["UC3B"] < cost["UC3A"]
    volumes = [mw for key, mw in found.items() if key[2] == "volume"]
    assert 1 <= len(volumes) <= 4
    assert set(volumes) <= {1, 2, 3}  # 12 MWh back at most 3 MW for four hours


@pytest.mark.parametrize(
    ("study", "name"), [(chp_multimarket, "chp-se3"), (industrial_afrr, "industrial-at")]
)
def test_a_study_names_what_it_lacks(study, name):
    with pytest.raises(MissingDataError, match=r"day_ahead_price for \w+ on 202.*Import"):
        cells(study, name, History(example_site(name).zone, {}))
    with pytest.raises(InputError, match="The study needs"):
        cells(study, "boiler-dk1", History("DK1", {}))
