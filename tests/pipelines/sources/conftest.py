import pytest

from pipelines.workspace import Workspace
from tests.support.loopback import Answer, Server

SERVICES = ("ENERGINET", "ENTSOE", "MIMER", "ESETT", "SMARD", "NETZTRANSPARENZ")
SECRETS = ("ENTSOE_API_KEY", "NETZTRANSPARENZ_CLIENT_ID", "NETZTRANSPARENZ_CLIENT_SECRET")


@pytest.fixture(scope="session")
def _stray_server():
    with Server() as server:
        server.outage = Answer("This test set up no mock for this service.", 400)
        yield server


@pytest.fixture(autouse=True)
def _no_real_service(monkeypatch, _stray_server):
    for service in SERVICES:
        monkeypatch.setenv(f"FLEXDESK_{service}_URL", _stray_server.url)
    for name in (*SECRETS, "FLEXDESK_WEBHOOK_URL", "FLEXDESK_NOW"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


@pytest.fixture
def serve(monkeypatch):
    """Starts a mock, and points flexdesk at it."""
    started = []

    def start(mock):
        started.append(mock.__enter__())
        for name, value in mock.environment.items():
            monkeypatch.setenv(name, value)
        if hasattr(mock, "key"):
            monkeypatch.setenv("ENTSOE_API_KEY", mock.key)
        return mock

    yield start
    for mock in started:
        mock.__exit__()


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path / "desk").create()
