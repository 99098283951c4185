"""An interrupted backtest goes on from its checkpoints, and ends as an unbroken one."""

import os
import pickle
from datetime import timedelta

import pytest

from pipelines.replay import runner
from pipelines.replay.checkpoints import Checkpoints
from pipelines.replay.engine import Replay
from pipelines.replay.runner import Course, Runner
from tests.support.sites import DAY, daily_history, heating

DAYS = [DAY + timedelta(n) for n in range(3)]


@pytest.fixture(scope="module")
def course():
    peak = {"name": "peak", "on": "peak", "eur_per_mw_month": 500}
    site = heating(
        markets=["mfrr_capacity"],
        grid={"charges": [peak]},
        desk={"scenarios": 1, "hourly_steps": True},
        forecast={"day_ahead": "profile"},
    )
    history = daily_history(
        day_ahead_price=[10] * 6 + [70] * 18,
        imbalance_price=90,
        mfrr_up_capacity_price=[40] * 12 + [1] * 12,
        mfrr_down_capacity_price=20,
        mfrr_up_energy_price=90,
        mfrr_down_energy_price=5,
        mfrr_up_energy_volume=0,
        mfrr_down_energy_volume=0,
    )
    return Course(site, history, DAYS[0], DAYS[-1], "co-optimised")


def interrupt(day):
    if day == DAYS[1]:
        raise KeyboardInterrupt


def issued(traded):
    return [(each.moment, each.forecast.mean.tolist()) for each in traded.forecasts]


def test_a_resumed_replay_trades_only_the_rest_and_equals_an_unbroken_one(
    course, tmp_path, monkeypatch
):
    whole, checkpoints = Runner().run(course), Checkpoints(tmp_path, "job")
    assert any(bid.market == "mfrr_capacity" and bid.accepted_mw for bid in whole.journal.bids)
    monkeypatch.setattr(runner, "CHECKPOINT_DAYS", 1)
    with pytest.raises(KeyboardInterrupt):
        Runner(None, checkpoints).run(course, interrupt)
    settled, shown, settle = [], [], Replay.settle
    monkeypatch.setattr(Replay, "settle", lambda *both: settled.append(both[1]) or settle(*both))
    resumed = Runner(None, checkpoints).run(course, shown.append)
    assert (settled, shown) == (DAYS[2:], DAYS)
    assert resumed.journal == whole.journal
    assert issued(resumed) == issued(whole) != []
    assert not Checkpoints(tmp_path, "another job").exist
    checkpoints.discard()
    assert not list(tmp_path.iterdir())


def test_a_damaged_checkpoint_is_a_miss_and_a_forged_one_runs_no_code(tmp_path):
    class Forged:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "ran"),)

    checkpoints = Checkpoints(tmp_path / "checkpoints", "job")
    checkpoints.save(runner.Traded.joined([]), "key")
    (path,) = tmp_path.glob("checkpoints/*/*")
    assert checkpoints.load("key")
    for content in (path.read_bytes()[:-9], b"", pickle.dumps(Forged())):
        path.write_bytes(content)
        assert checkpoints.load("key") is None
    assert not (tmp_path / "ran").exists()
