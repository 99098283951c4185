"""Fitted forecast models as files, so that a quarter-hour's dispatch never has to refit."""

import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from models.forecast.store import Arrays
from warehouse.files import replacing

_UNUSED_FOR_S = 30 * 86400


class FileModelStore:
    """A cache: a damaged file is a miss, and a full disk only makes the next run slower."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._tidied = False

    def get(self, key: str) -> Arrays | None:
        path = self._folder / f"{key}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = {name: stored[name] for name in stored.files}
            path.touch()
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        return arrays

    def put(self, key: str, arrays: Mapping[str, np.ndarray]) -> None:
        named: Mapping[str, Any] = arrays
        with suppress(OSError):
            with replacing(self._folder / f"{key}.npz") as draft, draft.open("wb") as file:
                np.savez(file, **named)
            if not self._tidied:
                self._tidied = True
                self._forget_unused()

    def _forget_unused(self) -> None:
        oldest = time.time() - _UNUSED_FOR_S
        for path in self._folder.iterdir():
            if path.stat().st_mtime < oldest:
                path.unlink(missing_ok=True)
