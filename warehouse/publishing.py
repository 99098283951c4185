"""Turn a snapshot of the working database into the file that analysts open."""

import glob
from pathlib import Path

from models.markets.series import SERIES, own_series
from warehouse.books import LEDGER_AS_OF
from warehouse.coverage import coverage_query
from warehouse.dictionary import add_comments
from warehouse.mart_scripts import build_marts, marts
from warehouse.session import Session, literal

_NO_SECONDS = """(
    SELECT ''::VARCHAR AS zone, ''::VARCHAR AS series, NULL::DATE AS day,
        NULL::TIMESTAMPTZ AS start_utc, 0::DOUBLE AS value, NULL::TIMESTAMPTZ AS known_at,
        ''::VARCHAR AS source, 0 AS edition
    LIMIT 0
)"""


def drop_public_tables(session: Session) -> None:
    session.execute("DROP VIEW IF EXISTS second_prices")
    session.execute("DROP MACRO TABLE IF EXISTS ledger_as_of")
    for name in (*marts(), "coverage"):
        session.execute(f"DROP TABLE IF EXISTS {name}")


def build_public_tables(session: Session, database: Path, seconds: Path) -> None:
    for (save_id,) in session.execute("SELECT save_id FROM unfinished_saves").fetchall():
        session.delete("forecasts", save_id=save_id)
    names = session.execute("SELECT DISTINCT series FROM forecasts").fetchall()
    energies = [name for (name,) in names if (SERIES.get(name) or own_series(name)).is_energy]
    session.execute("SET VARIABLE energy_series = ?::VARCHAR[]", [energies])
    build_marts(session)
    session.execute(f"CREATE TABLE coverage AS {coverage_query()}")
    has_seconds = session.execute("FROM second_price_days LIMIT 1").fetchall()
    files = _parquet_files(database, seconds) if has_seconds and seconds.is_dir() else _NO_SECONDS
    session.execute(
        f"""
        CREATE VIEW second_prices AS
        SELECT zone, series, day, stored.start_utc, stored.start_utc + INTERVAL 1 SECOND AS end_utc,
            value, known_at, source
        FROM {files} stored JOIN second_price_days committed USING (zone, series, day)
        WHERE stored.edition <= committed.edition
        QUALIFY row_number() OVER (
            PARTITION BY zone, series, day, stored.start_utc ORDER BY stored.edition DESC
        ) = 1
        """
    )
    session.execute(LEDGER_AS_OF)
    add_comments(session)


def _parquet_files(database: Path, seconds: Path) -> str:
    """Find the files beside the database, wherever the workspace has been moved to.

    A view cannot ask for its own file's path, but DuckDB's default temporary folder is that path
    with `.tmp` added. A client that has another one gets the place at the time of publishing.
    """
    ending, inside = f"{database.name}.tmp", seconds.relative_to(database.parent).as_posix()
    setting = "current_setting('temp_directory')"
    home = f"regexp_replace(left({setting}, -{len(ending)}), '([[*?])', '[\\1]', 'g')"
    return f"""read_parquet(
        CASE WHEN ends_with({setting}, {literal(ending)}) THEN {home} || {literal(inside)}
        ELSE {literal(glob.escape(seconds.as_posix()))} END || '/*.parquet',
        hive_partitioning = false
    )"""
