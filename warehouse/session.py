"""One short transaction on the working database, behind the writers' lock."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd
import pyarrow as pa
from filelock import FileLock, Timeout

from models.core.errors import FlexdeskError

STORAGE_VERSION = "v1.2.0"  # opens in every DuckDB client since 1.2
LOCK_TIMEOUT_S = 900
LOCK_POLL_S = 0.01
OFFLINE: dict[str, Any] = {"autoinstall_known_extensions": False}
_TIME = "TIMESTAMP WITH TIME ZONE"

Row = dict[str, Any]


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def matching(equal: Mapping[str, Any]) -> tuple[str, list[Any]]:
    """A condition and its parameters. A list allows any of its values, and None allows all."""
    terms, parameters = ["true"], []
    for column, value in equal.items():
        if value is not None:
            is_list = isinstance(value, list | tuple)
            terms.append(f"{identifier(column)} = " + ("ANY(?)" if is_list else "?"))
            parameters.append(list(value) if is_list else value)
    return " AND ".join(terms), parameters


def same(key: Sequence[str]) -> str:
    """The condition that a stored row, `old`, and a staged one agree on some columns."""
    return " AND ".join(f"old.{column} = staged.{column}" for column in key)


def overlapping(start: int, end: int) -> str:
    """The condition that a row's interval overlaps the one between two moments."""
    return f"start_utc < to_timestamp({int(end)}) AND end_utc > to_timestamp({int(start)})"


def labelled(rows: Iterable[Row] | pa.Table, **labels: str | int) -> pa.Table:
    table = rows if isinstance(rows, pa.Table) else pa.Table.from_pylist(list(rows))
    for name, label in labels.items():
        table = table.append_column(name, pa.repeat(label, len(table)))
    return table


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Queue for a lock. The system releases it when its holder dies, so it is never stale."""
    lock = FileLock(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=LOCK_TIMEOUT_S, poll_interval=LOCK_POLL_S)
    except Timeout:
        raise FlexdeskError(
            f"Another flexdesk process has held {path} for {LOCK_TIMEOUT_S} s. "
            "Let it finish or stop it, then try again."
        ) from None
    except OSError as error:
        raise FlexdeskError(
            f"Cannot write to {path.parent}: {error.strerror}. Check its permissions."
        ) from None
    try:
        yield
    finally:
        lock.release()


def await_release(path: Path, timeout_s: float) -> None:
    """Wait until a lock is free, but no longer than this, and leave it free."""
    with suppress(Timeout), FileLock(path).acquire(timeout_s, LOCK_POLL_S):
        pass


class Session:
    """A connection that converts between timestamps in SQL and moments in Python."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.execute = connection.execute
        self._connection = connection

    def columns(self, table: str) -> dict[str, str]:
        described = self.execute(f"FROM {table} LIMIT 0").description
        return {column[0]: str(column[1]) for column in described}

    @contextmanager
    def staged(self, table: str, rows: pa.Table | pd.DataFrame) -> Iterator[None]:
        """Expose rows as the view `staged`, cast to the column types of `table`."""
        if isinstance(rows, pd.DataFrame):
            rows = pa.Table.from_pandas(rows, preserve_index=False)
        selected = ", ".join(
            f"to_timestamp({name}::BIGINT) AS {name}"
            if kind == _TIME
            else f"{name}::{kind} AS {name}"
            for name, kind in self.columns(table).items()
            if name in rows.column_names
        )
        self._connection.register("given", rows)
        self.execute(f"CREATE OR REPLACE TEMP VIEW staged AS SELECT {selected} FROM given")
        yield
        self._connection.unregister("given")

    def insert(self, table: str, rows: pa.Table | pd.DataFrame, key: Sequence[str] = ()) -> None:
        """Insert rows, replacing those with the same `key`. Columns not in `table` are ignored."""
        if not len(rows):
            return
        if key:
            self.remove([table], rows, key)
        with self.staged(table, rows):
            self.execute(f"INSERT INTO {table} BY NAME FROM staged")

    def remove(
        self, tables: Sequence[str], rows: pa.Table | pd.DataFrame, key: Sequence[str]
    ) -> None:
        """Delete from each table the rows whose `key` is in `rows`, typed as in the first table."""
        if len(rows):
            with self.staged(tables[0], rows):
                for table in tables:
                    self.execute(f"DELETE FROM {table} old USING staged WHERE {same(key)}")

    def delete(self, table: str, **equal: Any) -> int:
        condition, parameters = matching(equal)
        [(count,)] = self.execute(f"DELETE FROM {table} WHERE {condition}", parameters).fetchall()
        return int(count)

    def replace(self, table: str, rows: Iterable[Row], **labels: str | int) -> None:
        """Replace all rows that have these column values. The new rows are numbered in order."""
        self.delete(table, **labels)
        numbered = (row | {"line_no": number} for number, row in enumerate(rows))
        self.insert(table, labelled(numbered, **labels))

    def select(self, table: str, where: str = "true", order: str = "", **equal: Any) -> pa.Table:
        condition, parameters = matching(equal)
        selected = ", ".join(
            f"epoch_ms({name}) // 1000 AS {name}" if kind == _TIME else name
            for name, kind in self.columns(table).items()
        )
        ordered = f"ORDER BY {order}" if order else ""
        query = f"SELECT {selected} FROM (FROM {table} WHERE ({where}) AND {condition}) {ordered}"
        return self.fetch(query, parameters)

    def fetch(self, query: str, parameters: Sequence[Any] = ()) -> pa.Table:
        return fetch(self._connection, query, parameters)

    def frame(self, query: str, parameters: Sequence[Any] = ()) -> pd.DataFrame:
        return to_frame(self.fetch(query, parameters))


def fetch(connection: duckdb.DuckDBPyConnection, query: str, parameters: Sequence[Any]) -> pa.Table:
    return connection.sql(query, params=parameters or None).to_arrow_table()


def to_frame(table: pa.Table) -> pd.DataFrame:
    """Days come as dates, lists as lists, and missing numbers as NaN."""
    for index, field in enumerate(table.schema):
        if pa.types.is_decimal(field.type):
            table = table.set_column(index, field.name, table.column(index).cast(pa.float64()))
    frame = table.to_pandas()
    for index, field in enumerate(table.schema):
        if pa.types.is_list(field.type):
            frame.isetitem(index, pd.Series(table.column(index).to_pylist(), dtype=object))
    return frame


def connect(path: Path) -> duckdb.DuckDBPyConnection:
    config = OFFLINE | {"storage_compatibility_version": STORAGE_VERSION}
    connection = duckdb.connect(path, config=config)
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


@contextmanager
def transaction(path: Path) -> Iterator[Session]:
    """Commit if all goes well. The caller holds the lock that guards `path`."""
    try:
        with connect(path) as connection:
            connection.begin()
            yield Session(connection)
            connection.commit()
    except (
        duckdb.IOException,
        duckdb.SerializationException,
        duckdb.TransactionException,
    ) as error:
        remedy = "Check the disk's free space, or restore the file from a backup."
        if "lock" in str(error).lower().split():
            remedy = "Close the program that has it open: queries belong in flexdesk.duckdb."
        raise FlexdeskError(f"Cannot use {path}: {str(error).splitlines()[0]} {remedy}") from None
