import pytest

from pipelines.steps.backtest import backtest
from tests.support.workspaces import DAY, SITE, batches, copy_of, load, new_workspace, run_cli


@pytest.fixture(scope="session")
def stocked(tmp_path_factory):
    """Holds two weeks of data and the one-day backtest `reference`. Tests work on copies."""
    workspace = new_workspace(tmp_path_factory.mktemp("stocked"))
    site = workspace.site(SITE)
    load(workspace, batches(site))
    backtest(workspace, site, DAY, DAY, run="reference")
    return workspace


@pytest.fixture(scope="session")
def reference(stocked):
    return stocked.warehouse.journal("reference", SITE)


@pytest.fixture
def workspace(stocked, tmp_path):
    return copy_of(stocked, tmp_path / "home")


@pytest.fixture
def empty(tmp_path):
    return new_workspace(tmp_path / "empty")


@pytest.fixture
def flexdesk(capsys):
    return lambda *arguments: run_cli(capsys, *arguments)
