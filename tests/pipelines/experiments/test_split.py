"""A backtest in parts is one unbroken history of the plant and of its bill."""

from datetime import timedelta

import pytest

from pipelines.experiments import split
from pipelines.experiments.executors import InlineExecutor
from pipelines.replay.backtest import Job, simulate
from pipelines.replay.checkpoints import Checkpoints
from pipelines.replay.summary import summarise
from tests.support import audit
from tests.support.sites import DAY, daily_history, heating


def test_seams_make_no_energy_and_a_peak_is_billed_once(monkeypatch, tmp_path):
    """Without a warm-up, the second part believes in a tank that is far from the true one."""
    monkeypatch.setattr(split, "WARM_UP_DAYS", 0)
    peak = {"name": "peak", "on": "peak", "eur_per_mw_month": 10}
    desk = {"scenarios": 1, "hourly_steps": True}
    site = heating(grid={"charges": [peak]}, desk=desk, forecast={"day_ahead": "profile"})
    history = daily_history(day_ahead_price=[10] * 6 + [70] * 18, imbalance_price=90)
    job, steps = Job(site, history, DAY, DAY + timedelta(3), "co-optimised"), []
    spans, checkpoints = split.periods(job.first, job.last, 2), Checkpoints(tmp_path)

    def in_parts():
        terms = spans, InlineExecutor(), checkpoints, lambda: steps.append(1)
        return simulate(job, runner=split.SplitRunner(job.courses, *terms))

    simulation = in_parts()
    journal = simulation.journal
    audit.assert_physics(site, journal, history.latest())
    audit.assert_ledger(site, journal, history.latest())
    assert len(summarise(journal).days) == len(steps) == 4 and len(journal.deliveries) == 4 * 96
    highest_mw = max(each.metered_mw for each in journal.deliveries)
    assert summarise(journal).by_item_eur["tariff"] == pytest.approx(-10 * highest_mw)
    assert any("split into 2 parts" in label for label in journal.assumptions)
    assert simulation.fingerprints != job.fingerprints
    monkeypatch.delattr(split, "Replay")  # parts that have ended are not traded again
    assert in_parts().journal == journal


def test_parts_cover_the_period_and_keep_all_workers_busy():
    parts = split.periods(DAY, DAY + timedelta(364), 3)
    assert len(parts) == 9 and sum((last - first).days + 1 for first, last in parts) == 365
    assert split.periods(DAY, DAY + timedelta(2), 8) == [(DAY, DAY + timedelta(2))]
