import shutil
from pathlib import Path

import pytest

from pipelines.api import Desk
from pipelines.steps.init import init
from pipelines.steps.rebuild import rebuild
from pipelines.workspace import Workspace
from tests.support.files import command, lines, market_data


def prices(*values, zone="DK1"):
    rows = (f"2025-01-01T0{n}:00Z,{zone},{value}" for n, value in enumerate(values))
    return lines("start,zone,day_ahead_price", *rows)


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "downloads [1]"
    folder.mkdir()
    (folder / "a.csv").write_text(prices(10, 20, 1e9))
    return folder


def test_it_says_what_it_loaded_and_what_it_left_out(workspace, folder, capsys):
    (folder / "README.md").write_text("About these files")
    (folder / "~$a.xlsx").write_text("PK")
    status, text = command(capsys, workspace, "import", folder)
    assert status == 0
    assert "DK1           day_ahead_price  2025-01-01 01:00  2025-01-01 03:00" in text
    assert "Quarantined 1 of 3 rows" in text
    assert "README.md has no known layout" in text
    assert list(workspace.warehouse.table("market_data")["value"]) == [10, 20]
    assert "Stored 0 values" in command(capsys, workspace, "import", folder)[1]


def test_one_faulty_file_stores_nothing(workspace, folder, capsys):
    (folder / "b.csv").write_text(prices(1, 2, zone="DK2")[:-9])
    status, text = command(capsys, workspace, "import", folder)
    assert (status, "b.csv, line 3" in text) == (2, True)
    assert workspace.warehouse.coverage().empty
    assert not list(workspace.raw.iterdir())


def test_a_changed_value_is_a_revision_unless_it_replaces(workspace, folder, capsys):
    command(capsys, workspace, "import", folder)
    first_known = market_data(workspace)["known_at"][0]
    (folder / "a.csv").write_text(prices(11, 20))
    assert "--replace" in command(capsys, workspace, "import", folder)[1]
    assert market_data(workspace)["known_at"][0] > first_known
    command(capsys, workspace, "import", folder, "--replace")
    assert tuple(market_data(workspace).loc[0, ["value", "known_at"]]) == (11, first_known)


def test_a_freezers_measurements_are_not_called_unread(workspace, tmp_path, capsys):
    init(workspace, ["freezer-dk2"])
    file = tmp_path / "freezer.csv"
    file.write_text(lines("start,air_temp_c", "2025-07-01T00:00Z,-18", "2025-07-01T00:15Z,-17"))
    said = command(capsys, workspace, "import", file, "--site", "freezer-dk2")[1]
    assert "Stored 2 values" in said and "No unit reads" not in said


def test_site_data_in_local_time(workspace, tmp_path, capsys):
    init(workspace, ["boiler-dk1"])
    file = tmp_path / "meter.csv"
    file.write_text(lines("Start;Heat demand (kW)", "01.07.2025 00:00;3,5", "01.07.2025 01:00;4"))
    options = ("--site", "boiler-dk1", "--timezone", "Europe/Copenhagen")
    assert "in kW into heat_demand_mw" in command(capsys, workspace, "import", file, *options)[1]
    stored = workspace.warehouse.table("site_data").sort_values("start_utc").iloc[0]
    assert (f"{stored.start_utc:%d %H}", stored.value) == ("30 22", 0.0035)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nowhere.csv"], "no file or folder"),
        (["--zone", "DK2"], "nothing for DK2"),
        (["--zone", "Mars"], "not a bidding zone"),
        (["--timezone", "Denmark"], "not a time zone"),
        (["--dates", "dmy"], "day-first or month-first"),
        (["--site", "nobody"], "no site 'nobody'"),
    ],
)
def test_bad_usage(workspace, folder, capsys, arguments, words):
    status, text = command(capsys, workspace, "import", folder / "a.csv", *arguments)
    assert (status, words in text) == (2, True)


def test_bulk_is_loaded_in_pieces_and_loses_nothing(workspace, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("pipelines.sources.reading._BATCH_ROWS", 4)
    file = tmp_path / "both.csv"
    file.write_text(prices(*range(6)) + prices(*range(10, 16), zone="DK2"))
    command(capsys, workspace, "import", file)
    assert list(market_data(workspace)["value"]) == [*range(6), *range(10, 16)]


def test_a_folder_around_the_workspace_does_not_bring_its_archive(workspace, folder, capsys):
    command(capsys, workspace, "import", folder)
    assert "from 1 file(s)" in command(capsys, workspace, "import", folder.parent)[1]


CASES = Path(__file__).parent / "tables" / "cases"
WORKS = ("--site", "works", "--timezone", "Europe/Copenhagen")


@pytest.fixture
def works(workspace):
    shutil.copy(CASES / "works.toml", workspace.home / "sites")
    return workspace


def site_data(workspace):
    workspace.warehouse.publish()
    rows = workspace.warehouse.table("site_data").sort_values("start_utc")
    return list(zip(rows["series"], rows["start_utc"], rows["value"], strict=True))


def test_a_loggers_error_codes_are_quarantined(works, capsys):
    status, text = command(capsys, works, "import", CASES / "historian_sentinel.csv", *WORKS)
    assert (status, "Quarantined" in text) == (0, True)
    assert [value for *_, value in site_data(works)] == [1.5, 2.5]


def test_storing_nothing_fails_and_repeating_does_not(works, tmp_path, capsys):
    file = tmp_path / "prices.csv"
    file.write_text(prices(1e9, 2e9))
    status, text = command(capsys, works, "import", file)
    assert (status, "None of the values was stored" in text) == (2, True)
    assert len(works.warehouse.table("quarantine")) == 2
    file.write_text(lines("HourUTC,PriceArea,CO2Emission", "2025-01-01T00:00,DK1,80"))
    assert command(capsys, works, "import", file)[0] == 2
    for _ in range(2):
        assert command(capsys, works, "import", CASES / "eloverblik.csv", *WORKS)[0] == 0


def test_a_dry_run_shows_the_reading_and_stores_nothing(works, capsys):
    status, text = command(capsys, works, "import", CASES / "eloverblik.csv", *WORKS, "--dry-run")
    assert (status, "'Mængde' in kWh into load_mw" in text) == (0, True)
    assert "2025-01-15 00:00  2025-01-15 04:00     4  0.1005  0.2505   0.4005" in text
    assert works.warehouse.coverage().empty and not list(works.raw.iterdir())


def test_a_column_that_no_file_has_is_refused(works, capsys):
    arguments = (CASES / "date_and_time.csv", *WORKS, "--column", "Wärme=heat_mw")
    status, text = command(capsys, works, "import", *arguments)
    assert (status, "'Wärme', which no file has" in text) == (2, True)
    assert works.warehouse.coverage().empty


def test_a_rebuild_repeats_the_flags_and_the_series_of_that_time(works, tmp_path, capsys):
    flags = ("--cumulative", "--unit", "kWh", "--column", "load_mw=other_mw")
    command(capsys, works, "import", CASES / "cumulative.csv", *WORKS, *flags)
    command(capsys, works, "import", CASES / "eloverblik.csv", *WORKS)
    copy = Workspace(tmp_path / "copy").create()
    shutil.copytree(works.raw, copy.raw, dirs_exist_ok=True)
    rebuild(copy)
    assert sorted(site_data(copy)) == sorted(site_data(works))
    assert sorted(site_data(copy))[-1][::2] == ("other_mw", pytest.approx(0.0015))


def test_the_notebook_takes_the_same_flags(works):
    desk, options = Desk(works.home), {"site": "works", "timezone": "Europe/Copenhagen"}
    file = CASES / "cumulative.csv"
    preview = desk.import_files(file, dry_run=True, cumulative=True, **options)
    assert tuple(preview.loc[0, ["series", "rows", "mean"]]) == ("load_mw", 23, 1.5)
    with pytest.warns(UserWarning, match="--cumulative"):
        desk.import_files(file, column={"load_mw": "load_mw"}, **options)
