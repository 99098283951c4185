"""The live demo, against a service that is slow or lacks a dataset."""

from datetime import date, time, timedelta

import pytest

from models.core.timeline import local_moment
from pipelines.examples import synthetic
from pipelines.steps import demo
from pipelines.workspace import Workspace
from tests.support.loopback import Answer
from tests.support.mocks import EnerginetMock

NOW = local_moment(date(2025, 11, 20), time(9))


class WithoutForecasts(EnerginetMock):
    def answer(self, asked):
        if asked.path.endswith("Forecasts_Hour"):
            return Answer("dataset not found Forecasts_Hour", 404)
        return super().answer(asked)


@pytest.mark.slow
def test_it_says_why_it_waits_and_goes_on_without_an_optional_dataset(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "DAYS", 1)
    monkeypatch.setattr(demo, "HISTORY", timedelta(0))
    market = synthetic.market_batch("DK1", date(2025, 11, 18), date(2025, 11, 19))
    workspace, notices = Workspace(tmp_path).create(), []
    with WithoutForecasts([market], clock=lambda: NOW) as mock:
        mock.faults.append(Answer("", 429, {"Retry-After": "0.01"}))
        monkeypatch.setenv(mock.variable, mock.url)
        demo.prepare_demo(workspace, NOW, True, notices.append)
    waiting, left_out = notices
    assert "status 429" in waiting and "Trying again" in waiting
    assert left_out.startswith("Going on without energinet Forecasts_Hour")
    assert "day_ahead_price" in set(workspace.warehouse.coverage()["series"])
