import json

import pytest

from pipelines.cli.main import main
from pipelines.workspace import Workspace
from tests.support.samples import journal_of, run


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    workspace = Workspace(tmp_path_factory.mktemp("sql")).create()
    workspace.warehouse.save_run(run("=1+1"), journal_of(-1234.5678, None))
    return workspace.home


@pytest.fixture
def sql(home, capsys):
    def call(query, *options):
        with pytest.raises(SystemExit) as stop:
            main(["sql", query, "--home", str(home), *options])
        printed = capsys.readouterr()
        return stop.value.code, printed.out or printed.err

    return call


def test_each_format_shows_a_missing_amount_as_missing(sql):
    query = "select run, day, net_eur from daily_pnl;"
    assert sql(query)[1].split()[6:] == [
        "=1+1",
        "2025-06-10",
        "-1234.57",
        "=1+1",
        "2025-06-11",
        "NULL",
    ]
    as_csv = "run,day,net_eur\n'=1+1,2025-06-10,-1234.5678\n'=1+1,2025-06-11,\n"
    assert sql(query, "--format", "csv") == (0, as_csv)
    rows = json.loads(sql(query, "--format", "json")[1])
    assert rows[1] == {"run": "=1+1", "day": "2025-06-11", "net_eur": None}


def test_every_kind_of_value_becomes_json(sql):
    query = (
        "select sum(1) a, 1.5 a, 'nan'::double n, [true] l, {'k': 1} s, interval 15 minute i, "
        "min(start_utc) t from ledger"
    )
    [row] = json.loads(sql(query, "--format", "json")[1])
    assert list(row.values()) == [
        1,
        1.5,
        None,
        [True],
        {"k": 1},
        "P0M0DT900S",
        "2025-06-09T22:00:00+00:00",
    ]


@pytest.mark.parametrize(
    "query", ["show tables", "describe bids", "pivot ledger on item using sum(amount_eur)"]
)
def test_other_kinds_of_query_run(sql, query):
    assert sql(query)[0] == 0


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("delete from ledger", "read-only"),
        ("copy ledger to '{home}/out.csv'", "read-only"),
        ("copy (pivot ledger on item) to '{home}/out.csv'", "read-only"),
        ("from read_text('{home}/store/write.lock')", "no other file"),
        ("select 1; select 2", "exactly one query"),
        ("", "exactly one query"),
        ("from daily_pln", "daily_pnl"),
        ("selec 1", "syntax error"),
        ("select 'x'::int", "Could not convert"),
    ],
)
def test_a_wrong_query_is_explained(sql, home, query, message):
    status, printed = sql(query.format(home=home))
    assert status == 2 and message in printed
    assert not (home / "out.csv").exists()
