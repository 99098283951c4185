"""Prefect's two processes: the server with its UI, and the runner that starts flows."""

import os
import time
from importlib.util import find_spec
from typing import Any

from models.core.errors import InputError
from models.core.timeline import to_datetime
from pipelines.scheduling.serving.supervisor import Orchestrator
from pipelines.ui.address import LOOPBACK

_QUIET_BEFORE_RELOAD_S = 60
_LONGEST_WAIT_FOR_QUIET_S = 300
_RUNNING = ["PENDING", "RUNNING", "CANCELLING"]


class PrefectServer(Orchestrator):
    name = "prefect"
    default_port = 4200

    def environment(self) -> dict[str, str]:
        direct = ",".join(filter(None, (LOOPBACK, os.environ.get("no_proxy"))))
        return {
            "PREFECT_HOME": str(self.folder),
            "PREFECT_API_URL": f"{self.url}/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(self.folder / "ui"),
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
            # By default any web page that the operator opens may call the API.
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"{self.url},http://localhost:{self.port}",
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
            "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
            "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
            "DO_NOT_TRACK": "1",
            "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",  # after 90 days
            "PREFECT_RUNNER_POLL_FREQUENCY": "5",
            "no_proxy": direct,
        }

    def start(self) -> None:
        self.start_server()
        self._start_runner()

    def start_server(self) -> None:
        if find_spec("prefect") is None:
            raise InputError(
                'Prefect is not installed. In the flexdesk checkout, run: pip install ".[prefect]"'
            )
        address = ["--host", LOOPBACK, "--port", str(self.port)]
        self.launch("server", ["-m", "prefect", "server", "start", *address])
        self.wait_until(lambda: self.ask("/api/health"))

    def reload(self) -> None:
        """Deploying again drops the planned runs and plans anew, so wait until none is near."""
        deadline = time.monotonic() + _LONGEST_WAIT_FOR_QUIET_S
        self.wait_until(lambda: self._is_quiet() or time.monotonic() > deadline)
        self.services.pop().stop()
        self._start_runner()

    def stop(self) -> None:
        self.let_runs_finish(lambda: self._runs(_RUNNING))
        super().stop()

    def _start_runner(self) -> None:
        crashed = {"type": "CRASHED", "message": "`flexdesk serve` stopped during this run."}
        for run in self._runs(_RUNNING):
            self.ask(f"/api/flow_runs/{run['id']}/set_state", {"state": crashed, "force": True})
        ready = self.folder / "runner.ready"
        ready.unlink(missing_ok=True)
        self.launch("runner", ["-m", "pipelines.scheduling.flows.deployments", str(ready)])
        self.wait_until(ready.exists)

    def _is_quiet(self) -> bool:
        soon = {"before_": to_datetime(int(time.time()) + _QUIET_BEFORE_RELOAD_S).isoformat()}
        return not self._runs([*_RUNNING, "SCHEDULED"], expected_start_time=soon)

    def _runs(self, states: list[str], **filters: Any) -> list[dict[str, Any]]:
        wanted = {"state": {"type": {"any_": states}}, **filters}
        return self.ask("/api/flow_runs/filter", {"flow_runs": wanted}) or []
