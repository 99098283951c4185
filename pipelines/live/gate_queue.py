"""The gates that a paper desk was called for in time, and has not reached yet."""

import json
from datetime import date

from pipelines.workspace import Workspace
from warehouse.files import replacing

GateKey = tuple[date, str]  # a delivery day and a gate's name


class GateQueue:
    def __init__(self, workspace: Workspace, site_name: str) -> None:
        self._file = workspace.waiting / "gates" / f"{site_name}.json"

    def read(self) -> set[GateKey]:
        stored = json.loads(self._file.read_text()) if self._file.exists() else []
        return {(date.fromisoformat(day), name) for day, name in stored}

    def write(self, gates: set[GateKey]) -> None:
        if not gates:
            self._file.unlink(missing_ok=True)
            return
        with replacing(self._file) as draft:
            draft.write_text(json.dumps([(day.isoformat(), name) for day, name in sorted(gates)]))
