"""Great Expectations as the judge of the checks. Importing this module takes seconds."""

# ruff: noqa: E402

import logging
import os
import threading
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

os.environ["GX_ANALYTICS_ENABLED"] = "false"  # read when the library is imported
_SHOW_WARNING = warnings.showwarning

import great_expectations as gx
import numpy as np
import pandas as pd
from great_expectations.data_context.types import base

from models.core.errors import FlexdeskError
from models.core.timeline import Ints

if warnings.showwarning is not _SHOW_WARNING:
    logging.captureWarnings(False)  # importing the library silences all of a notebook's warnings

_ONE_AT_A_TIME = threading.Lock()  # the library keeps its current batch in a shared context
_WITH_FAILING_ROWS = {
    "result_format": "COMPLETE",
    "partial_unexpected_count": 0,
    "return_unexpected_index_query": False,
    "exclude_unexpected_values": True,
}


@cache
def _batch_definition() -> Any:
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    source = gx.get_context(project_config=config, mode="ephemeral").data_sources.add_pandas(
        "loads"
    )
    return source.add_dataframe_asset("rows").add_batch_definition_whole_dataframe("all")


def failing_rows(faults: pd.DataFrame) -> dict[str, Ints]:
    """Expect every column to be zero. Gives the rows where each is not."""
    between = gx.expectations.ExpectColumnValuesToBeBetween
    with _ONE_AT_A_TIME:
        batch = _batch_definition().get_batch({"dataframe": faults})
        expectations = [between(column=name, min_value=0, max_value=0) for name in faults]
        suite = gx.ExpectationSuite("series", expectations=expectations)
        results: Sequence[Any] = batch.validate(suite, result_format=_WITH_FAILING_ROWS).results
    if any("unexpected_count" not in result.result for result in results):
        causes = [result.exception_info for result in results]
        raise FlexdeskError(f"Great Expectations could not run, so nothing was stored: {causes}")
    return {
        result.expectation_config.kwargs["column"]: np.array(
            result.result.get("unexpected_index_list", []), dtype=np.int64
        )
        for result in results
    }
