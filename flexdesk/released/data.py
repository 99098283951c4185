"""Constants, readers and checks of market data, in their released forms."""

from collections.abc import Callable
from typing import IO

import numpy as np
import pandas as pd

from models.core.timeline import Ints
from models.markets.catalogue import RULES
from models.markets.countries import SHIPPED
from models.markets.series import Series
from pipelines.sources.feeds import feeds
from pipelines.sources.tables.records import read_utf8_json
from pipelines.sources.tables.table import CellTable
from pipelines.sources.tables.text import as_utf8
from warehouse.quality.checks import Expectation
from warehouse.quality.sample import Sample
from warehouse.store import Warehouse
from warehouse.text import decode, decoding

DAY_AHEAD_GATE = RULES[0].gates[0]
DENMARK, SWEDEN = tuple(SHIPPED["dk"].zones), tuple(SHIPPED["se"].zones)
FEEDS = feeds(SHIPPED.values())


def read_json(origin: str, stream: IO[bytes]) -> CellTable | None:
    """A list of records, bare or as a service wraps it. None for any other JSON."""
    return read_utf8_json(origin, as_utf8(origin, stream))


def encoding_of(head: bytes) -> str:
    match = decoding(head)
    return "utf-8-sig" if match.bom and match.encoding == "utf_8" else match.encoding


def opening_of(head: bytes) -> str:
    """A file's first characters that are not white space."""
    return decode(head).lstrip()


def failing_rows(faults: pd.DataFrame) -> dict[str, Ints]:
    """For each column, the positions at which it is not zero."""
    from warehouse.quality.expectations import validate  # which takes seconds

    kind, zero = "expect_column_values_to_be_between", {"min_value": 0, "max_value": 0}
    return {name: validate(faults, [Expectation(kind, zero | {"column": name})]) for name in faults}


def by_row(sample: Sample, fact: Callable[[Series], float]) -> np.ndarray:
    return np.array([fact(series) for series in sample.series])[sample["group"]]


def is_assessed(warehouse: Warehouse, run: str, site: str) -> bool:
    """Whether the run was stored with its range, as backtests in older formats were not."""
    with warehouse._session() as session:
        return bool(len(session.select("assessed_days", run=run, site=site)))
