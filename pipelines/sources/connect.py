"""The client of each source."""

from typing import IO, Protocol

from pipelines.sources.energinet.client import Energinet
from pipelines.sources.esett.client import Esett
from pipelines.sources.feeds import Request
from pipelines.sources.http import RetryPolicy
from pipelines.sources.svenska_kraftnat.client import Mimer


class Client(Protocol):
    def fetch(self, request: Request) -> list[IO[bytes]]:
        """The pages of the reply, as they came. Raises `ServiceError`."""


def connect(source: str, retry_policy: RetryPolicy) -> Client:
    if source == "entsoe":
        from pipelines.sources.entsoe.client import Entsoe

        return Entsoe(retry_policy)
    if source == "energinet":
        return Energinet(retry_policy)
    return Mimer(retry_policy) if source == "mimer" else Esett(retry_policy)
