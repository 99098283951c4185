"""A German battery's day on the timetable, fed by the three services as they publish."""

from datetime import date, timedelta

import pytest

from models.core.timeline import to_datetime
from pipelines.examples import synthetic
from pipelines.scheduling import runs
from pipelines.scheduling.timetable import Step, Timetable
from pipelines.steps.init import init
from pipelines.workspace import Workspace, clock
from tests.support.entsoe_mock import EntsoeMock
from tests.support.german_mocks import ZONE, NetztransparenzMock, SmardMock
from tests.support.rehearsal import period, thinned
from tests.support.services import set_clock

SITE, DAY = "battery-de", date(2025, 11, 12)


@pytest.mark.slow
def test_a_paper_day_is_bid_dispatched_and_settled(tmp_path, serve, monkeypatch):
    workspace, (start, stop) = Workspace(tmp_path), period(DAY, DAY)
    init(workspace, [SITE])
    first, last = DAY - timedelta(14), DAY + timedelta(2)
    market = synthetic.market_batch(ZONE, first, last)
    for mock in (SmardMock, NetztransparenzMock, EntsoeMock):
        serve(mock([market], clock.now))
    # No service gives the capacity auctions' results, so they are imported.
    auctions = [name for name in set(market.frame.series) if "_capacity_" in name]
    imported = synthetic.market_batch(ZONE, first, last, only=auctions)
    workspace.warehouse.load([imported], to_datetime(start), quick=True)
    set_clock(monkeypatch, start)
    runs.fetch(workspace, start, (first, DAY - timedelta(2)))

    ticks = [(run.moment, run.step, run) for run in Timetable.of(workspace).between(start, stop)]
    errors = []
    for moment, step, run in thinned(ticks):
        set_clock(monkeypatch, moment)
        if step == Step.INGEST:
            errors += runs.fetch(workspace, moment).errors
        else:
            errors += runs.run_step(workspace, step, SITE, run.day, moment, run.gate).errors

    assert not errors
    journal = workspace.warehouse.journal("live", SITE, DAY, DAY)
    [statement] = journal.statements
    assert not statement.missing
    assert {"day_ahead", "capacity", "activation"} <= {entry.item for entry in statement.entries}
    assert {len(bid.span) for bid in journal.bids if bid.market == "afrr_capacity"} == {16}
    assert {decision.status for decision in journal.decisions} <= {"optimal", "feasible"}
