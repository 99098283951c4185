"""Dagster's three processes: the code server that runs steps, the UI and the daemon."""

import json
import os
import socket
import time
from datetime import UTC, datetime
from importlib.resources import files

from dagster import DagsterError, DagsterInstance, DagsterRun, DagsterRunStatus, RunsFilter

from models.core.errors import FlexdeskError, InputError
from pipelines.scheduling.serving.dagster_history import prune
from pipelines.scheduling.serving.service import claim_port
from pipelines.scheduling.serving.supervisor import Orchestrator
from pipelines.ui.address import LOOPBACK

LOCATION = "flexdesk"
_RUNNING = [DagsterRunStatus.STARTING, DagsterRunStatus.STARTED, DagsterRunStatus.CANCELING]
_LOCATIONS = """{ workspaceOrError { ... on Workspace { locationEntries {
    locationOrLoadError { __typename ... on PythonError { message } } } } } }"""
_RELOAD = f"""mutation {{
    reloadRepositoryLocation(repositoryLocationName: "{LOCATION}") {{ __typename }} }}"""


class DagsterServer(Orchestrator):
    name = "dagster"
    default_port = 3000
    _instance: DagsterInstance | None = None

    def environment(self) -> dict[str, str]:
        direct = ",".join(filter(None, (LOOPBACK, os.environ.get("no_grpc_proxy"))))  # noqa: SIM112
        return {
            "DAGSTER_HOME": str(self.folder),
            "DAGSTER_DISABLE_TELEMETRY": "1",
            "no_grpc_proxy": direct,
        }

    def start(self) -> None:
        self._instance = self._open_instance()
        self._fail_leftover_runs()
        port, began = claim_port(), time.time()
        server = {"host": LOOPBACK, "port": port, "location_name": LOCATION}
        locations = self.folder / "workspace.yaml"
        locations.write_text(json.dumps({"load_from": [{"grpc_server": server}]}))
        code = ["-m", "dagster", "code-server", "start", "--module-name", "assets.definitions"]
        code += ["--location-name", LOCATION, "--use-python-environment-entry-point"]
        self.launch("code-server", [*code, "--host", LOOPBACK, "--port", str(port)])
        self.wait_until(lambda: _is_taken(port))
        shared = ["--workspace", str(locations)]
        address = ["--host", LOOPBACK, "--port", str(self.port)]
        self.launch("webserver", ["-m", "dagster_webserver", *shared, *address])
        self.launch("daemon", ["-m", "dagster._daemon", "run", *shared])
        self.wait_until(self._has_definitions)
        self.wait_until(lambda: self._scheduler_beat_since(began))

    def reload(self) -> None:
        self.wait_until(lambda: self.ask("/graphql", {"query": _RELOAD}))

    def tidy(self) -> None:
        assert self._instance
        prune(self._instance, datetime.now(UTC))

    def stop(self) -> None:
        """Start no more runs, and give those under way a moment to get their bids out."""
        if self.services and self.services[-1].name == "daemon":
            self.services.pop().stop()
            self.let_runs_finish(self._running)
        super().stop()
        if self._instance:
            self._fail_leftover_runs()
            self._instance.dispose()

    def _open_instance(self) -> DagsterInstance:
        settings = self.folder / "dagster.yaml"
        if not settings.exists():
            self.folder.mkdir(exist_ok=True)
            settings.write_bytes(files(__package__).joinpath(settings.name).read_bytes())
        try:
            return DagsterInstance.from_config(str(self.folder))
        except Exception as error:  # from YAML, Dagster's schema or any database driver
            # A database driver's message could contain the password, so only Dagster's are shown.
            cause = str(error).splitlines()[0] if isinstance(error, DagsterError) else ""
            raise InputError(
                f"Dagster cannot start with {settings} ({cause or type(error).__name__}). "
                "Mend that file and check its database, or delete it to get the default."
            ) from None

    def _running(self) -> list[DagsterRun]:
        return (
            list(self._instance.get_runs(RunsFilter(statuses=_RUNNING))) if self._instance else []
        )

    def _fail_leftover_runs(self) -> None:
        """Fail the runs that a dead process left, or they would occupy the run queue for ever."""
        for run in self._running():
            assert self._instance
            self._instance.report_run_failed(run, "`flexdesk serve` stopped during this run.")

    def _has_definitions(self) -> bool:
        answer = self.ask("/graphql", {"query": _LOCATIONS})
        entries = answer["data"]["workspaceOrError"].get("locationEntries") if answer else None
        location = entries[0]["locationOrLoadError"] if entries else None
        if location and "message" in location:
            raise FlexdeskError(
                f"Dagster cannot load its definitions ({location['message'].strip()}). "
                f"See {self.services[0].log}."
            )
        return bool(location)

    def _scheduler_beat_since(self, moment: float) -> bool:
        assert self._instance
        beat = self._instance.get_daemon_heartbeats().get("SCHEDULER")
        return beat is not None and beat.timestamp >= moment


def _is_taken(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0
