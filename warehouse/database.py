"""The two database files of a workspace: locks, transactions, publishing and queries."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from datetime import time
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from models.core.errors import FlexdeskError
from models.markets.series import WIND_SOLAR_PUBLISHED
from warehouse import reading, series_tables
from warehouse.files import flush_to_disk, replacing
from warehouse.publishing import build_public_tables, drop_public_tables
from warehouse.schema import migrate
from warehouse.session import Session, identifier, locked, matching, to_frame, transaction

_OPEN: ContextVar[tuple[Path, Session] | None] = ContextVar("open_transaction", default=None)


class Database:
    """Pipelines queue for a private working database. Analysts read the published copy."""

    def __init__(self, home: Path | str, wind_solar_published: time = WIND_SOLAR_PUBLISHED) -> None:
        self.home = Path(home).resolve()
        self.database = self.home / "flexdesk.duckdb"
        self.private = self.home / "store"
        self.working = self.private / "working.duckdb"
        self.seconds = self.home / "seconds"
        self._wind_solar = wind_solar_published

    @contextmanager
    def one_transaction(self) -> Iterator[None]:
        """Let the reads inside share one transaction, which is quicker and sees a single state.

        Writers wait meanwhile, so keep it short.
        """
        with self._session() as session:
            token = _OPEN.set((self.working, session))
            try:
                yield
            finally:
                _OPEN.reset(token)

    def publish(self) -> Path:
        """Replace `flexdesk.duckdb` in one step. Writers only wait for a file copy."""
        draft = self.private / "draft.duckdb"
        with self._lock("publish"):
            try:
                _log_of(draft).unlink(missing_ok=True)
                self._snapshot(draft)
                with transaction(draft) as session:
                    build_public_tables(session, self.database, self.seconds)
                if _log_of(draft).exists():
                    raise OSError(0, "the last changes could not be written")
                flush_to_disk(draft)
                # A log that an analyst's session left belongs to the old file.
                _log_of(self.database).unlink(missing_ok=True)
                draft.replace(self.database)
            except OSError as error:
                raise FlexdeskError(
                    f"Cannot publish {self.database}: {error.strerror}. Nothing stored is lost. "
                    "Check the disk's free space; on Windows, close the programs that have it open."
                ) from None
        return self.database

    def answer(self, query: str, parameters: Sequence[Any] = ()) -> pa.Table:
        """The result of a read-only query on the published file."""
        if not self.database.exists():
            self.publish()
        return reading.answer(self.database, self.seconds, query, parameters)

    def query(self, query: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        return to_frame(self.answer(query, parameters))

    def table(self, name: str, /, **equal: Any) -> pd.DataFrame:
        """A published table, or its rows with these values. A list allows any of its values."""
        condition, parameters = matching(equal)
        return self.query(f"FROM {identifier(name)} WHERE {condition}", parameters)

    def _current(self, table: str, where: str = "true", **equal: Any) -> pd.DataFrame:
        condition, parameters = matching(equal)
        with self._session() as session:
            query = f"FROM {table} WHERE {where} AND {condition} ORDER BY ALL"
            return session.frame(query, parameters)

    def _lock(self, name: str) -> AbstractContextManager[None]:
        return locked(self.private / f"{name}.lock")

    @contextmanager
    def _session(self) -> Iterator[Session]:
        if (shared := _OPEN.get()) and shared[0] == self.working:
            yield shared[1]
            return
        with self._lock("write"), self._transaction() as session:
            yield session

    @contextmanager
    def _transaction(self) -> Iterator[Session]:
        if not self.working.exists():
            self._create()
        with transaction(self.working) as session:
            migrate(session)
            series_tables.retime_wind_solar(session, self._wind_solar)
            yield session

    def _create(self) -> None:
        """Create the working database, restoring it from the published file if there is one."""
        _log_of(self.working).unlink(missing_ok=True)
        with replacing(self.working) as draft:
            if self.database.exists():
                shutil.copyfile(self.database, draft)
            with transaction(draft) as session:
                drop_public_tables(session)

    def _snapshot(self, target: Path) -> None:
        with self._lock("write"):
            with self._transaction():
                pass  # closing checkpoints any write-ahead log that a killed writer left
            shutil.copyfile(self.working, target)
            if _log_of(self.working).exists():
                shutil.copyfile(_log_of(self.working), _log_of(target))


def _log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")
