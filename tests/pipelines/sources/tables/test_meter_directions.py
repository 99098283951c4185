"""The direction of a flow is never lost, and columns add up with their signs."""

import pytest

from tests.support.files import lines
from tests.support.meters import periods, read, refused, steady, table, workbook

FEED_IN = [
    *("Export", "Grid export", "Exported energy", "Total active energy export L1", "Sold"),
    *("Feed-in", "Energy to grid", "Returned", "Production", "PV roof", "Solar generation"),
    *("Einspeisung", "Netzeinspeisung", "Rücklieferung", "Überschuss", "Erzeugung", "Ins Netz"),
    *("Leveret til net", "Eksport", "Solgt", "Produktion", "Elproduktion", "Overskud", "D06"),
    *("Inmatning", "Inmatad energi", "Såld el", "Överskott", "Till nätet", "Producerad el"),
    *("1-1:2.8.0", "1-0:2.9.0*255", "1.0.2.29.0.255", "2.5.0", "22.7.0", "Verbrauch 2.9.0"),
    *("Hall A export", "Export Hall B", "Einspeisung Halle 2", "PV Halle 2"),
    *("A-", "-A", "P-", "Wirkenergie-", "Export (+) / Import (-)"),
]
CONSUMED = [
    *("Import", "Bezug", "Forbrug", "Uttag", "Energy delivered", "1-2:1.8.0", "21.7.0", "A+"),
    *("Import/Export", "Bezug (+) / Einspeisung (-)", "16.7.0", "Hall A-B", "Halle A - Ost"),
    *("Exporter AB", "Window line", "Consumption production hall", "Important load", "E-Boiler"),
    *("Stand 2.8.2025", "Meter 10.2.8.1", "Wirkleistung - Summe", "Stromlieferung"),
    *("Injection moulding", "Reverse osmosis", "Salt plant", "Salg afd", "Load excl. PV"),
]


@pytest.mark.parametrize("name", FEED_IN)
def test_feed_in_is_never_stored_as_demand(name):
    content = table(f"Time;{name} (MW)", 1, 2)
    assert "feed-in" in refused(content)
    assert read(content, column=["MW=load_mw"]).values() == [-1, -2]
    assert read(content, column=["MW=+load_mw"]).values() == [1, 2]
    assert read(content, column=["MW=pv_mw"]).values() == [1, 2]


@pytest.mark.parametrize("name", CONSUMED)
def test_consumption_and_signed_values_stay_as_written(name):
    content = table(f"Time;{name} (MW)", 1, -2)
    assert read(content).values() == [1, -2]
    assert read(content, column=["MW=-load_mw"]).values() == [-1, 2]


@pytest.mark.parametrize(
    "name",
    [
        "Lieferung",
        "Received",
        "Production line 2",
        "Export hall",
        "Produktionshalle",
        "Site excl. PV",
    ],
)
def test_a_word_with_two_meanings_is_asked_about(name):
    content = table(f"Time;{name} (MW)", 1, 2)
    assert "=-load_mw" in refused(content) and "=+load_mw" in refused(content)
    found = read(content, column=["MW=load_mw"])
    assert (found.values(), "Warning" in found.notes) == ([1, 2], True)


@pytest.mark.parametrize(
    "content",
    [
        lines("Energierichtung;Lieferung") + table("Zeit;MW", 1, 2),
        lines("OBIS-Kennzahl: 1-1:2.29.0") + table("Zeit;MW", 1, 2),
        lines("Kunde;Import AG", "Richtung;Einspeisung") + table("Zeit;MW", 1, 2),
        lines(";Einspeisung") + table("Zeit;MW", 1, 2),
        table("Tid;MW;Type", "1;Produktion", "2;Produktion"),
        table("Tid;Riktning;MW", "Ut;1", "Ut;2"),
        table("Time;Export MW", -1, -2),
        workbook(Einspeisung=[["Zeit", "MW"], *([f"2025-01-15 0{n}:00", n + 1] for n in (0, 1))]),
    ],
    ids=range(8),
)
def test_feed_in_that_is_said_elsewhere(content):
    assert "feed-in" in refused(content)
    assert read(content, column=["MW=load_mw"]).values() == [-1, -2]


@pytest.mark.parametrize(
    "title",
    [
        "Data export",
        "Exported: 2025-01-16",
        "Sold to: Works Ltd",
        "Lieferant;Netz AG",
        "Typ;CSV-Export",
    ],
)
def test_account_details_give_no_direction_by_chance(title):
    assert read(lines(title) + table("Time;MW", 1, 2)).values() == [1, 2]


@pytest.mark.parametrize(
    "top",
    [
        "Import MW;Export MW",
        "Bezug MW;Lieferung MW",
        "Werk Ost Bezug MW;Werk Ost Lieferung MW",
        "Købt MW;Solgt MW",
        "Uttag MW;Inmatning MW",
        "Forbrug MW;Leveret til net MW",
        "Delivered MW;Received MW",
        "A+ MW;A- MW",
        "1-1:1.5.0 MW;1-1:2.5.0 MW",
    ],
)
def test_the_two_directions_of_a_meter_are_netted(top):
    content = table(f"Time;{top}", "5;0", "3;1", "0;2")
    assert read(content).values() == [5, 2, -2]
    assert read(content, column=[f"{h}=load_mw" for h in top.split(";")]).values() == [5, 2, -2]


def test_consumption_as_such_is_left_whole_and_that_is_said():
    found = read(table("Time;Consumption MW;Export MW", "5;0", "3;1"))
    assert (found.values(), "'Export MW' was not subtracted" in found.notes) == ([5, 3], True)


@pytest.mark.parametrize(
    ("top", "rows"),
    [
        ("Import MW;Export limit MW", ["5;9", "3;9", "0;9"]),
        ("Import MW;Export MW", ["5;", "3;", "0;1"]),
        ("MW;Remark", ["5;production stop", "3;high load", "0;"]),
        ("MW;Mode", ["5;Production", "3;Standby", "0;Production"]),
        ("MW;Direction", ["5;NW", "3;E", "0;NW"]),
    ],
    ids=range(5),
)
def test_what_is_no_sure_feed_in_changes_no_value(top, rows):
    assert read(table(f"Time;{top}", *rows)).values() == [5, 3, 0]


def test_heat_that_is_sold_is_a_demand():
    assert read(table("Time;Heat sold MW", 1, 2), site_series=["heat_demand_mw"]).values() == [1, 2]


@pytest.mark.parametrize(
    "words",
    [
        ("Richtung", "Bezug", "Lieferung"),
        ("Retning", "Ind", "Ud"),
        ("Energiriktning", "Uttag", "Inmatning"),
        ("Direction", "+", "-"),
        ("OBIS", "1-1:1.29.0", "1-1:2.29.0"),
        ("Kind", "Import", "Export"),
    ],
    ids=str,
)
def test_each_row_has_its_own_direction(words):
    heading, taken, given = words
    top, rows = f"Time;{heading};MW", [f"{taken};5", f"{given};2", f"{taken};3", f"{given};1"]
    assert periods(read(table(top, *rows))) == steady([5, -2, 3, -1], 15)
    both_at_once = table(top, *rows) + f"2025-01-15 00:30;{given};1\n"
    assert periods(read(both_at_once)) == steady([5, -2, 2, -1], 15)
    always_both = table(top, f"{taken};5", f"{taken};0") + table("", f"{given};0", f"{given};2")
    assert periods(read(always_both)) == steady([5, -2], 15)


def test_a_direction_in_two_spellings_counts_once():
    content = table("Time;Direction;MW", "Import\0;5", "Export;2", "Import;3")
    assert read(content).values() == [5, -2, 3]


def test_an_unknown_direction_is_refused_with_flags_that_work():
    content = table("Time;Direction;MW", "North;5", "South;2", "North;3")
    assert "column 'Direction': 'North' is no known direction" in refused(content)
    assert read(content, column=["North=+load_mw", "South=-load_mw"]).values() == [5, -2, 3]
    assert "Left out the rows of 'South'" in read(content, column=["North=+load_mw"]).notes
    assert "'Ukendt'" in refused(table("Tid;Type;MW", "Forbrug;1", "Produktion;2", "Ukendt;3"))
    assert "line 3" in refused(table("Time;Direction;MW", "Import;5", ";2", "Export;3"))


def test_the_site_says_which_series_are_electric_demand():
    content, series = table("Time;Erzeugung MW", 1, 2), ["works_mw", "town_load_mw"]
    options = {"site_series": series, "demand_series": series[:1]}
    assert read(content, column=["MW=works_mw"], **options).values() == [-1, -2]
    assert read(content, column=["MW=town_load_mw"], **options).values() == [1, 2]


def test_the_grid_meter_takes_a_lone_export_as_negative():
    assert (
        read(table("Start;Export (kWh)", 250, 250), site_series=["metered_mw"]).values() == [-1] * 2
    )


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["1;2000", "2;", "3;1000"], [(0, 15, 3), (30, 15, 4)]),
        (["1;", ";2000", "3;"], steady([1, 2, 3], 15)),
        (["1;2000", "2;-9999", "3;1000"], steady([3, -9999, 4], 15)),
    ],
    ids=["a missing part is a gap", "registers take turns", "an error code stays one"],
)
def test_columns_are_added_up_in_the_unit_of_their_series(rows, expected):
    content = table("Time;Nacht HT MW;Nacht NT kW", *rows)
    assert periods(read(content, column=["HT=load_mw", "NT=load_mw"])) == expected


def test_the_readings_of_two_registers_are_netted():
    content = table("Zeit;1.8.0 kWh;2.8.0 kWh", "900;50", "1400;50", "1400;300")
    assert read(content, cumulative=True).values() == [2, -1]


def test_parts_that_cannot_be_added_up_are_refused():
    content = table("Time;Bezug HT MW;Bezug NT MW", "1;2", "3;4")
    assert "twice" in refused(content, column=["HT=load_mw", "Bezug HT=load_mw"])
    assert "no column 'Export'" in refused(content, column=["HT=load_mw", "Export=load_mw"])
    stacked = table("Time;Import MW", 1, 2, 3, 4) + table("Time;Export MW", 1, 2, 3, minutes=60)
    assert "one resolution" in refused(stacked, column=["Import=load_mw", "Export=load_mw"])
