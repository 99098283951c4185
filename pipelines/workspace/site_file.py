"""TOML files as people save them, and the `--set` changes to a site."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from models.core.errors import InputError, suggest
from warehouse.text import decode

_LARGEST_BYTES = 1_000_000
_MOST_LEVELS = 20
_CURLY_QUOTES = "\u201c\u201d\u201e\u2018\u2019"
_INVISIBLE = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None, "\ufeff": None})


def read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _LARGEST_BYTES:
            raise InputError(f"{path} is over 1 MB, so it is no settings file.")
        text = decode(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if "\0" in text:
        raise InputError(f"{path} is not text, or is cut short. Save it as UTF-8.")
    lines = re.split(r"\r*\n|\r", text.translate(_INVISIBLE).rstrip("\x1a"))
    # A file that was copied from a page may still have the page's code fence.
    lines = ["" if re.fullmatch(r"```\w*\s*", line) else line for line in lines]
    try:
        document = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(path, lines, str(error))) from None
    except RecursionError:
        raise _too_deep(str(path)) from None
    _require_shallow(document, str(path))
    return document


def _too_deep(origin: str) -> InputError:
    return InputError(
        f"{origin} nests its lists or tables more than {_MOST_LEVELS} deep. Check its brackets "
        "and dotted keys."
    )


def _require_shallow(value: object, origin: str) -> None:
    """Copying and validating a document are recursive, so a deep one would overflow the stack."""
    level = [value]
    for _ in range(_MOST_LEVELS + 1):
        nested = (
            each.values() if isinstance(each, dict) else each
            for each in level
            if isinstance(each, dict | list)
        )
        level = [inner for each in nested for inner in each]
    if level:
        raise _too_deep(origin)


def _explain(path: Path, lines: list[str], message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    number = int(place[1]) if place else len(lines)
    line, cause = lines[number - 1].strip(), message.partition(" (at ")[0]
    code = line.partition("#")[0]
    if any(quote in code for quote in _CURLY_QUOTES):
        remedy = 'It has curly quotes, as a word processor writes them. Use straight ones: ".'
    elif re.search(r"=\s*-?\d+,\d", code):
        remedy = "Write decimals with a point, as in 0.97."
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", code):
        remedy = "Write true and false in lower case."
    elif re.search(r"=\s*\[?\s*[^\W\d]", code) and cause == "Invalid value":
        remedy = 'Put text in quotes, as in zone = "DK1".'
    elif "overwrite" in cause or "twice" in cause:
        remedy = "It repeats an earlier key or table. Remove one of the two."
    else:
        remedy = "Write each line as key = value, with the number alone, or as a [table]."
    return f"{path}, line {number}: cannot read `{line[:80]}` ({cause}). {remedy}"


def parse_changes(settings: Iterable[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` options, whose values are TOML. A bare word is text."""
    changes = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals and text):
            raise InputError(f"Cannot read '{setting}'. Write KEY=VALUE, as in seed=3.")
        try:
            changes[key] = tomllib.loads(f"value = {text}")["value"]
        except RecursionError:
            raise _too_deep(f"The value of '{key}'") from None
        except tomllib.TOMLDecodeError:
            if not re.fullmatch(r"[^\W\d][\w-]*", text) and not _is_plugin(text):
                raise InputError(
                    f"The value in '{setting}' is not TOML. Write it like 0.9, true, \"text\" or "
                    '["a", "b"], with single quotes around the whole option.'
                ) from None
            changes[key] = text
    return changes


def _is_plugin(text: str) -> bool:
    from models.site.tables.plugins import is_plugin

    return is_plugin(text)


def with_changes(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a document with some dotted keys set."""
    changed = copy.deepcopy(dict(document))
    for key, value in changes.items():
        *parents, last = key.split(".")
        if len(parents) >= _MOST_LEVELS:
            raise _too_deep(f"The key '{key[:40]}...'")
        _require_shallow(value, f"The value of '{key}'")
        _check_unit(document, changes, key)
        table = changed
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"Cannot set '{key}', because '{parent}' is not a table.")
        table[last] = value
    return changed


def _check_unit(document: Mapping[str, Any], changes: Mapping[str, Any], key: str) -> None:
    """Without this, a misspelt unit would be taken for a new one that lacks its type."""
    units, (head, *rest) = document.get("units"), key.split(".")
    if not isinstance(units, dict) or not rest:
        return
    if head in units and head not in document and head not in _top_level_keys():
        raise InputError(f"Unknown key '{key}'. Did you mean 'units.{key}'?")
    is_new = {f"units.{rest[0]}", f"units.{rest[0]}.type", "units"} & changes.keys()
    if head == "units" and rest[0] not in units and not is_new:
        raise InputError(f"There is no unit '{rest[0]}'. {suggest(rest[0], units)}")


def _top_level_keys() -> Iterable[str]:
    from models.site import Site

    return Site.model_fields
