"""Runs expectations in Great Expectations. Importing this module takes seconds."""

# ruff: noqa: E402

import gc
import logging
import os
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

os.environ["GX_ANALYTICS_ENABLED"] = "false"  # read when the library is imported
_SHOW_WARNING, _COLLECTING = warnings.showwarning, gc.isenabled()
gc.disable()  # collecting garbage among the library's many new classes only slows its import
try:
    import great_expectations as gx
finally:
    if _COLLECTING:
        gc.enable()

import numpy as np
import pandas as pd
from great_expectations.data_context.types import base
from great_expectations.exceptions import ExpectationNotFoundError
from great_expectations.execution_engine import pandas_execution_engine
from great_expectations.expectations.registry import (
    get_expectation_impl,
    list_registered_expectation_implementations,
)

from models.core.errors import FlexdeskError, suggest
from models.core.timeline import Ints
from warehouse.quality.checks import Expectation

if warnings.showwarning is not _SHOW_WARNING:
    logging.captureWarnings(False)  # importing the library silences all of a notebook's warnings

_ONE_AT_A_TIME = threading.Lock()  # the library keeps its current batch in a shared context
_WITH_FAILING_ROWS = {
    "result_format": "COMPLETE",
    "partial_unexpected_count": 0,
    "return_unexpected_index_query": False,
    "exclude_unexpected_values": True,
}


class ExpectationError(FlexdeskError):
    """The library could not evaluate an expectation."""


def _new_context(**settings: Any) -> Any:
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
        **settings,
    )
    return gx.get_context(project_config=config, mode="ephemeral")


@contextmanager
def own_context(**settings: Any) -> Iterator[Any]:
    """A context in memory. It becomes the library's current one, so validation waits meanwhile."""
    with _ONE_AT_A_TIME:
        try:
            yield _new_context(**settings)
        finally:
            _batch_definition.cache_clear()


@cache
def _batch_definition() -> Any:
    source = _new_context().data_sources.add_pandas("loads")
    return source.add_dataframe_asset("rows").add_batch_definition_whole_dataframe("all")


@contextmanager
def _without_fingerprints() -> Iterator[None]:
    """Hashing each table, for a fingerprint that nothing reads, takes longer than validating it."""
    settings = vars(pandas_execution_engine)
    usual, settings["HASH_THRESHOLD"] = settings.get("HASH_THRESHOLD"), 0
    try:
        yield
    finally:
        settings["HASH_THRESHOLD"] = usual


def _built(expectation: Expectation) -> Any:
    """The library's object for an expectation."""
    try:
        return get_expectation_impl(expectation.type)(**expectation.arguments)
    except ExpectationNotFoundError:
        known = suggest(expectation.type, list_registered_expectation_implementations())
        raise ExpectationError(f"Great Expectations has no '{expectation.type}'. {known}") from None
    except (ValueError, TypeError) as error:
        raise ExpectationError(" ".join(str(error).split())) from None


def validate(table: pd.DataFrame, expectations: Sequence[Expectation]) -> Ints:
    """The positions at which any of the expectations fails.

    An expectation of a whole column, such as of its mean, fails at every position or at none.
    """
    with _ONE_AT_A_TIME, _without_fingerprints():
        batch = _batch_definition().get_batch({"dataframe": table.reset_index(drop=True)})
        suite = gx.ExpectationSuite("series", expectations=[_built(each) for each in expectations])
        results: Sequence[Any] = batch.validate(suite, result_format=_WITH_FAILING_ROWS).results
    failed = np.zeros(len(table), dtype=bool)
    for result in results:
        if cause := _exception_in(result.exception_info):
            raise ExpectationError(f"Great Expectations could not run it: {cause}")
        if not result.success:
            failed[result.result.get("unexpected_index_list", slice(None))] = True
    return np.flatnonzero(failed)


def run_and_keep(
    context: Any, source: Any, name: str, table: pd.DataFrame, expectations: Sequence[Expectation]
) -> None:
    """Add a suite and its result to the stores of a context, from which it builds Data Docs."""
    suite = gx.ExpectationSuite(name, expectations=[_built(each) for each in expectations])
    rows = source.add_dataframe_asset(name).add_batch_definition_whole_dataframe("all")
    definition = gx.ValidationDefinition(name=name, data=rows, suite=context.suites.add(suite))
    context.validation_definitions.add(definition).run(batch_parameters={"dataframe": table})


def _exception_in(info: Any) -> str:
    """The library reports one exception for the expectation, or one for each of its metrics."""
    for each in [info] if "raised_exception" in info else info.values():
        if each["raised_exception"]:
            return " ".join(str(each["exception_message"]).split()) or "no cause given"
    return ""
