"""The example sites, which ship as the files beside this one."""

import tomllib
from collections.abc import Mapping
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from pipelines.workspace.site_file import with_changes

if TYPE_CHECKING:
    from models.site import Site


def examples() -> dict[str, str]:
    """The text of each example site file, by name."""
    folder = sorted(files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in folder
        if file.name.endswith(".toml")
    }


def example_site(name: str, changes: Mapping[str, Any] | None = None) -> "Site":
    """An example, with `changes` to its dotted keys."""
    from models.site import parse_site

    return parse_site(name, with_changes(tomllib.loads(examples()[name]), changes or {}))
