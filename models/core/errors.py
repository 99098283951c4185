"""Expected failures. Each message is a sentence that names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class FlexdeskError(Exception):
    """The work could not be done. Commands exit with status 1."""

    exit_status = 1


class InputError(FlexdeskError):
    """A file, key or option is wrong. Commands exit with status 2."""

    exit_status = 2


class MissingDataError(InputError):
    """A series that the work needs has no usable values."""


def suggest(wrong: str, valid: Iterable[str]) -> str:
    """Name the nearest valid word, or list them all when none is near."""
    choices = sorted(valid)
    if nearest := get_close_matches(wrong.lower(), choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There is none to choose from."
