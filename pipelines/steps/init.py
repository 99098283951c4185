"""Create a workspace, and copy example sites into it."""

from collections.abc import Iterable

from pipelines.examples import example_files
from pipelines.workspace import Workspace
from warehouse.files import replacing


def init(workspace: Workspace, names: Iterable[str] = ()) -> dict[str, bool]:
    """For each example and member, whether it was copied. No site file is ever overwritten."""
    wanted = {each: text for name in names for each, text in example_files(name).items()}
    workspace.create()
    copied = {name: not workspace.site_path(name).exists() for name in wanted}
    for name in filter(copied.get, wanted):
        with replacing(workspace.site_path(name)) as draft:
            draft.write_text(wanted[name], encoding="utf-8")
    return copied
