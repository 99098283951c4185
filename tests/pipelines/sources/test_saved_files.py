"""A file as people save it gives the rows of a clean one, or a message that says what to do."""

import gzip
import io
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.core.errors import InputError
from models.core.timeline import MARKET_TIMEZONE
from pipelines.sources.tables import records, text
from tests.support.entsoe_mock import zipped
from tests.support.files import Read, lines, refusal

HEADER = "start,zone,day_ahead_price"
ROWS = ["2025-01-13T23:00Z,DK1,1234.5", "2025-01-14T00:00Z,DK1,-0.25", "2025-01-14T01:00Z,DK1,7"]
CLEAN = lines(HEADER, *ROWS)
SEMICOLONS = CLEAN.replace(",", ";")
COMMAS = SEMICOLONS.replace(".", ",")


def workbook(**sheets):
    file = io.BytesIO()
    with pd.ExcelWriter(file) as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, index=False, header=False)
    return file.getvalue()


def frame():
    return pd.read_csv(io.StringIO(CLEAN), parse_dates=["start"])


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": f"Priser på el\n{CLEAN}".encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line break": CLEAN.rstrip(),
    "decimal commas": COMMAS,
    "separator line": f"sep=;\n{SEMICOLONS}",
    "thousands points": COMMAS.replace("1234", "1.234"),
    "thousands spaces": COMMAS.replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "typeset minus": CLEAN.replace(",-", ",\u2212"),
    "accounting minus": CLEAN.replace("-0.25", "(0.25)"),
    "exponent": COMMAS.replace("1234,5", "1,2345E+03"),
    "worded headings": lines(" Start , ZONE ,Day-ahead price (EUR/MWh)", *ROWS),
    "zone spelling": CLEAN.replace("DK1", " dk_1"),
    "title rows": f"Spot prices\nStart,2025-01-13\n\n{CLEAN}",
    "row of units": lines(HEADER, "UTC,,EUR/MWh", *ROWS),
    "empty rows": lines(HEADER, ROWS[0], "", ",,", *ROWS[1:], "  ", ",,"),
    "footers": f"{CLEAN}Total,,1241.25\n\nExported 2025-01-15 10:00\n",
    "two files joined": lines(HEADER, ROWS[0], "# part two", HEADER, *ROWS[1:]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "newest first": lines(HEADER, *ROWS[::-1]),
    "lines in quotes": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "gzip": gzip.compress(CLEAN.encode()),
    "ZIP": zipped(**{"a/prices.csv": CLEAN, "__MACOSX/._prices.csv": "\0", "read.me": "Hello"}),
    "Parquet": frame().to_parquet(),
    "JSON": frame().to_json(orient="records", date_format="iso"),
    "one-column sheet": workbook(data=[[line] for line in SEMICOLONS.splitlines()]),
    "later sheet": workbook(
        notes=[["Read me"]],
        data=[["start_utc", "zone", "day_ahead_price"]]
        + [[start.tz_localize(None), *rest] for start, *rest in frame().to_numpy()],
    ),
}


def test_the_clean_file():
    read = Read(CLEAN)
    assert read.values() == [1234.5, -0.25, 7]
    assert (read.starts(), read.minutes()) == (["13 23:00", "14 00:00", "14 01:00"], [60] * 3)


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_gives_the_same_rows(way):
    assert Read(SAVED[way]).all() == Read(CLEAN).all()


@pytest.mark.parametrize("way", ["title rows", "empty rows", "footers", "code page", "JSON"])
def test_reading_in_blocks_changes_nothing(way, monkeypatch):
    expected = Read(CLEAN).all()
    monkeypatch.setattr(text, "BULK_BYTES", 70)
    monkeypatch.setattr(records, "_JSON_BLOCK", 30)
    assert Read(SAVED[way]).all() == expected


@pytest.mark.parametrize(
    "shape",
    [
        "%d.%m.%Y %H:%M",
        "%d-%m-%Y %H.%M",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M %p",
        "%Y/%m/%d %H:%M",
        "%d %b %Y %H:%M",
        "%a, %B %d, %Y %H:%M",
        "%Y%m%d%H%M",
        "%d.%m.%Y %H:%M %Z",
        "%Y-%m-%d %H:%M:%S%z",
    ],
)
def test_date_spellings(shape):
    local = frame().assign(start=lambda f: f.start.dt.tz_convert(MARKET_TIMEZONE))
    saved = local.to_csv(index=False, date_format=shape)
    assert Read(saved, timezone="europe/copenhagen").all() == Read(CLEAN).all()


@pytest.mark.parametrize(
    "stamps", [(45670.958333, 45671, 45671.041667), (1736809200, 1736812800, 1736816400)]
)
def test_times_as_numbers(stamps):
    saved = frame().assign(start=stamps).to_csv(index=False)
    assert Read(saved, timezone="UTC").all() == Read(CLEAN).all()


@pytest.mark.parametrize(
    "night", [datetime(2025, 3, 29, 22, tzinfo=UTC), datetime(2025, 10, 25, 22, tzinfo=UTC)]
)
@pytest.mark.parametrize("step", [15, 60])
@pytest.mark.parametrize("order", ["forwards", "backwards", "by local time"])
@pytest.mark.parametrize("with_end", [True, False])
def test_local_time_across_a_clock_change(night, step, order, with_end):
    start = pd.date_range(night, night + timedelta(hours=6), freq=f"{step}min")
    rows = pd.concat(
        pd.DataFrame({"start": start, "end": start + timedelta(minutes=step), "zone": zone})
        for zone in ("DK1", "DK2")
    ).sort_values("start", kind="stable")
    rows["day_ahead_price"] = range(len(rows))
    expected = Read(rows.to_csv(index=False)).all()
    for edge in ("start", "end"):
        rows[edge] = rows[edge].dt.tz_convert(MARKET_TIMEZONE).dt.tz_localize(None)
    rows = rows[::-1] if order == "backwards" else rows
    rows = rows.sort_values("start", kind="stable") if order == "by local time" else rows
    saved = rows.drop(columns=[] if with_end else ["end"]).to_csv(index=False)
    assert Read(saved, timezone="Europe/Copenhagen").all() == expected


def test_a_repeated_hour_that_is_there_once_is_left_out_and_said():
    rows = (f"2025-10-26 0{hour}:00,DK1,{hour}" for hour in range(5))
    read = Read(lines(HEADER, *rows), timezone="Europe/Copenhagen")
    assert (read.values(), read.minutes()) == ([0, 1, 3, 4], [60] * 4)
    assert "line 4: the clocks repeat that hour" in read.notes


def test_the_hour_that_spring_skips_is_refused():
    saved = lines(HEADER, "2025-03-30 01:00,DK1,1", "2025-03-30 02:00,DK1,2")
    assert "line 3" in refusal(saved, timezone="Europe/Copenhagen")


def test_no_time_zone_names_the_option():
    assert "--timezone" in refusal(CLEAN.replace("Z,", ","))


def test_day_or_month_first_names_the_option():
    saved = lines(HEADER, "01/02/2025 00:00Z,DK1,1", "01/02/2025 01:00Z,DK1,2")
    assert "--dates" in refusal(saved)
    assert Read(saved, dates="day-first").starts(shape="%b") == ["Feb"] * 2
    assert Read(saved, dates="month-first").starts(shape="%b") == ["Jan"] * 2


def test_decimals_or_thousands_names_the_option():
    saved = lines(
        "start;zone;load_forecast", "2025-01-01T00:00Z;DK1;2.605", "2025-01-01T01:00Z;DK1;987"
    )
    assert "--decimal" in refusal(saved)
    assert Read(saved, decimal="comma").values() == [2605, 987]
    assert Read(saved, decimal="point").values() == [2.605, 987]


def test_mixed_decimal_marks_are_never_read_as_thousands():
    assert "--decimal" in refusal(SEMICOLONS.replace("1234.5", "11,740"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN[:-8], "line 4 has 1 of 3 cells"),
        (CLEAN[:-2], "line 4 breaks off"),
        (CLEAN.replace(",7\n", ',"7'), "line 4 breaks off"),
        (CLEAN.replace("-0.25", "-0,25"), "line 3 has more cells"),
        (CLEAN.replace("DK1,-", "-"), "line 3 has 2 of 3 cells"),
        (CLEAN.replace("-0.25", "about 3"), "line 3, column 'day_ahead_price': 'about 3'"),
        (CLEAN.replace("2025-01-14T01:00Z", "yesterday"), "line 4, column 'start'"),
        (CLEAN.replace("01-14T00", "02-30T00"), "line 3, column 'start'"),
        (CLEAN.replace("DK1,7", "DK3,7"), "'DK3' is not a bidding zone"),
        (lines(HEADER, "x,,EUR/kWh", *ROWS), "Convert it"),
        (lines(f"{HEADER},Day ahead price", *(f"{row},1" for row in ROWS)), "two columns"),
        (CLEAN.encode("utf-16")[:-1], "cut short"),
        (SAVED["JSON"][:-9], "cut short"),
        (SAVED["Parquet"][:-9], "damaged"),
        (SAVED["later sheet"][:-99], "cut short"),
        (SAVED["gzip"][:-9], "cut short"),
        ("", "empty"),
        ("<!DOCTYPE html><html>Log in</html>", "web page"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_file_is_refused_with_its_place(content, words):
    assert words in refusal(content)


@pytest.mark.parametrize("block", [100, 2**20])
def test_an_open_quote_in_a_remark_swallows_no_rows(block, monkeypatch):
    monkeypatch.setattr(text, "BULK_BYTES", block)
    saved = lines(f"{HEADER},remark", f"{ROWS[0]},a", f'{ROWS[1]},"b', f"{ROWS[2]},c")
    assert "line 3 breaks off" in refusal(saved)


def test_a_last_number_with_fewer_decimals_than_all_others_is_cut():
    whole = lines(HEADER, *(f"2025-01-01T{hour:02}:00Z,DK1,{hour}.250000" for hour in range(24)))
    assert len(Read(whole.rstrip()).values()) == 24
    assert "cut short" in refusal(whole[:-6])


@settings(max_examples=200)
@given(st.sampled_from(list(SAVED)), st.floats(0, 1), st.integers(0, 9), st.binary(max_size=3))
def test_damage_gives_rows_or_a_message_and_never_a_crash(way, place, lost, noise):
    content = SAVED[way].encode() if isinstance(SAVED[way], str) else SAVED[way]
    cut = int(place * len(content))
    try:
        assert len(Read(content[:cut] + noise + content[cut + lost :]).frame) <= len(ROWS)
    except InputError as error:
        assert "prices.csv" in str(error)
