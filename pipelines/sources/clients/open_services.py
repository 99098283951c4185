"""Energinet, Mimer and eSett, which need no key."""

import json
from datetime import timedelta
from typing import IO

from models.timeline import to_datetime
from pipelines.sources.clients.http import Connection, Patience, WebService
from pipelines.sources.feeds import Request
from pipelines.sources.zones import eic_code


def _is_whole_json(head: bytes, tail: bytes) -> bool:
    return head.removeprefix(b"\xef\xbb\xbf")[:1] + tail[-1:] in (b"{}", b"[]")


def _is_whole_export(head: bytes, tail: bytes) -> bool:
    """Mimer's exports end in a row of sums, unless they have no rows."""
    return len(head.splitlines()) <= 1 or tail.splitlines()[-1].startswith(b"Summa")


ENERGINET = WebService(
    "Energinet", "FLEXDESK_ENERGINET_URL", "https://api.energidataservice.dk", _is_whole_json
)
MIMER = WebService("Mimer", "FLEXDESK_MIMER_URL", "https://mimer.svk.se", _is_whole_export)
ESETT = WebService("eSett", "FLEXDESK_ESETT_URL", "https://api.opendata.esett.com", _is_whole_json)


class Energinet:
    """One request holds all zones and rows: the service allows about one a minute and dataset."""

    def __init__(self, patience: Patience) -> None:
        self._connection = Connection(ENERGINET, patience)

    def fetch(self, request: Request) -> list[IO[bytes]]:
        start, end = (f"{to_datetime(edge):%Y-%m-%dT%H:%M}" for edge in request.edges)
        parameters = {"start": start, "end": end, "timezone": "UTC", "limit": "0"}
        if request.feed.has_zone_column:
            parameters["filter"] = json.dumps({"PriceArea": request.zones}, separators=(",", ":"))
        return [self._connection.get(f"/dataset/{request.feed.dataset}", parameters)]


class Mimer:
    def __init__(self, patience: Patience) -> None:
        self._connection = Connection(MIMER, patience)

    def fetch(self, request: Request) -> list[IO[bytes]]:
        """Accounts differ on whether `periodTo` is included, so it asks for a day more."""
        dataset, after = request.feed.dataset, request.last + timedelta(1)
        period = {
            "periodFrom": f"{request.first:%m/%d/%Y} 00:00:00",
            "periodTo": f"{after:%m/%d/%Y} 00:00:00",
        }
        everything = {"ConstraintAreaId": "0"}
        if dataset == "PrimaryRegulation":
            everything = {"auctionTypeId": "1", "productTypeId": "0"}
        return [self._connection.get(f"/{dataset}/DownloadText", period | everything)]


class Esett:
    def __init__(self, patience: Patience) -> None:
        self._connection = Connection(ESETT, patience)

    def fetch(self, request: Request) -> list[IO[bytes]]:
        start, end = (f"{to_datetime(edge):%Y-%m-%dT%H:%M:%S}.000Z" for edge in request.edges)
        parameters = {"start": start, "end": end, "mba": [eic_code(z) for z in request.zones]}
        return [self._connection.get(f"/{request.feed.dataset}/Prices", parameters)]
