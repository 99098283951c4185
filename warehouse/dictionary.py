"""Every table and column is described once, in `dictionary.toml`, and published as a comment."""

import tomllib
from pathlib import Path
from typing import Any

from warehouse.session import Session, literal

COLUMNS_QUERY = """
    SELECT table_name, column_name, data_type, comment FROM duckdb_columns()
    WHERE database_name = current_database() AND NOT internal ORDER BY table_name, column_index
"""


def descriptions() -> dict[str, Any]:
    """`columns` holds what a name means everywhere, and `tables` each table's own."""
    return tomllib.loads(Path(__file__).with_name("dictionary.toml").read_text(encoding="utf-8"))


def add_comments(session: Session) -> None:
    described, statements = descriptions(), []
    views = {name for (name,) in session.execute("SELECT view_name FROM duckdb_views").fetchall()}
    for table, own in described["tables"].items():
        kind = "VIEW" if table in views else "TABLE"
        statements.append(f"COMMENT ON {kind} {table} IS {literal(own['about'])}")
    for table, column, *_ in session.execute(COLUMNS_QUERY).fetchall():
        text = described["tables"][table].get(column) or described["columns"][column]
        statements.append(f"COMMENT ON COLUMN {table}.{column} IS {literal(text)}")
    session.execute(";".join(statements))
