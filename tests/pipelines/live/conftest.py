from types import SimpleNamespace

import pytest

from pipelines.live import desk
from tests.support.live_desks import SITE_FILE, small_workspace
from tests.support.workspaces import DAY, copy_of
from warehouse.session import connect


@pytest.fixture(autouse=True)
def _calls_take_no_time(monkeypatch):
    """A busy machine must not make a call miss its gate."""
    monkeypatch.setattr(desk, "time", SimpleNamespace(monotonic=lambda: 0.0))


@pytest.fixture(scope="session")
def _small(tmp_path_factory):
    """Its day-ahead gate closes late, so that the schedules at the day's end are short."""
    rules = '[rules.day_ahead]\ngates = [{ name = "day_ahead", closes = "23:59" }]\n'
    return small_workspace(tmp_path_factory.mktemp("small"), DAY, DAY, SITE_FILE + rules)


@pytest.fixture
def small(_small, tmp_path):
    """The small live site. While one connection is open, the others open much faster."""
    workspace = copy_of(_small, tmp_path / "small")
    with connect(workspace.warehouse.working):
        yield workspace
