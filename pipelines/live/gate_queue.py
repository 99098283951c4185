"""The gates that a paper desk was called for in time, and has not reached yet."""

from datetime import date

from pipelines.live.state_files import read_json, write_json
from pipelines.workspace import Workspace

GateKey = tuple[date, str]  # a delivery day and a gate's name


class GateQueue:
    def __init__(self, workspace: Workspace, site_name: str) -> None:
        self._file = workspace.waiting / "gates" / f"{site_name}.json"

    def read(self) -> set[GateKey]:
        stored = read_json(self._file, [])
        return {(date.fromisoformat(day), name) for day, name in stored}

    def write(self, gates: set[GateKey]) -> None:
        if gates:
            write_json(self._file, [(day.isoformat(), name) for day, name in sorted(gates)])
        else:
            self._file.unlink(missing_ok=True)
