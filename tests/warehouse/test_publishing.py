import shutil
import subprocess
import sys
from contextlib import contextmanager

import duckdb
import pytest

from models.core.errors import FlexdeskError
from tests.support.samples import UP, batch, journal_of, load, read, run
from warehouse.dictionary import descriptions
from warehouse.schema import migrate
from warehouse.session import transaction


@contextmanager
def held_open(path, read_only):
    script = (
        f"import duckdb, sys; c = duckdb.connect(sys.argv[1], read_only={read_only});"
        "print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, path], **pipes) as holder:
        assert holder.stdout.readline()
        yield


@pytest.mark.slow
@pytest.mark.parametrize("read_only", [True, False])
def test_work_goes_on_while_another_process_holds_the_file(store, read_only):
    with held_open(store.publish(), read_only):
        assert store.table("daily_pnl").empty
        store.save_run(run("desk"), journal_of(5))
        store.publish()
        assert list(store.table("daily_pnl").net_eur) == [5]


def test_a_query_sees_the_new_file_while_a_notebook_keeps_the_old(store):
    with duckdb.connect(store.publish(), read_only=True) as notebook:
        store.save_run(run("desk"), journal_of(5))
        store.publish()
        assert len(store.table("daily_pnl")) == 1
        assert notebook.sql("FROM daily_pnl").fetchall() == []


def test_the_file_is_in_the_old_format_and_described_throughout(store):
    with duckdb.connect(store.publish(), read_only=True) as analyst:
        [(tags,)] = analyst.sql("SELECT tags FROM duckdb_databases() WHERE NOT internal").fetchall()
        comments = analyst.sql(
            "SELECT table_name, 'about', comment FROM duckdb_tables UNION ALL "
            "SELECT view_name, 'about', comment FROM duckdb_views UNION ALL "
            "SELECT table_name, column_name, comment FROM duckdb_columns"
        ).fetchall()
    assert tags["storage_version"] == "v1.2.0+"
    assert all(comment for *_, comment in comments)
    described = descriptions()
    texts = [*described["columns"].values()]
    texts += [text for table in described["tables"].values() for text in table.values()]
    assert set(texts) == {comment for *_, comment in comments}


def test_the_seconds_view_follows_a_moved_workspace_and_can_be_attached(
    store, tmp_path, monkeypatch
):
    load(store, batch([7] * 900, UP, 1))
    query = "SELECT count(*), max(value) FROM second_prices"
    with duckdb.connect() as analyst:
        analyst.execute(f"ATTACH '{store.publish()}' AS desk (READ_ONLY); USE desk")
        assert analyst.sql(query).fetchall() == [(900, 7)]
    moved = store.home.rename(tmp_path / "Søren's desk [2]")
    monkeypatch.chdir(moved / "store")
    with duckdb.connect("../flexdesk.duckdb", read_only=True) as analyst:
        assert analyst.sql(query).fetchall() == [(900, 7)]


def test_a_lost_working_database_is_rebuilt_from_the_published_one(store):
    load(store, batch([50]))
    store.publish()
    shutil.rmtree(store.private)
    store.publish()
    assert read(store) == [50] * 4


@pytest.mark.slow
def test_a_damaged_or_occupied_working_database_is_a_clear_error(store):
    store.publish()
    with held_open(store.working, True), pytest.raises(FlexdeskError, match="Close the program"):
        store.runs()
    store.working.write_text("not a database")
    with pytest.raises(FlexdeskError, match=r"working\.duckdb.*backup"):
        store.runs()


def test_migrations_apply_once_in_order_and_all_or_not_at_all(tmp_path):
    def upgraded():
        with transaction(tmp_path / "db") as session:
            migrate(session, tmp_path)
            return session.execute("FROM t").fetchall()

    (tmp_path / "9_make.sql").write_text("CREATE TABLE t AS SELECT 1 AS a")
    (tmp_path / "10_double.sql").write_text("UPDATE t SET a = a * 2")
    assert upgraded() == upgraded() == [(2,)]
    (tmp_path / "11_widen.sql").write_text("ALTER TABLE t ADD b INT DEFAULT 5; FROM nowhere")
    with pytest.raises(duckdb.CatalogException):
        upgraded()
    (tmp_path / "11_widen.sql").write_text("ALTER TABLE t ADD b INT DEFAULT 5")
    assert upgraded() == [(2, 5)]


def test_a_newer_format_is_refused(store):
    published = store.publish().read_bytes()
    with transaction(store.working) as session:
        session.execute("INSERT INTO migrations VALUES (999, 'future')")
    for work in (store.publish, lambda: load(store, batch([1]))):
        with pytest.raises(FlexdeskError, match=r"format 999.*Upgrade flexdesk"):
            work()
    assert store.database.read_bytes() == published
