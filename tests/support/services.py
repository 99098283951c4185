"""Every outside service on loopback, and a clock that the test moves."""

import json
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

from models.core.timeline import to_datetime
from pipelines.examples import synthetic
from pipelines.workspace import clock
from tests.support.desks import HISTORY, SERIES
from tests.support.entsoe_mock import EntsoeMock
from tests.support.mocks import EnerginetMock, EsettMock, MimerMock


@dataclass
class Services:
    energinet: EnerginetMock
    alarms: list  # what the webhook received
    environment: dict


@contextmanager
def loopback_services(first, last):
    """Energinet publishes each value of the synthetic market at its usual time, and no sooner."""
    market = synthetic.market_batch("DK1", first - HISTORY, last + timedelta(1), only=SERIES)
    mocks = EnerginetMock([market], clock.now), MimerMock(), EsettMock(), EntsoeMock()
    with ExitStack() as stack:
        url, alarms = stack.enter_context(_webhook())
        environment = {mock.variable: stack.enter_context(mock).url for mock in mocks}
        yield Services(mocks[0], alarms, environment | {"FLEXDESK_WEBHOOK_URL": url})


@contextmanager
def _webhook():
    alarms = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            alarms.extend(json.loads(body)["alarms"])
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", alarms
        finally:
            server.shutdown()


def point_at(monkeypatch, services):
    for name, value in services.environment.items():
        monkeypatch.setenv(name, value)


def set_clock(monkeypatch, moment):
    monkeypatch.setenv("FLEXDESK_NOW", to_datetime(moment).isoformat())
