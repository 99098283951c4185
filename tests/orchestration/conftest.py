import atexit
import os
import shutil
import tempfile

import pytest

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


@pytest.fixture(autouse=True)
def _own_settings(monkeypatch):
    """No test may reach the developer's workspace, webhook or data services."""
    for name in [name for name in os.environ if name.startswith(("FLEXDESK_", "ENTSOE_"))]:
        monkeypatch.delenv(name)
