"""The expectations that a user adds to the suites, in the workspace's `expectations.toml`."""

import tomllib
from pathlib import Path
from typing import Any

from models.core.errors import InputError
from warehouse.quality.checks import Check, Expectation
from warehouse.quality.sample import Part, Sample
from warehouse.text import decode

FILE_NAME = "expectations.toml"
OWN_PREFIX = "own:"  # begins their names in `data_quality`
_CONSEQUENCES: dict[str, Any] = {"warn": "keep", "quarantine": "quarantine"}


def own_checks_for_load(home: Path, quick: bool) -> tuple[Check, ...]:
    """An unreadable file must not stop a dispatch. The next ingest raises the alarm."""
    try:
        return read_own_checks(home / FILE_NAME)
    except InputError:
        if quick:
            return ()
        raise


def read_own_checks(path: Path) -> tuple[Check, ...]:
    """Each table of the file is one check. Without the file there are none."""
    try:
        tables = tomllib.loads(decode(path.read_bytes(), str(path)))
    except FileNotFoundError:
        return ()
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as TOML: {error}") from None
    return tuple(_check(name, keys, f"{path}, [{name}]") for name, keys in tables.items())


def _check(name: str, keys: Any, place: str) -> Check:
    if not isinstance(keys, dict):
        raise InputError(f"{place}: give each expectation a table of its own, such as [my_limit].")
    arguments = dict(keys)
    kind, series = arguments.pop("type", None), _names(arguments.pop("series", []), place)
    owners = _names(arguments.pop("owner", []), place)
    on_failure = arguments.pop("on_failure", "warn")
    if not isinstance(kind, str) or not series:
        raise InputError(
            f"{place} needs a 'series', and a 'type' such as expect_column_values_to_be_between."
        )
    if not isinstance(on_failure, str) or on_failure not in _CONSEQUENCES:
        raise InputError(f'{place}: \'on_failure\' must be "warn" or "quarantine".')
    if kind.startswith("expect_column_") and not kind.startswith("expect_column_pair_"):
        arguments.setdefault("column", "value")

    def expectations(part: Part) -> list[Expectation]:
        applies = part.series.name in series and (not owners or part.owner in owners)
        return [Expectation(kind, arguments)] if applies else []

    reason = f"it fails [{name}] in {FILE_NAME}"
    consequence = _CONSEQUENCES[on_failure]
    return Check(
        OWN_PREFIX + name,
        consequence,
        Sample.intervals,
        expectations,
        lambda _: reason,
        place=place,
    )


def _names(given: Any, place: str) -> list[str]:
    names = given if isinstance(given, list) else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{place}: 'series' and 'owner' take a name in quotes, or a list of them.")
    return names
