"""The client of each source."""

from collections.abc import Callable
from typing import IO, Protocol

from pipelines.sources.energinet.client import Energinet
from pipelines.sources.esett.client import Esett
from pipelines.sources.feeds import Request
from pipelines.sources.http import RetryPolicy
from pipelines.sources.netztransparenz.client import Netztransparenz
from pipelines.sources.smard.client import Smard
from pipelines.sources.svenska_kraftnat.client import Mimer


class Client(Protocol):
    def fetch(self, request: Request) -> list[IO[bytes]]:
        """The pages of the reply, as they came. Raises `ServiceError`."""


_CLIENTS: dict[str, Callable[[RetryPolicy], Client]] = {
    "energinet": Energinet,
    "mimer": Mimer,
    "esett": Esett,
    "smard": Smard,
    "netztransparenz": Netztransparenz,
}


def connect(source: str, retry_policy: RetryPolicy) -> Client:
    if source == "entsoe":
        from pipelines.sources.entsoe.client import Entsoe

        return Entsoe(retry_policy)
    return _CLIENTS[source](retry_policy)
