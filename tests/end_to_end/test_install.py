"""The package as users get it: without the checkout, the extras or the tools."""

import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from models.core.timeline import QUARTER_S, day_of
from pipelines.scheduling.serving.service import claim_port
from pipelines.workspace import clock
from tests.support.services import loopback_services
from tests.support.serving import serving

pytestmark = pytest.mark.install
ROOT = Path(__file__).parents[2]
ASSETS = "{ assetNodes { assetKey { path } } }"


def run(*command, folder=None, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=1200
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True, symlinks=True)
    yield folder / "bin"
    shutil.rmtree(folder)


@pytest.fixture(params=["wheel", "git"])
def flexdesk(request, programs, tmp_path):
    """The two share their dependencies, and nothing else."""
    if request.param == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)
        (package,) = (tmp_path / "dist").glob("*.whl")
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    pip = (programs / "python", "-m", "pip")
    run(*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", package)
    yield programs / "flexdesk"
    run(*pip, "uninstall", "--yes", "flexdesk")


def test_demo_and_serve_work_outside_the_checkout(flexdesk, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    home, today = tmp_path / "workspace", day_of(clock.now() // QUARTER_S)
    shown = run(flexdesk, "demo", folder=tmp_path)
    assert "Saving against spot-only" in shown
    assert (home / "flexdesk.duckdb").is_file()
    assert list((home / "reports").glob("*.html"))

    with loopback_services(today, today) as services:
        with serving(home, services, program=[flexdesk]) as served:
            assert {"assetKey": {"path": ["bids"]}} in served.graphql(ASSETS)["assetNodes"]
            assert served.stop() == 0
        with serving(home, services, program=[flexdesk]) as served:
            served.stop(signal.SIGKILL)  # which must leave no scheduler behind

    port = ("--port", str(claim_port()))
    missing = run(flexdesk, "serve", "--orchestrator", "prefect", *port, folder=tmp_path, status=2)
    assert 'pip install ".[prefect]"' in missing
