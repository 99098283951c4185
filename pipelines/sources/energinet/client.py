"""Energinet's Energi Data Service, which needs no key."""

import json
from typing import IO

from models.core.timeline import to_datetime
from pipelines.sources.feeds import Request
from pipelines.sources.http import Connection, RetryPolicy, WebService, is_whole_json

ENERGINET = WebService(
    "Energinet", "FLEXDESK_ENERGINET_URL", "https://api.energidataservice.dk", is_whole_json
)


class Energinet:
    """One request holds all zones and rows: the service allows about one a minute and dataset."""

    def __init__(self, retry_policy: RetryPolicy) -> None:
        self._connection = Connection(ENERGINET, retry_policy)

    def fetch(self, request: Request) -> list[IO[bytes]]:
        start, end = (f"{to_datetime(edge):%Y-%m-%dT%H:%M}" for edge in request.edges)
        parameters = {"start": start, "end": end, "timezone": "UTC", "limit": "0"}
        if request.feed.has_zone_column:
            parameters["filter"] = json.dumps({"PriceArea": request.zones}, separators=(",", ":"))
        return [self._connection.get(f"/dataset/{request.feed.dataset}", parameters)]
