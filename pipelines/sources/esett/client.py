"""eSett's open data API, which needs no key."""

from typing import IO

from models.core.timeline import to_datetime
from pipelines.sources.feeds import Request
from pipelines.sources.http import Connection, RetryPolicy, WebService, is_whole_json
from pipelines.sources.zones import eic_code

ESETT = WebService("eSett", "FLEXDESK_ESETT_URL", "https://api.opendata.esett.com", is_whole_json)


class Esett:
    def __init__(self, retry_policy: RetryPolicy) -> None:
        self._connection = Connection(ESETT, retry_policy)

    def fetch(self, request: Request) -> list[IO[bytes]]:
        start, end = (f"{to_datetime(edge):%Y-%m-%dT%H:%M:%S}.000Z" for edge in request.edges)
        parameters = {"start": start, "end": end, "mba": [eic_code(z) for z in request.zones]}
        return [self._connection.get(f"/{request.feed.dataset}/Prices", parameters)]
