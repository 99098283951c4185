"""`flexdesk sql`."""

import csv
import json
import math
import os
import sys
from datetime import date, datetime, time
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any

import typer

from pipelines.cli.options import Home, open_workspace
from pipelines.cli.output import say, table
from pipelines.workspace.spreadsheets import as_text

Rows = list[list[Any]]


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help='DuckDB SQL. Try "show tables".')],
    format: Annotated[
        Format,
        typer.Option("--format", case_sensitive=False, help="csv and json keep every digit."),
    ] = Format.TABLE,
    home: Home = None,
) -> None:
    """Query the published tables, read-only. Times are in UTC."""
    result = open_workspace(home).warehouse.answer(query)
    columns = [[_plain(value) for value in column.to_pylist()] for column in result.columns]
    rows = [list(row) for row in zip(*columns, strict=True)]
    write = {Format.TABLE: _write_table, Format.CSV: _write_csv, Format.JSON: _write_json}[format]
    try:
        write(result.column_names, rows)
        sys.stdout.flush()
    except BrokenPipeError:  # a reader such as `head` has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _plain(value: Any) -> Any:
    """A value in JSON's own types."""
    if isinstance(value, Decimal):
        return int(value) if value.as_tuple().exponent == 0 else float(value)
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, datetime | date | time):
        return value.isoformat()
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if hasattr(value, "nanoseconds"):
        return f"P{value.months}M{value.days}DT{value.nanoseconds / 1e9:.15g}S"
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def _flat(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict | bool) else value


def _write_json(names: list[str], rows: Rows) -> None:
    keys = [f"{name}_{i}" if name in names[:i] else name for i, name in enumerate(names)]
    say(json.dumps([dict(zip(keys, row, strict=True)) for row in rows], indent=1))


def _write_csv(names: list[str], rows: Rows) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows(
        [as_text(value) if isinstance(value, str) else _flat(value) for value in row]
        for row in (names, *rows)
    )


def _write_table(names: list[str], rows: Rows) -> None:
    """Columns up to the last text column are aligned left, and the figures after it right."""
    texts = [i for i in range(len(names)) if any(isinstance(row[i], str | list) for row in rows)]
    cells = [[_shown(name, value) for name, value in zip(names, row, strict=True)] for row in rows]
    table([_shown("", name) for name in names], cells, left=max(texts, default=-1) + 1)


def _shown(column: str, value: Any) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, float):
        digits = 2 if "_eur" in column else 4
        return f"{round(value, digits) + 0.0:.{digits}f}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(_flat(value)))
