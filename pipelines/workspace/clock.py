"""The wall clock, and times as people write and read them. Steps take the time as an argument."""

import os
import time
from datetime import datetime

from models.core.errors import InputError
from models.core.timeline import MARKET_TIMEZONE, local_time, to_moment

VARIABLE = "FLEXDESK_NOW"


def now() -> int:
    """The present moment, or the one in `FLEXDESK_NOW`, which serves rehearsals and tests."""
    if pretended := os.environ.get(VARIABLE):
        try:
            return parse_moment(pretended)
        except InputError as error:
            raise InputError(f"{VARIABLE}: {error}") from None
    return int(time.time())


def parse_moment(text: str) -> int:
    """Read an ISO time. Without an offset it is local market time."""
    try:
        when = datetime.fromisoformat(text.strip())
    except ValueError:
        when = None
    if when is None or not 2000 <= when.year < 2100:
        raise InputError(f"'{text}' is not a time. Write it like 2025-10-31T14:15.")
    if when.tzinfo:
        return to_moment(when)
    first, second = (to_moment(when.replace(tzinfo=MARKET_TIMEZONE, fold=f)) for f in (0, 1))
    if first != second:
        raise InputError(
            f"The clocks change at '{text}', so it names no single moment. Add +01:00 or +02:00."
        )
    return first


def shown(moment: int) -> str:
    """A moment on the local market clock, for messages."""
    return f"{local_time(moment):%Y-%m-%d %H:%M}"


def duration(seconds: int) -> str:
    hours, minutes = divmod(seconds // 60, 60)
    return f"{hours} h {minutes:02} min" if hours else f"{minutes} min"
