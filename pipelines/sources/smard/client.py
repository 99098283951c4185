"""SMARD's chart data, which needs no key. Each file holds one week, and an index lists them."""

import json
from contextlib import ExitStack
from typing import IO

from pipelines.sources.feeds import Request
from pipelines.sources.http import Connection, RetryPolicy, ServiceError, WebService, is_whole_json

SMARD = WebService("SMARD", "FLEXDESK_SMARD_URL", "https://www.smard.de", is_whole_json)
_RESOLUTION = "quarterhour"
_LONGEST_WEEK_MS = (7 * 24 + 1) * 3_600_000


class Smard:
    def __init__(self, retry_policy: RetryPolicy) -> None:
        self._connection = Connection(SMARD, retry_policy)

    def fetch(self, request: Request) -> list[IO[bytes]]:
        [region], name = request.zones, request.feed.dataset
        folder = f"/app/chart_data/{name}/{region}"
        start, end = (1000 * edge for edge in request.edges)
        weeks = self._weeks(folder)
        ends = [*weeks[1:], *(week + _LONGEST_WEEK_MS for week in weeks[-1:])]
        wanted = [w for w, stop in zip(weeks, ends, strict=True) if w < end and stop > start]
        with ExitStack() as stack:  # which closes the earlier pages if a later one fails
            paths = (f"{folder}/{name}_{region}_{_RESOLUTION}_{week}.json" for week in wanted)
            pages = [stack.enter_context(self._connection.get(path, {})) for path in paths]
            stack.pop_all()
        return pages

    def _weeks(self, folder: str) -> list[int]:
        """When each file begins, in Unix milliseconds."""
        with self._connection.get(f"{folder}/index_{_RESOLUTION}.json", {}) as index:
            try:
                return sorted(map(int, json.load(index)["timestamps"]))
            except (ValueError, TypeError, KeyError):
                raise ServiceError("SMARD's index lists no weeks. Update flexdesk.") from None
