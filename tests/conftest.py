import atexit
import gc
import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# Prefect reads these when it is imported, and would otherwise use the developer's own profile.
_PREFECT_HOME = tempfile.mkdtemp(prefix="flexdesk-prefect-")
atexit.register(shutil.rmtree, _PREFECT_HOME, ignore_errors=True)
for _name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[_name]
os.environ.update(
    PREFECT_HOME=_PREFECT_HOME,
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    DO_NOT_TRACK="1",
    DAGSTER_DISABLE_TELEMETRY="1",
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("FLEXDESK_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the imported libraries out of garbage collection, which took a tenth of the time."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(items):
    if DATA.is_dir():
        return
    skip = pytest.mark.skip(reason="no real data: point FLEXDESK_TEST_DATA at its folder")
    for item in items:
        if item.get_closest_marker("real_data"):
            item.add_marker(skip)


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real data, for tests marked `real_data`."""
    return DATA


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch):
    """No test may reach the developer's workspace, webhook or data services."""
    for name in [name for name in os.environ if name.startswith(("FLEXDESK_", "ENTSOE_"))]:
        monkeypatch.delenv(name)
