"""A workspace to try things in: whatever a step stores or writes there is thrown away."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from pipelines.workspace.folder import Workspace
from pipelines.workspace.model_store import FileModelStore
from warehouse.quality.own_checks import FILE_NAME
from warehouse.store import Warehouse


class _ReadOnlyModels(FileModelStore):
    def put(self, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        pass


class ScratchWorkspace(Workspace):
    """Shares the real one's site files, and has copies of its warehouse, inbox and state."""

    is_scratch = True

    def __init__(self, real: Workspace, folder: Path) -> None:
        super().__init__(real.home)
        self.inbox, self.outbox, self.waiting = (folder / n for n in ("inbox", "outbox", "waiting"))
        self._copy = Warehouse(folder, self._wind_solar_published())
        self._copy.seconds = real.warehouse.seconds
        self._copy.private.mkdir()
        with real.warehouse.one_transaction():  # so that nobody writes meanwhile
            for path in real.warehouse.private.glob(f"{real.warehouse.working.name}*"):
                shutil.copyfile(path, self._copy.private / path.name)
        paths = [*real.inbox.glob("*/*"), *real.waiting.rglob("*.json"), real.home / FILE_NAME]
        for path in filter(Path.is_file, paths):
            (target := folder / path.relative_to(real.home)).parent.mkdir(
                parents=True, exist_ok=True
            )
            with suppress(FileNotFoundError):  # the real desk has just taken it
                shutil.copy2(path, target)

    @cached_property
    def _warehouse(self) -> Warehouse:
        return self._copy

    @cached_property
    def model_store(self) -> FileModelStore:
        return _ReadOnlyModels(self.fitted_models)


@contextmanager
def scratch_copy(workspace: Workspace) -> Iterator[ScratchWorkspace]:
    with tempfile.TemporaryDirectory(prefix="flexdesk-") as folder:
        yield ScratchWorkspace(workspace, Path(folder))
