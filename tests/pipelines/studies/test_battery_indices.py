"""ISEA's method on flexdesk's model, and the walk from it to the default result."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from models.core.errors import InputError, MissingDataError
from models.core.history import History
from models.core.timeline import days_span
from pipelines.examples import example_site
from pipelines.sources.files import read_path
from pipelines.studies import battery_indices as study
from pipelines.studies.base import StudyContext
from pipelines.studies.battery_indices.index import day_ahead_eur, fcr_eur
from pipelines.studies.battery_indices.walk import STEPS, Window, sites_by_step, walk
from pipelines.workspace import Workspace
from tests.support.sites import QUIET_AFRR, daily_history

DAY = date(2024, 12, 10)
SITE = example_site("battery-de")


def german(**series):
    return daily_history("DE-LU", DAY, **series)


def test_the_index_limits_the_store_and_ends_half_full():
    """One cheap hour stores 1 MWh, and one dear hour takes it out again."""
    truth = german(day_ahead_price=[100] * 3 + [0] + [100] * 15 + [200] + [100] * 4).latest()
    assert day_ahead_eur(truth, [DAY]) == pytest.approx(0.95 * 200)


def test_the_index_sells_four_fifths_of_its_power_as_fcr():
    assert fcr_eur(german(fcr_capacity_price=10).latest(), [DAY]) == pytest.approx(0.8 * 240)
    assert np.isnan(fcr_eur(german(day_ahead_price=1).latest(), [DAY]))


def test_each_step_adds_one_thing_and_the_last_is_the_site_itself():
    def terms(site):
        rule, battery = site.rule_book.on(DAY)["afrr_capacity"], site.units["battery"]
        added = (rule.pay_as_bid, rule.endurance_h, site.assumptions.price_impact)
        return [bool(each) for each in (*added, battery.wear_eur_per_mwh, site.grid.has_tariffs)]

    sites = list(sites_by_step(SITE).values())
    assert [terms(site) for site in sites[1:]] == [[True] * n + [False] * (5 - n) for n in range(6)]
    assert sites[-1] is SITE


def test_the_walk_scales_to_a_year_and_its_changes_add_up():
    def window(eur):
        by_step = {step: {"capacity": eur - 10.0 * number} for number, step in enumerate(STEPS)}
        return Window([DAY], by_step, frozenset())

    figures = study.walk_figures(
        "Walk", [window(100), window(300)], german(day_ahead_price=5).latest()
    )
    cells = {(figure.row, figure.column): figure.ours for figure in figures}
    assert [cells[step, "change"] for step in STEPS] == [200 * 365] + [-10 * 365] * 6
    assert cells[STEPS[-1], "net"] == 140 * 365
    assert [cells[step, "its standard error"] for step in STEPS[:2]] == [100 * 365, 0]


@pytest.mark.slow
def test_a_walk_on_flat_prices_earns_capacity_alone():
    plain = dict.fromkeys(("day_ahead", "capacity", "balancing"), "profile")
    desk = {"scenarios": 1, "price_steps": 1, "horizon_h": 3, "overnight_h": 0}
    site = SITE.changed(markets=["afrr_capacity"], desk=desk, forecast=plain)
    prices = {"afrr_up_capacity_price": 10, "afrr_down_capacity_price": 10, "imbalance_price": 0}
    found = walk(site, german(day_ahead_price=0, **prices, **QUIET_AFRR), DAY, DAY)
    paid = [found.by_item_eur[step]["capacity"] for step in STEPS]
    assert paid[0] == pytest.approx(24 * 20, rel=0.02)  # a MW each way
    assert paid[-1] < paid[0]  # 18 MWh do not back an hour of 10 MW both ways


def test_the_study_says_what_it_lacks():
    def run(site, history):
        return study.run(StudyContext(site, lambda own, _: history[own.zone], quick=True))

    empty = {zone: History(zone, {}) for zone in ("DE-LU", "DK1")}
    with pytest.raises(MissingDataError, match="day_ahead_price for DE-LU on 2024-12-01"):
        run(SITE, empty)
    with pytest.raises(InputError, match="only batteries"):
        run(example_site("boiler-dk1"), empty)
    assert walk(SITE, german(day_ahead_price=50), DAY, DAY) is None


@pytest.mark.real_data
@pytest.mark.slow
def test_day_ahead_is_within_2_per_cent_of_the_index_in_its_ten_whole_months(data_dir, tmp_path):
    store = Workspace(tmp_path).create().warehouse
    store.load(
        read_path(data_dir / "de" / "day_ahead.csv"), datetime(2026, 2, 1, tzinfo=UTC), quick=True
    )
    history = store.history("DE-LU", None, days_span(date(2024, 1, 1), date(2024, 12, 31)))
    figures = [study.index_figures(history, month)[0] for month in range(1, 13)]
    whole = [figure for figure in figures if not figure.note]
    assert len(whole) == 10
    assert [f.ours for f in whole] == pytest.approx([f.published for f in whole], rel=0.02)
