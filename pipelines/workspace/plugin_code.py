"""The code that the user has named, in a site file, on the command line or to a `Desk`.

Nothing else is ever loaded. So a name that reaches a run from a stored record runs no code.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Code:
    """A file travels with its text, so that every worker runs the same version of it."""

    name: str
    folders: tuple[str, ...] = ()  # where its own imports are looked for, after the usual places
    path: str = ""
    source: bytes = b""
    problem: str = ""  # why it cannot be loaded
    given: type | None = None  # a class that was passed as such

    def __getstate__(self) -> dict[str, Any]:
        """A worker imports a passed class by its name."""
        return vars(replace(self, given=None))


_NAMED: dict[str, Code] = {}


def allow(name: str, folders: Sequence[Path], barred: Sequence[Path] = ()) -> None:
    """Take the user's word for a plug-in. Its file is read, and not yet run."""
    target = name.rpartition(":")[0]
    if target.endswith(".py"):
        _NAMED[name] = _from_file(name, Path(target).expanduser(), folders, barred)
    elif name not in _NAMED or _NAMED[name].given is None:
        _NAMED[name] = Code(name, tuple(map(str, folders)))


def _from_file(name: str, file: Path, folders: Sequence[Path], barred: Sequence[Path]) -> Code:
    places = list(dict.fromkeys((folder / file).resolve() for folder in folders))
    found = [path for path in places if path.is_file()]
    if not found:
        return Code(name, problem=f"There is no file {' or '.join(map(str, places))}.")
    if any(path.is_relative_to(folder.resolve()) for path in found for folder in barred):
        return Code(name, problem=f"{file} lies among the files that others send. Move it out.")
    try:
        if len(sources := {path.read_bytes() for path in found}) > 1:
            both = " and ".join(map(str, found))
            return Code(name, problem=f"{both} differ. Remove one, or give the whole path.")
    except OSError as error:
        return Code(name, problem=f"Cannot read {error.filename}: {error.strerror}.")
    return Code(name, (str(found[0].parent),), str(found[0]), sources.pop())


def allow_class(given: type) -> str:
    """Returns the name that it goes by."""
    name = f"{given.__module__}:{given.__qualname__.replace('<locals>.', '')}"
    _NAMED[name] = Code(name, given=given)
    return name


def code_of(name: str) -> Code:
    return _NAMED.get(name) or Code(name, problem="No site file or command has named it.")


def allowed() -> tuple[Code, ...]:
    return tuple(_NAMED.values())


def adopt(codes: Iterable[Code]) -> None:
    """In a worker, take over what the user has named."""
    _NAMED.update((code.name, code) for code in codes)
