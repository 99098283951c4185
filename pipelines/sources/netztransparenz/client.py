"""The web API of netztransparenz.de, which gives a token for a client's id and secret."""

import json
import os
import re
from dataclasses import replace
from time import monotonic
from typing import IO

from models.core.timeline import to_datetime
from pipelines.sources.feeds import CREDENTIALS, Request
from pipelines.sources.http import Connection, RetryPolicy, ServiceError, WebService, is_whole_json

_ID, _SECRET = CREDENTIALS["netztransparenz"]
_PATHS = {
    "reBAP": "NrvSaldo/reBAP/Qualitaetsgesichert",
    "AepSchaetzer": "NrvSaldo/AepSchaetzer/Betrieblich",
    "IdAep": "IdAep",
    "AktivierteSRL": "NrvSaldo/AktivierteSRL/Betrieblich",
    "AktivierteMRL": "NrvSaldo/AktivierteMRL/Betrieblich",
    "PRL": "NrvSaldo/PRL/Betrieblich",
}
_TOKEN_S = 3000  # a token lasts an hour


def _is_whole(head: bytes, tail: bytes) -> bool:
    """A table whose last row has as many cells as its headings."""
    lines = head.splitlines()[:1] + tail.splitlines()[-1:]
    return b"Zeitzone" in head and len({line.count(b";") for line in lines}) == 1


NETZTRANSPARENZ = WebService(
    "netztransparenz.de",
    "FLEXDESK_NETZTRANSPARENZ_URL",
    "https://ds.netztransparenz.de",
    _is_whole,
    least_gap_s=0.6,  # over two requests a second block the address for two hours
    credentials=f"{_ID} and {_SECRET}",
)
# One setting replaces both addresses, so that a secret meant for a test never reaches the service.
_IDENTITY = replace(
    NETZTRANSPARENZ, url="https://identity.netztransparenz.de", is_whole=is_whole_json
)


class Netztransparenz:
    def __init__(self, retry_policy: RetryPolicy) -> None:
        self._form = {
            "grant_type": "client_credentials",
            "client_id": os.environ.get(_ID, "").strip(),
            "client_secret": os.environ.get(_SECRET, "").strip(),
        }
        self._identity = Connection(_IDENTITY, retry_policy, secret=self._form["client_secret"])
        self._connection = Connection(NETZTRANSPARENZ, retry_policy)
        self._expires = -float("inf")

    def fetch(self, request: Request) -> list[IO[bytes]]:
        if request.feed.dataset not in _PATHS:
            raise ServiceError(f"netztransparenz.de's datasets are {', '.join(_PATHS)}.")
        if monotonic() >= self._expires:
            self._connection.authorise("Authorization", self._token(), "Bearer ")
            self._expires = monotonic() + _TOKEN_S
        start, end = (f"{to_datetime(edge):%Y-%m-%dT%H:%M:%S}" for edge in request.edges)
        path = f"/api/v1/data/{_PATHS[request.feed.dataset]}/{start}/{end}"
        return [self._connection.get(path, {})]

    def _token(self) -> str:
        with self._identity.post("/users/connect/token", self._form) as reply:
            found = reply.read()
        try:
            token = json.loads(found)["access_token"]
        except (ValueError, TypeError, KeyError):
            token = None
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token):
            message = f"netztransparenz.de gave no token. Check {NETZTRANSPARENZ.credentials}."
            raise ServiceError(message, whole_service=True)
        return token
