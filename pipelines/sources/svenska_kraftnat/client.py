"""Svenska kraftnät's Mimer, which needs no key."""

from datetime import timedelta
from typing import IO

from pipelines.sources.feeds import Request
from pipelines.sources.http import Connection, RetryPolicy, WebService


def _is_whole_export(head: bytes, tail: bytes) -> bool:
    """Mimer's exports end in a row of sums, unless they have no rows."""
    return len(head.splitlines()) <= 1 or tail.splitlines()[-1].startswith(b"Summa")


MIMER = WebService("Mimer", "FLEXDESK_MIMER_URL", "https://mimer.svk.se", _is_whole_export)


class Mimer:
    def __init__(self, retry_policy: RetryPolicy) -> None:
        self._connection = Connection(MIMER, retry_policy)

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
