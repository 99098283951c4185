"""The example sites, which ship as the files beside this one."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import TYPE_CHECKING, Any

from models.core.errors import InputError, suggest
from pipelines.workspace.members import listed_members, with_members

if TYPE_CHECKING:
    from models.site import Site


def examples() -> dict[str, str]:
    """The text of each example site file, by name."""
    return _texts(files(__name__))


def example_files(name: str) -> dict[str, str]:
    """The text of an example, and of its members if it is a portfolio."""
    known, members = examples(), _texts(files(__name__) / "members")
    if name not in known:
        raise InputError(f"There is no example '{name}'. {suggest(name, known)}")
    listed = listed_members(tomllib.loads(known[name]))
    return {name: known[name]} | {member: members[member] for member in listed}


def _texts(folder: Traversable) -> dict[str, str]:
    return {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in sorted(folder.iterdir(), key=lambda file: file.name)
        if file.name.endswith(".toml")
    }


def example_site(name: str, changes: Mapping[str, Any] | None = None) -> "Site":
    """An example, with `changes` to its dotted keys."""
    from models.site import parse_site

    documents = {each: tomllib.loads(text) for each, text in example_files(name).items()}
    return parse_site(name, with_members(documents[name], changes or {}, documents.__getitem__))
