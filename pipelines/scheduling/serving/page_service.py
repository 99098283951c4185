"""The desk's page beside an orchestrator. Trading goes on if the page's process dies."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from models.core.errors import FlexdeskError, InputError
from pipelines.scheduling.serving.service import Service, claim_port
from pipelines.ui.address import DEFAULT_PORT, LOOPBACK
from pipelines.workspace import Workspace

_RESTART_AFTER_S = 30


class PageService:
    def __init__(self, workspace: Workspace, folder: Path, port: int | None, taken: int) -> None:
        """Its log goes to `folder`. The port `taken` is the orchestrator's."""
        self._port = _chosen_port(port, taken)
        self.url = f"http://{LOOPBACK}:{self._port}"
        self._home, self._folder = workspace.home, folder
        self._service: Service | None = None
        self._started = 0.0

    def start(self) -> None:
        command = ["-m", "pipelines.cli.main", "ui", "--port", str(self._port)]
        self._service = Service("page", command, self._folder, {"FLEXDESK_HOME": str(self._home)})
        self._started = time.monotonic()

    def keep_running(self, warn: Callable[[str], None]) -> None:
        if self._service and time.monotonic() > self._started + _RESTART_AFTER_S:
            try:
                self._service.check()
            except FlexdeskError as error:
                warn(f"{error} It is started again.")
                self.start()

    def stop(self) -> None:
        if self._service:
            self._service.stop()


def _chosen_port(port: int | None, taken: int) -> int:
    if (port or DEFAULT_PORT) != taken:
        with suppress(OSError):
            return claim_port(port or DEFAULT_PORT)
    if port:
        raise InputError(f"Port {port} is in use or reserved. Name another with --ui-port.")
    return claim_port()
