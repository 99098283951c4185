"""Every outside service on loopback, and a clock that the test moves."""

import json
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import timedelta

from models.core.timeline import to_datetime
from pipelines.examples import synthetic
from pipelines.workspace import clock
from tests.support.desks import HISTORY, SERIES
from tests.support.entsoe_mock import EntsoeMock
from tests.support.loopback import Answer, Server
from tests.support.mocks import EnerginetMock, EsettMock, MimerMock


class Webhook(Server):
    variable = "FLEXDESK_WEBHOOK_URL"

    def __init__(self):
        super().__init__()
        self.alarms = []

    def answer(self, asked):
        self.alarms += json.loads(asked.body)["alarms"]
        return Answer(status=204)


@dataclass
class Services:
    energinet: EnerginetMock
    alarms: list  # what the webhook received
    environment: dict


@contextmanager
def loopback_services(first, last):
    """Energinet publishes each value of the synthetic market at its usual time, and no sooner."""
    market = synthetic.market_batch("DK1", first - HISTORY, last + timedelta(1), only=SERIES)
    mocks = EnerginetMock([market], clock.now), MimerMock(), EsettMock(), EntsoeMock(), Webhook()
    with ExitStack() as stack:
        environment = {mock.variable: stack.enter_context(mock).url for mock in mocks}
        yield Services(mocks[0], mocks[-1].alarms, environment)


def point_at(monkeypatch, services):
    for name, value in services.environment.items():
        monkeypatch.setenv(name, value)


def set_clock(monkeypatch, moment):
    monkeypatch.setenv("FLEXDESK_NOW", to_datetime(moment).isoformat())
