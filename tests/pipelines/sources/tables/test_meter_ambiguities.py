"""Zones, numbers, resolutions and stray rows that could be read in a wrong way."""

import pytest

from pipelines.sources.tables.clock import clock_in
from tests.support.files import lines, refusal
from tests.support.meters import periods, read, refused, steady, table

WORDS = ["Time (DK WEST)", "Tid Vest", "Zeit West", "Wet well time", "Street time", "Faucet time"]
WORDS += ["Mgmt time", "Local time (not UTC)", "Time (UTC+01:00) Berlin", "Tid (UTC+1/+2)"]
ZONES = {
    **dict.fromkeys(WORDS, "None"),
    **dict.fromkeys(["HourUTC", "starttimeutc", "time_utc", "TimeMsUTC", "Zeit [GMT]"], "UTC"),
    **dict.fromkeys(["Time (UTC+1)", "Time GMT +01:00", "CET (UTC+0100)"], "UTC+01:00"),
    "Time (UTC+5:30)": "UTC+05:30",
    "MTU (EET/EEST)": "Europe/Helsinki",
    "Time (Europe/Helsinki)": "Europe/Helsinki",
    "MTU (WET/WEST)": "Europe/Lisbon",
}


@pytest.mark.parametrize("heading", ZONES)
def test_only_a_zones_name_is_a_zone(heading):
    assert str(clock_in(heading)) == ZONES[heading]


@pytest.mark.parametrize(
    ("content", "first"),
    [
        (table("Tid;Tidszon;MW", "UTC.;1", "UTC;2"), 60),
        (table("Time;MW;Clock", "1;GMT", "2;GMT"), 60),
        (table("Time;UTC offset;MW", "+02:00;1", "+02:00;2"), -60),
        (table("Time;UTC offset;MW", "0;1", "0;2"), 60),
        (table("Time;Timezone;MW", "Europe/Helsinki;1", "Europe/Helsinki;2"), -60),
        (table("Time;Timezone;MW", "local;1", "local;2"), 0),
        (lines("Zeitzone;UTC") + table("Zeit;MW", 1, 2), 60),
        (lines("All times are in UTC") + table("Time;MW", 1, 2), 60),
        (lines("Exported at 10:00 UTC") + table("Time;MW", 1, 2), 0),
    ],
    ids=range(9),
)
def test_a_zone_that_the_file_states_goes_before_the_flag(content, first):
    assert periods(read(content)) == steady([1, 2], 15, first)


@pytest.mark.parametrize(
    ("day", "rows", "starts"),
    [
        ("26.10", ["CEST;02:45;02:00", "CET;02:00;02:15"], ["00:45", "01:00"]),
        ("30.03", ["MEZ;01:45;03:00", "MESZ;03:00;03:15"], ["00:45", "01:00"]),
    ],
)
def test_a_column_of_zones_across_a_clock_change(day, rows, starts):
    content = lines("Datum;Zeitzone;von;bis;MW", *(f"{day}.2025;{row};1" for row in rows))
    found = read(content, timezone=None)
    assert (found.starts(shape="%H:%M"), found.minutes()) == (starts, [15, 15])


def test_an_unknown_zone_is_never_passed_over_in_silence():
    assert "Warning" in read(table("Zeit;Zeitzone;MW", "Ship time;1", "Ship time;2")).notes
    assert "line 3" in refused(table("Zeit;Zeitzone;MW", "UTC;1", "Ship time;2"))


def test_cet_in_summer_may_be_either_clock():
    content = table("Zeit;Zeitzone;MW", "CET;1", "CET;2").replace("-01-", "-07-")
    assert "--timezone UTC+1" in refused(content, timezone=None)
    assert read(content).starts()[0] == "14 22:00"
    assert read(content, timezone="UTC+1").starts()[0] == "14 23:00"


@pytest.mark.parametrize("delimiter", [";", "\t", "|"])
@pytest.mark.parametrize("cells", [("85", "1,200"), ("-990", "-1.010"), ("0", "640", "12.500")])
def test_thousands_beside_smaller_numbers_are_asked_about(cells, delimiter):
    assert "--decimal" in refused(table("Time;kW", *cells).replace(";", delimiter))


@pytest.mark.parametrize("cells", [("0", "2", "1,125"), ("984", "2,5", "1,125")])
def test_decimals_beside_whole_numbers_still_load(cells):
    assert read(table("Time;MW", *cells)).values()[-1] == 1.125


@pytest.mark.parametrize("side", ["start", "end"])
@pytest.mark.parametrize(
    "lengths",
    [
        [60] * 3 + [30] * 8,
        [30] * 8 + [60] * 3,
        [60] * 9 + [30] * 4,
        [15] * 8 + [30] * 4 + [15] * 8,
        [5] * 12 + [15] * 4,
        [60] * 3 + [10] * 12 + [15] * 4,
    ],
    ids=str,
)
def test_a_meter_may_change_its_resolution(lengths, side):
    ends = [sum(lengths[: n + 1]) for n in range(len(lengths))]
    spans = [(end - length, length) for end, length in zip(ends, lengths, strict=True)]
    times = ends if side == "end" else [start for start, _ in spans]
    rows = (f"2025-01-15 {t // 60:02}:{t % 60:02};{n}" for t, n in zip(times, lengths, strict=True))
    found = read(lines("Time;MWh", *rows), stamps=side)
    assert periods(found) == [(start, length, 60) for start, length in spans]


def test_missing_rows_are_no_change_of_resolution():
    rows = table("Time;MWh", *[1] * 12).splitlines()
    assert set(read(lines(*rows[:4], rows[5], *rows[7:])).minutes()) == {15}


def test_one_day_of_a_daily_counter_gets_the_warning():
    assert "--cumulative" in read(table("Zeit;Tagesverbrauch kWh", 0, 5, 9, 9, 14)).notes
    assert "--cumulative" not in read(table("Zeit;Verbrauch kWh", 0, 5, 9, 9, 14)).notes


@pytest.mark.parametrize(
    ("top", "rows"),
    [
        ("Time,MW", ["1.5", "3,5"]),
        ("Time,MW", ["1.5", "3,5,swapped"]),
        ("Time,MW", ["1.5,swapped", "3,5", "2.5"]),
        ("Time,Load,Unit", ["1.5,MW", "3,5,MW"]),
        ("Time,MW,Remark", ["1.5,", "3,5,swapped"]),
    ],
    ids=str,
)
def test_a_split_number_does_not_pass_for_a_remark(top, rows):
    assert "line 3 has more cells" in refused(table(top, *rows).replace(";", ","))


def test_a_row_without_a_time_must_add_up_to_be_a_total():
    morning, noon = table("Time;MWh", 1, 2, 4), table("", 1, 2, first=45)
    assert len(read(f"{morning};7\n{noon};3\n;10\n;2\n").values()) == 5
    assert "line 5" in refused(f"{morning};5\n")


@pytest.mark.parametrize("heading", ["kWh (V)", "Zähler 2 kWh [A]", "Hall (A) kWh", "kWh (C)"])
def test_a_letter_gives_way_to_a_unit(heading):
    assert read(table(f"Time;{heading}", 250, 500)).values() == [1, 2]


@pytest.mark.parametrize("heading", ["kWh (W)", "MWh [kWh]", "kWh (kW)", "Hall (A)"])
def test_the_flag_settles_a_heading_with_two_readings(heading):
    content = table(f"Time;{heading}", 250, 500)
    refused(content)
    assert read(content, column=["h=load_mw"], unit="kWh").values() == [1, 2]


@pytest.mark.parametrize(
    "titles",
    [
        ["Zählpunkt;4711", "Zählpunkt;4712"],
        ["Halle 4711", "Halle 4712"],
        ["# Måler 4711", "# Måler 4712"],
        ["Kunde;Werk\nZähler: 4711\nStand;16.01.2025", "Summe;3\n\nZähler: 4712\nStand;17.01.2025"],
    ],
    ids=range(4),
)
def test_meters_one_under_the_other_are_kept_apart(titles):
    first, second = (lines(t) + table("Zeit;MW", n, n + 1) for n, t in enumerate(titles, 1))
    assert "4711" in refused(first + second) and "4712" in refused(first + second)
    assert read(first + second, column=["4712=load_mw"]).values() == [2, 3]
    assert read(first + second, column=["4711=load_mw", "4712=load_mw"]).values() == [3, 5]


def test_a_later_table_is_never_taken_for_an_earlier_one():
    first = lines("Meter;Hall A") + table("Time;MW", 1, 2, 3)
    second = lines("Meter;Hall B") + table("TIME;MW", 4, 5, 6)
    assert read(first + second, column=["Hall A=load_mw"]).values() == [1, 2, 3]
    other = second.replace("TIME", "Timestamp")
    assert "no column 'Hall A'" in refused(first + other, column=["Hall A=load_mw"])
    assert "Left out another table" in read(first + other).notes


def test_pages_of_one_table_are_joined():
    pages = [lines(f"Blatt {n}") + table("Zeit;MW", n, n, first=30 * n) for n in range(3)]
    assert periods(read("".join(pages))) == steady([0, 0, 1, 1, 2, 2], 15)


def test_a_later_table_keeps_its_own_unit_and_direction():
    first = table("Time;Import MW", 5, 0)
    assert read(first + table("Time;Export kW", 0, 2000)).values() == [5, -2]
    assert "'Import kW'" in refused(first + table("Time;Import kW", 7, 8, first=30))


def test_joined_market_files_must_have_the_same_columns():
    first = lines("start,day_ahead_price,imbalance_price", "2025-01-15T00:00Z,1,2")
    second = lines("start,imbalance_price,day_ahead_price", "2025-01-15T01:00Z,2,1")
    assert "line 3: another table begins" in refusal(first + second, zone="DK1")
