from datetime import timedelta

import pytest

from pipelines.steps.bid import bid
from pipelines.steps.dispatch import dispatch
from tests.support.workspaces import DAY, SITE, at, copy_of
from warehouse.results import Run

NOW = "2025-10-27T07:25"
TODAY, TOMORROW = DAY + timedelta(1), DAY + timedelta(2)


@pytest.fixture(scope="session")
def running(stocked, reference, tmp_path_factory):
    """A paper desk that has settled the day of the clock change, and awaits tomorrow's awards."""
    workspace = copy_of(stocked, tmp_path_factory.mktemp("running") / "home")
    site = workspace.site(SITE)
    workspace.warehouse.save_run(Run("live", site, "co-optimised", "paper"), reference)
    for time in ("07:20", "11:50"):
        bid(workspace, site, TODAY, at(f"{DAY}T{time}"))
    dispatch(workspace, site, at(f"{TODAY}T07:15"))
    bid(workspace, site, TOMORROW, at(f"{TODAY}T07:20"))
    return workspace


@pytest.fixture
def desk(running, tmp_path):
    return copy_of(running, tmp_path / "home")
