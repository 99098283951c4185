"""Read-only queries on the published file."""

import shutil
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from models.core.errors import FlexdeskError, InputError
from warehouse.session import OFFLINE, fetch, literal

_ONLY_READS = (
    "Only a query can run here: SELECT, FROM, WITH, PIVOT, DESCRIBE, SUMMARIZE or SHOW. "
    "The published database is read-only."
)


def answer(database: Path, seconds: Path, query: str, parameters: Sequence[Any] = ()) -> pa.Table:
    """Run one query, which can read the published tables and nothing else."""
    with ExitStack() as stack:
        # Attach to a new in-memory database. Opening the path would reuse this process's cached
        # instance, which an open notebook keeps on the older file.
        connection = stack.enter_context(duckdb.connect(config=OFFLINE))
        _attach(connection, database, stack)
        connection.execute(
            "USE flexdesk; SET TimeZone = 'UTC'; SET enable_progress_bar = false;"
            f"SET temp_directory = {literal(f'{database}.tmp')};"
            f"SET allowed_directories = [{literal(str(seconds))}];"
            "SET enable_external_access = false; SET lock_configuration = true"
        )
        try:
            _require_one_query(connection, query)
            return fetch(connection, query, parameters)
        except duckdb.PermissionException:
            raise InputError("A query can only read the database, and no other file.") from None
        except duckdb.Error as error:
            raise InputError(f"The query failed. {error}") from None


def _attach(connection: duckdb.DuckDBPyConnection, database: Path, stack: ExitStack) -> None:
    attach = "ATTACH {} AS flexdesk (READ_ONLY)"
    try:
        connection.execute(attach.format(literal(str(database))))
    except duckdb.Error:
        # Another program has the file open for writing, which locks readers out. Read a copy.
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / database.name
        stack.callback(connection.close)
        try:
            shutil.copyfile(database, copy)
            connection.execute(attach.format(literal(str(copy))))
        except (OSError, duckdb.Error) as error:
            raise FlexdeskError(
                f"Cannot open {database}: {str(error).splitlines()[0]} "
                "Delete it, and the next command will publish it again."
            ) from None


def _require_one_query(connection: duckdb.DuckDBPyConnection, query: str) -> None:
    statements = connection.extract_statements(query)
    if len(statements) != 1:
        raise InputError('Give exactly one query, such as "select * from daily_pnl".')
    # DuckDB parses a PIVOT as a multi-statement, and a COPY of one too. The first word tells them
    # apart.
    words = {query.encode()[at:].split()[0].upper() for at, _ in duckdb.tokenize(query)[:1]}
    is_pivot = statements[0].type.name == "MULTI" and words <= {
        b"PIVOT",
        b"SELECT",
        b"FROM",
        b"WITH",
    }
    if statements[0].type.name != "SELECT" and not is_pivot:
        raise InputError(_ONLY_READS)
