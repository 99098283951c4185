"""Create a workspace, and copy example sites into it."""

from collections.abc import Iterable
from importlib.resources import files

from models.errors import InputError, suggest
from pipelines.workspace import Workspace
from warehouse.files import replacing


def examples() -> dict[str, str]:
    """The text of each example site file, by name."""
    folder = sorted(files("pipelines").joinpath("examples").iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in folder
        if file.name.endswith(".toml")
    }


def init(workspace: Workspace, names: Iterable[str] = ()) -> dict[str, bool]:
    """For each example, whether it was copied. A site file that exists is never overwritten."""
    known, wanted = examples(), list(dict.fromkeys(names))
    for name in wanted:
        if name not in known:
            raise InputError(f"There is no example '{name}'. {suggest(name, known)}")
    workspace.create()
    copied = {name: not workspace.site_path(name).exists() for name in wanted}
    for name in filter(copied.get, wanted):
        with replacing(workspace.site_path(name)) as draft:
            draft.write_text(known[name], encoding="utf-8")
    return copied
