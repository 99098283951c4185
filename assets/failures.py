"""How a step's failure looks in Dagster, and when it is tried again."""

from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from models.core.errors import FlexdeskError
from pipelines.scheduling.runs import RETRIES, RETRY_DELAY_S, is_worth_retrying

RETRY = dg.RetryPolicy(max_retries=RETRIES, delay=RETRY_DELAY_S)
IS_ALARMED = "is_alarmed"  # in a failure's metadata: the step has raised its own alarm


@contextmanager
def explained() -> Iterator[None]:
    """Show an expected error as its sentence, and retry only what can turn out otherwise."""
    try:
        yield
    except FlexdeskError as error:
        raise dg.Failure(str(error), allow_retries=is_worth_retrying(error)) from None
