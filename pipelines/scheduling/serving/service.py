"""A child process that is stopped together with everything it started."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from models.core.errors import FlexdeskError
from pipelines.ui.address import LOOPBACK

_STOP_GRACE_S = 10
_LARGEST_LOG_BYTES = 20_000_000
_PR_SET_PDEATHSIG = 1


class Service:
    """Runs `python ARGUMENTS` in `folder`, with its output in `folder`/logs/NAME.log."""

    def __init__(
        self, name: str, arguments: Sequence[str], folder: Path, environment: Mapping[str, str]
    ) -> None:
        self.name = name
        self.log = folder / "logs" / f"{name}.log"
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as output:
            self._process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=folder,
                env={**os.environ, **environment},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # Ctrl-C reaches only `serve`, which stops these in order
                preexec_fn=_end_with_parent if sys.platform == "linux" else None,
            )

    def check(self) -> None:
        """Raise if the process has ended. Also keep its log from filling the disk."""
        if (status := self._process.poll()) is not None:
            lines = self.log.read_text(errors="replace").strip().splitlines() or ["no output"]
            raise FlexdeskError(
                f"The {self.name} ended with status {status} ({lines[-1][:300]}). See {self.log}."
            )
        with suppress(OSError):
            if self.log.stat().st_size > _LARGEST_LOG_BYTES:
                self.log.with_suffix(".old.log").write_bytes(self.log.read_bytes())
                os.truncate(self.log, 0)

    def stop(self) -> None:
        """Ask it and its descendants to end, and kill those that do not."""
        family = self._family()
        for member in family:
            with suppress(psutil.Error):
                member.terminate()
        _wait_for_end(family)
        family += self._family()
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        _wait_for_end(family)
        self._process.wait()

    def _family(self) -> list[psutil.Process]:
        """Its descendants, found by session too, so that orphans are included."""
        leader, family = self._process.pid, set()
        if self._process.poll() is None:
            with suppress(psutil.Error):
                family = {psutil.Process(leader), *psutil.Process(leader).children(recursive=True)}
        if hasattr(os, "getsid"):
            for pid in psutil.pids():
                with suppress(OSError, psutil.Error):
                    if os.getsid(pid) == leader:
                        family.add(psutil.Process(pid))
        return list(family)


def _wait_for_end(processes: list[psutil.Process]) -> None:
    deadline = time.monotonic() + _STOP_GRACE_S
    while any(map(_is_alive, processes)) and time.monotonic() < deadline:
        time.sleep(0.1)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _end_with_parent() -> None:
    """Have the process end when `serve` dies, or an orphaned scheduler would go on bidding."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def claim_port(port: int = 0) -> int:
    """`port`, or any free one for 0. Raises `OSError` if it is taken."""
    with socket.create_server((LOOPBACK, port)) as probe:
        return int(probe.getsockname()[1])
