"""A workspace for those who only look: `status`, the desk's page and the health checks."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from models.site import Site
from pipelines.workspace.folder import Workspace
from warehouse.snapshot import Snapshot


class WatchedWorkspace(Workspace):
    """Reads a snapshot of the warehouse, and each site file once, until `refresh` finds news."""

    def __init__(self, home: Path) -> None:
        super().__init__(home)
        self._snapshot = Snapshot(self.home)
        self._files: dict[Path, tuple[int, int]] = {}
        self._sites: dict[str, Site] = {}
        self._portfolios: dict[str, list[str]] | None = None

    @property
    def warehouse(self) -> Snapshot:
        return self._snapshot

    def refresh(self) -> None:
        self.require()
        paths = (path for folder in (self.sites, self.countries) for path in folder.glob("*.toml"))
        stats = {path: path.stat() for path in paths if path.exists()}
        files = {path: (stat.st_mtime_ns, stat.st_size) for path, stat in stats.items()}
        if files != self._files:
            self._files, self._sites, self._portfolios = files, {}, None
        self._snapshot.refresh()

    def close(self) -> None:
        self._snapshot.close()

    def site(self, name: str, changes: Mapping[str, Any] | None = None) -> Site:
        if changes:
            return super().site(name, changes)
        if name not in self._sites:
            self._sites[name] = super().site(name)
        return self._sites[name]

    def portfolios_by_member(self) -> dict[str, list[str]]:
        if self._portfolios is None:
            self._portfolios = super().portfolios_by_member()
        return self._portfolios


@contextmanager
def watching(workspace: Workspace) -> Iterator[WatchedWorkspace]:
    """The workspace as it is now. One that is watched already is left as it was last refreshed."""
    if isinstance(workspace, WatchedWorkspace):
        yield workspace
        return
    with closing(WatchedWorkspace(workspace.home)) as watched:
        watched.refresh()
        yield watched
