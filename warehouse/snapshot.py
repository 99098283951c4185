"""A warehouse to watch: it reads a private copy, so it takes no lock and changes nothing.

DuckDB survives a crash at any instant, so a copy is sound if the files did not change meanwhile.
"""

import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd

from models.core.errors import FlexdeskError
from models.core.records import Journal
from models.core.timeline import QUARTER_S
from warehouse import journals
from warehouse.schema import migrate
from warehouse.session import Session, connect
from warehouse.store import Warehouse

_BY_UNIT = ("unit_flows", "running_costs", "member_dispatch")
_PATIENCE_S = 3
_QUIET_S = 0.03  # longer than the tick of file times, so that any later write shows in them

Version = tuple[tuple[int, int, int] | None, ...]  # of the database and of its log


class Snapshot(Warehouse):
    """Shows the state at the last `refresh`. One thread may use it at a time."""

    def __init__(self, home: Path | str) -> None:
        super().__init__(home)
        self.version: Version | None = None
        self._held = ExitStack()
        self._open: Session | None = None

    def refresh(self) -> None:
        """Take a new copy if anything was written. Busy writers leave it with an older state."""
        source = self.working if self.working.exists() else self.database
        deadline = time.monotonic() + _PATIENCE_S
        while not self._take(source):
            if time.monotonic() > deadline:
                if self._open or (self.database.exists() and self._take(self.database)):
                    return
                raise FlexdeskError(f"{source} is being written without a pause. Try again.")
            time.sleep(_QUIET_S)

    def close(self) -> None:
        self._held.close()
        self._open = self.version = None

    def journal(
        self, run: str, site: str, since: date | None = None, until: date | None = None
    ) -> Journal:
        """Without the deliveries' lines by unit and member, which are most of a portfolio's."""
        with self._session() as session:
            tables = journals.read_tables(session, run, site, since, until)
        return journals.to_journal(tables | {name: tables[name][:0] for name in _BY_UNIT})

    def rows(self, table: str, run: str, site: str, span: range) -> pd.DataFrame:
        """A run's rows that start within a span, with the columns of the published table."""
        period = "start_utc >= to_timestamp(?) AND start_utc < to_timestamp(?)"
        with self._session() as session:
            return session.frame(
                f"FROM {table} WHERE run = ? AND site = ? AND {period} ORDER BY start_utc",
                [run, site, span.start * QUARTER_S, span.stop * QUARTER_S],
            )

    def amounts(self, run: str, site: str, first: date, last: date) -> pd.DataFrame:
        """The ledger of the days that are settled in full, by day, item, market and charge."""
        return self._sums("ledger", "day, item, market, charge", run, site, first, last)

    def member_amounts(self, run: str, site: str, first: date, last: date) -> pd.DataFrame:
        return self._sums("member_ledger", "member", run, site, first, last)

    def _sums(self, table: str, by: str, *parameters: str | date) -> pd.DataFrame:
        with self._session() as session:
            return session.frame(
                f"SELECT {by}, fsum(amount_eur) AS amount_eur FROM {table} "
                "WHERE run = ? AND site = ? AND day BETWEEN ? AND ? GROUP BY ALL",
                parameters,
            )

    @contextmanager
    def _session(self) -> Iterator[Session]:
        if self._open is None:
            self.refresh()
        assert self._open
        yield self._open

    def _take(self, source: Path) -> bool:
        files = (source, source.with_name(f"{source.name}.wal"))
        version = _version(files)
        if version == self.version:
            return True
        if any(stat and 0 <= time.time() - stat[2] / 1e9 < _QUIET_S for stat in version):
            return False
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flexdesk-")))
            try:
                for path in (path for path, stat in zip(files, version, strict=True) if stat):
                    shutil.copyfile(path, folder / path.name)
            except (FileNotFoundError, PermissionError):  # a writer took its log, or has the file
                return False
            if _version(files) != version:
                return False
            session = _opened(folder / source.name, source, stack)
            shutil.rmtree(
                folder, ignore_errors=True
            )  # it stays readable, and a kill leaves nothing
            self.close()
            self._held, self._open, self.version = stack.pop_all(), session, version
        return True


def _opened(copy: Path, source: Path, stack: ExitStack) -> Session:
    try:
        session = Session(stack.enter_context(connect(copy)))
        migrate(session)
        session.execute("CHECKPOINT")
    except duckdb.Error as error:
        cause = str(error).splitlines()[0].replace(str(copy), source.name)
        raise FlexdeskError(f"Cannot use {source}: {cause} Restore it from a backup.") from None
    return session


def _version(files: tuple[Path, ...]) -> Version:
    def of(path: Path) -> tuple[int, int, int] | None:
        with suppress(FileNotFoundError):
            stat = path.stat()
            return stat.st_ino, stat.st_size, stat.st_mtime_ns
        return None

    return tuple(map(of, files))
