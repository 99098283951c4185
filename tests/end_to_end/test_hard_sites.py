"""Sites that cannot do all that is asked of them."""

import tomllib
from pathlib import Path

import pytest

from models.simulation.eligibility import assess
from models.site import parse_site
from pipelines.replay.summary import replay
from tests.support.physics import assert_physics
from tests.support.plans import SHORT_SIGHT
from tests.support.sites import DAY, daily_history


def load(name):
    text = Path(__file__).with_name("sites").joinpath(f"{name}.toml").read_text(encoding="utf-8")
    return parse_site(name, tomllib.loads(text) | {"desk": SHORT_SIGHT})


def run(name):
    site, history = load(name), daily_history(day_ahead_price=50, imbalance_price=50)
    journal = replay(site, history, DAY, DAY)
    assert_physics(site, journal, history.latest(), lossless=False)
    return journal, " ".join(journal.assumptions)


def test_a_slow_boiler_keeps_its_ramp_and_leaves_heat_unserved():
    journal, labels = run("slow-boiler")
    # From 07:00 it gains 1 MW an hour on a step of 7 MW: 6 + 5 + ... + 1 MWh, less a little.
    assert sum(delivery.unserved_mwh for delivery in journal.deliveries) == pytest.approx(21, abs=1)
    assert "units.e.ramp_mw_per_h" in labels
    assert "max_mw" not in labels
    off_mw = sum(abs(each.metered_mw - each.position_mw) for each in journal.deliveries)
    assert off_mw < 0.01 * sum(each.metered_mw for each in journal.deliveries)


def test_nothing_beyond_the_export_limit_is_metered_or_paid():
    journal, labels = run("fixed-pv")
    assert min(delivery.metered_mw for delivery in journal.deliveries) == -1
    exported_mwh = -sum(delivery.metered_mw for delivery in journal.deliveries) / 4
    (statement,) = journal.statements
    assert sum(entry.amount_eur for entry in statement.entries) == pytest.approx(50 * exported_mwh)
    assert "grid.export_limit_mw (1 MW)" in labels


def test_a_depot_that_charges_in_the_evening_can_sell_mfrr():
    found = [each for each in assess(load("depot"), DAY) if each.market == "mfrr_capacity"]
    assert [each.most_mw for each in found] == [3, 3]
