"""Reading the series that a study needs, with a clear error for a gap."""

import numpy as np

from models.core.errors import MissingDataError
from models.core.history import Known
from models.core.timeline import Floats, day_of


def read_whole(truth: Known, series: str, span: range) -> Floats:
    values = truth.read(series, span)
    if np.isnan(values).any():
        day = day_of(span[int(np.argmax(np.isnan(values)))])
        raise MissingDataError(
            f"The study needs {series} for {truth.zone} on {day}. Import or ingest it."
        )
    return values
