"""Create a workspace, and copy example sites into it."""

from collections.abc import Iterable

from models.core.errors import InputError, suggest
from pipelines.examples import examples
from pipelines.workspace import Workspace
from warehouse.files import replacing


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
