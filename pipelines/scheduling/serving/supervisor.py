"""Keeps one orchestrator running for a workspace, and its schedules in step with the sites."""

import signal
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any, ClassVar

import requests
from filelock import FileLock, Timeout

from models.core.errors import FlexdeskError, InputError
from models.core.timeline import QUARTER_S, day_of
from pipelines.scheduling.serving.page_service import PageService
from pipelines.scheduling.serving.service import Service, claim_port
from pipelines.scheduling.timetable import Timetable
from pipelines.ui.address import LOOPBACK, URL_VARIABLE
from pipelines.workspace import Workspace, clock

_START_TIMEOUT_S = 600
_POLL_S = 0.5
_FINISH_RUNS_S = 10
_TIDY_EVERY_S = 3600
_STOP_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]


class Orchestrator(ABC):
    """One orchestrator's processes. Its state lives in the workspace, in a folder of its name."""

    name: ClassVar[str]
    default_port: ClassVar[int]

    def __init__(self, workspace: Workspace, port: int | None = None) -> None:
        self.workspace = workspace
        self.port = port or self.default_port
        self.url = f"http://{LOOPBACK}:{self.port}"
        self.folder = workspace.home / self.name
        self.services: list[Service] = []
        self.page_url = ""
        self._interrupted = False
        self._http = requests.Session()
        self._http.trust_env = False  # a proxy cannot reach this machine's loopback

    @abstractmethod
    def start(self) -> None:
        """Return once the schedules run and the UI answers."""

    @abstractmethod
    def reload(self) -> None:
        """Take up a changed timetable."""

    @abstractmethod
    def environment(self) -> dict[str, str]:
        """The environment variables of its processes."""

    def tidy(self) -> None:  # noqa: B027
        """Delete old runs from the history, where the orchestrator does not do that itself."""

    def stop(self) -> None:
        while self.services:
            self.services.pop().stop()

    def interrupt(self, *_: object) -> None:
        """Handle a stop signal.

        Python swallows an exception that is raised during a finaliser, so a flag is set as well.
        """
        self._interrupted = True
        raise KeyboardInterrupt

    def check(self) -> None:
        if self._interrupted:
            raise KeyboardInterrupt
        for service in self.services:
            service.check()

    def launch(self, name: str, arguments: Sequence[str]) -> None:
        shared = {"FLEXDESK_HOME": str(self.workspace.home), "PYTHONUNBUFFERED": "1"}
        shared[URL_VARIABLE] = self.page_url
        self.services.append(Service(name, arguments, self.folder, shared | self.environment()))

    def wait_until(self, is_ready: Callable[[], Any]) -> None:
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not is_ready():
            self.check()
            if time.monotonic() > deadline:
                last = self.services[-1]
                raise FlexdeskError(f"The {last.name} did not start in time. See {last.log}.")
            time.sleep(_POLL_S)

    def let_runs_finish(self, running: Callable[[], Any]) -> None:
        """Give the runs under way a moment to get their bids out."""
        deadline = time.monotonic() + _FINISH_RUNS_S
        while running() and time.monotonic() < deadline:
            time.sleep(_POLL_S)

    def ask(self, path: str, body: dict[str, Any] | None = None) -> Any:
        """The JSON answer of its API, or None while that does not answer."""
        try:
            method = "GET" if body is None else "POST"
            reply = self._http.request(method, self.url + path, json=body, timeout=120)
            reply.raise_for_status()
            return reply.json()
        except requests.RequestException:
            return None


def supervise(
    orchestrator: Orchestrator,
    say: Callable[[str], None],
    warn: Callable[[str], None],
    page_port: int | None = None,
) -> None:
    """Serve until a signal says stop. Raises if a process dies, so that systemd restarts all."""
    with (
        _only_server(orchestrator.workspace),
        _stop_signals(orchestrator.interrupt) as ignore_further_signals,
    ):
        _require_port(orchestrator.port)
        page = PageService(
            orchestrator.workspace, orchestrator.folder, page_port, orchestrator.port
        )
        orchestrator.page_url = page.url
        try:
            watch = _SiteWatch(orchestrator.workspace, warn)
            watch.has_changed()
            say(
                f"Starting {orchestrator.name.title()}. Its logs are in {orchestrator.folder}/logs."
            )
            page.start()
            orchestrator.start()
            say(f"The desk's page is at {page.url}.")
            say(f"The schedules are running. Open {orchestrator.url} and stop with Ctrl-C.")
            _keep_running(orchestrator, page, watch, say, warn)
        except KeyboardInterrupt:
            pass
        finally:
            ignore_further_signals()
            orchestrator.stop()
            page.stop()
    say("Stopped.")


def _keep_running(
    orchestrator: Orchestrator,
    page: PageService,
    watch: "_SiteWatch",
    say: Callable[[str], None],
    warn: Callable[[str], None],
) -> None:
    tidy_at = time.monotonic()
    while True:
        time.sleep(_POLL_S)
        orchestrator.check()
        page.keep_running(warn)
        if watch.has_changed():
            orchestrator.reload()
            say("The timetable changed, and the schedules follow it.")
        if time.monotonic() >= tidy_at:
            tidy_at = time.monotonic() + _TIDY_EVERY_S
            try:
                orchestrator.tidy()
            except Exception as error:  # from any database driver, and no reason to stop trading
                warn(f"Old runs could not be deleted ({type(error).__name__}). It will try again.")


class _SiteWatch:
    """Each run reads its site file afresh. Only the schedules and partitions need a reload."""

    def __init__(self, workspace: Workspace, warn: Callable[[str], None]) -> None:
        self._workspace, self._warn = workspace, warn
        self._seen: tuple[date, dict[str, int]] | None = None
        self._schedules: object = None

    def has_changed(self) -> bool:
        today = day_of(clock.now() // QUARTER_S)
        try:
            folders = self._workspace.sites, self._workspace.countries
            files = {str(p): p.lstat().st_mtime_ns for each in folders for p in each.glob("*.toml")}
        except FileNotFoundError:  # an editor is swapping the file
            return False
        if (today, files) == self._seen:
            return False
        self._seen = today, files
        timetable = Timetable.of(self._workspace)
        for name, reason in timetable.unreadable.items():
            self._warn(f"Site '{name}' does not trade until its file is mended. {reason}")
        if not timetable.site_names:
            self._warn("There are no sites yet. Add one with `flexdesk init --example NAME`.")
        before, self._schedules = self._schedules, (timetable.site_names, timetable.slots(today))
        return before != self._schedules


@contextmanager
def _only_server(workspace: Workspace) -> Iterator[None]:
    lock = FileLock(workspace.home / "serve.lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise FlexdeskError(
            f"Another `flexdesk serve` is running for {workspace.home}. Stop it first."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _require_port(port: int) -> None:
    try:
        claim_port(port)
    except OSError:
        raise InputError(f"Port {port} is in use or reserved. Name another with --port.") from None


@contextmanager
def _stop_signals(interrupt: Callable[..., None]) -> Iterator[Callable[[], None]]:
    """Pass every request to stop to one handler, but respect `nohup`."""
    before = {number: signal.getsignal(number) for number in _STOP_SIGNALS}

    def handle_all(handler: Any) -> None:
        for number in _STOP_SIGNALS:
            if number.name != "SIGHUP" or before[number] != signal.SIG_IGN:
                signal.signal(number, handler)

    handle_all(interrupt)
    try:
        yield lambda: handle_all(signal.SIG_IGN)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
