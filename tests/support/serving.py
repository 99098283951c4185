"""A real `flexdesk serve`, and a headless browser to look at it."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import psutil
import pytest
import requests
from playwright.sync_api import sync_playwright

from pipelines.scheduling.serving.service import LOOPBACK, claim_port

PROGRAM = (sys.executable, "-m", "pipelines.cli.main")
_OFFLINE = ["--disable-quic", f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {LOOPBACK}"]


def wait_for(condition, seconds=600, pause=0.5):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return found


class Served:
    def __init__(self, home, environment, options, program):
        port, self._log = claim_port(), home.parent / "serve.log"
        self.url = f"http://{LOOPBACK}:{port}"
        self._http = requests.Session()
        self._http.trust_env = False
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*program, "serve", *options, "--port", str(port), "--home", home],
                cwd=home.parent,
                env=os.environ | environment,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    def says(self, text):
        output = self._log.read_text()
        assert text in output or self.process.poll() is None, self._log.read_text()
        return text in output

    def post(self, path, body):
        reply = self._http.post(self.url + path, json=body, timeout=120)
        reply.raise_for_status()
        return reply.json()

    def graphql(self, query):
        return self.post("/graphql", {"query": query})["data"]

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def listens_on(self):
        addresses = set()
        for process in self.family():
            with suppress(psutil.Error):
                sockets = process.net_connections("tcp")
                addresses |= {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN}
        return {address.removeprefix("::ffff:") for address in addresses}

    def stop(self, how=signal.SIGTERM):
        """Its exit status, once none of its processes is left."""
        family = self.family()
        self.process.send_signal(how)
        status = self.process.wait(120)
        wait_for(
            lambda: not any(map(is_alive, family)), seconds=120 if how == signal.SIGKILL else 2
        )
        return status


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def serving(home, services, *options, program=PROGRAM):
    served = Served(home, services.environment, options, program)
    try:
        wait_for(lambda: served.says("The schedules are running"))
        yield served
    finally:
        if served.process.poll() is None:
            served.stop()


@contextmanager
def browser_page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on the PATH")

    def loopback_only(route):
        route.continue_() if urlsplit(route.request.url).hostname == LOOPBACK else route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)
        page = browser.new_page(viewport={"width": 1900, "height": 1000})
        page.set_default_timeout(240_000)
        page.route("**/*", loopback_only)
        yield page
        browser.close()
