from dataclasses import replace
from datetime import date, time

import pytest

from models.core.errors import InputError
from models.core.timeline import local_moment, to_datetime
from pipelines.examples import synthetic
from pipelines.steps.init import init
from pipelines.steps.make_up import make_up
from pipelines.workspace import Workspace
from warehouse.batch import DEMO

FIRST, LAST = date(2025, 10, 20), date(2025, 10, 21)
NOW = local_moment(date(2025, 10, 22), time(9))


def sources(workspace):
    stored = workspace.warehouse.coverage().explode("sources")
    return stored.groupby("owner")["sources"].agg(set).to_dict()


def test_it_fills_every_member_but_hides_no_gap_in_real_data(tmp_path):
    init(workspace := Workspace(tmp_path), ["pool-dk1"])
    real = [
        synthetic.market_batch("DK1", FIRST, FIRST, only=["day_ahead_price"]),
        *synthetic.site_batches(workspace.site("depot-dk1"), FIRST, FIRST)[1:],
    ]
    workspace.warehouse.load([replace(batch, source="file") for batch in real], to_datetime(NOW))

    made = make_up(workspace, FIRST, LAST, NOW, zones=["DK2"])

    assert made.left_alone == ["DK1", "depot-dk1"]
    assert made.filled == ["DK2", "dairy-dk1", "factory-dk1", "solar-dk1", "wind-dk1"]
    assert sources(workspace) == (
        {name: {"file"} for name in made.left_alone} | {name: {DEMO} for name in made.filled}
    )
    assert make_up(workspace, FIRST, LAST, NOW, zones=["DK2"]).stored == 0


def test_it_refuses_a_day_that_is_not_over_and_a_workspace_without_sites(tmp_path):
    workspace = Workspace(tmp_path).create()
    with pytest.raises(InputError, match="2025-10-22 is not over"):
        make_up(workspace, FIRST, date(2025, 10, 22), NOW, zones=["DK1"])
    with pytest.raises(InputError, match="no site"):
        make_up(workspace, FIRST, LAST, NOW)
