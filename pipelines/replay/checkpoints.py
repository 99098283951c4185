"""What an unfinished backtest has traded so far, so that the same command can go on from there."""

import copyreg
import hashlib
import pickle
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, is_dataclass
from operator import attrgetter
from pathlib import Path
from typing import Any

from models.core import records
from models.core.records import Journal
from warehouse.files import replacing
from warehouse.results import Issued

_ABANDONED_AFTER_S = 30 * 86400
_RECORDS = [
    each for each in vars(records).values() if isinstance(each, type) and is_dataclass(each)
]
_PLAIN_DATA = {
    "builtins": {"range"},
    "datetime": {"date"},
    "numpy": {"dtype", "ndarray"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.numeric": {"_frombuffer"},
    "models.core.labels": {"Label", "LabelKind"},
    "models.core.records": {record.__name__ for record in _RECORDS},
    "models.forecast.interface": {"Forecast"},
    "warehouse.results": {"Issued"},
    __name__: {"Traded"},
}


def _pickle_as_call(record: type) -> None:
    """A dataclass's own way takes over twice as long, and a run has a million records a year."""
    values = attrgetter(*(each.name for each in fields(record)))
    copyreg.pickle(record, lambda instance: (record, values(instance)))


for _record in _RECORDS:
    _pickle_as_call(_record)


@dataclass(frozen=True)
class Traded:
    """The records of one replay, or of some of its days."""

    journal: Journal
    forecasts: list[Issued]

    @classmethod
    def joined(cls, pieces: Sequence["Traded"]) -> "Traded":
        """Consecutive pieces of one replay. A later one holds a bid again once it has a result."""
        journals = [piece.journal for piece in pieces]
        journal = Journal(
            list({bid.key: bid for each in journals for bid in each.bids}.values()),
            [record for each in journals for record in each.decisions],
            [record for each in journals for record in each.instructions],
            [record for each in journals for record in each.deliveries],
            [record for each in journals for record in each.statements],
            {label for each in journals for label in each.assumptions},
        )
        return cls(journal, [issued for piece in pieces for issued in piece.forecasts])


class _DataOnly(pickle.Unpickler):
    """Opening somebody else's workspace must never run their code."""

    def find_class(self, module: str, name: str) -> Any:
        if name not in _PLAIN_DATA.get(module, ()):
            raise pickle.UnpicklingError(f"{module}.{name} is no record.")
        return super().find_class(module, name)


def _file_name(key: Sequence[object]) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:24]


class Checkpoints:
    """A cache: a damaged file is a miss, and a full disk only means starting over.

    `identity` must cover all that the backtest's result depends on.
    """

    def __init__(self, parent: Path, *identity: object) -> None:
        self._folder = parent / _file_name(identity)

    @property
    def exist(self) -> bool:
        return self._folder.is_dir()

    def load(self, *key: object) -> Traded | None:
        with suppress(Exception), (self._folder / _file_name(key)).open("rb") as file:
            return found if isinstance(found := _DataOnly(file).load(), Traded) else None
        return None

    def save(self, traded: Traded, *key: object) -> None:
        with suppress(OSError), replacing(self._folder / _file_name(key)) as draft:
            draft.write_bytes(pickle.dumps(traded))

    def discard(self) -> None:
        """With those of any backtest that nobody went on with."""
        oldest = time.time() - _ABANDONED_AFTER_S
        for folder in self._folder.parent.glob("*"):
            with suppress(OSError):
                if folder == self._folder or folder.stat().st_mtime < oldest:
                    shutil.rmtree(folder)
