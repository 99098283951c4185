"""A reply as batches: only the zones and the days that were asked for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import IO

import numpy as np

from models.core.errors import InputError
from pipelines.sources.feeds import Request
from pipelines.sources.files import read_streams
from pipelines.sources.options import Options
from pipelines.sources.tables.intervals import local_days
from pipelines.sources.tables.stamps import EPOCH
from warehouse.batch import Batch


class Reply:
    """`rows` and `days` are filled as the batches are taken."""

    def __init__(self, request: Request, pages: Sequence[IO[bytes]]) -> None:
        self._request = request
        self.rows = 0
        self.days: dict[str, set[date]] = {zone: set() for zone in request.zones}
        pages = [page for page in pages if page.seek(0, 2) > len("\ufeff\r\n".encode())]
        options = Options(zone=None if request.feed.has_zone_column else request.zones[0])
        # The origin names the dataset and no days, so that a day's findings replace earlier ones.
        self._readings = read_streams(request.feed.name, pages, options)

    def batches(self) -> Iterator[Batch]:
        feed, (first, stop) = self._request.feed, self._request.edges
        for batch in (batch for reading in self._readings for batch in reading.batches()):
            frame = batch.frame
            start = frame["start_utc"].to_numpy("datetime64[s]").astype(np.int64)
            inside = (start >= first) & (start < stop)
            if feed.source == "energinet" and not inside.all():
                raise InputError(
                    "Energinet sent times outside those asked for, so it may no longer honour "
                    "'timezone=UTC'. Update flexdesk."
                )
            keep = inside & frame["zone"].isin(self._request.zones).to_numpy()
            witness = keep & (frame["series"] == feed.series[0]).to_numpy()
            for zone, days in self.days.items():
                own = start[witness & (frame["zone"] == zone).to_numpy()]
                days.update(EPOCH + timedelta(day) for day in np.unique(local_days(own)).tolist())
            self.rows += int(keep.sum())
            yield batch if keep.all() else replace(batch, frame=frame[keep])
