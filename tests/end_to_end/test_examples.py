"""Every example site: no look-ahead, a ledger that adds up, and limits that hold."""

from datetime import date, time, timedelta
from functools import cache

import pytest

from models.core.timeline import day_of, local_moment
from pipelines.examples import example_site, examples, synthetic
from pipelines.replay.summary import replay
from tests.support import audit

FIRST, LAST = date(2025, 10, 25), date(2025, 10, 26)  # the second day has 25 hours
CASES = [(name, "co-optimised") for name in examples()] + [("boiler-dk1", "fixed-price")]
SLOW_SITES = {
    "battery-de",
    "pool-dk1",
    "battery-se3",
    "community-dk2",
    "heating-plant-dk1",
    "industrial-at",
}
every_case = pytest.mark.parametrize(
    ("name", "strategy"),
    [pytest.param(*case, marks=[pytest.mark.slow] * (case[0] in SLOW_SITES)) for case in CASES],
)


@cache
def setting(name):
    # One site with the default price models is enough, as they are the slow part.
    site = example_site(name, {} if name == "boiler-dk1" else {"forecast.day_ahead": "regression"})
    since, until = FIRST - timedelta(45), LAST + timedelta(3)
    return site, synthetic.history(site.zone, since, until, own=site.own_series)


@cache
def journal_of(name, strategy):
    return replay(*setting(name), FIRST, LAST, strategy)


def rerun_with_another_future(name, strategy, moment):
    return audit.rerun_with_another_future(*setting(name), (FIRST, LAST), strategy, moment)


@every_case
@pytest.mark.parametrize(
    "moment",
    [local_moment(FIRST - timedelta(1), time(11, 55)), local_moment(FIRST, time(7, 25))],
    ids=["after the day-ahead gate", "during delivery"],
)
def test_what_is_published_later_changes_no_earlier_decision(name, strategy, moment):
    before = audit.decided(journal_of(name, strategy), moment)
    assert before
    assert audit.decided(rerun_with_another_future(name, strategy, moment), moment) == before


def test_the_same_check_catches_the_oracle():
    moment = local_moment(FIRST - timedelta(1), time(11, 55))
    seen = audit.decided(rerun_with_another_future("boiler-dk1", "oracle", moment), moment)
    assert seen != audit.decided(journal_of("boiler-dk1", "oracle"), moment)


@every_case
def test_the_ledger_can_be_recomputed_to_the_cent(name, strategy):
    site, history = setting(name)
    audit.assert_ledger(site, journal_of(name, strategy), history.latest())


@every_case
def test_balances_and_limits_hold(name, strategy):
    site, history = setting(name)
    audit.assert_physics(site, journal_of(name, strategy), history.latest())


@every_case
def test_bids_obey_the_rules_and_cover_the_awards(name, strategy):
    audit.assert_valid_bids(setting(name)[0], journal_of(name, strategy))


@every_case
def test_the_long_day_has_100_quarters_and_needs_no_fallback(name, strategy):
    journal = journal_of(name, strategy)
    assert sum(day_of(delivery.quarter) == LAST for delivery in journal.deliveries) == 100
    assert "fallback" not in {decision.status for decision in journal.decisions}
