"""Checks the tables of a site file, and collects a sentence for each mistake."""

import copy
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from models.core.errors import InputError, suggest
from models.site.hints import other_unit_hint, same_key
from models.units import unit_types
from models.units.base import Unit

Model = TypeVar("Model", bound=BaseModel)
Path = Sequence[str | int]


class Mistakes:
    """The mistakes that have been found in one file. `top` is the model of its top level."""

    def __init__(self, top: type[BaseModel]) -> None:
        self._top = top
        self._sentences: dict[str, None] = {}

    def add(self, sentence: str) -> None:
        self._sentences[sentence] = None

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note the mistake that a check raises, and go on."""
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def raise_any(self) -> None:
        if len(self._sentences) > 1:
            lines = "".join(f"\n  {sentence}" for sentence in self._sentences)
            raise InputError(f"{len(self._sentences)} mistakes:{lines}")
        for sentence in self._sentences:
            raise InputError(sentence)

    def unit(self, place: str, table: Any) -> Unit | None:
        types = unit_types()
        if not isinstance(table, Mapping):
            self.add(f"'{place}' must be a table, written [{place}].")
        elif "type" not in table:
            self.add(f"'{place}' has no 'type'. Choose from: {', '.join(types)}.")
        elif (kind := str(table["type"])) not in types:
            self.add(f"Unknown unit type '{kind}' in '{place}.type'. {suggest(kind, types)}")
        else:
            return self.table(types[kind], table, f"{place}.")
        return None

    def table(self, model: type[Model], table: Mapping[str, Any], prefix: str) -> Model | None:
        """The table without its unknown keys, or None if what is left is not valid either."""
        found, errors = _attempt(model, table)
        if unknown := [error["loc"] for error in errors if error["type"] == "extra_forbidden"]:
            table, meant = copy.deepcopy(dict(table)), set[Path]()
            for *parents, key in unknown:
                path = [step for step in parents if _is_written(step)]
                valid = _model_at(model, path).model_fields
                rights = self.unknown_key(str(key), valid, prefix + _place(path, dot=True))
                inner: Any = table
                for step in path:
                    inner = inner[step]
                del inner[key]
                meant |= {(*parents, right) for right in rights}
            found, errors = _attempt(model, table)
            # A misspelt key is not also missing, and its table cannot be judged without it.
            spoilt = {path[:length] for path in meant for length in range(len(path) + 1)}
            errors = [error for error in errors if error["loc"] not in spoilt]
        for error in errors:
            if not any(_is_follow_up(error, other) for other in errors):
                self.add(_sentence(error, prefix))
        return found

    def known_keys(
        self, table: Mapping[str, Any], valid: Collection[str], prefix: str
    ) -> dict[str, Any]:
        """The part of a table whose keys are valid."""
        for key in table:
            if key not in valid:
                self.unknown_key(key, valid, prefix)
        return {key: value for key, value in table.items() if key in valid}

    def unknown_key(self, key: str, valid: Collection[str], prefix: str) -> list[str]:
        """Note an unknown key. Returns the valid keys that it may stand for."""
        homes = dict(self._homes())
        vocabulary = {word for keys in homes.values() for name in keys for word in name.split("_")}
        meant = same_key(key, valid, vocabulary)
        listing = f"Choose from: {', '.join(sorted(valid))}."
        types = [name for name, unit in unit_types().items() if key in unit.model_fields]
        tables = [name for name, keys in homes.items() if key in keys and name.startswith("[")]
        if meant:
            hint = "Did you mean " + " or ".join(f"'{right}'" for right in meant) + "?"
        elif converted := other_unit_hint(key, valid):
            hint, meant = converted, [right for right in valid if f"'{right}'" in converted]
        elif prefix and key in ("zone", "markets", "prequalified", "mode", "seed"):
            hint = f"Move '{key}' to the top of the file, before the first table."
        elif types and prefix.startswith("units."):
            hint = f"Only these types have it: {', '.join(types)}. {listing}"
        elif tables:
            hint = f"It belongs in {' or '.join(tables)}."
        else:
            hint = listing
        self.add(f"Unknown key '{prefix}{key}'. {hint}")
        return meant

    def _homes(self) -> Iterator[tuple[str, Collection[str]]]:
        """Every table and unit type, with its keys."""
        for name, field in self._top.model_fields.items():
            if name != "units" and (inner := _inner_model(field.annotation)):
                yield f"[{name}]", inner.model_fields
        for name, unit in unit_types().items():
            yield name, unit.model_fields


def _attempt(model: type[Model], table: Any) -> tuple[Model | None, list[ErrorDetails]]:
    try:
        return model.model_validate(table), []
    except ValidationError as error:
        return None, error.errors()


def _inner_model(annotation: Any) -> type[BaseModel] | None:
    """The table that a key holds, alone, in a list or as one of its forms."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_inner_model, get_args(annotation))), None)


def _model_at(model: type[BaseModel], path: Path) -> type[BaseModel]:
    for step in path:
        if isinstance(step, str) and step in model.model_fields:
            model = _inner_model(model.model_fields[step].annotation) or model
    return model


def _is_written(step: str | int) -> bool:
    """Pydantic's paths also hold the tags of a key's forms, which no file has."""
    return step not in ("", "{}")


def _place(path: Path, *, dot: bool = False) -> str:
    """A dotted key. The items of a list count from 1, as in `grid.charges[2].on`."""
    steps = (
        f".{step}" if isinstance(step, str) else f"[{step + 1}]"
        for step in filter(_is_written, path)
    )
    place = "".join(steps).removeprefix(".")
    return f"{place}." if dot and place else place


def _is_follow_up(error: ErrorDetails, other: ErrorDetails) -> bool:
    """A list whose items are wrong is also called too short."""
    return error["type"] == "too_short" and other["loc"][:-1] == error["loc"]


def _sentence(error: ErrorDetails, prefix: str) -> str:
    path, given = error["loc"], error["input"]
    # One number may stand for 24, so a wrong number is named by its value and not its position.
    is_number = bool(path) and isinstance(path[-1], int) and not isinstance(given, Mapping)
    place = (prefix + _place(path[:-1] if is_number else path)).rstrip(".")
    if error["type"] == "missing":
        if is_number:
            return f"'{place}' is {given!r}: it has too few values."
        return f"The key '{place}' is missing. Add it."
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "less_than_equal" and error["ctx"]["le"] == 1:
        cause += ", so write 0.95 for 95 %"
    shown = "" if isinstance(given, Mapping) else f" is {given!r}"
    return f"'{place}'{shown}: {cause.replace('valid tuple', 'list')}."
