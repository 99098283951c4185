"""The client of each source."""

from typing import IO, Protocol

from pipelines.sources.clients.http import Patience
from pipelines.sources.clients.open_services import Energinet, Esett, Mimer
from pipelines.sources.feeds import Request


class Client(Protocol):
    def fetch(self, request: Request) -> list[IO[bytes]]:
        """The pages of the reply, as they came. Raises `ServiceError`."""


def connect(source: str, patience: Patience) -> Client:
    if source == "entsoe":
        from pipelines.sources.clients.entsoe import Entsoe  # entsoe-py is slow to import

        return Entsoe(patience)
    if source == "energinet":
        return Energinet(patience)
    return Mimer(patience) if source == "mimer" else Esett(patience)
