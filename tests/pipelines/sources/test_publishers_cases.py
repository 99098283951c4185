"""Publishers' files that are easy to misread, each with the right values."""

import io
import shutil
import zipfile
from pathlib import Path

import pytest

from models.core.timeline import to_moment
from pipelines.steps.importing import import_paths
from tests.support.files import Read, command, lines, market_data, refusal
from tests.support.samples import LATER

CASES = Path(__file__).with_name("cases")
NOW = to_moment(LATER)


def case(name):
    return Read((CASES / name).read_bytes(), name)


def imbalance_documents():
    with zipfile.ZipFile(CASES / "a85_intermediate_and_final.zip") as packed:
        return [packed.read(name).decode() for name in packed.namelist()]


def zipped(*documents):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as packed:
        for number, document in enumerate(documents):
            packed.writestr(f"{number}.xml", document)
    return content.getvalue()


def test_nord_pools_portal():
    read = case("nordpool_portal.csv")
    assert read.values("day_ahead_price", "SE3") == [40.5, 41.5, 42.5, 43.5]
    assert (read.starts()[0], read.minutes()) == ("14 23:00", [15] * 4)
    assert set(read.frame["source"]) == {"nord_pool"}


PORTAL = "Delivery Start (CET);Delivery End (CET);DK1 Price (EUR);GER Price (EUR);SYS Price (EUR)"


def test_nord_pools_zones_and_its_repeated_hour():
    hours = ((1, 2), (2, 2), (2, 3), (3, 4))
    rows = (
        f"27.10.2024 0{start}:00:00;27.10.2024 0{end}:00:00;{n},5;{n};9"
        for n, (start, end) in enumerate(hours)
    )
    read = Read(lines(PORTAL, *rows))
    assert read.zones == {"DK1", "DE-LU"} and "SYS Price" in read.notes
    assert read.starts(zone="DK1") == ["26 23:00", "27 00:00", "27 01:00", "27 02:00"]
    assert (read.values(zone="DK1"), set(read.minutes())) == ([0.5, 1.5, 2.5, 3.5], {60})


def test_nord_pools_intraday_auctions_and_other_currencies():
    text = lines(PORTAL, "02.01.2025 00:00:00;02.01.2025 00:15:00;1;2;3")
    read = Read(text, "AuctionPrice_2025_SIDC_IntradayAuction2_DK1_EUR.csv")
    assert (read.series, read.starts(zone="DK1")) == ({"intraday_auction_2_price"}, ["01 23:00"])
    assert "DKK" in refusal(text.replace("EUR", "DKK"))


def overview(*rows, unit="(EUR/MW)/h"):
    prices = (f"AUSTRIA_{kind}_CAPACITY_PRICE_[{unit}]" for kind in ("MIN", "AVERAGE", "MARGINAL"))
    headings = ["DATE_FROM;DATE_TO;TYPE_OF_RESERVES;PRODUCT", *prices]
    return lines(";".join([*headings, "AUSTRIA_ALLOCATED_VOLUME_[MW]"]), *rows)


def test_regelleistungs_blocks_follow_the_local_clock():
    day = "2025-10-26;2025-10-26"
    read = Read(
        overview(
            f"{day};aFRR;POS_00_04;1.5;2.5;4.5;225",
            f"{day};aFRR;NEG_20_24;0;3.5;5.5;",
            f"{day};aFRR;NEG_16_20;-;-;-;",
            f"{day};mFRR;POS_00_04;1;1;1;10",
        )
    )
    up, down = "afrr_up_capacity_price", "afrr_down_capacity_price"
    assert [read.values(up + end) for end in ("_min", "_mean", "")] == [[1.5], [2.5], [4.5]]
    assert (read.starts(up), read.minutes(up)) == (["25 22:00"], [300])
    assert (read.starts(down), read.minutes(down)) == (["26 19:00"], [240])
    assert read.values("afrr_up_capacity_volume") == [225]
    assert "afrr_down_capacity_volume" not in read.series
    assert (read.values("mfrr_up_capacity_price"), read.zones) == ([1], {"AT"})


def test_regelleistungs_older_prices_are_for_the_whole_block():
    row = "2021-06-01;2021-06-01;aFRR;POS_04_08;4;8;12;"
    assert Read(overview(row, unit="EUR/MW")).values("afrr_up_capacity_price") == [3]
    assert "line 2" in refusal(overview(row.replace("04_08", "HT")))


@pytest.mark.parametrize("order", [1, -1])
def test_a_national_row_of_zeros_gives_way_to_the_zones(order):
    heading, *rows = (CASES / "mimer_zero_national_row.csv").read_text("utf-8").splitlines()
    read, zones = Read(lines(heading, *rows[::order])), ("SE1", "SE2", "SE3", "SE4")
    assert set(read.starts()) == {"10 22:00"}
    assert read.values("afrr_up_capacity_price") == [120] * 4
    assert read.values("afrr_down_capacity_price") == [150] * 4
    assert [read.values("afrr_up_capacity_volume", z) for z in zones] == [[30], [75], [0], [0]]


def test_a_day_of_zero_prices_is_stored_with_a_warning(workspace, capsys):
    status, said = command(capsys, workspace, "import", CASES / "a44_zero_day.xml")
    assert status == 0 and "zero_day" in said and "Stored 96 values" in said


def test_an_hour_gives_way_to_its_quarters(workspace):
    report = import_paths(workspace, [CASES / "a44_hour_beside_quarters.xml"], NOW)
    stored = market_data(workspace)
    assert (list(stored["value"]), report.load.quarantined) == ([10, 20, 30, 40], 0)
    assert f"{stored['start_utc'][0]:%Y-%m-%d %H:%M}" == "2025-11-03 23:00"


def test_a_final_document_or_a_later_revision_wins():
    assert case("a85_intermediate_and_final.zip").values() == [10, 21, 31, 40]
    intermediate, final = imbalance_documents()
    assert Read(zipped(final, intermediate)).values() == [10, 21, 31, 40]
    numbered = [
        text.replace(f"<docStatus><value>A0{n}</value></docStatus>", revision)
        for n, text, revision in (
            (1, intermediate, "<revisionNumber>10</revisionNumber>"),
            (2, final, "<revisionNumber>9</revisionNumber>"),
        )
    ]
    assert Read(zipped(*numbered)).values() == [10, 20, 30, 40]
    withdrawn = final.replace("<value>A02", "<value>A13")
    assert Read(zipped(withdrawn, intermediate)).values() == [10, 20, 30, 40]


def test_a_final_document_wins_from_a_file_of_its_own(workspace, tmp_path):
    for name, text in zip(("b.xml", "a.xml"), imbalance_documents(), strict=True):
        (tmp_path / name).write_text(text)
    import_paths(workspace, [tmp_path / "a.xml", tmp_path / "b.xml"], NOW)
    assert list(market_data(workspace)["value"]) == [10, 21, 31, 40]


def test_a_document_type_without_a_series_does_not_stop_its_folder(workspace, tmp_path):
    folder = tmp_path / "downloads"
    folder.mkdir()
    for name in ("a87_monthly.xml", "a85_intermediate_and_final.zip"):
        shutil.copy(CASES / name, folder)
    report = import_paths(workspace, [folder], NOW)
    assert report.load.stored == 4
    assert any("A87: flexdesk has no series" in note for note in report.notes)
    monthly = (CASES / "a87_monthly.xml").read_text().replace("A87", "A81")
    assert "A81 values that last P1M" in Read(monthly).notes
