"""ENTSO-E's Transparency Platform. entsoe-py words the queries; flexdesk sends and reads them."""

import io
import os
import re
from collections.abc import Mapping
from typing import IO, Any

import pandas as pd
import requests
from entsoe import EntsoeRawClient

from pipelines.sources.entsoe.curves import NO_DATA
from pipelines.sources.entsoe.series import PAGE_SERIES
from pipelines.sources.feeds import KEY_VARIABLE, Request
from pipelines.sources.http import Connection, RetryPolicy, ServiceError, WebService
from pipelines.sources.packed import ZIP_MARK, Unpacker
from pipelines.sources.tables.stamps import DAY_S
from pipelines.sources.zones import eic_code

_LAST_OFFSET = 4800
# Germany's balancing prices are published by each of its four operators. This one is 50Hertz.
_CONTROL_AREAS, _BY_CONTROL_AREA = {"DE-LU": "10YDE-VE-------2"}, ("A84", "A85")
_AFRR = {"process_type": "A51", "type_marketagreement_type": "A01"}
# Each dataset's method of the raw client, its arguments, and whether its replies come in pages.
_QUERIES: dict[str, tuple[str, dict[str, Any], bool]] = {
    "A44": ("query_day_ahead_prices", {}, True),
    **{f"A44-IDA{n}": ("query_intraday_prices", {"sequence": n}, True) for n in (1, 2, 3)},
    "A24": ("query_aggregated_bids", {"process_type": "A51"}, False),
    "A65": ("query_load_forecast", {}, False),
    "A69": ("query_wind_and_solar_forecast", {}, False),
    "A85": ("query_imbalance_prices", {}, False),
    "A84": ("query_activated_balancing_energy_prices", {"business_type": "A96"}, False),
    "A84-mFRR": ("query_activated_balancing_energy_prices", {"business_type": "A97"}, False),
    "A84-4s": (
        "query_activated_balancing_energy_prices",
        {"business_type": "A96", "process_type": "A67", "standard_market_product": "A01"},
        False,
    ),
    "A81": ("query_contracted_reserve_prices_procured_capacity", _AFRR, True),
    "A15": ("query_procured_balancing_capacity", _AFRR, True),
}


def _is_whole(head: bytes, tail: bytes) -> bool:
    return b"PK\x05\x06" in tail if head.startswith(ZIP_MARK) else tail.endswith(b"MarketDocument>")


ENTSOE = WebService(
    "ENTSO-E",
    "FLEXDESK_ENTSOE_URL",
    "https://web-api.tp.entsoe.eu/api",
    _is_whole,
    no_data=NO_DATA.encode(),
    most_per_minute=380,  # beyond 400, the key is banned for ten minutes
)


class _Relay(requests.Session):
    """Sends entsoe-py's requests to the configured address, and keeps the reply for our parser.

    entsoe-py logs its key and puts it in URLs, so it only ever gets a placeholder. The real one
    travels in a header.
    """

    def __init__(self, connection: Connection) -> None:
        super().__init__()
        self._connection = connection
        self.content = b""

    def get(self, url: Any, params: Any = None, **_: Any) -> requests.Response:
        with self._connection.get("", _as_documented(params)) as body:
            self.content = self._connection.without_secret(body.read())
        answer = requests.Response()
        answer.status_code, answer.raw = 200, io.BytesIO()
        return answer


def _as_documented(parameters: Mapping[str, Any]) -> dict[str, Any]:
    respelt = {"standardMarketProduct": "Standard_MarketProduct"}
    return {respelt.get(k, k): value for k, value in parameters.items() if k != "securityToken"}


class Entsoe:
    def __init__(self, retry_policy: RetryPolicy) -> None:
        key = os.environ.get(KEY_VARIABLE, "").strip()
        if not re.fullmatch(r"[!-~]+", key):
            message = f"{KEY_VARIABLE} holds spaces or odd characters. Copy the key again."
            raise ServiceError(message, whole_service=True)
        self._relay = _Relay(Connection(ENTSOE, retry_policy, "SECURITY_TOKEN", key))
        self._client = EntsoeRawClient("placeholder", self._relay, retry_count=1, retry_delay=0)

    def fetch(self, request: Request) -> list[IO[bytes]]:
        [zone], (start, end) = request.zones, request.edges
        method, arguments, paged = _QUERIES[request.feed.dataset]
        if request.feed.dataset == "A44" and zone in ("AT", "DE-LU"):  # EXAA is sequence 2
            arguments = {"sequence": 1}
        is_balancing = request.feed.dataset.startswith(_BY_CONTROL_AREA)
        area = _CONTROL_AREAS[zone] if is_balancing and zone in _CONTROL_AREAS else eic_code(zone)
        longest = DAY_S if request.feed.by_second else end - start  # splits the 25-hour day
        pages = []
        for first in range(start, end, longest):
            edges = (
                pd.Timestamp(e, unit="s", tz="UTC") for e in (first, min(first + longest, end))
            )
            query = (
                {"country_code": area} | dict(zip(("start", "end"), edges, strict=True)) | arguments
            )
            pages += self._pages(method, query) if paged else [self._ask(method, query)]
        return [io.BytesIO(page) for page in pages]

    def _ask(self, method: str, query: Mapping[str, Any]) -> bytes:
        getattr(self._client, method)(**query)
        return self._relay.content

    def _pages(self, method: str, query: dict[str, Any]) -> list[bytes]:
        pages: list[bytes] = []
        previous: list[bytes] = []
        for offset in range(0, _LAST_OFFSET + 1, PAGE_SERIES):
            page = self._ask(method, query | {"offset": offset})
            series = _time_series(page)
            if pages and series == previous:
                if (
                    len(series) > PAGE_SERIES
                ):  # it does not page at all, so the first had everything
                    return pages
                raise ServiceError(
                    "ENTSO-E ignores 'offset' and repeats one page. Try again later."
                )
            if series or not pages:
                pages.append(page)
            if len(series) < PAGE_SERIES:
                return pages
            previous = series
        raise ServiceError("ENTSO-E has more pages than it lets one ask for. Ask for fewer days.")


def _time_series(page: bytes) -> list[bytes]:
    """The text of each time series on a page, without the heading that changes with each reply."""
    documents = [page]
    if page.startswith(ZIP_MARK):
        unpacker, origin = Unpacker(), "ENTSO-E's reply"
        members = unpacker.members(origin, unpacker.open_zip(origin, io.BytesIO(page)))
        documents = [content.read() for _, content in members]
    return [part for text in documents for part in re.split(rb"<(?:\w+:)?TimeSeries\b", text)[1:]]
